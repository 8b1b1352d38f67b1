"""The DCT as a matrix, from which the coders' integer tables are rounded."""

import numpy as np

ONE = 1 << 15


def dct_matrix(side: int) -> np.ndarray:
    """The orthonormal DCT-II, [frequency, position]."""
    frequency, position = np.ogrid[:side, :side]
    return np.cos(np.pi * frequency * (position + 0.5) / side) * np.sqrt(np.where(frequency, 2, 1) / side)


def border_shares(one: int) -> np.ndarray:
    """What a unit of each of eight frequencies adds to a border's jump and bend, then to the next one's."""
    lines = dct_matrix(8) * np.sqrt(8)
    shares = [-lines[:, 0], lines[:, 1] - lines[:, 0], lines[:, 7], lines[:, 7] - lines[:, 6]]
    return np.rint(np.stack(shares, axis=1) * one).astype(np.int32)
