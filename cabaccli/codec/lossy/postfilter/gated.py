"""The gated post-filter: it splits the picture into responses, and keeps of each what a network allows.

Quantization errors change sign with the picture, and the gates see only magnitudes. So the network need not
learn each case twice, and does with a small part of the products of a plain one.
"""

from collections.abc import Iterator
from itertools import count, takewhile
from typing import NamedTuple

import numpy as np

from cabaccli.codec.core.memory import scratch
from cabaccli.codec.engines.lanes.model import Build
from cabaccli.codec.engines.learned.model import Arrays
from cabaccli.codec.lossy.band import Band
from cabaccli.codec.lossy.postfilter.kernels import _gated

# Rows that are filtered at once: fewer would spend more on their margins, and more would leave the cache.
SLAB_ROWS, SLAB_SAMPLES = 128, 1 << 20


class Channels(NamedTuple):
    """Their entry `x` of row `y` stands for the quad at `(x + lag, y − lag)`, for a lag in half quads."""

    first: int
    size: int
    lag: int


class Layer(NamedTuple):
    """See `Layer` in _gated.pyx."""

    taps: np.ndarray
    weights: np.ndarray
    biases: np.ndarray
    activation: int
    channel: int
    first_row: int


class GatedFilter:
    def __init__(self, arrays: Arrays, build: Build) -> None:
        self._arrays, self._build = arrays, build
        self.layers: list[Layer] = []
        self.channels = _gated.INPUTS
        details = Channels(0, _gated.DETAILS, 0)
        context = Channels(_gated.DETAILS, _gated.INPUTS - _gated.DETAILS, 0)
        earlier: list[Channels] = []
        stages = list(takewhile(lambda stage: f"{stage}.analysis" in arrays, count()))
        for stage in stages:
            responses = self._add(f"{stage}.analysis", [details, *earlier], _gated.SIGNED_AND_MAGNITUDE)
            magnitudes = responses._replace(first=responses.first + responses.size)
            squeezed = self._add(f"{stage}.squeeze", [magnitudes, context], _gated.RECTIFIED)
            context = self._add(f"{stage}.spread", [squeezed], _gated.RECTIFIED)
            kept = self._add(f"{stage}.gate", [context], _gated.GATE, gated=responses)
            activation = _gated.LAST if stage == stages[-1] else _gated.SIGNED
            earlier = [self._add(f"{stage}.synthesis", [kept], activation, carried=earlier)]
        self.reach = earlier[0].lag // 2  # in quads
        # It corrects only so many quads around those with detail, or all if this is None.
        self.halo = int(arrays["halo"][0]) if "halo" in arrays else None
        self.ring_depth = 1 << int(max(layer.taps[:, 1].max() for layer in self.layers)).bit_length()

    @property
    def row_reach(self) -> int:
        """No output depends on a row farther away. An input takes in one more quad."""
        return 4 * (self.reach // 2 + 1)

    def _add(
        self,
        name: str,
        sources: list[Channels],
        activation: int,
        gated: Channels | None = None,
        carried: list[Channels] | None = None,
    ) -> Channels:
        weights = self._arrays[name]
        neurons, side = weights.shape[:2]
        lag = max(source.lag for source in sources)
        taps = [
            tap
            for down, right in np.ndindex(side, side)
            for source in sources
            for tap in _taps(source, lag, side - 1 - down, right)
        ]
        lag += side - 1
        weights = weights.reshape(neurons, -1).copy()
        for source in carried or []:
            taps += _taps(source, lag)
            weights = np.hstack([weights, self._arrays[f"{name}.carried"]])
        weights[:, 1::2] *= -1
        biases = self._arrays.get(f"{name}.biases", np.zeros(neurons))
        self.layers.append(
            Layer(
                np.array([*taps, _taps(gated, lag)[0] if gated else (0, 0, 0)], np.int32),
                self._build.grouped(weights),
                self._build.repeated(biases),
                activation,
                self.channels,
                lag,
            )
        )
        self.channels += neurons * (1 + (activation == _gated.SIGNED_AND_MAGNITUDE))
        return Channels(self.layers[-1].channel, neurons, lag)

    def corrected(self, band: Band, step_growth: int, start: int, stop: int) -> Iterator[np.ndarray]:
        """The samples of those rows, some at a time. Each part holds until the next is taken."""
        planes, _, stride = band.samples.shape
        ring = scratch("filter ring", 2 * self.ring_depth * self.channels * _gated.PITCH).view(np.int16)
        rows = max(min(SLAB_ROWS, SLAB_SAMPLES // stride) // 8, 1) * 8
        counts = None if self.halo is None else _busy_counts(band)
        for top in range(start, stop, rows):
            height = min(rows, stop - top)
            slab = scratch("filter slab", 4 * planes * height * stride).view(np.int32)
            slab = slab.reshape(planes, height, stride)
            _gated.apply(self, band, step_growth, top, ring, slab[: _gated.PLANES], counts)
            slab[_gated.PLANES :] = band.samples[_gated.PLANES :, top : top + height]
            yield slab


def _busy_counts(band: Band) -> np.ndarray:
    """See `BusyMap` in busy.pxd."""
    counts = np.empty([2 * cells + 1 for cells in band.steps.shape[1:]], np.int32)
    _gated.find_busy(band, counts)
    return counts


def _taps(source: Channels, lag: int, back: int = 0, right: int = 0) -> list[tuple[int, int, int]]:
    """Of channels that are brought to a later lag. Half a quad goes to the right and down."""
    behind = lag - source.lag
    back, right = back + behind // 2, right + (behind + 1) // 2
    return [(channel, back, right) for channel in range(source.first, source.first + source.size)]
