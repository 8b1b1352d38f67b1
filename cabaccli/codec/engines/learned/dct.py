"""The DCT as a matrix, from which the coders' integer tables are rounded."""

import numpy as np

ONE = 1 << 15


def dct_matrix(side: int) -> np.ndarray:
    """The orthonormal DCT-II, [frequency, position]."""
    frequency, position = np.ogrid[:side, :side]
    return np.cos(np.pi * frequency * (position + 0.5) / side) * np.sqrt(np.where(frequency, 2, 1) / side)
