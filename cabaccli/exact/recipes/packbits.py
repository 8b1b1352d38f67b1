"""PackBits, the run-length code of TIFF."""

from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from cabaccli.exact.fields import Coded
from cabaccli.exact.kernels import _rows
from cabaccli.exact.recipes.base import Recipe, Undone
from cabaccli.exact.recipes.raster import Raster
from cabaccli.exact.recipes.source import expect, require


@dataclass(frozen=True)
class PackBits(Recipe):
    name: ClassVar[str] = "packbits"
    compresses: ClassVar[bool] = True

    row_bytes: int
    corrections: Coded = Coded(b"")  # noqa: RUF009

    def undo(self, data: np.ndarray, size: int, raster: Raster | None) -> Undone:
        plain, coder = np.empty(size, np.uint8), _rows.Packets(None)
        used = coder.learn(data, plain, self.row_bytes)
        expect(used)
        return Undone(PackBits(self.row_bytes, Coded(coder.payload())), plain, used)

    def redo(self, plain: np.ndarray, size: int, raster: Raster | None) -> np.ndarray:
        require(self.row_bytes, self.name)
        out, coder = np.empty(size, np.uint8), _rows.Packets(self.corrections)
        length = coder.restore(plain, self.row_bytes, out)
        require(coder.ended_with_payload(), self.name)
        return out[:length]
