"""The encoder's free choices: colour axes, steps, and what each effort tries.

The constants were tuned on the training images for the least BD-rate.
"""

from dataclasses import dataclass

import numpy as np

from cabaccli.codec.adaptive import postfilter
from cabaccli.codec.adaptive.parameters import MAX_AXIS, MAX_STEP, MODEL, NO_FILTER, Parameters
from cabaccli.codec.pipeline import Settings
from cabaccli.picture import Colour

# A block's cost in squared half steps, before it is coded. With x a coefficient in half steps:
#   octave log2(1 + knee x²) + bump x² / (x² + bump_knee)   for each coefficient,
#   cell log2(1 + cell_knee Σx²)                            for each 4×4 of them, and `block` once.
# DC counts as `dc_share` of the two lowest frequencies.
PROXY = {"knee": 6.3, "octave": 0.214, "bump": 0.8, "bump_knee": 0.45, "cell": 0.2, "cell_knee": 0.3, "block": 2.5, "dc_share": 0.7}

# `bit` is the price of a bit; no value under `threshold` extends a block's reach. A value counts in its
# neighbours' crowds from `dead_zone` up, by `near` or `far`, and by `edge` more on the first row and column.
WEIGHTS = {"bit": 0.23, "threshold": 1.05, "dead_zone": 1.0, "near": 0.125, "far": 0.035, "edge": 2.7}

# When blocks are coded on trial: the price of a measured bit and of a split, and by how much a block's
# guessed cost rises once it has been tried, so that the next trial takes its best rival.
TRIALS = {"bit": 0.3, "split": 0.55, "shift": 0.05}

# Steps for each plane, as multiples of q, and their growth with frequency.
STEPS = {"psnr": [2.3, 2.3, 2.3], "visual": [1.6, 2.0, 2.0]}
SLOPES = {"psnr": [0, 0, 0], "visual": [20, 40, 40]}

# Rows are channels. The planes are brightness, red against blue, and green against both.
OPPONENT_AXES = np.array([[1, 1, -1], [1, 0, 2], [1, -1, -1]]) / np.sqrt([3, 2, 6])
SAMPLED_SIDE = 256


def shape_mask(shapes: list[tuple[int, int]]) -> int:
    return sum(1 << 5 * (height.bit_length() - 3) + width.bit_length() - 3 for width, height in shapes)


@dataclass(frozen=True)
class Effort:
    shapes: int
    passes: int
    first_trials: int = 0
    later_trials: int = 0
    filtered: bool = True


_SIDES = (4, 8, 16, 32, 64)
_ALL = shape_mask([(width, height) for width in _SIDES for height in _SIDES])
EFFORTS = {effort: Effort(_ALL, 2) for effort in range(1, 10)}


def principal_axes(pixels: np.ndarray) -> np.ndarray:
    """The axes that decorrelate the picture's detail, strongest first."""
    height, width, channels = pixels.shape
    down, across = (max(1, side // SAMPLED_SIDE) for side in (height, width))
    corner = pixels[: -2 or None : down, : -2 or None : across].astype(np.int64)
    rows, columns, _ = corner.shape
    detail = (pixels[2::down, 2::across][:rows, :columns] - corner).reshape(-1, channels) if corner.size else corner
    if not detail.any():
        return OPPONENT_AXES if channels == 3 else np.eye(channels)
    # Every edge costs bits, not only the strong ones, so each counts by its size rather than its square.
    weighted = detail / (np.abs(detail).sum(axis=1, keepdims=True) + 1)
    axes = np.linalg.eigh(weighted.T @ detail).eigenvectors[:, ::-1]
    leaning = (axes * OPPONENT_AXES).sum(axis=0) if channels == 3 else axes.sum(axis=0)
    return np.where(leaning < 0, -axes, axes)


def choose_parameters(pixels: np.ndarray, colour: Colour, settings: Settings) -> Parameters:
    channels = pixels.shape[2]
    if colour == "rgb" and settings.tune == "visual":
        axes = OPPONENT_AXES
    else:
        axes = principal_axes(pixels)
    kinds = range(3) if colour == "rgb" else [0] * channels
    unit = 256 * settings.q
    return Parameters(
        model=MODEL,
        filter_model=postfilter.MODEL if EFFORTS[settings.effort].filtered else NO_FILTER,
        varied=settings.tune == "visual",
        steps=[min(max(round(unit * STEPS[settings.tune][kind]), 1), MAX_STEP) for kind in kinds],
        slopes=[SLOPES[settings.tune][kind] for kind in kinds],
        axes=np.rint(axes * MAX_AXIS).astype(int).ravel().tolist(),
    )
