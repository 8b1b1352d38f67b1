"""Codes planes of 8×8 DCT blocks, one block at a time: those of `dct8`, and of some JPEG files."""

from collections.abc import Sequence
from functools import cache
from typing import TYPE_CHECKING

import numpy as np

from cabaccli.codec.core.memory import structs
from cabaccli.codec.engines.learned._engine import MAX_LEVEL, Coder
from cabaccli.codec.engines.learned.dct import border_shares
from cabaccli.codec.engines.learned.model import SpectrumState, check_end, reference_planes
from cabaccli.codec.engines.learned.planes import GridPlane, resampling
from cabaccli.codec.simd import Kernel

if TYPE_CHECKING:
    from cabaccli.codec.engines.grid import _grid
else:
    _grid = Kernel("_grid")

FAMILY, MODEL = "grid", 1


def encode_grid(planes: Sequence[GridPlane], model: int = MODEL) -> bytes:
    """Levels are int16 or int32."""
    for levels in (plane.levels for plane in planes if plane.levels.dtype != np.int16):
        if levels.min(initial=0) < -MAX_LEVEL or levels.max(initial=0) > MAX_LEVEL:
            raise ValueError(f"levels must be within ±{MAX_LEVEL}")
    return code_planes(grid_state(model), planes, None).payload()


def decode_grid(payload: bytes, planes: Sequence[GridPlane], model: int) -> None:
    """Fills each plane's levels."""
    check_end(code_planes(grid_state(model), planes, bytes(payload)))


def grid_state(model: int) -> SpectrumState:
    return SpectrumState(FAMILY, model, _grid.LAYOUT, _grid.COEFFICIENTS)


def code_planes(state: SpectrumState, planes: Sequence[GridPlane], payload: bytes | None) -> Coder:
    """Runs a coder over the planes, and returns it."""
    coder = _grid.GridCoder(state, _border_shares(), payload)
    memories = [PlaneMemory(plane) for plane in planes if plane.levels.size]
    for index, memory in enumerate(memories):
        references = [ReferencePlane(memories[each], memory.sampling) for each in reference_planes(index)]
        coder.code_plane(memory, references, structs(_grid.COLUMN_BYTES, memory.levels.shape[1] + 2))
    return coder


class PlaneMemory:
    """See `Plane` in planes.pxd."""

    def __init__(self, plane: GridPlane) -> None:
        self.levels, self.sampling = plane.levels, plane.sampling
        self.steps = np.clip(plane.steps, 1, _grid.MAX_VALUE).astype(np.int32).ravel()
        self.limits = _grid.MAX_VALUE // self.steps
        self.summaries = structs(_grid.SUMMARY_BYTES, self.levels.shape[0] * self.levels.shape[1])


class ReferencePlane:
    """An earlier plane as a later one sees it."""

    def __init__(self, memory: PlaneMemory, sampling: tuple[int, int]) -> None:
        self.memory = memory
        self.across = resampling(memory.sampling[0], sampling[0], transposed=True)
        self.down = resampling(memory.sampling[1], sampling[1])


@cache
def _border_shares() -> np.ndarray:
    return border_shares(1 << _grid.BORDER_BITS)
