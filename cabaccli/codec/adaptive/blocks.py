"""The memory that the block coder works in: its model's state, and its planes."""

from dataclasses import dataclass
from functools import cache
from typing import TYPE_CHECKING

import numpy as np

from cabaccli.codec.adaptive.parameters import FAMILY
from cabaccli.codec.learned.dct import ONE, dct_matrix
from cabaccli.codec.learned.model import SpectrumState
from cabaccli.codec.simd import kernel

if TYPE_CHECKING:
    from cabaccli.codec.adaptive._blocks import BlockCoder

# As in planes.pxd, coefficients.pxd and _blocks.pyx.
SIDES = (4, 8, 16, 32, 64)
SLACK = 8
CELL_FIELDS = 8
LAYOUT_PLACES = 5 * 3 * len(SIDES) ** 2
COEFFICIENT_PLACES = 3 * 2 * 64 * 2


@cache
def dct_bases() -> list[tuple[np.ndarray, np.ndarray, int]]:
    """For each side: the DCT in 1/32768, its transpose, and 256 sqrt(side)."""
    bases = []
    for side in SIDES:
        rows = np.zeros((max(side, 8), max(side, 8)), np.int32)
        rows[:side, :side] = np.rint(dct_matrix(side) * ONE)
        bases.append((rows, rows.T.copy(), round(256 * side**0.5)))
    return bases


@dataclass
class PlaneMemory:
    """See `Plane` in planes.pxd. All arrays start as zeros."""

    samples: np.ndarray
    cells: np.ndarray
    steps: np.ndarray

    def __post_init__(self) -> None:
        self.coded_rows = np.zeros(self.cells.shape[1], np.int32)


def block_state(model: int) -> SpectrumState:
    return SpectrumState(FAMILY, model, LAYOUT_PLACES, COEFFICIENT_PLACES)


def block_coder(state: SpectrumState, payload: bytes | None) -> "BlockCoder":
    return kernel("_blocks").BlockCoder(state, dct_bases(), None if payload is None else bytes(payload))
