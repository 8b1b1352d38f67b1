"""The fax codes: Modified Huffman, Group 3 (ITU-T T.4) and Group 4 (T.6). Their rules leave an encoder no
choice, so there are no corrections."""

from dataclasses import dataclass, replace
from functools import cache
from typing import ClassVar, Self

import numpy as np

from cabaccli.exact.kernels import _rows
from cabaccli.exact.recipes.base import Recipe, Undone, agreed_length
from cabaccli.exact.recipes.raster import PROGRESSIVE, Raster
from cabaccli.exact.recipes.source import UnfitError, expect, require
from cabaccli.options import DEFAULT_EFFORT

# T.4 Tables 2 and 3: runs of 0 to 63, then of 64 to 1728 in steps of 64.
WHITE_RUNS = """
00110101 000111 0111 1000 1011 1100 1110 1111 10011 10100 00111 01000 001000 000011 110100 110101 101010
101011 0100111 0001100 0001000 0010111 0000011 0000100 0101000 0101011 0010011 0100100 0011000 00000010
00000011 00011010 00011011 00010010 00010011 00010100 00010101 00010110 00010111 00101000 00101001 00101010
00101011 00101100 00101101 00000100 00000101 00001010 00001011 01010010 01010011 01010100 01010101 00100100
00100101 01011000 01011001 01011010 01011011 01001010 01001011 00110010 00110011 00110100 11011 10010 010111
0110111 00110110 00110111 01100100 01100101 01101000 01100111 011001100 011001101 011010010 011010011
011010100 011010101 011010110 011010111 011011000 011011001 011011010 011011011 010011000 010011001
010011010 011000 010011011
"""
BLACK_RUNS = """
0000110111 010 11 10 011 0011 0010 00011 000101 000100 0000100 0000101 0000111 00000100 00000111 000011000
0000010111 0000011000 0000001000 00001100111 00001101000 00001101100 00000110111 00000101000 00000010111
00000011000 000011001010 000011001011 000011001100 000011001101 000001101000 000001101001 000001101010
000001101011 000011010010 000011010011 000011010100 000011010101 000011010110 000011010111 000001101100
000001101101 000011011010 000011011011 000001010100 000001010101 000001010110 000001010111 000001100100
000001100101 000001010010 000001010011 000000100100 000000110111 000000111000 000000100111 000000101000
000001011000 000001011001 000000101011 000000101100 000001011010 000001100110 000001100111 0000001111
000011001000 000011001001 000001011011 000000110011 000000110100 000000110101 0000001101100 0000001101101
0000001001010 0000001001011 0000001001100 0000001001101 0000001110010 0000001110011 0000001110100
0000001110101 0000001110110 0000001110111 0000001010010 0000001010011 0000001010100 0000001010101
0000001011010 0000001011011 0000001100100 0000001100101
"""
# Either colour, from 1792 to 2560.
LONG_RUNS = """
00000001000 00000001100 00000001101 000000010010 000000010011 000000010100 000000010101 000000010110
000000010111 000000011100 000000011101 000000011110 000000011111
"""
GROUP_4, ONE_DIMENSIONAL = 0, 1
# T.4 4.2.1.1: its K, for each vertical resolution.
TWO_DIMENSIONAL_PERIODS = (2, 4, 6, 8, 12, 16, 24)
MAX_PERIOD = 1 << 16
# Bytes that a stream may have after its last line, such as its end mark and padding.
MAX_TRAILER_BYTES = 32


@cache
def _run_codes() -> np.ndarray:
    tables = [(runs + LONG_RUNS).split() for runs in (WHITE_RUNS, BLACK_RUNS)]
    return np.array([[int("1" + code, 2) for code in table] for table in tables], np.uint16)


@dataclass(frozen=True)
class Ccitt(Recipe):
    name: ClassVar[str] = "ccitt"
    compresses: ClassVar[bool] = True

    # One line in this many is coded by its runs, and the others against the line above.
    period: int
    has_end_of_line: bool = False
    aligned: bool = False

    def tuned(self, data: np.ndarray, size: int, raster: Raster | None, effort: int = DEFAULT_EFFORT) -> Self:
        if self.period <= ONE_DIMENSIONAL:
            return self
        assert raster
        lines = self._read_lines(data, raster)
        rivals = [replace(self, period=period) for period in TWO_DIMENSIONAL_PERIODS]
        return max(rivals, key=lambda rival: agreed_length(rival._stream(lines, len(data)), data))

    def undo(self, data: np.ndarray, size: int, raster: Raster | None) -> Undone:
        expect(_suits(raster))
        assert raster
        lines = self._read_lines(data, raster)
        stream = self._stream(lines, len(data))
        used = agreed_length(stream, data)
        expect(used >= max(len(stream) - 1, len(data) - MAX_TRAILER_BYTES))
        return Undone(self, np.packbits(lines[1:], axis=1).ravel(), used)

    def redo(self, plain: np.ndarray, size: int, raster: Raster | None) -> np.ndarray:
        require(
            raster and _suits(raster) and raster.size == len(plain) and self.period <= MAX_PERIOD, self.name
        )
        assert raster
        rows = np.pad(plain.reshape(raster.height, -1), ((1, 0), (0, 0)))
        return self._stream(np.unpackbits(rows, axis=1, count=raster.width), size)

    def _stream(self, lines: np.ndarray, size: int) -> np.ndarray:
        out = np.empty(size, np.uint8)
        return out[
            : _rows.fax_stream(lines, _run_codes(), self.period, self.has_end_of_line, self.aligned, out)
        ]

    def _read_lines(self, data: np.ndarray, raster: Raster) -> np.ndarray:
        """With a white line above the first."""
        import imagecodecs

        stream, shape = data.tobytes(), (raster.height, raster.width)
        try:
            if self.period == GROUP_4:
                pixels = imagecodecs.ccittfax4_decode(stream, *shape)
            elif self.has_end_of_line:
                options = (self.period > ONE_DIMENSIONAL) | self.aligned << 2  # TIFF's T4Options
                pixels = imagecodecs.ccittfax3_decode(stream, *shape, t4options=options)
            else:
                pixels = imagecodecs.ccittrle_decode(stream, *shape)
        except (RuntimeError, ValueError) as error:
            raise UnfitError from error
        expect(pixels.shape == shape)
        lines = np.zeros((raster.height + 1, raster.width), np.uint8)
        np.not_equal(pixels, 0, out=lines[1:].view(bool))
        return lines


def _suits(raster: Raster | None) -> bool:
    return raster is not None and (
        (raster.slices, raster.channels, raster.bits, raster.padding, raster.interlace)
        == (1, 1, 1, 0, PROGRESSIVE)
    )
