"""The memory that the block coder works in: its model's state, and its planes."""

from dataclasses import dataclass
from functools import cache
from typing import Any

import numpy as np

from cabaccli.codec.learned.model import NetworkState, load_arrays, load_network
from cabaccli.codec.simd import kernel

# As in planes.pxd, coefficients.pxd and _blocks.pyx.
SIDES = (4, 8, 16, 32, 64)
SLACK = 8
CELL_FIELDS = 8
WHOLE_CELLS = (12, 12)
LAYOUT_PLACES = 5 * 3 * len(SIDES) ** 2
COEFFICIENT_PLACES = 3 * 2 * 64 * 2


def dct_matrix(side: int) -> np.ndarray:
    """The orthonormal DCT-II, [frequency, position]."""
    frequency, position = np.ogrid[:side, :side]
    return np.cos(np.pi * frequency * (position + 0.5) / side) * np.sqrt(np.where(frequency, 2, 1) / side)


@cache
def dct_bases() -> list[tuple[np.ndarray, np.ndarray, int]]:
    """For each side: the DCT in 1/32768, its transpose, and 256 sqrt(side)."""
    bases = []
    for side in SIDES:
        rows = np.zeros((max(side, 8), max(side, 8)), np.int32)
        rows[:side, :side] = np.rint(dct_matrix(side) * 32768)
        bases.append((rows, rows.T.copy(), round(256 * side**0.5)))
    return bases


class BlockState:
    """A model as one segment adapts it. Training sets `moments` to fit the predictors."""

    def __init__(self, family: str, number: int) -> None:
        arrays = load_arrays(family, number)
        self.layout = NetworkState(load_network(family, number, "layout"), LAYOUT_PLACES)
        self.coefficients = NetworkState(load_network(family, number, "coefficients"), COEFFICIENT_PLACES)
        self.predictors = arrays["predictors"] << 6
        self.predictor_rates = tuple(arrays["predictor_rates"].tolist())
        self.bases = dct_bases()
        self.moments: np.ndarray | None = None


@dataclass
class PlaneMemory:
    """See `Plane` in planes.pxd. All arrays start as zeros."""

    samples: np.ndarray
    cells: np.ndarray
    steps: np.ndarray
    spectra: np.ndarray | None = None
    cell_scales: tuple[int, int] = WHOLE_CELLS

    def __post_init__(self) -> None:
        self.coded_rows = np.zeros(self.cells.shape[1], np.int32)


def guide_indices(plane: int) -> list[int]:
    """The planes that a plane leans on: the first, and the one just before it."""
    return [0, plane - 1][:plane]


def block_coder(state: BlockState, payload: bytes | None) -> Any:
    return kernel("_blocks").BlockCoder(state, None if payload is None else bytes(payload))
