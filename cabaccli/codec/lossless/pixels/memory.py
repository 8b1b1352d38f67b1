"""The memory that the pixel coder works in, and the layout of its neighbourhoods."""

from collections.abc import Sequence
from functools import cache
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from cabaccli.codec.core.memory import structs
from cabaccli.codec.engines.learned._engine import Coder
from cabaccli.codec.engines.learned.model import NetworkState, load_network
from cabaccli.codec.simd import Kernel

if TYPE_CHECKING:
    from cabaccli.codec.lossless.pixels import _pixels
else:
    _pixels = Kernel("_pixels")

FAMILY, MODEL = "pixels", 1

# Columns farther apart than this many fits share one, which bounds the memory of very wide pictures.
MAX_FITS = 2048

# (right, down) of the pixels before the current one, nearest first.
NEIGHBOURS = [
    *[(-1, 0), (0, -1), (1, -1), (-1, -1), (-2, 0), (0, -2), (-2, -1), (-1, -2)],
    *[(1, -2), (2, -1), (-2, -2), (2, -2), (-3, 0), (0, -3), (-3, -1), (-1, -3)],
    *[(1, -3), (3, -1), (-3, -2), (-2, -3), (2, -3), (3, -2), (-4, 0), (0, -4)],
    *[(-4, -1), (-1, -4), (1, -4), (4, -1), (-3, -3), (3, -3), (-4, -2)],
]


@cache
def taps_of(channel: int, channels: int) -> list[tuple[int, int, int]]:
    """(channel, right, down) of each tap: from up to two other channels, then from the sample's own."""
    others = [(channel - distance) % channels for distance in (1, 2)[: channels - 1]]
    taps = []
    for other in others:
        offsets = [(0, 0), *NEIGHBOURS[:7]] if other < channel else NEIGHBOURS[:4]
        taps += [(other, right, down) for right, down in offsets]
    own = [(channel, right, down) for right, down in NEIGHBOURS[: _pixels.TAPS - len(taps)]]
    return own[:4] + taps + own[4:]


class Style(NamedTuple):
    graphic: bool  # pixels may repeat earlier ones
    matching: bool = False  # a well-matched pixel skips the network
    hash_bits: int = 18
    fit_bits: int = 3  # 2 to this is the columns that share a fit
    sweep_step: int = 1  # a refit moves one weight in so many


# A style's place here is a segment's first byte.
PHOTOGRAPH, GRAPHIC, QUICK_GRAPHIC = STYLES = Style(False), Style(True), Style(True, True, 16, 5, 4)


class PixelMemory:
    """One segment's samples and adaptive state. `picture` is the part of `samples` inside the margins."""

    def __init__(
        self, model: int, shape: tuple[int, ...], largest: Sequence[int], subtracted: bool, style: Style
    ) -> None:
        (height, width, channels), margin = shape, _pixels.MARGIN
        stride = width + 2 * margin
        self.largest, self.subtracted, self.style = largest, subtracted, style
        self.repeat_network = NetworkState(load_network(FAMILY, model, "repeats"), _pixels.REPEATS)
        self.sample_network = NetworkState(load_network(FAMILY, model, "samples"), _pixels.SAMPLES)
        self.samples = np.zeros((height + margin, stride, channels), np.int32)
        self.picture = self.samples[margin:, margin:-margin]
        self.residuals = np.zeros((_pixels.RESIDUAL_ROWS, stride, channels), np.int32)
        self.spreads = np.zeros((stride, channels), np.int32)
        self.fit_count = min(-(-width >> style.fit_bits), MAX_FITS)
        self.fits = [structs(_pixels.FIT_BYTES, self.fit_count) for _ in range(channels)]
        self.taps = [taps_of(channel, channels) for channel in range(channels)]
        if style.graphic:
            self.neighbours = NEIGHBOURS
            self.colours = np.zeros(self.samples.shape[:2], np.uint32)
            self.displacements = np.zeros(stride, np.int32)
            self.outcomes = np.zeros(stride, np.uint8)
            # One for each order of candidate, and one for the likely values.
            self.tables = [
                structs(_pixels.HASH_ENTRY_BYTES, 1 << style.hash_bits) for _ in range(_pixels.ORDERS + 1)
            ]


def working_bytes(shape: tuple[int, ...]) -> int:
    """About what a segment's `PixelMemory` takes."""
    height, width, channels = shape
    tables = (_pixels.ORDERS + 1) * _pixels.HASH_ENTRY_BYTES << GRAPHIC.hash_bits
    return 4 * height * width * (channels + 1) + tables


def code_pixels(memory: PixelMemory, payload: bytes | None) -> Coder:
    """Runs a coder over the segment, and returns it."""
    coder = _pixels.PixelCoder(memory, None if payload is None else bytes(payload))
    coder.code()
    return coder
