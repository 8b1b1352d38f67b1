"""Whether a lossy file could have been made from a picture, judged by what its step allows.

Both transforms are orthonormal, so the error along any one pattern stays within a few steps. The mean of a
square of side n is such a pattern, and errs by n times less. A shift, an edit or a change of brightness does
not average out like that.
"""

from collections.abc import Iterator

import numpy as np

from cabaccli.codec.core import measures
from cabaccli.files.quality.transparency import visible_pixels
from cabaccli.format import CODED_MAX, Curve
from cabaccli.picture import Picture

SIDES = (1, 4, 16, 64)
STRIP_ROWS = SIDES[-1]
BLOCK = 8  # of dct8
# In steps: the most that a square's mean may err, times its side, for each of SIDES; then the most root mean
# square error. Those of dct8 are just past its worst case. Those of adaptive are about twice the largest seen
# on training images, noise and test patterns, at all steps.
LUMA_LIMITS = {"dct8": (4, 2, 2, 5, 0.6), "adaptive": (12, 4, 3, 3, 1)}
CHANNEL_LIMITS = {"dct8": (10, 5, 5, 14, 1.5), "adaptive": (36, 10, 6, 6, 3)}
# In steps: how far past black or white a clipped sample is taken to have been.
OVERSHOOT = 2
# In 8-bit levels: what the transforms' integer arithmetic may add, whatever the step.
ARITHMETIC_ERROR = 1 / 64


def could_be_original(
    original: Picture, decoded: Picture, transform: str, q: float, curve: Curve | None
) -> bool:
    """`transform`, `q` and `curve` are those of the file that gave `decoded`."""
    channels, luma = _Errors(), _Errors()
    weights = (measures.LUMA_WEIGHTS[:, None] / 1000).astype(np.float32)
    for least, most in _error_bounds(original, decoded, q, curve):
        (luma if decoded.colour == "grey" else channels).add(least, most)
        if decoded.colour == "rgb":
            luma.add(least @ weights, most @ weights)
    return luma.within(LUMA_LIMITS[transform]) and channels.within(CHANNEL_LIMITS[transform])


class _Errors:
    def __init__(self) -> None:
        self._largest = [0.0] * len(SIDES)
        self._squared, self._count = 0.0, 0

    def add(self, least: np.ndarray, most: np.ndarray) -> None:
        self._squared += float(np.square(np.clip(0, least, most)).sum(dtype=np.float64))
        self._count += least.size
        self._largest = [
            max(largest, _largest_sum(least, side) / side, _largest_sum(-most, side) / side)
            for largest, side in zip(self._largest, SIDES, strict=True)
        ]

    def within(self, limits: tuple[float, ...]) -> bool:
        # A few pixels can take the error of a whole block.
        mean_square = self._squared / max(self._count, STRIP_ROWS)
        return bool(np.all(np.array([*self._largest, mean_square**0.5]) <= limits))


def _error_bounds(
    original: Picture, decoded: Picture, q: float, curve: Curve | None
) -> Iterator[tuple[np.ndarray, np.ndarray]]:
    """Strip by strip, the least and most that each error can have been before rounding and clipping."""

    def in_steps(offset: float) -> np.ndarray:
        shares = (np.arange(decoded.max_value + 1) + offset) / decoded.max_value
        if curve:
            shares = np.interp(shares * CODED_MAX, curve, np.linspace(0, 1, len(curve)))
        return (shares * 255 / q).astype(np.float32)

    exact, below, above = (
        in_steps(0),
        in_steps(-0.5) - ARITHMETIC_ERROR / q,
        in_steps(0.5) + ARITHMETIC_ERROR / q,
    )
    below[0] -= OVERSHOOT
    above[-1] += OVERSHOOT
    visible = visible_pixels(original)
    for top in range(0, len(original.pixels), STRIP_ROWS):
        rows = slice(top, top + STRIP_ROWS)
        wanted, got = (measures.colour_channels(each)[rows] for each in (original, decoded))
        if visible is not None:
            wanted = np.where(visible[rows, :, np.newaxis], wanted, got)
        wanted = exact.take(wanted)
        yield below.take(got) - wanted, above.take(got) - wanted


def _largest_sum(errors: np.ndarray, side: int) -> float:
    """Squares larger than a block overlap by half, so that a small edit lies within one of them."""
    stride = side // 2 if side > BLOCK else side
    for _ in range(2 if side > 1 else 0):
        errors = np.add.reduceat(errors, np.arange(0, len(errors), stride))
        if stride < side and len(errors) > 1:
            errors = errors[:-1] + errors[1:]
        errors = errors.swapaxes(0, 1)
    return float(errors.max())
