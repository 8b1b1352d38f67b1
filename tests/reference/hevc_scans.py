"""The scan orders of H.265 6.5.3 to 6.5.5."""

from functools import cache

DIAGONAL, HORIZONTAL, VERTICAL = range(3)


@cache
def scan(size, scan_idx=DIAGONAL):
    """The (x, y) of a square, in order."""
    keys = [lambda x, y: (x + y, x), lambda x, y: (y, x), lambda x, y: (x, y)]
    return sorted(((x, y) for x in range(size) for y in range(size)), key=lambda at: keys[scan_idx](*at))
