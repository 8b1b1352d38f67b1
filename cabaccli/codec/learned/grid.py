"""The learned scheme on a grid of 8×8 blocks: the coefficients of `dct8`, and those of a JPEG file."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from cabaccli.codec.learned.blocks import (
    CELL_FIELDS,
    SLACK,
    BlockState,
    PlaneMemory,
    block_coder,
    guide_indices,
)
from cabaccli.codec.learned.model import check_end
from cabaccli.codec.simd import kernel

FAMILY = "grid"
MODEL = 1
MAX_STEP = 1 << 21


@dataclass
class GridPlane:
    """`levels` is [block row, block column, 64], row-major in a block; `steps` are in 1/16 of a sample."""

    levels: np.ndarray
    steps: Sequence[int] | np.ndarray
    sampling: tuple[int, int] = (1, 1)


def encode_grid(planes: Sequence[GridPlane], model: int = MODEL) -> bytes:
    coder = block_coder(BlockState(FAMILY, model), None)
    code_planes(coder, planes, decoding=False)
    return coder.payload()


def decode_grid(payload: bytes, planes: Sequence[GridPlane], model: int) -> None:
    """Fills each plane's levels."""
    coder = block_coder(BlockState(FAMILY, model), payload)
    code_planes(coder, planes, decoding=True)
    check_end(coder)


def code_planes(coder: Any, planes: Sequence[GridPlane], *, decoding: bool) -> None:
    planes = [plane for plane in planes if plane.levels.size]
    memories: list[PlaneMemory] = []
    guides: dict[tuple[int, tuple[int, int], tuple[int, ...]], PlaneMemory] = {}
    for index, plane in enumerate(planes):
        rows, columns, _ = plane.levels.shape
        memory = PlaneMemory(
            samples=np.zeros((8 * rows, 8 * columns + SLACK), np.int32),
            cells=np.zeros((2 * rows, 2 * columns, CELL_FIELDS), np.int16),
            steps=np.clip(plane.steps, 1, MAX_STEP).astype(np.int32),
            spectra=np.zeros(plane.levels.size, np.int32),
        )
        keys = [(guide, plane.sampling, plane.levels.shape) for guide in guide_indices(index)]
        for key in keys:
            if key not in guides:
                guides[key] = _resampled(memories[key[0]], planes[key[0]], plane)
        coder.code_grid(memory, [guides[key] for key in keys], plane.levels, plane.levels if decoding else None)
        memories.append(memory)


def _resampled(memory: PlaneMemory, source: GridPlane, target: GridPlane) -> PlaneMemory:
    """A coded plane as a guide at another plane's resolution."""
    if (source.sampling, source.levels.shape) == (target.sampling, target.levels.shape):
        return memory
    rows, columns, _ = target.levels.shape
    across, down = (12 * theirs // ours for theirs, ours in zip(source.sampling, target.sampling, strict=True))
    samples = np.zeros((8 * rows, 8 * columns + SLACK), np.int32)
    kernel("_blocks").resample(memory.samples[:, :-SLACK], samples[:, :-SLACK], across, down)
    return replace(memory, samples=samples, spectra=None, cell_scales=(across, down))
