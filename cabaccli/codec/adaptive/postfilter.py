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


@cache
def load_layers(model: int) -> list[tuple[np.ndarray, np.ndarray]]:
    arrays = load_arrays(FAMILY, model)
    layers = []
    for layer in range(len(arrays) // 2):
        weights, biases = arrays[f"{layer}.weights"], arrays[f"{layer}.biases"]
        missing = GROUP - len(biases)
        flat = np.pad(weights.reshape(len(weights), -1), ((0, missing), (0, 0)))
        layers.append((interleaved(flat), np.pad(biases, (0, missing))))
    return layers


def network_inputs(band: Band) -> np.ndarray:
    """[quad row, quad column, input], with a spare column on either side."""
    rows, columns = band.steps.shape[1:]
    inputs = np.zeros((2 * rows, 2 * columns + 2, INPUTS), np.int16)
    for plane, samples in enumerate(band.samples[:PLANES]):
        kernel("_filter").describe_plane(
            samples, band.cells[plane], band.steps[plane], plane, band.top, inputs
        )
    return inputs


def apply_filter(band: Band, model: int) -> None:
    layers, inputs = load_layers(model), network_inputs(band)
    rings = aligned(np.zeros((len(layers), 3, inputs.shape[1], GROUP)), np.int16)
    kernel("_filter").apply(inputs, layers, band.steps[:PLANES], band.samples, rings)
