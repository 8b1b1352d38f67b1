"""The tone curve of docs/format.md, between a picture's samples and those that a lossy pipeline codes."""

import numpy as np

from cabaccli.codec.core.measures import look_up
from cabaccli.format import CODED_MAX, Curve

# Enough that the slope, and so the size of errors, changes by little from one piece to the next.
PIECES = 32


def srgb_light(coded: np.ndarray) -> np.ndarray:
    """The light that sRGB samples from 0 to 1 stand for (IEC 61966-2-1)."""
    return np.where(coded <= 0.04045, coded / 12.92, ((coded + 0.055) / 1.055) ** 2.4)


def srgb_curve(gamma: float) -> Curve:
    """Has samples whose light is `sample ** gamma` coded as sRGB would store them."""
    light = srgb_light(np.linspace(0, 1, PIECES + 1))
    knots = np.rint(CODED_MAX * light ** (1 / gamma)).astype(int)
    return tuple(np.maximum(knots, np.arange(PIECES + 1)).tolist())


def to_coded(pixels: np.ndarray, curve: Curve, max_value: int) -> np.ndarray:
    table = np.interp(np.linspace(0, CODED_MAX, max_value + 1), curve, np.linspace(0, CODED_MAX, len(curve)))
    return look_up(np.rint(table).astype(np.uint16), pixels, np.empty(pixels.shape, np.uint16))


def from_coded(coded: np.ndarray, curve: Curve, max_value: int, out: np.ndarray) -> np.ndarray:
    """Part of decoding, so in integers only. `out` may be `coded`."""
    knots = np.array([*curve, 0], np.int64)
    piece, along = np.divmod(np.arange(CODED_MAX + 1, dtype=np.int64) * (len(curve) - 1), CODED_MAX)
    height = knots[piece] * (CODED_MAX - along) + knots[piece + 1] * along
    table = (height * max_value + CODED_MAX**2 // 2) // CODED_MAX**2
    return look_up(table.astype(out.dtype), coded, out)
