"""docs/format/hevc.md, "Headers": H.265 7.3.2 to 7.3.7, with the standard's names shortened."""

from types import SimpleNamespace

import numpy as np

from reference.container import require
from reference.hevc_scans import scan

DEFAULT_8X8 = [16] * 10 + [17, 16, 17, 16, 17, 18, 17, 18, 18, 17, 18, 21, 19, 20, 21, 20, 19, 21, 24, 22, 22]
DEFAULT_8X8 += [24, 24, 22, 22, 24, 25, 25, 27, 30, 27, 25, 25, 29, 31, 35, 35, 31, 29, 36, 41, 44, 41, 36]
DEFAULT_8X8 += [47, 54, 54, 47, 65, 70, 65, 88, 88, 115]


class Bits:
    """Of a unit without emulation prevention, after its header."""

    def __init__(self, payload):
        self.digits = iter("".join(f"{byte:08b}" for byte in payload[2:]))

    def u(self, count):
        digits = [next(self.digits, "") for _ in range(count)]
        require(all(digits), "a header is cut short")
        return int("0" + "".join(digits), 2)

    def ue(self):
        zeros = 0
        while not self.u(1):
            zeros += 1
        return 2**zeros - 1 + self.u(zeros)

    def se(self):
        code = self.ue()
        return (-1) ** (code + 1) * ((code + 1) // 2)

    def index(self, count):
        return self.u((count - 1).bit_length())

    def read(self, descriptors):
        """Such as "1 ue se"."""
        return [
            self.u(int(each)) if each.isdigit() else getattr(self, each)() for each in descriptors.split()
        ]


def scaling_factors(bits=None):
    """ScalingFactor[log2 of the size, component], in row order. Without `bits`, the default."""
    lists = {}
    for size_id in range(4):
        step = 3 if size_id == 3 else 1
        for matrix_id in range(0, 6, step):
            values, dc = DEFAULT_8X8 if size_id else [16] * 16, 16
            if bits and bits.u(1):
                dc = coefficient = 8 + bits.se() if size_id > 1 else 8
                values = [coefficient := (coefficient + bits.se()) % 256 for _ in values]
            elif bits and (delta := bits.ue()):
                values, dc = lists[size_id, matrix_id - delta * step]
            lists[size_id, matrix_id] = values, dc
    factors = {}
    for size_id, component in np.ndindex(4, 3):
        values, dc = lists.get((size_id, component)) or lists[2, component]
        side = 8 if size_id else 4
        square = np.zeros((side, side), np.int64)
        for (x, y), value in zip(scan(side), values, strict=True):
            square[y, x] = value
        square = np.kron(square, np.ones([(4 << size_id) // side] * 2, np.int64))
        if size_id > 1:
            square[0, 0] = dc
        factors[2 + size_id, component] = square.ravel().tolist()
    return factors


def short_term_set(bits, earlier, in_slice):
    """NumDeltaPocs"""
    if earlier and bits.u(1):
        reference = earlier[-1 - (bits.ue() if in_slice else 0)]
        bits.read("1 ue")
        return sum(bits.u(1) or bits.u(1) for _ in range(reference + 1))
    count = bits.ue() + bits.ue()
    bits.read("ue 1 " * count)
    return count


def read_sps(bits):
    sps = SimpleNamespace()
    _, sub_layers, _, _ = bits.read("4 3 1 96")
    present = [bits.read("1 1") for _ in range(sub_layers)]
    bits.u(2 * (8 - sub_layers) if sub_layers else 0)
    bits.u(sum(88 * profile + 8 * level for profile, level in present))
    sps.id, sps.chroma_format = bits.read("ue ue")
    require(sps.chroma_format < 3 or not bits.u(1), "separate colour planes")
    sps.width, sps.height = bits.read("ue ue")
    bits.read("ue " * 4 * bits.u(1))
    sps.luma_depth, sps.chroma_depth, sps.poc_bits = 8 + bits.ue(), 8 + bits.ue(), 4 + bits.ue()
    bits.read("ue ue ue " * (sub_layers + 1 if bits.u(1) else 1))
    sps.min_cb = 3 + bits.ue()
    sps.ctb, sps.min_tb = sps.min_cb + bits.ue(), 2 + bits.ue()
    sps.max_tb, _, sps.max_depth = sps.min_tb + bits.ue(), bits.ue(), bits.ue()
    sps.columns, sps.rows = -(-sps.width >> sps.ctb), -(-sps.height >> sps.ctb)
    sps.scaling = bits.u(1) and scaling_factors(bits.u(1) and bits)
    _, sps.sao, pcm = bits.read("1 1 1")
    sps.pcm_sizes = []
    if pcm:
        _, least, more, _ = bits.read("8 ue ue 1")
        sps.pcm_sizes = range(3 + least, 4 + least + more)
    sps.short_term = []
    for _ in range(bits.ue()):
        sps.short_term.append(short_term_set(bits, sps.short_term, False))
    sps.has_long_term = bits.u(1)
    sps.long_term = sps.has_long_term and bits.ue()
    bits.u(sps.long_term * (sps.poc_bits + 1))
    sps.temporal_mvp, sps.strong_smoothing = bits.read("1 1")
    return sps


def deblocking(bits):
    """Whether it is on."""
    return not bits.u(1) and bool(bits.read("se se"))


def read_pps(bits):
    pps = SimpleNamespace()
    pps.id, pps.sps, pps.dependent, pps.output_flag, pps.extra_bits = bits.read("ue ue 1 1 3")
    pps.sign_hiding, *_, pps.qp_minus26, _ = bits.read("1 1 ue ue se 1")
    pps.max_skip, pps.qp_delta = 2 * bits.u(1), bits.u(1)
    pps.qp_depth = pps.qp_delta and bits.ue()
    *pps.qp_offsets, pps.slice_offsets, _, pps.bypass, pps.tiles, pps.wavefronts = bits.read(
        "se se 1 2 1 1 1"
    )
    pps.tile_counts, pps.tile_sizes = [1, 1], [None, None]
    if pps.tiles:
        pps.tile_counts = [1 + bits.ue(), 1 + bits.ue()]
        if not bits.u(1):
            pps.tile_sizes = [[1 + bits.ue() for _ in range(count - 1)] for count in pps.tile_counts]
        bits.u(1)
    pps.across_slices = bits.u(1)
    pps.override, pps.deblocking = (bits.u(1), deblocking(bits)) if bits.u(1) else (0, True)
    pps.scaling = bits.u(1) and scaling_factors(bits)
    *_, pps.header_extension = bits.read("1 ue 1")
    pps.offset_depth, pps.offset_list = 0, []
    if bits.u(1) and bits.u(8) & 0x80:
        pps.max_skip += pps.max_skip and bits.ue()
        require(not bits.u(1), "cross-component prediction")
        if bits.u(1):
            pps.offset_depth = bits.ue()
            pps.offset_list = [bits.read("se se") for _ in range(1 + bits.ue())]
    return pps


def skip_references(bits, sps):
    bits.u(sps.poc_bits)
    if bits.u(1):
        bits.index(len(sps.short_term))
    else:
        short_term_set(bits, sps.short_term, True)
    if sps.has_long_term:
        named = sps.long_term and bits.ue()
        for number in range(named + bits.ue()):
            bits.u((sps.long_term - 1).bit_length() if number < named else sps.poc_bits + 1)
            bits.read("ue" * bits.u(1))
    bits.u(sps.temporal_mvp)


def read_slice(bits, unit_type, sps, pps, address):
    bits.u(pps.extra_bits)
    require(bits.ue() == 2, "not an I slice")
    bits.u(pps.output_flag)
    if unit_type not in (19, 20):
        skip_references(bits, sps)
    header = SimpleNamespace(address=address, sao_luma=sps.sao and bits.u(1))
    header.sao_chroma = sps.sao and sps.chroma_format and bits.u(1)
    header.qp = 26 + pps.qp_minus26 + bits.se()
    header.qp_offsets = [offset + (pps.slice_offsets and bits.se()) for offset in pps.qp_offsets]
    header.cu_offsets = bool(pps.offset_list) and bits.u(1)
    return header


class Headers:
    """`slices` has the slice of each segment, by the segment's address."""

    def __init__(self):
        self.sequences, self.pictures, self.slices = {}, {}, {}

    def add_other(self, unit):
        header = int.from_bytes(unit[:2]) & 0x7FF8  # the type and the layer
        for kind, read, sets in ((33, read_sps, self.sequences), (34, read_pps, self.pictures)):
            if header == kind << 9:
                parameters = read(Bits(unit.replace(b"\0\0\3", b"\0\0")))
                sets[parameters.id] = parameters

    def add_segment(self, header):
        bits, unit_type = Bits(header), header[0] >> 1
        is_first, _, pps_id = bits.read(f"1 {int(unit_type >= 16)} ue")
        if is_first:
            self.pps = self.pictures[pps_id]
            self.sps = self.sequences[self.pps.sps]
        is_dependent = not is_first and self.pps.dependent and bits.u(1)
        address = 0 if is_first else bits.index(self.sps.columns * self.sps.rows)
        if is_dependent:
            self.slices[address] = [*self.slices.values()][-1]
        else:
            self.slices[address] = read_slice(bits, unit_type, self.sps, self.pps, address)
