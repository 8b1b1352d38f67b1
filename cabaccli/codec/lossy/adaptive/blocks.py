"""The memory that the block coder works in: its model's state, and its planes."""

from dataclasses import dataclass
from functools import cache

import numpy as np

from cabaccli.codec.engines.learned.dct import ONE, dct_matrix
from cabaccli.codec.engines.learned.model import SpectrumState
from cabaccli.codec.lossy.adaptive.kernels import _blocks
from cabaccli.codec.lossy.adaptive.parameters import FAMILY

SIDES = tuple(_blocks.CELL_SIDE << index for index in range(_blocks.SIDE_COUNT))


@cache
def dct_bases() -> list[tuple[np.ndarray, np.ndarray, int]]:
    """For each side: the DCT in 1/32768, its transpose, and sqrt(side) in fixed point."""
    bases = []
    for side in SIDES:
        rows = np.zeros((max(side, 8), max(side, 8)), np.int32)
        rows[:side, :side] = np.rint(dct_matrix(side) * ONE)
        bases.append((rows, rows.T.copy(), round(side**0.5 * (1 << _blocks.ROOT_BITS))))
    return bases


@dataclass
class PlaneMemory:
    """See `Plane` in planes.pxd."""

    samples: np.ndarray
    cells: np.ndarray
    steps: np.ndarray

    def __post_init__(self) -> None:
        self.coded_rows = np.zeros(self.cells.shape[1], np.int32)

    def columns(self, start: int, stop: int) -> "PlaneMemory":
        """A copy of some, given in multiples of the padding."""
        cells = self.cells[:, start // _blocks.CELL_SIDE : stop // _blocks.CELL_SIDE]
        return PlaneMemory(self.samples[:, start : stop + _blocks.SLACK].copy(), cells.copy(), self.steps)


def blank_planes(count: int, height: int, width: int) -> tuple[np.ndarray, np.ndarray]:
    """The samples and cells of padded planes, for the block coder to fill."""
    cells = count, height // _blocks.CELL_SIDE, width // _blocks.CELL_SIDE, _blocks.CELL_FIELDS
    samples = np.empty((count, height, width + _blocks.SLACK), np.int32)
    samples[..., width:] = 0
    return samples, np.empty(cells, np.int16)


def block_state(model: int) -> SpectrumState:
    return SpectrumState(FAMILY, model, _blocks.LAYOUT, _blocks.COEFFICIENTS)


def block_coder(state: SpectrumState, payload: bytes | None) -> "_blocks.BlockCoder":
    return _blocks.BlockCoder(state, dct_bases(), None if payload is None else bytes(payload))
