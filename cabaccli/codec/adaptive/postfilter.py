"""Runs the post-filter over a band of rows."""

from functools import cache

import numpy as np

from cabaccli.codec.adaptive.segment import Band
from cabaccli.codec.learned.model import GROUP, aligned, interleaved, load_arrays
from cabaccli.codec.simd import kernel

FAMILY, MODEL = "filter", 1
PLANES = 3
INPUTS = 26  # as in _filter.pyx
# No output depends on a row farther away than this: one quad for each 3×3 layer, and one for the inputs.
REACH = 8
# What each of the four forms in _filter.pyx takes from a window's three columns of weights.
FORMS = np.array([[1, 0, 0], [1, 1, 1], [1, -1, 1], [0, 0, 1]])
WIDE_LAYERS = 3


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
    inputs = np.zeros((2 * rows, 2 * columns, INPUTS), np.int16)
    for plane, samples in enumerate(band.samples[:PLANES]):
        kernel("_filter").describe_plane(
            samples, band.cells[plane], band.steps[plane], plane, band.top, inputs
        )
    return inputs


def apply_filter(band: Band, model: int) -> None:
    layers, inputs = load_layers(model), network_inputs(band)
    pairs = -(-inputs.shape[1] // 8) * 4
    rings = aligned(np.zeros((WIDE_LAYERS, 3, len(FORMS), pairs, GROUP), np.int16), np.int16)
    row = aligned(np.zeros((2 * pairs, GROUP), np.int16), np.int16)
    kernel("_filter").apply(inputs, layers, band.steps[:PLANES], band.samples, rings, row)
