"""Reverses the bits of each byte: TIFF's FillOrder 2, which fax machines use."""

from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from cabaccli.exact.recipes.base import Recipe, Undone
from cabaccli.exact.recipes.raster import Raster

REVERSED = np.packbits(np.unpackbits(np.arange(256, dtype=np.uint8)), bitorder="little").tobytes()


@dataclass(frozen=True)
class BitOrder(Recipe):
    name: ClassVar[str] = "bit-order"

    def undo(self, data: np.ndarray, size: int, raster: Raster | None) -> Undone:
        return Undone(self, self.redo(data, size, raster), len(data))

    def redo(self, plain: np.ndarray, size: int, raster: Raster | None) -> np.ndarray:
        return np.frombuffer(plain.tobytes().translate(REVERSED), np.uint8)
