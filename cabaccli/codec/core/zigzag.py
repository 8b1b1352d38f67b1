"""JPEG's scan of an 8×8 block (T.81 Figure A.6)."""

import numpy as np


def _rank(index: int) -> tuple[int, int]:
    row, column = divmod(index, 8)
    diagonal = row + column
    return diagonal, row if diagonal % 2 else column


# ZIGZAG[k] is the row-major index of the k-th coefficient scanned.
ZIGZAG = np.array(sorted(range(64), key=_rank), np.uint8)
