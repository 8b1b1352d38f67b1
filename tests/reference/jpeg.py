"""docs/format/jpeg.md"""

import lzma
import zlib
from dataclasses import dataclass, field
from functools import partial
from itertools import accumulate, product
from math import ceil

import numpy as np

from reference import schemes
from reference.container import Reader, bands, require
from reference.dct8 import ZIGZAG
from reference.jpeg_tables import annex_k, preset_dictionary

STOP, FLIP, ZERO_RUNS, PADDING, END, GAP = range(6)


@dataclass
class Component:
    identifier: int
    h: int
    v: int
    table: int
    steps: list | None = None
    levels: np.ndarray | None = None  # in zig-zag order


@dataclass
class Scan:
    start: int
    end: int
    quirks: dict  # (block, kind): value
    gaps: bytes
    components: list = field(default_factory=list)  # (component, DC codes, AC codes)
    ss: int = 0
    se: int = 63
    ah: int = 0
    al: int = 0
    restart_interval: int = 0


@dataclass
class Image:
    start: int
    mcu_rows: int
    bands: int
    scans: list
    progressive: bool = False
    precision: int = 0
    height: int = 0
    width: int = 0
    components: list = field(default_factory=list)

    def grid(self, h=1, v=1):
        """Rows and columns of MCUs, or of the blocks that a component with these factors really has."""
        return (
            ceil(self.height * v / (8 * max(each.v for each in self.components))),
            ceil(self.width * h / (8 * max(each.h for each in self.components))),
        )


def decode(streams, scheme, size):
    parameters = Reader(streams.parameters)
    method, count = parameters.one_of(range(3)), parameters.one_of(range(65))
    model = list(parameters.rest()) if count and scheme == "learned" else []
    require(len(model) in ((1, 2) if count and scheme == "learned" else (0,)), "wrong parameters")
    parameters.done()
    codebooks, segments = list(streams.codebooks), list(streams.segments)
    skeleton = Reader(decompress(method, segments.pop(0)))
    images = [read_plan(skeleton) for _ in range(count)]
    file = bytearray()
    for start, end in sorted((scan.start, scan.end) for image in images for scan in image.scans):
        require(start >= len(file), "scans overlap")
        file += skeleton.take(start - len(file)) + bytes(end - start)
    file += skeleton.rest()
    require(len(file) == size, "wrong size")
    for image in images:
        read_headers(image, file)
        read_coefficients(image, scheme, model, codebooks, segments)
    require(not codebooks and not segments, "streams left over")
    for image in images:
        for scan in image.scans:
            data = ScanWriter(image, scan).write()
            require(len(data) == scan.end - scan.start, "wrong scan length")
            file[scan.start : scan.end] = data
    return bytes(file)


def decompress(method, segment):
    if method == 0:
        return segment
    if method == 1:
        stream = zlib.decompressobj(-15, preset_dictionary())
    else:
        stream = lzma.LZMADecompressor(
            lzma.FORMAT_RAW, filters=[{"id": lzma.FILTER_LZMA2, "dict_size": 8 << 20}]
        )
    data = stream.decompress(segment)
    require(stream.eof and not stream.unused_data, "segment 0 does not end with its stream")
    return data


def read_plan(reader):
    position = reader.u32()
    mcu_rows, band_count, scans = (int.from_bytes(reader.take(2), "little") for _ in range(3))
    image = Image(position, mcu_rows, band_count, [])
    for _ in range(scans):
        start = position + reader.u32()
        position = start + reader.u32()
        count = reader.u32() // 8
        keys = list(accumulate(reader.u32() for _ in range(count)))
        quirks = {divmod(key, 8): reader.u32() for key in keys}
        image.scans.append(Scan(start, position, quirks, reader.take(reader.u32())))
    return image


def next_segment(file, position):
    """The marker, the body, and the position after it."""
    while file[position] != 0xFF or not (
        0xC0 <= file[position + 1] <= 0xCF or 0xD8 <= file[position + 1] <= 0xFE
    ):
        position += 1
    end = position + 2 + int.from_bytes(file[position + 2 : position + 4])
    return file[position + 1], bytes(file[position + 4 : end]), end


def huffman_tables(body):
    """By class and destination, each symbol's code as a string of bits."""
    tables = {}
    while len(body) >= 17:
        end = 17 + sum(body[1:17])
        symbols, codes, code = list(body[17:end]), {}, 0
        for length in range(1, 17):
            for _ in range(body[length]):
                if symbols and code < 1 << length:
                    codes.setdefault(symbols.pop(0), bits_of(code, length))
                code += 1
            code *= 2
        tables[divmod(body[0], 16)], body = codes, body[end:]
    return tables


