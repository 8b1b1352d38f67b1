"""docs/format/recipes.md

A recipe reads its fields from the plan, and returns a function from its input and the region's size to bytes.
"""

import base64
import re
from collections import defaultdict
from itertools import groupby
from pathlib import Path

import numpy as np

from reference import jpeg
from reference.container import Streams, require
from reference.deflate import Contexts, deflate
from reference.lossless_jpeg import lossless_jpeg

PAGE = Path(__file__).parents[2] / "docs" / "format" / "recipes.md"
ADAM7 = [(0, 0, 8, 8), (0, 4, 8, 8), (4, 0, 8, 4), (0, 2, 4, 4), (2, 0, 4, 2), (0, 1, 2, 2), (1, 0, 2, 1)]
INTERLACES = [[(0, 0, 1, 1)], ADAM7, [(0, 0, 8, 1), (4, 0, 8, 1), (2, 0, 4, 1), (1, 0, 2, 1)]]


def high_first(bits):
    bits += "0" * (-len(bits) % 8)
    return bytes(int(bits[at : at + 8], 2) for at in range(0, len(bits), 8))


def reversed_bits(data):
    return bytes(int(f"{byte:08b}"[::-1], 2) for byte in data)


class Raster:
    def __init__(self, plan):
        self.slices, self.height, self.width, self.channels, self.bits = plan.varints(5)
        self.big_endian, self.padding = plan.flag(), plan.varint()
        self.passes, self.filler = plan.one_of(INTERLACES), plan.blob()
        self.row_bytes = []  # of each pass that has rows: how many, and how long

    def lay_out(self, array, corner):
        shape = self.slices, self.height, self.width, self.channels
        window = array[tuple(slice(start, start + size) for start, size in zip(corner, shape, strict=True))]
        require(window.shape == shape and window.size, "the window is outside its array")
        data, filler = bytearray(), list(self.filler)
        for top, left, down, across in self.passes:
            rows = [row[left::across].ravel() for image in window for row in image[top::down]]
            if not rows or not rows[0].size:
                continue
            for samples in rows:
                row = bytearray(self.row_of(samples) + bytes(self.padding))
                for at in range(samples.size * self.bits // 8, len(row) if self.filler else 0):
                    row[at] |= filler.pop(0)
                data += row
            self.row_bytes.append((len(rows), len(row)))
        require(not filler, "filler left over")
        return bytes(data)

    def row_of(self, samples):
        if self.bits == 8 * samples.itemsize:
            return samples.astype(samples.dtype.newbyteorder(">" if self.big_endian else "<")).tobytes()
        return high_first("".join(f"{int(sample) % 2**self.bits:0{self.bits}b}" for sample in samples))

    def rows_in(self, data):
        """Each row, and whether it is the first of its pass."""
        for count, size in self.row_bytes:
            for index in range(count):
                yield data[:size], index == 0
                data = data[size:]


def jpeg_stream(plan):
    _, size, borrowed = plan.varints(3)
    parameters, skeleton = plan.blob(), plan.blob()
    segments = [plan.coded() for _ in range(plan.varint())]
    require(parameters[0] == 0, "the skeleton is compressed")
    return jpeg.decode(Streams(parameters, [], [skeleton, *segments]), "learned", size)[borrowed:]


def predictor(plan, raster):
    by_bytes = plan.flag()
    size, order = raster.bits // 8, "big" if raster.big_endian else "little"

    def differences(row):
        unit = 1 if by_bytes else size
        if by_bytes:
            row = b"".join(row[place::size] for place in range(size))
        values = [int.from_bytes(row[at : at + unit], order) for at in range(0, len(row), unit)]
        before = [0] * raster.channels + values
        return b"".join(
            ((a - b) % 256**unit).to_bytes(unit, order) for a, b in zip(values, before, strict=False)
        )

    return lambda data, _: b"".join(differences(row) for row, _ in raster.rows_in(data))


def png_filter(plan, raster):
    types, step = list(plan.blob()), max(1, raster.channels * raster.bits // 8)

    def apply(data, _):
        out, above = bytearray(), b""
        for (row, is_first), kind in zip(raster.rows_in(data), types, strict=True):
            above = bytes(len(row)) if is_first else above
            out.append(kind)
            for x, byte in enumerate(row):
                a, b, c = (row[x - step], above[x], above[x - step]) if x >= step else (0, above[x], 0)
                nearest = min((abs(a + b - c - each), rank, each) for rank, each in enumerate((a, b, c)))[2]
                out.append((byte - [0, a, b, (a + b) // 2, nearest][kind]) % 256)
            above = row
        return bytes(out)

    return apply


def lzw(plan, raster):
    literal_bits, is_tiff, numbers = plan.varint(), plan.flag(), plan.varints(plan.varint())
    clear = 2**literal_bits

    def apply(data, size):
        exceptions = list(zip(numbers[::2], numbers[1::2], strict=True))
        bits, position, predicted, code = [], 0, 0, clear
        while position < len(data) or exceptions:
            if code == clear:
                strings = [bytes([byte]) for byte in range(clear)] + [b"", b""]
                children, width = {}, literal_bits + 1
            if exceptions and predicted == exceptions[0][0]:
                code, predicted = exceptions.pop(0)[1], 0
            else:
                code, predicted = data[position], predicted + 1
                while (code, data[position + len(strings[code]) :][:1]) in children:
                    code = children[code, data[position + len(strings[code]) :][:1]]
            bits.append(f"{code:0{width}b}"[:: 1 if is_tiff else -1])
            if code not in (clear, clear + 1):
                position += len(strings[code])
                if len(strings) + is_tiff >= 2**width and width < 12:
                    width += 1
                if position < len(data) and len(strings) < 4096:
                    children[code, data[position : position + 1]] = len(strings)
                    strings.append(strings[code] + data[position : position + 1])
        stream = high_first("".join(bits))
        return (stream if is_tiff else reversed_bits(stream))[:size]

    return apply


def packbits(plan, raster):
    row_bytes, contexts = plan.varint(), Contexts(plan.coded())

    def apply(data, size):
        def left(at):
            return min(row_bytes - at % row_bytes, len(data) - at)

        def run(at, limit):
            return len(list(next(groupby(data[at : at + limit]))[1]))

        def kind(at):
            length = run(at, min(left(at), 4))
            if length != 2:
                return {1: 0, 3: 4, 4: 5}[length]
            return 3 if left(at) == 2 else run(at + 2, min(left(at) - 2, 2))

        out, position, is_run = bytearray(), 0, 0
        while position < len(data):
            longest = run(position, 128)
            is_run = longest > 1 and contexts.flag("is_run", kind(position), is_run)
            if is_run:
                if longest > left(position) and not contexts.flag("crosses_rows"):
                    longest = left(position)
                length = 1 + contexts.expected("run_differs", 7, longest - 1)
                out += bytes([257 - length, data[position]])
            else:
                length = 1
                while length < min(128, len(data) - position):
                    at = position + length
                    if contexts.flag("ends", at % row_bytes == 0, kind(at), max(length - 124, 0)):
                        break
                    length += 1
                out += bytes([length - 1]) + data[position : position + length]
            position += length
        contexts.done()
        return bytes(out[:size])

    return apply


def run_codes():
    """By colour and length, from the page's own table."""
    codes = defaultdict(dict)
    for colour, first, words in re.findall(
        r"(?m)^ {4}(white|black|both) +(\d+): ([01 ]+)$", PAGE.read_text()
    ):
        step = 1 if int(first) < 64 else 64
        for index, word in enumerate(words.split()):
            for each in {"white": [0], "black": [1], "both": [0, 1]}[colour]:
                codes[each][int(first) + index * step] = word
    return codes


def ccitt(plan, raster):
    period, has_end_of_line, aligned = plan.varint(), plan.flag(), plan.flag()
    codes, width = run_codes(), raster.width

    def run(colour, length):
        bits = ""
        while length >= 2624:
            bits, length = bits + codes[colour][2560], length - 2560
        return bits + (codes[colour][length // 64 * 64] if length >= 64 else "") + codes[colour][length % 64]

    def change(line, after, colour=None):
        """The next changing element, of this colour if one is given."""
        changes = (x for x in range(after + 1, width) if line[x] != (line[x - 1] if x else 0))
        return next((x for x in changes if colour in (None, line[x])), width)

    def by_runs(line):
        runs = [(colour, len(list(group))) for colour, group in groupby(line)]
        return "".join(run(*each) for each in [(0, 0)] * line[0] + runs)

    def by_changes(line, reference):
        bits, a0, colour = "", -1, 0
        while a0 < width:
            a1, b1 = change(line, a0, 1 - colour), change(reference, a0, 1 - colour)
            a2, b2 = change(line, a1), change(reference, b1)
            if b2 < a1:
                bits, a0 = bits + "0001", b2
            elif abs(a1 - b1) <= 3:
                bits += ["0000010", "000010", "010", "1", "011", "000011", "0000011"][a1 - b1 + 3]
                a0, colour = a1, 1 - colour
            else:
                bits, a0 = bits + "001" + run(colour, a1 - max(a0, 0)) + run(1 - colour, a2 - a1), a2
        return bits

    def apply(data, size):
        bits, reference = "", [0] * width
        for y, (row, _) in enumerate(raster.rows_in(data)):
            line = np.unpackbits(np.frombuffer(row, np.uint8))[:width].tolist()
            is_by_runs = period > 0 and y % period == 0
            if aligned:
                bits += "0" * (-(len(bits) + 12 * has_end_of_line) % 8)
            if has_end_of_line:
                bits += "000000000001" + str(int(is_by_runs)) * (period != 1)
            bits += by_runs(line) if is_by_runs else by_changes(line, reference)
            reference = line
        return high_first(bits)[:size]

    return apply


def bit_order(plan, raster):
    return lambda data, _: reversed_bits(data)


def byte_planes(plan, raster):
    count = plan.varint()
    return lambda data, _: b"".join(data[first::count] for first in range(count))


def ascii85(plan, raster):
    return lambda data, size: base64.a85encode(data)[:size]


RECIPES = [
    predictor,
    png_filter,
    deflate,
    lzw,
    packbits,
    ccitt,
    bit_order,
    lossless_jpeg,
    byte_planes,
    ascii85,
]
