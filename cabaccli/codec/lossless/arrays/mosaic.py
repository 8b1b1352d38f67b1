"""Bayer mosaics, as four channels of half the size with the two greens first."""

import numpy as np

# (row, column) in each 2×2 of the channels, by where the greens lie.
PHASES = (((0, 0), (1, 1), (0, 1), (1, 0)), ((0, 1), (1, 0), (0, 0), (1, 1)))
LEAST_SIDE = 16
SAMPLED_ROWS = 16
# In a mosaic, samples two apart differ by less than this share of what neighbours do.
LIKENESS = 0.8


def phase_of(tile: np.ndarray) -> int | None:
    """None if it is no mosaic."""
    _, height, width, channels = tile.shape
    if channels > 1 or min(height, width) < LEAST_SIDE:
        return None
    step, end = max(height // SAMPLED_ROWS & -2, 2), width & -2
    even, odd = (tile[0, first : height - 1 + first : step, :end, 0].astype(np.int32) for first in (0, 1))

    def distance(first: np.ndarray, second: np.ndarray) -> int:
        return int(np.abs(first - second).sum())

    if distance(even[:, 2:], even[:, :-2]) + distance(odd[:, 2:], odd[:, :-2]) >= LIKENESS * (
        distance(even[:, 2:], even[:, 1:-1]) + distance(odd[:, 2:], odd[:, 1:-1])
    ):
        return None
    return int(distance(even[:, 1::2], odd[:, ::2]) < distance(even[:, ::2], odd[:, 1::2]))


def blank_channels(tile: np.ndarray) -> np.ndarray:
    slices, height, width, _ = tile.shape
    return np.empty((slices, -(-height // 2), -(-width // 2), 4), tile.dtype)


def to_channels(tile: np.ndarray, phase: int) -> np.ndarray:
    """Where a side is odd, a channel's last row or column repeats."""
    channels = blank_channels(tile)
    for index, (row, column) in enumerate(PHASES[phase]):
        plane = tile[:, row::2, column::2, 0]
        _, height, width = plane.shape
        channels[:, :height, :width, index] = plane
        channels[:, height:, :width, index] = plane[:, -1:]
        channels[:, :, width:, index] = channels[:, :, width - 1 : width, index]
    return channels


def from_channels(channels: np.ndarray, phase: int, tile: np.ndarray) -> None:
    for index, (row, column) in enumerate(PHASES[phase]):
        plane = tile[:, row::2, column::2, 0]
        plane[...] = channels[:, : plane.shape[1], : plane.shape[2], index]