def quantization_tables(body):
    tables = {}
    while len(body) >= 65:
        steps = np.frombuffer(body, ">u2" if body[0] >> 4 else "u1", 64, 1)
        tables[body[0] & 15], body = steps.tolist(), body[1 + steps.nbytes :]
    return tables


def read_headers(image, file):
    huffman = huffman_tables(b"".join(segment[4:] for segment in annex_k(0xC4)))
    quantization, restart_interval = {}, 0
    position, scans = image.start + 2, list(image.scans)
    while scans:
        marker, body, position = next_segment(file, position)
        if marker in (0xC0, 0xC1, 0xC2):
            read_frame(image, marker, body)
        elif marker == 0xC4:
            huffman |= huffman_tables(body)
        elif marker == 0xDB:
            quantization |= quantization_tables(body)
        elif marker == 0xDD:
            restart_interval = int.from_bytes(body[:2])
        elif marker == 0xDA:
            scan = scans.pop(0)
            require(position == scan.start, "scan out of place")
            image.height = image.height or int.from_bytes(next_segment(file, position)[1][:2])
            scan.restart_interval, position = restart_interval, scan.end
            read_scan_header(image, scan, Reader(body), huffman, quantization)


def read_frame(image, marker, body):
    image.progressive, image.precision = marker == 0xC2, body[0]
    image.height, image.width = int.from_bytes(body[1:3]), int.from_bytes(body[3:5])
    for at in range(6, 6 + 3 * body[5], 3):
        factors = divmod(body[at + 1], 16) if body[5] > 1 else (1, 1)
        image.components.append(Component(body[at], *factors, body[at + 2]))


def read_scan_header(image, scan, reader, huffman, quantization):
    free = list(image.components)
    for _ in range(reader.byte()):
        component = free.pop([each.identifier for each in free].index(reader.byte()))
        component.steps = component.steps or quantization.get(component.table, [1] * 64)
        dc, ac = divmod(reader.byte(), 16)
        scan.components.append((component, huffman.get((0, dc), {}), huffman.get((1, ac), {})))
    if image.progressive:
        scan.ss, scan.se = reader.take(2)
        scan.ah, scan.al = divmod(reader.byte(), 16)


def read_coefficients(image, scheme, model, codebooks, segments):
    """Takes the image's codebooks and segments off the front of the lists."""
    rows, columns = image.grid()
    for component in image.components:
        component.levels = np.zeros((rows * component.v, columns * component.h, 64), int)
    books = [] if scheme == "learned" else [(codebooks.pop(0), codebooks.pop(0)) for _ in image.components]
    unit = 16 // max(each.v for each in image.components) if len(model) == 2 else 1
    for top, bottom in bands(image.mcu_rows, unit, image.bands):
        parts = [each.levels[top * each.v : bottom * each.v] for each in image.components]
        if scheme == "learned":
            read_grid(image, parts, segments.pop(0), model)
        for part, (ends_book, values_book) in zip(parts, books, strict=False):
            blocks = part.reshape(-1, 64)
            ends = list(schemes.decode(scheme, ends_book, segments.pop(0), len(blocks)))
            require(all(0 <= end <= 63 for end in ends), "end out of range")
            places = [(block, k) for k in range(64) for block, end in enumerate(ends) if end >= k]
            values = schemes.decode(scheme, values_book, segments.pop(0), len(places))
            for place, value in zip(places, values, strict=True):
                blocks[place] = value
            blocks[:, 0] = blocks[:, 0].cumsum()


def read_grid(image, parts, payload, model):
    from reference import grid, lattice, swath

    planes = []
    for component, part in zip(image.components, parts, strict=True):
        steps = [0] * 64
        for k, step in enumerate(component.steps or [1] * 64):
            steps[ZIGZAG[k]] = max(step, 1) * (16 if image.precision == 8 else 1)
        planes.append((*part.shape[:2], steps, (component.h, component.v)))
    coder = swath if len(model) == 2 else grid
    decode = partial(lattice.decode, coder.decode) if model[0] >= 128 else coder.decode
    for part, levels in zip(parts, decode(payload, planes, model[0] % 128, *model[1:]), strict=True):
        require(np.array_equal(levels, levels.astype(np.int16)), "level out of range")
        part[:] = levels[..., ZIGZAG]


def bits_of(value, count):
    return format(value % (1 << count), f"0{count}b") if count else ""


