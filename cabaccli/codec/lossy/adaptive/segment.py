"""Codes one band of rows: its scale map, then each plane's blocks. Both directions share this walk."""

from collections.abc import Callable

import numpy as np

from cabaccli.codec.core.pipeline import segment_rows
from cabaccli.codec.engines.learned.model import reference_planes
from cabaccli.codec.lossy.adaptive.blocks import PlaneMemory, blank_planes
from cabaccli.codec.lossy.adaptive.kernels import _blocks
from cabaccli.codec.lossy.adaptive.parameters import MAX_SCALE_INDEX, SCALES, Parameters
from cabaccli.codec.lossy.band import Band
from cabaccli.errors import damaged

SUPERBLOCK, SCALE_SIDE, PADDING = _blocks.SUPERBLOCK, _blocks.SCALE_SIDE, _blocks.PADDING
# Bounds a decoder's memory. `segment_count` stays below it, but for bands of one row of superblocks.
MAX_BAND_PIXELS = 1 << 23
# Memory goes by whole superblocks, so the encoder takes a long, thin picture this many pixels at a time.
SPAN = 1 << 14

# The encoder's part: from a plane's number, its reference planes and the scales, to its levels and choices.
Plan = Callable[[int, list[PlaneMemory], np.ndarray], tuple[np.ndarray, np.ndarray]]


def is_sliver(height: int, width: int) -> bool:
    return min(height, width) < SUPERBLOCK // 2 and max(height, width) > SPAN


def band_rows(height: int, width: int, count: int) -> list[slice]:
    bands = segment_rows(height, SUPERBLOCK, count)
    if max(rows.stop - rows.start for rows in bands) > max(SUPERBLOCK, MAX_BAND_PIXELS // width):
        raise damaged("a segment is too large")
    return bands


def padded_shape(height: int, width: int) -> tuple[int, int]:
    return -(-height // PADDING) * PADDING, -(-width // PADDING) * PADDING


def scale_map_shape(height: int, width: int) -> tuple[int, int]:
    return -(-height // SCALE_SIDE), -(-width // SCALE_SIDE)


def code_segment(
    coder: "_blocks.BlockCoder",
    parameters: Parameters,
    rows: slice,
    width: int,
    indices: np.ndarray,
    plan: Plan | None,
) -> Band:
    """`indices` is the scale map: given when encoding, zero when decoding, as `plan` is None."""
    count = len(parameters.steps)
    height, width = padded_shape(rows.stop - rows.start, width)
    if parameters.varied:
        coder.code_scales(indices)
    # RDO looks at whole superblocks, also where they pass the edge.
    scales = np.pad(SCALES[indices + MAX_SCALE_INDEX], (0, 1), mode="edge")
    steps = np.stack([np.maximum(step * scales >> 8, 1) for step in parameters.steps])
    steps = steps.repeat(SCALE_SIDE // 4, 2)[..., : width // 4]
    band = Band(
        rows.start,
        *blank_planes(count, height, width),
        steps.take(np.arange(height // 4) // (SCALE_SIDE // 4), axis=1),
    )
    memories: list[PlaneMemory] = []
    for plane in range(count):
        memory = PlaneMemory(band.samples[plane], band.cells[plane], parameters.zone_steps(plane))
        references = [memories[each] for each in reference_planes(plane)]
        coder.code_plane(memory, references, scales, *(plan(plane, references, scales) if plan else ()))
        memories.append(memory)
    return band
