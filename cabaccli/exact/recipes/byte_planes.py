"""The first byte of every pixel, then the second, and so on, as DICOM's RLE has them."""

from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from cabaccli.exact.recipes.base import Recipe, Undone
from cabaccli.exact.recipes.raster import Raster
from cabaccli.exact.recipes.source import require


@dataclass(frozen=True)
class BytePlanes(Recipe):
    name: ClassVar[str] = "byte-planes"

    count: int

    def undo(self, data: np.ndarray, size: int, raster: Raster | None) -> Undone:
        return Undone(self, data.reshape(self.count, -1).T.ravel(), len(data))

    def redo(self, plain: np.ndarray, size: int, raster: Raster | None) -> np.ndarray:
        require(self.count and not len(plain) % self.count, self.name)
        return plain.reshape(-1, self.count).T.ravel()
