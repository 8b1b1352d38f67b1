"""LZW, as TIFF and GIF have it."""

from dataclasses import dataclass, replace
from typing import ClassVar

import numpy as np

from cabaccli.exact import limits
from cabaccli.exact.kernels import _rows
from cabaccli.exact.recipes.base import Recipe, Undone, agreed_length
from cabaccli.exact.recipes.raster import Raster
from cabaccli.exact.recipes.source import expect, require

LITERAL_BITS = range(2, 9)


@dataclass(frozen=True)
class Lzw(Recipe):
    name: ClassVar[str] = "lzw"
    compresses: ClassVar[bool] = True

    literal_bits: int
    is_tiff: bool
    # Pairs: a number of codes that are as predicted, then a code that is not.
    exceptions: tuple[int, ...] = ()

    def undo(self, data: np.ndarray, size: int, raster: Raster | None) -> Undone:
        expect(self.literal_bits in LITERAL_BITS)
        plain = np.empty(size, np.uint8)
        pairs = np.empty((min(limits.MAX_LIST // 2, 4 * len(data)), 2), np.uint32)
        count = _rows.read_lzw(data, self.literal_bits, self.is_tiff, plain, pairs)
        expect(count >= 0)
        recipe = replace(self, exceptions=tuple(pairs[:count].ravel().tolist()))
        return Undone(recipe, plain, agreed_length(recipe._stream(plain, len(data)), data))

    def redo(self, plain: np.ndarray, size: int, raster: Raster | None) -> np.ndarray:
        are_pairs = len(self.exceptions) % 2 == 0 and max(self.exceptions, default=0) < 1 << 32
        require(self.literal_bits in LITERAL_BITS and are_pairs, self.name)
        return self._stream(plain, size)

    def _stream(self, plain: np.ndarray, size: int) -> np.ndarray:
        out, pairs = np.empty(size, np.uint8), np.array(self.exceptions, np.uint32).reshape(-1, 2)
        return out[: _rows.lzw_stream(plain, self.literal_bits, self.is_tiff, pairs, out)]
