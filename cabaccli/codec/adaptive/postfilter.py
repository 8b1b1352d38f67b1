"""Runs the post-filter over a band of rows."""

from functools import cache

import numpy as np

from cabaccli.codec.adaptive.kernels import _filter
from cabaccli.codec.adaptive.segment import Band
from cabaccli.codec.learned._engine import GROUP
from cabaccli.codec.learned.model import interleaved, load_arrays
from cabaccli.codec.memory import aligned_zeros

FAMILY, MODEL = "filter", 1
PLANES, WIDE_LAYERS = _filter.PLANES, _filter.WIDE_LAYERS
# No output depends on a row farther away than this: one quad for each 3×3 layer, and one for the inputs.
REACH = 8
# What each of the four forms in _filter.pyx takes from a window's three columns of weights.
FORMS = np.array([[1, 0, 0], [1, 1, 1], [1, -1, 1], [0, 0, 1]])


@cache
def load_layers(model: int) -> list[tuple[np.ndarray, np.ndarray]]:
    arrays = load_arrays(FAMILY, model)
    layers = []
    for layer in range(WIDE_LAYERS):
        forms = np.einsum("fc,orci->ofri", FORMS, arrays[f"{layer}.weights"])
        layers.append((interleaved(forms.reshape(GROUP, -1)), arrays[f"{layer}.biases"]))
    last = arrays[f"{WIDE_LAYERS}.weights"][:, 0, 0]
    padded = np.pad(last, ((0, GROUP - len(last)), (0, 0)))
    return [*layers, (interleaved(padded), arrays[f"{WIDE_LAYERS}.biases"])]


def network_inputs(band: Band) -> np.ndarray:
    """[quad row, quad column, input]"""
    rows, columns = band.steps.shape[1:]
    inputs = np.zeros((2 * rows, 2 * columns, _filter.INPUTS), np.int16)
    for plane, samples in enumerate(band.samples[:PLANES]):
        _filter.describe_plane(samples, band.cells[plane], band.steps[plane], plane, band.top, inputs)
    return inputs


def apply_filter(band: Band, model: int) -> None:
    layers, inputs = load_layers(model), network_inputs(band)
    pairs = -(-inputs.shape[1] // 8) * 4
    rings = aligned_zeros((WIDE_LAYERS, _filter.RING_ROWS, len(FORMS), pairs, GROUP), np.int16)
    row = aligned_zeros((2 * pairs, GROUP), np.int16)
    _filter.apply(inputs, layers, band.steps[:PLANES], band.samples[:PLANES], rings, row)
