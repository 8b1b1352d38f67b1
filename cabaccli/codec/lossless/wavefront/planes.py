"""A tile's planes as the kernel takes them, and which earlier ones help to predict each."""

from typing import NamedTuple

import numpy as np

# So that a tile of many channels needs few planes in memory, the previous slice helps only up to this many.
MAX_REMEMBERED_CHANNELS = 5


class Plane(NamedTuple):
    """A sample less `low` is its proxy. A `table` turns that into its rank, or back for a decoder."""

    samples: np.ndarray
    low: int
    table: np.ndarray | None


def reference_distances(index: int, channels: int) -> list[int]:
    """How many planes back each reference lies. Planes go channel by channel, then slice by slice."""
    channel = index % channels
    if channels == 1:
        return [1, 2][:index]
    if index < channels or channels > MAX_REMEMBERED_CHANNELS:
        return [1, 2, 3][:channel]
    return [[channels], [1, channels], [1, channels, 2]][min(channel, 2)]


def slot_count(slices: int, channels: int) -> int:
    """Planes that must be in memory at once."""
    remembered = slices > 1 and channels <= MAX_REMEMBERED_CHANNELS
    return min(slices * channels, 1 + max(3, channels * remembered))
