"""Varies the step across the picture: finer where it is smooth, coarser where texture hides errors."""

import numpy as np

from cabaccli.codec.lossy.adaptive.parameters import MAX_SCALE_INDEX
from cabaccli.codec.lossy.adaptive.segment import SCALE_SIDE, SPAN, scale_map_shape

PATCH = 8
FLOOR = 1.6  # contrast, in grey levels, that even a flat patch is taken to have
PIVOT = 8.0  # the contrast that leaves the step as it is
ORDER = 0.35
# Octaves of step for each octave of contrast, and of lightness.
CONTRAST_POWER = 0.2
LIGHTNESS_POWER = 0.18


def scale_indices(plane: np.ndarray, gain: float) -> np.ndarray:
    """From the first plane, in which `gain` is one level of 8-bit grey."""
    # A span's last contrast needs the next column.
    spans = (plane[:, left : left + SPAN + 1] for left in range(0, plane.shape[1], SPAN))
    return np.hstack([_span_indices(span, gain) for span in spans])


def _span_indices(plane: np.ndarray, gain: float) -> np.ndarray:
    rows, columns = scale_map_shape(len(plane), min(plane.shape[1], SPAN))
    padding = (0, rows * SCALE_SIDE + 1 - plane.shape[0]), (0, columns * SCALE_SIDE + 1 - plane.shape[1])
    plane = np.pad(plane, padding, mode="edge")
    corner = plane[:-1, :-1]
    contrast = np.abs(plane[1:, :-1] - corner) + np.abs(plane[:-1, 1:] - corner)
    activity = _pooled(contrast, PATCH) / gain + FLOOR
    # A mean of negative order: a square is only as forgiving as its smoothest patches.
    masking = _pooled(activity**-ORDER, SCALE_SIDE // PATCH) ** (-1 / ORDER)
    lightness = np.clip(_pooled(corner, SCALE_SIDE) / gain + 128, 0, 255)
    octaves = CONTRAST_POWER * np.log2(masking / PIVOT) + LIGHTNESS_POWER * np.log2((lightness + 32) / 160)
    return np.clip(np.rint(8 * octaves), -MAX_SCALE_INDEX, MAX_SCALE_INDEX).astype(np.int32)


def _pooled(values: np.ndarray, side: int) -> np.ndarray:
    by_rows = values.reshape(-1, side, values.shape[1]).mean(axis=1)
    return by_rows.reshape(len(by_rows), -1, side).mean(axis=2)
