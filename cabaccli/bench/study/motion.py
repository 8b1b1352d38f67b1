"""Block motion compensation, by full search for whole-sample vectors."""

from itertools import product

import numpy as np

MACROBLOCK = 16
SEARCH_RANGE = 16
# Shortest first, so that it wins a tie.
VECTORS = sorted(
    product(range(-SEARCH_RANGE, SEARCH_RANGE + 1), repeat=2), key=lambda pair: abs(pair[0]) + abs(pair[1])
)


def motion_residual(frame: np.ndarray, reference: np.ndarray) -> np.ndarray:
    """`frame` less, in each macroblock, the block of `reference` with the least sum of absolute differences.

    As in H.264, the reference repeats its edges for vectors that point outside it.
    """
    height, width = frame.shape
    rows, columns = -(-height // MACROBLOCK), -(-width // MACROBLOCK)
    narrow = max(frame.max(), reference.max()) <= np.iinfo(np.int16).max // MACROBLOCK
    signed = np.int16 if narrow else np.int32  # holds the sum down a macroblock's column
    current, padded = frame.astype(signed), np.pad(reference.astype(signed), SEARCH_RANGE, "edge")
    errors = np.zeros((rows * MACROBLOCK, columns * MACROBLOCK), signed)  # zero outside the frame
    least = np.full((rows, columns), np.iinfo(np.int64).max)
    corners = np.zeros((rows, columns, 2), np.intp)
    for vector in VECTORS:
        top, left = (SEARCH_RANGE + part for part in vector)
        np.subtract(current, padded[top : top + height, left : left + width], out=errors[:height, :width])
        strips = np.abs(errors, out=errors).reshape(rows, MACROBLOCK, -1).sum(axis=1, dtype=signed)
        costs = strips.reshape(rows, columns, MACROBLOCK).sum(axis=2)
        corners[costs < least] = top, left
        np.minimum(least, costs, out=least)
    y, x = np.ogrid[:height, :width]
    shifts = corners[y // MACROBLOCK, x // MACROBLOCK]
    return current - padded[y + shifts[..., 0], x + shifts[..., 1]]
