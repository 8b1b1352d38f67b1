"""TIFF's predictors: differences along a row, of samples (2) or of floats' bytes by significance (3)."""

from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from cabaccli.exact.recipes.base import Recipe, Undone
from cabaccli.exact.recipes.raster import PROGRESSIVE, Raster
from cabaccli.exact.recipes.source import expect, require


@dataclass(frozen=True)
class Predictor(Recipe):
    name: ClassVar[str] = "predictor"

    by_bytes: bool

    def undo(self, data: np.ndarray, size: int, raster: Raster | None) -> Undone:
        expect(_suits(raster, data))
        assert raster
        differences = self._values(data, raster)
        values = differences.cumsum(axis=1, dtype=differences.dtype.newbyteorder("="))
        if self.by_bytes:
            values = values.reshape(len(values), raster.bits // 8, -1).transpose(0, 2, 1)
        return Undone(
            self, values.astype(differences.dtype, "C", copy=False).ravel().view(np.uint8), len(data)
        )

    def redo(self, plain: np.ndarray, size: int, raster: Raster | None) -> np.ndarray:
        require(_suits(raster, plain), self.name)
        assert raster
        if self.by_bytes:
            rows = raster.slices * raster.height
            plain = plain.reshape(rows, -1, raster.bits // 8).transpose(0, 2, 1).ravel()
        values = self._values(plain, raster)
        differences = values.copy()
        differences[:, 1:] -= values[:, :-1]
        return differences.ravel().view(np.uint8)

    def _values(self, data: np.ndarray, raster: Raster) -> np.ndarray:
        dtype = "u1" if self.by_bytes else f"{'>' if raster.big_endian else '<'}u{raster.bits // 8}"
        return data.view(dtype).reshape(raster.slices * raster.height, -1, raster.channels)


def _suits(raster: Raster | None, data: np.ndarray) -> bool:
    return (
        raster is not None
        and raster.bits in (8, 16, 32, 64)
        and (raster.padding, raster.interlace, raster.size) == (0, PROGRESSIVE, len(data))
    )
