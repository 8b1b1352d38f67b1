"""Which trained models code a picture."""

from typing import NamedTuple

import numpy as np

from cabaccli.codec import samples


class Models(NamedTuple):
    blocks: int
    filter: int
    filtered_q: tuple[float, float]  # outside these values of q, the filter does more harm than good


QUICK = Models(2, 2, (2.0, 160))
LARGE = Models(1, 2, (1.5, 200))
GRAPHICS = Models(4, 4, (2.0, 400))
LEAST_LARGE_EFFORT, LEAST_GRAPHICS_EFFORT = 8, 3


def models_for(pixels: np.ndarray, effort: int) -> Models:
    if effort >= LEAST_GRAPHICS_EFFORT and samples.looks_flat(pixels):
        return GRAPHICS
    return LARGE if effort >= LEAST_LARGE_EFFORT else QUICK
