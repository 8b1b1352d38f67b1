"""The plain convolutional post-filter of model 1. It is only ever decoded."""

from collections.abc import Iterator

import numpy as np

from cabaccli.codec.core.memory import aligned_zeros
from cabaccli.codec.engines.learned._engine import GROUP
from cabaccli.codec.engines.learned.model import Arrays, interleaved
from cabaccli.codec.lossy.band import Band
from cabaccli.codec.lossy.postfilter.kernels import _plain

# What each of the four forms in _plain.pyx takes from a window's three columns of weights.
FORMS = np.array([[1, 0, 0], [1, 1, 1], [1, -1, 1], [0, 0, 1]])


class PlainFilter:
    # No output depends on a row farther away: one quad for each 3×3 layer, and one for the inputs.
    row_reach = 8

    def __init__(self, arrays: Arrays) -> None:
        self.layers = []
        for layer in range(_plain.WIDE_LAYERS):
            forms = np.einsum("fc,orci->ofri", FORMS, arrays[f"{layer}.weights"])
            self.layers.append((interleaved(forms.reshape(GROUP, -1)), arrays[f"{layer}.biases"]))
        last = arrays[f"{_plain.WIDE_LAYERS}.weights"][:, 0, 0]
        padded = np.pad(last, ((0, GROUP - len(last)), (0, 0)))
        self.layers.append((interleaved(padded), arrays[f"{_plain.WIDE_LAYERS}.biases"]))

    def corrected(self, band: Band, step_growth: int, start: int, stop: int) -> Iterator[np.ndarray]:
        """The samples of those rows. It corrects the whole band in place."""
        planes, (rows, columns) = _plain.PLANES, band.steps.shape[1:]
        inputs = np.zeros((2 * rows, 2 * columns, _plain.INPUTS), np.int16)
        for plane, samples in enumerate(band.samples[:planes]):
            _plain.describe_plane(samples, band.cells[plane], band.steps[plane], plane, band.top, inputs)
        pairs = -(-columns // 4) * 4
        rings = aligned_zeros((_plain.WIDE_LAYERS, _plain.RING_ROWS, len(FORMS), pairs, GROUP), np.int16)
        row = aligned_zeros((2 * pairs, GROUP), np.int16)
        _plain.apply(inputs, self.layers, band.steps[:planes], band.samples[:planes], rings, row)
        yield band.samples[:, start:stop]
