"""A component's blocks as two planes of symbols for the table schemes: ends, then values.

Those schemes' contexts know nothing of frequency, so block by block they lose to JPEG's own coding.
Frequency by frequency, and without each block's closing zeros, their adaptation makes up for it.
"""

import numpy as np

from cabaccli.codec.core.zigzag import ZIGZAG
from cabaccli.errors import damaged

PLANES = 2
POSITIONS = np.arange(64, dtype=np.uint8)[:, None]


def split(levels: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Each block's last non-zero zig-zag position, and the values up to there, with DC as differences."""
    by_position = levels.reshape(-1, 64).T[ZIGZAG]
    ends = ((by_position != 0) * POSITIONS).max(axis=0)
    values = by_position[ends >= POSITIONS].astype(np.int32)
    values[: len(ends)] = np.diff(values[: len(ends)], prepend=0)
    return ends.astype(np.int32), values


def empty_values(ends: np.ndarray) -> np.ndarray:
    if ends.min() < 0 or ends.max() > 63:
        raise damaged("a block has more than 64 coefficients")
    return np.empty(len(ends) + int(ends.sum()), np.int32)


def join(ends: np.ndarray, values: np.ndarray, levels: np.ndarray) -> None:
    """The inverse of `split`; fills `levels`."""
    values[: len(ends)] = values[: len(ends)].cumsum()
    by_position = np.zeros((64, len(ends)), np.int16)
    by_position[ends >= POSITIONS] = values
    levels.reshape(-1, 64).T[ZIGZAG] = by_position
