"""Encodes one segment: chooses its scale map, blocks and levels, and hands them to the coder."""

from functools import cache
from typing import Any

import numpy as np

from cabaccli.codec.adaptive import tuning
from cabaccli.codec.adaptive.masking import scale_indices
from cabaccli.codec.adaptive.parameters import MAX_AXIS, Parameters
from cabaccli.codec.adaptive.segment import Band, code_segment, scale_map_shape
from cabaccli.codec.adaptive.blocks import SIDES
from cabaccli.codec.learned.dct import dct_matrix
from cabaccli.codec.simd import kernel

# As in trellis.pxd.
CROWDS, COUNTED = 32, 8
PRIOR_WEIGHT = 30


@cache
def _float_bases() -> list[np.ndarray]:
    return [dct_matrix(side).astype(np.float32) for side in SIDES]


@cache
def _prior_counts() -> np.ndarray:
    """[crowd, quantizer, level] before any is counted: Laplacian, as wide as the crowd suggests."""
    spread = 0.22 + (2 ** ((np.arange(CROWDS) + 0.5) / 3) - 1) / 40
    upper = 2 * np.arange(COUNTED + 1) + 1.2 - np.arange(2)[:, None] * np.minimum(np.arange(COUNTED + 1) + 0.3, 1)
    beyond = np.exp(-upper / spread[:, None, None])
    beyond[..., -1] = 0
    return (PRIOR_WEIGHT * -np.diff(beyond, prepend=1) + 0.01).astype(np.float32)


def colour_plane(pixels: np.ndarray, max_value: int, parameters: Parameters, plane: int) -> np.ndarray:
    axis = np.linalg.inv(parameters.matrix / MAX_AXIS)[plane].astype(np.float32)
    samples = np.empty(pixels.shape[:2], np.float32)
    kernel("_colour").to_plane(pixels, axis, max_value, samples)
    return samples


def encode_segment(
    coder: Any, pixels: np.ndarray, rows: slice, max_value: int, parameters: Parameters, effort: tuning.Effort
) -> Band:
    pixels = pixels[rows]
    first = colour_plane(pixels, max_value, parameters, 0)
    if parameters.varied:
        indices = scale_indices(first, 256 * pixels.shape[2] ** 0.5)
    else:
        indices = np.zeros(scale_map_shape(*first.shape), np.int32)

    def plan(plane: int, scales: np.ndarray, levels: np.ndarray) -> np.ndarray:
        samples = colour_plane(pixels, max_value, parameters, plane) if plane else first
        planner = kernel("_planner").Planner(
            _float_bases(), _prior_counts(), tuning.PROXY, tuning.WEIGHTS, effort.shapes, effort.passes
        )
        splits = np.empty(levels.size // 8, np.uint8)  # a tree has under two nodes a cell
        planner.plan(samples, parameters.band_steps(plane), scales, levels, splits)
        return splits

    return code_segment(coder, parameters, rows, pixels.shape[1], indices, plan)
