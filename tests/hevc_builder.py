"""HEVC pictures with the tools that x265 lacks: headers spelled out here, and a seeded random answer to every
question of the reference's walk."""

from dataclasses import dataclass
from itertools import product

import numpy as np
from reference import hevc
from reference.hevc_coder import Element
from reference.hevc_headers import Headers
from reference.hevc_scans import scan

VPS, SPS, PPS, IDR, CRA = 32, 33, 34, 19, 21


def u(value, count=1):
    return format(int(value), "b").zfill(count) if count else ""


def ue(*values):
    return "".join(u(value + 1, 2 * (value + 1).bit_length() - 1) for value in values)


def se(*values):
    return ue(*(2 * value - 1 if value > 0 else -2 * value for value in values))


def payload_of(kind, digits):
    digits = u(kind << 9 | 1, 16) + digits + "1"
    return int(digits + "0" * (-len(digits) % 8), 2).to_bytes(-(-len(digits) // 8))


def scaling_lists(random):
    """Sent, copied and default ones."""
    digits = ""
    for size_id in range(4):
        for earlier in range(2 if size_id == 3 else 6):
            if random.random() < 0.3:
                digits += "0" + ue(int(random.integers(earlier + 1)))
            else:
                values = random.integers(4, 60, (64 if size_id else 16) + (size_id > 1))
                digits += "1" + se(*np.diff(values, prepend=8).tolist())
    return digits


@dataclass
class Design:
    width: int = 72
    height: int = 56
    chroma_format: int = 1
    depths: tuple = (8, 8)
    log2_ctb_size: int = 4
    log2_min_cb_size: int = 3
    qp: int = 24
    segments: tuple = ((0, False),)  # the address of each, and whether it is dependent
    tiles: tuple = ()  # the counts across and down, or the sizes of all but the last
    wavefronts: bool = False
    scaling: str = ""  # "default", "sequence" or "picture"
    qp_depth: int | None = None
    chroma_offsets: tuple = ()
    log2_skip_size: int = 2
    sign_hiding: bool = False
    bypass: bool = False
    pcm: bool = False  # allowed, but not used
    verbose: bool = False  # with the fields that say nothing of the slices' data
    seed: int = 0

    def profiles(self):
        general = u(4, 8) + u(1 << 27, 32) + "1001" + u(0, 44) + u(120, 8)
        return general + ("11" + "0" * 14 + general) * self.verbose

    def vps(self):
        start = u(0, 4) + "11" + u(0, 6) + u(self.verbose, 3) + "1" + "1" * 16
        return start + self.profiles() + "0" + ue(4, 0, 0) + u(0, 6) + ue(0) + "00"

    def sps(self, random):
        digits = u(0, 4) + u(self.verbose, 3) + "1" + self.profiles() + ue(0, self.chroma_format)
        digits += "0" * (self.chroma_format == 3) + ue(self.width, self.height) + "0"
        digits += ue(self.depths[0] - 8, self.depths[1] - 8, 4) + "1" + ue(4, 0, 0) * (1 + self.verbose)
        digits += ue(self.log2_min_cb_size - 3, self.log2_ctb_size - self.log2_min_cb_size)
        digits += ue(0, min(self.log2_ctb_size, 5) - 2, 0, 2) + u(bool(self.scaling))
        digits += "1" + scaling_lists(random) if self.scaling == "sequence" else "0" * bool(self.scaling)
        digits += "01" + ("1" + u(0x77, 8) + ue(0, 1) + "0" if self.pcm else "0")
        if self.verbose:  # two short-term sets, the second predicted, and two long-term pictures
            digits += (
                ue(2, 1, 0, 0) + "0" + "11" + ue(0) + "01" + "00" + "1" + ue(2) + u(6, 9) + u(8, 9) + "1"
            )
        else:
            digits += ue(0) + "00"
        return digits + "100"

    def pps(self, random):
        digits = ue(0, 0) + "1" + u(self.verbose) + u(2 * self.verbose, 3) + u(self.sign_hiding) + "0"
        digits += ue(0, 0) + se(0) + "01" + ("0" if self.qp_depth is None else "1" + ue(self.qp_depth))
        digits += se(3, -2) + "100" + u(self.bypass) + u(bool(self.tiles)) + u(self.wavefronts)
        if self.tiles and isinstance(self.tiles[0], int):
            digits += ue(*(count - 1 for count in self.tiles)) + "11"
        elif self.tiles:
            across, down = self.tiles
            digits += ue(len(across), len(down)) + "0" + ue(*(size - 1 for size in across + down)) + "1"
        digits += "1" + ("110" + se(1, -1) if self.verbose else "0")
        digits += "1" + scaling_lists(random) if self.scaling == "picture" else "0"
        digits += "0" + ue(0) + u(self.verbose) + "1" + u(0x80, 8) + ue(self.log2_skip_size - 2) + "0"
        digits += u(bool(self.chroma_offsets))
        if self.chroma_offsets:
            digits += ue(1, len(self.chroma_offsets) - 1) + "".join(se(*pair) for pair in self.chroma_offsets)
        return digits + ue(0, 0)

    def header(self, number, substreams):
        address, is_dependent = self.segments[number]
        ctbs = -(-self.width >> self.log2_ctb_size) * -(-self.height >> self.log2_ctb_size)
        digits = u(number == 0) + "0" + ue(0)
        if number:
            digits += u(is_dependent) + u(address, (ctbs - 1).bit_length())
        if not is_dependent:
            digits += "00" * self.verbose + ue(2)
            if self.verbose:
                digits += (
                    "1" + u(9, 8) + "0" + "1" + ue(1) + "1" + ue(1) + "0100"
                )  # a predicted set of its own
                digits += ue(1, 1) + "1" + "0" + u(4, 9) + "1" + ue(0) + "0"
            digits += u(number % 3 < 2) + u(number % 2 == 0) * bool(self.chroma_format)
            digits += se(self.qp - 26 + number, number % 3, -1) + "1" * bool(self.chroma_offsets)
            digits += ("10" + se(2, 0)) * self.verbose + "1"
        if self.tiles or self.wavefronts:
            sizes = [u(len(hevc.escaped(substream)) - 1, 16) for substream in substreams[:-1]]
            digits += ue(len(sizes)) + ue(15) * bool(sizes) + "".join(sizes)
        return payload_of(CRA if self.verbose else IDR, digits + (ue(1) + u(0xA5, 8)) * self.verbose)

    def item(self):
        """Its configuration and data."""
        random, headers = np.random.default_rng(self.seed), Headers()
        sets = {VPS: self.vps(), SPS: self.sps(random), PPS: self.pps(random)}
        units = [hevc.escaped(payload_of(*each)) for each in sets.items()]
        for unit in units:
            headers.add_other(unit)
        for number in range(len(self.segments)):
            headers.add_segment(self.header(number, []))
        segments = enumerate(hevc.write_segments(headers, RandomAnswers(random)))
        slices = [hevc.escaped(self.header(number, parts) + b"".join(parts)) for number, parts in segments]
        return configuration_of(units), b"".join(len(unit).to_bytes(4) + unit for unit in slices)


def configuration_of(units):
    arrays = [bytes([unit[0] >> 1, 0, 1]) + len(unit).to_bytes(2) + unit for unit in units]
    return b"\1" + bytes(20) + bytes([3, len(units)]) + b"".join(arrays)


class RandomAnswers:
    def __init__(self, random):
        self.random = random

    def element(self, picture, element, site):
        if element in (Element.CU_TRANSQUANT_BYPASS_FLAG, Element.TRANSFORM_SKIP_FLAG):
            return int(self.random.random() < 0.2)
        return int(self.random.integers(1 + (8 if element == Element.CU_QP_DELTA_ABS else site.limit)))

    def block(self, picture, block):
        if not block.has_levels:
            return None
        size, random = 1 << block.log2_size, self.random
        fading = 1 + np.add.outer(range(size), range(size)) * random.random()
        levels = random.laplace(0, random.choice([0.4, 1, 4]) / fading).astype(int)
        level = random.choice([1, -1, 2, -9, 300, 32000], p=[0.5, 0.3, 0.1, 0.07, 0.02, 0.01])
        levels[random.integers(size), random.integers(size)] = level
        for top, left in product(range(0, size * block.may_hide_signs, 4), repeat=2):
            places = [(top + y, left + x) for x, y in scan(4, block.scan_idx)]
            used = [at for at, place in enumerate(places) if levels[place]]
            if used and used[-1] - used[0] > 3:
                parity = sum(levels[place] for place in places) % 2
                levels[places[used[0]]] = abs(levels[places[used[0]]]) * (1 - 2 * parity)
        return levels.ravel().tolist()
