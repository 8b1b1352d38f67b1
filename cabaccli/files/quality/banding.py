"""Keeps dark 8-bit gradients from banding.

Faint grain or dither hides the levels of a slow ramp. A step that removes it leaves a smooth ramp, which
rounds to bands one level apart. The only cure within a file's samples is to keep some of the grain.
"""

import numpy as np

from cabaccli.options import DEFAULT_Q

SIDE = 32
SAMPLED_SQUARES = 16  # each way
# In levels: a ramp is darker than this, rises by this much a pixel, and has grain of this deviation.
DARK = 96
SLOPES = (1 / 128, 1 / 2)
GRAIN = (0.2, 1.25)
# Grain is white. Texture, and bands that are there already, vary more widely than between neighbours.
MOST_TEXTURE = 1.25
LEAST_SHARE = 0.4
# The coarsest q that breaks up the bands, for each level of grain. Judged by eye on generated ramps.
Q_PER_GRAIN = 3.8


def grain_factor(pixels: np.ndarray) -> float:
    """What to multiply q by, so that the default keeps a picture's grain: 1, unless ramps fill much of it."""
    squares = _sampled_squares(pixels)
    if not len(squares):
        return 1.0
    lightness = squares.mean(axis=(1, 2))
    ramp = np.arange(SIDE, dtype=np.float32) - (SIDE - 1) / 2
    down, across = (squares.mean(axis=axis) @ ramp / (ramp @ ramp) for axis in (2, 1))
    residual = squares - down[:, None, None] * ramp[:, None] - across[:, None, None] * ramp
    grain = np.diff(residual, axis=2).std(axis=(1, 2)) / 2**0.5
    is_ramp = (
        (lightness < DARK)
        & _within(np.hypot(down, across), *SLOPES)
        & _within(grain, *GRAIN)
        & (residual.std(axis=(1, 2)) < MOST_TEXTURE * grain)
    )
    if is_ramp.mean() < LEAST_SHARE:
        return 1.0
    return Q_PER_GRAIN * float(np.median(grain[is_ramp])) / DEFAULT_Q


def _sampled_squares(pixels: np.ndarray) -> np.ndarray:
    """[square, y, x] of grey, spread evenly over the picture."""
    tops, lefts = (
        np.linspace(0, length - SIDE, min(length // SIDE, SAMPLED_SQUARES)).astype(int)[:, None]
        + np.arange(SIDE)
        for length in pixels.shape[:2]
    )
    squares = pixels[tops[:, None, :, None], lefts[None, :, None, :]]
    return squares.mean(axis=4, dtype=np.float32).reshape(-1, SIDE, SIDE)


def _within(values: np.ndarray, low: float, high: float) -> np.ndarray:
    return (low < values) & (values < high)
