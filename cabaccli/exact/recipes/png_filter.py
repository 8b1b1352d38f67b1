"""PNG's row filters. Each row gains a byte that names its filter."""

from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from cabaccli.exact.kernels import _rows
from cabaccli.exact.recipes.base import Recipe, Undone
from cabaccli.exact.recipes.raster import Raster
from cabaccli.exact.recipes.source import expect, require


@dataclass(frozen=True)
class PngFilter(Recipe):
    name: ClassVar[str] = "png-filter"

    types: bytes = b""

    def size_after(self, size: int, raster: Raster | None) -> int:
        assert raster
        return size + sum(each.rows for each in raster.passes)

    def undo(self, data: np.ndarray, size: int, raster: Raster | None) -> Undone:
        assert raster
        plain, types = np.empty(size, np.uint8), b""
        for (each, rows), (_, filtered) in zip(raster.rows_of(plain), raster.rows_of(data, 1), strict=True):
            expect(filtered[:, 0].max() <= _rows.PAETH)
            types += filtered[:, 0].tobytes()
            _rows.unfilter_rows(filtered, np.zeros(each.row_bytes, np.uint8), _pixel_bytes(raster), rows)
        return Undone(PngFilter(types), plain, len(data))

    def redo(self, plain: np.ndarray, size: int, raster: Raster | None) -> np.ndarray:
        require(
            raster and raster.size == len(plain) and self.size_after(0, raster) == len(self.types), self.name
        )
        assert raster
        data, types = np.empty(len(plain) + len(self.types), np.uint8), np.frombuffer(self.types, np.uint8)
        require(types.max() <= _rows.PAETH, self.name)
        for (each, rows), (_, filtered) in zip(raster.rows_of(plain), raster.rows_of(data, 1), strict=True):
            filtered[:, 0], types = types[: each.rows], types[each.rows :]
            _rows.filter_rows(rows, np.zeros(each.row_bytes, np.uint8), _pixel_bytes(raster), filtered)
        return data


def _pixel_bytes(raster: Raster) -> int:
    return max(1, raster.channels * raster.bits // 8)
