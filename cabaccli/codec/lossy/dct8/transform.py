"""The study's transform: BT.601 YCbCr, an 8×8 DCT and one flat step."""

import numpy as np

from cabaccli.codec.core.pipeline import Settings
from cabaccli.codec.lossy.dct8 import _blocks
from cabaccli.options import Q_UNITS
from cabaccli.picture import Colour

BLOCK = 8
STEP_ONE = 1 << 16


def step_of(settings: Settings) -> int:
    return (settings.q_units * STEP_ONE + Q_UNITS // 2) // Q_UNITS


class Transform:
    """Levels are int32 arrays of (plane, block row, block column, 64), each block in `scan` order."""

    def __init__(self, colour: Colour, max_value: int, settings: Settings, scan: np.ndarray) -> None:
        self.step = step_of(settings)
        self._arguments = (colour == "rgb", max_value, self.step, scan)

    def quantize(self, pixels: np.ndarray) -> np.ndarray:
        levels = empty_levels(pixels)
        _blocks.quantize(pixels, *self._arguments, levels)
        return levels

    def restore(self, levels: np.ndarray, out: np.ndarray) -> None:
        _blocks.restore(levels, *self._arguments, out)


def empty_levels(pixels: np.ndarray) -> np.ndarray:
    height, width, planes = pixels.shape
    return np.empty((planes, -(-height // BLOCK), -(-width // BLOCK), BLOCK * BLOCK), np.int32)
