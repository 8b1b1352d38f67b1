"""Planes of 8×8 blocks, as the grid and swath coders take them."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cache
from typing import NamedTuple

import numpy as np

from cabaccli.codec.engines.learned.dct import ONE, dct_matrix


@dataclass
class GridPlane:
    """`levels` is [block row, block column, 64], with each block contiguous and row-major.

    `steps` are in 1/16 of an 8-bit sample, and `sampling` is JPEG's (h, v).
    """

    levels: np.ndarray
    steps: Sequence[int] | np.ndarray
    sampling: tuple[int, int] = (1, 1)


class Resampling(NamedTuple):
    reference_factor: int
    own_factor: int
    log_count: int
    merge: np.ndarray


@cache
def resampling(reference_factor: int, own_factor: int, transposed: bool = False) -> Resampling:
    """From the lowest frequencies of several blocks in a line to the spectrum of their reduced picture."""
    log_count = {2 * own_factor: 1, 4 * own_factor: 2}.get(reference_factor, 0)
    count = 1 << log_count
    matrix = dct_matrix(8) @ np.kron(np.eye(count), dct_matrix(8 // count).T) / np.sqrt(count)
    merge = np.rint((matrix.T if transposed else matrix) * ONE).astype(np.int32, order="C")
    return Resampling(reference_factor, own_factor, log_count, merge)
