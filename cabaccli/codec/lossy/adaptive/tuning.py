"""The encoder's free choices: steps, costs, and what each effort tries.

The constants were tuned on the training images for the least BD-rate.
"""

from dataclasses import dataclass
from itertools import product
from math import inf
from typing import NamedTuple

import numpy as np

from cabaccli.codec.core.pipeline import Settings
from cabaccli.codec.lossy.adaptive.blocks import SIDES
from cabaccli.codec.lossy.adaptive.colour_axes import VISUAL_AXES, principal_axes
from cabaccli.codec.lossy.adaptive.parameters import MAX_AXIS, MAX_BASE_STEP, NO_FILTER, Parameters
from cabaccli.codec.lossy.adaptive.segment import PADDING, is_sliver
from cabaccli.picture import Colour

# A block's cost in squared half steps, before it is coded. With x a coefficient in half steps:
#   log_weight log2(1 + knee x²) + bump x² / (x² + bump_knee)   for each coefficient,
#   subblock log2(1 + subblock_knee Σx²)                        for each 4×4 of them,
# `block` once, and `doubling` for each doubling of its area. DC counts as `dc_share` of the two lowest
# frequencies.
COST_MODEL = {
    "knee": 6.3,
    "log_weight": 0.214,
    "bump": 0.9,
    "bump_knee": 0.45,
    "subblock": 0.3,
    "subblock_knee": 0.3,
    "block": 2.5,
    "doubling": 0.3,
    "dc_share": 0.5,
}

# `lagrangian` is λ, in squared half steps a bit. From `dead_zone` up, a value adds to its neighbours'
# activity, by `near` or `far`. On the first row and column, activity is `edge` times as high, plus
# `beside_dc` or `on_edge`. An extent costs `any_level`, and `diagonal` for each of those. `trust` is the
# share of a rate that comes from a trial coding, where there is one.
RDOQ = {
    "lagrangian": 0.21,
    "dead_zone": 0.8,
    "near": 0.125,
    "far": 0.05,
    "edge": 2.0,
    "beside_dc": 0.3,
    "on_edge": 0.03,
    "any_level": 0.5,
    "diagonal": 0.15,
    "trust": 0.8,
}
REFINING_PASSES = 2  # of the trellis

# A decoder clips its samples, so an error beyond black or white is none. Samples that are just that are
# moved outward by this share of the step, up to a limit in the planes' units.
OVERSHOOT, MAX_OVERSHOOT = 0.15, 32 * 256

# When blocks are coded on trial: λ for measured rates, the cost of a split, and by how much a block's
# estimated cost rises once it has been tried, so that the next trial takes its best rival.
TRIALS = {"lagrangian": 0.3, "split": 0.55, "shift": 0.05}
LEAST_EXPLORING_TRIALS = 2


class Models(NamedTuple):
    blocks: int
    filter: int
    filtered_q: tuple[float, float]  # outside these values of q, the filter does more harm than good


@dataclass(frozen=True)
class Tune:
    """Steps are multiples of q, set so that one q gives about the quality that it gives in `dct8`."""

    rgb_steps: tuple[float, float, float]
    rgb_growths: tuple[int, int, int]  # how the steps grow with frequency
    other_step: float  # for grey, CMYK and Lab, which take the first growth


TUNES = {
    "psnr": Tune((2.4, 2.4, 2.4), (0, 0, 0), 1.35),
    "visual": Tune((1.22, 2.0, 1.53), (36, 60, 60), 0.8),
}


def shape_mask(sides: tuple[int, ...], longest_ratio: int) -> int:
    """As `PartitionSearch.shapes` in partition.pxd."""
    return sum(
        1 << (len(SIDES) * SIDES.index(height) + SIDES.index(width))
        for width, height in product(sides, repeat=2)
        if max(width, height) <= longest_ratio * min(width, height)
    )


EMPTY_PLANE_SHAPES = shape_mask(SIDES[1:], 1)


@dataclass(frozen=True)
class Effort:
    shapes: int = shape_mask(SIDES, 16)
    threshold: float = 1.1  # in half steps: no smaller value widens a block's extent
    # Halves are halved again only if they cost at most this much of their whole: first plane, later ones.
    reaches: tuple[float, float] = (1.5, 1.15)
    passes: int = 1  # of the trellis
    first_trials: int = 0  # trial codings of the first plane,
    later_trials: int = 0  # and of each later one
    refinements: int = 0  # of each plane's levels, after one more trial coding each
    filtered: bool = True


EFFORTS = {
    1: Effort(shape_mask((8, 32), 1), threshold=1.7, filtered=False),
    2: Effort(shape_mask((8, 16, 32), 1)),
    3: Effort(shape_mask(SIDES, 2)),
    4: Effort(passes=2),
    5: Effort(first_trials=2, refinements=1),
    6: Effort(reaches=(2, 1.5), first_trials=3, later_trials=2, refinements=1),
    7: Effort(reaches=(2, 1.5), passes=2, first_trials=5, later_trials=4, refinements=2),
    8: Effort(reaches=(inf, inf), threshold=1.0, passes=2, first_trials=8, later_trials=8, refinements=2),
    9: Effort(reaches=(inf, inf), threshold=1.0, passes=2, first_trials=16, later_trials=16, refinements=3),
}


def overshoot(parameters: Parameters) -> float:
    return min(OVERSHOOT * parameters.steps[0], MAX_OVERSHOOT)


def choose_parameters(pixels: np.ndarray, colour: Colour, settings: Settings, models: Models) -> Parameters:
    height, width, channels = pixels.shape
    axes = VISUAL_AXES if colour == "rgb" and settings.tune == "visual" else principal_axes(pixels)
    filtered = (
        EFFORTS[settings.effort].filtered and models.filtered_q[0] <= settings.q <= models.filtered_q[1]
    )
    # The filter would hold a second copy of the padding, which is most of such a picture.
    if is_sliver(height, width) and height < PADDING:
        filtered = False
    tune = TUNES[settings.tune]
    steps = tune.rgb_steps if colour == "rgb" else [tune.other_step] * channels
    return Parameters(
        model=models.blocks,
        filter_model=models.filter if filtered else NO_FILTER,
        varied=settings.tune == "visual",
        steps=[min(max(round(256 * settings.q * step), 1), MAX_BASE_STEP) for step in steps],
        step_growths=list(tune.rgb_growths) if colour == "rgb" else [tune.rgb_growths[0]] * channels,
        axes=np.rint(axes * MAX_AXIS).astype(int).ravel().tolist(),
    )
