"""The learned scheme on a grid of 8×8 blocks: the coefficients of `dct8`, and those of a JPEG file."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cache
from typing import TYPE_CHECKING

import numpy as np

from cabaccli.codec.learned.dct import ONE, dct_matrix
from cabaccli.codec.learned.model import Coder, SpectrumState, check_end, guide_indices
from cabaccli.codec.simd import kernel

if TYPE_CHECKING:
    from cabaccli.codec.learned._grid import GridCoder

FAMILY, MODEL = "grid", 1

# As in _grid.pyx and the files that it includes.
MAX_LEVEL = 1 << 22
MAX_VALUE = 1 << 18
SUMMARY_FIELDS = 6
COLUMN_WORDS = 2 * 64 + 2 * 8 + 2
LAYOUT_PLACES, COEFFICIENT_PLACES = 3 * 45, 3 * 64 * 2


@dataclass
class GridPlane:
    """`levels` is int16 or int32 [block row, block column, 64], with each block contiguous and row-major.

    `steps` are in 1/16 of an 8-bit sample, and `sampling` is JPEG's (h, v).
    """

    levels: np.ndarray
    steps: Sequence[int] | np.ndarray
    sampling: tuple[int, int] = (1, 1)


def encode_grid(planes: Sequence[GridPlane], model: int = MODEL) -> bytes:
    for levels in (plane.levels for plane in planes if plane.levels.dtype != np.int16):
        if levels.min(initial=0) < -MAX_LEVEL or levels.max(initial=0) > MAX_LEVEL:
            raise ValueError(f"levels must be within ±{MAX_LEVEL}")
    return code_planes(grid_state(model), planes, None).payload()


def decode_grid(payload: bytes, planes: Sequence[GridPlane], model: int) -> None:
    """Fills each plane's levels."""
    check_end(code_planes(grid_state(model), planes, bytes(payload)))


def grid_state(model: int) -> SpectrumState:
    return SpectrumState(FAMILY, model, LAYOUT_PLACES, COEFFICIENT_PLACES)


def code_planes(state: SpectrumState, planes: Sequence[GridPlane], payload: bytes | None) -> Coder:
    """Runs a coder over the planes, and returns it."""
    coder: GridCoder = kernel("_grid").GridCoder(state, _seam_shares(), payload)
    memories = [_PlaneMemory(plane) for plane in planes if plane.levels.size]
    for index, memory in enumerate(memories):
        guides = [_Guide(memories[guide], memory.sampling) for guide in guide_indices(index)]
        coder.code_plane(memory, guides, np.zeros((memory.levels.shape[1] + 2, COLUMN_WORDS), np.int32))
    return coder


class _PlaneMemory:
    def __init__(self, plane: GridPlane) -> None:
        levels = plane.levels
        in_blocks = levels.shape[2:] == (64,) and levels[0, 0].flags.contiguous
        if levels.dtype not in (np.int16, np.int32) or not in_blocks:
            raise TypeError("levels must be int16 or int32, in contiguous blocks of 64")
        self.levels, self.sampling = levels, plane.sampling
        self.steps = np.clip(plane.steps, 1, MAX_VALUE).astype(np.int32).reshape(64)
        self.limits = MAX_VALUE // self.steps
        self.summaries = np.zeros((*levels.shape[:2], SUMMARY_FIELDS), np.int32)


class _Guide:
    """An earlier plane as a later one sees it."""

    def __init__(self, memory: _PlaneMemory, sampling: tuple[int, int]) -> None:
        self.memory = memory
        self.across, self.down = zip(memory.sampling, sampling, strict=True)
        self.log_across, self.log_down = (
            {2 * ours: 1, 4 * ours: 2}.get(theirs, 0) for theirs, ours in (self.across, self.down)
        )
        self.merge_across, self.merge_down = _merge(self.log_across).T.copy(), _merge(self.log_down)


@cache
def _merge(log_count: int) -> np.ndarray:
    """From the lowest frequencies of several blocks in a line to the spectrum of their reduced picture."""
    count = 1 << log_count
    matrix = dct_matrix(8) @ np.kron(np.eye(count), dct_matrix(8 // count).T) / np.sqrt(count)
    return np.rint(matrix * ONE).astype(np.int32)


@cache
def _seam_shares() -> np.ndarray:
    """What one unit of each frequency adds to the four fields of a seam, in 1/1024."""
    lines = dct_matrix(8) * np.sqrt(8)
    shares = [-lines[:, 0], lines[:, 1] - lines[:, 0], lines[:, 7], lines[:, 7] - lines[:, 6]]
    return np.rint(np.stack(shares, axis=1) * 1024).astype(np.int32)
