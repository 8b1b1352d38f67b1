"""The memory that the pixel coder works in, and the layout of its neighbourhoods."""

from collections.abc import Sequence
from functools import cache
from typing import TYPE_CHECKING

import numpy as np

from cabaccli.codec.learned.model import GROUP, Coder, NetworkState, load_network
from cabaccli.codec.simd import kernel

if TYPE_CHECKING:
    from cabaccli.codec.learned._pixels import PixelCoder

FAMILY, MODEL = "pixels", 1

# As in _pixels.pyx and the files that it includes.
MARGIN = 4
TAPS, RUN = 31, 8
ORDERS, HASHES = 4, 1 << 18
REPEAT_PLACES, SAMPLE_PLACES = 64 * 10, 5 * 512 + 5
# Columns farther apart than this many runs share a fit, which bounds the memory of very wide pictures.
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
        places = [(0, 0), *NEIGHBOURS[:7]] if other < channel else NEIGHBOURS[:4]
        taps += [(other, right, down) for right, down in places]
    own = [(channel, right, down) for right, down in NEIGHBOURS[: TAPS - len(taps)]]
    return own[:4] + taps + own[4:]


class PixelMemory:
    """One segment's samples and adaptive state. `picture` is the part of `samples` inside the margins."""

    def __init__(
        self, model: int, height: int, width: int, largest: Sequence[int], *, subtracted: bool, graphic: bool
    ) -> None:
        channels, stride = len(largest), width + 2 * MARGIN
        self.largest, self.subtracted, self.graphic = largest, subtracted, graphic
        self.repeat_network = NetworkState(load_network(FAMILY, model, "repeats"), REPEAT_PLACES)
        self.sample_network = NetworkState(load_network(FAMILY, model, "samples"), SAMPLE_PLACES)
        self.samples = np.zeros((height + MARGIN, stride, channels), np.int32)
        self.picture = self.samples[MARGIN:, MARGIN:-MARGIN]
        self.errors = np.zeros((3, stride, channels), np.int32)
        self.spreads = np.zeros((stride, channels), np.int32)
        self.fits = np.zeros((channels, min(-(-width // RUN), MAX_FITS), TAPS + 1, GROUP), np.int32)
        self.taps = [taps_of(channel, channels) for channel in range(channels)]
        if graphic:
            self.neighbours = NEIGHBOURS
            self.colours = np.zeros(self.samples.shape[:2], np.uint32)
            self.displacements = np.zeros(stride, np.int32)
            self.outcomes = np.zeros(stride, np.uint8)
            self.sightings = np.zeros((ORDERS, HASHES), np.uint64)
            self.colours_seen = np.zeros(HASHES, np.uint64)


def code_pixels(memory: PixelMemory, payload: bytes | None) -> Coder:
    """Runs a coder over the segment, and returns it."""
    coder: PixelCoder = kernel("_pixels").PixelCoder(memory, None if payload is None else bytes(payload))
    coder.code()
    return coder