def coded(codes, zeros, value):
    size = abs(value).bit_length()
    return codes[16 * zeros + size] + bits_of(value if value > 0 else value - 1, size)


class ScanWriter:
    def __init__(self, image, scan):
        self.image, self.scan, self.quirks = image, scan, dict(scan.quirks)
        self.bits, self.run, self.corrections = "", 0, ""

    def mcus(self):
        """Each a list of blocks, with their component's place in the scan."""
        components = [component for component, _, _ in self.scan.components]
        if len(components) == 1:
            (only,) = components
            return [[(0, only.levels[at])] for at in np.ndindex(self.image.grid(only.h, only.v))]
        return [
            [
                (place, each.levels[row * each.v + y, column * each.h + x])
                for place, each in enumerate(components)
                for y, x in product(range(each.v), range(each.h))
            ]
            for row, column in np.ndindex(self.image.grid())
        ]

    def write(self):
        mcus, gaps = self.mcus(), Reader(self.scan.gaps)
        blocks = list(enumerate(block for mcu in mcus for block in mcu))
        interval = self.scan.restart_interval * len(mcus[0]) or len(blocks)
        data, padding, number = b"", 0xFF, 0
        for first in range(0, len(blocks), interval):
            last = min(first + interval, len(blocks)) - 1
            self.write_interval(blocks[first : last + 1])
            padding = self.quirks.pop((last, PADDING), padding)
            bits, self.bits = self.bits + bits_of(padding, -len(self.bits) % 8), ""
            data += int(bits or "0", 2).to_bytes(len(bits) // 8).replace(b"\xff", b"\xff\x00")
            if last == len(blocks) - 1 or self.quirks.pop((last, END), None) is not None:
                break
            length = self.quirks.pop((last, GAP), None)
            gap = bytes([0xFF, 0xD0 + number]) if length is None else gaps.take(length)
            data += gap
            number = ((gap[-1] if gap else number) + 1) % 8
        gaps.done()
        require(not self.quirks, "quirks left over")
        return data

    def write_interval(self, blocks):
        scan, predictions = self.scan, [0] * 4
        for number, (place, levels) in blocks:
            if self.quirks.pop((number, STOP), None) is not None:
                break
            _, dc_codes, ac_codes = scan.components[place]
            if scan.ss == 0:
                dc = int(levels[0]) >> scan.al
                self.bits += bits_of(dc, 1) if scan.ah else coded(dc_codes, 0, dc - predictions[place])
                predictions[place] = dc
            if scan.se > 0:
                self.write_ac(number, levels[max(scan.ss, 1) : scan.se + 1].tolist(), ac_codes)
        self.close_run()

    def write_ac(self, number, levels, codes):
        bits, tail = self.band_bits(levels, codes, self.quirks.pop((number, ZERO_RUNS), 0))
        longest = 2 ** (max((n for n in range(15) if 16 * n in codes), default=0) + 1) - 1
        joins = self.run < longest and len(self.corrections) <= 937
        if self.quirks.pop((number, FLIP), None) is not None:
            joins = not joins
        if bits or not joins:
            self.close_run()
        self.bits += bits
        if tail is not None and not self.image.progressive:
            self.bits += codes[0]
        elif tail is not None:
            self.run, self.corrections = self.run + 1, self.corrections + tail

    def band_bits(self, levels, codes, zero_runs):
        """The block's own symbols, and the correction bits after its end of band; None if it has none."""
        values = [(abs(level) >> self.scan.al) * (1 if level > 0 else -1) for level in levels]
        known = [self.scan.ah > 0 and abs(value) > 1 for value in values]
        last_new = max((k for k, value in enumerate(values) if value and not known[k]), default=-1)
        bits, waiting, zeros = "", "", 0
        for k, value in enumerate(values):
            if known[k]:
                waiting += bits_of(value, 1)
            elif value:
                bits, waiting, zeros = bits + coded(codes, zeros, value) + waiting, "", 0
            elif zeros == 15 and (k < last_new or zero_runs):
                bits, waiting, zeros = bits + codes[0xF0] + waiting, "", 0
                zero_runs -= k > last_new
            else:
                zeros += 1
        if zero_runs:  # a last ZRL that passes the end of the band
            return bits + codes[0xF0], None
        return bits, waiting if zeros or waiting else None

    def close_run(self):
        if self.run:
            size = self.run.bit_length() - 1
            self.bits += self.scan.components[0][2][16 * size] + bits_of(self.run, size) + self.corrections
        self.run, self.corrections = 0, ""
