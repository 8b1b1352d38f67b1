"""docs/format/plain-filter.md"""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from reference.learned import limit_each, log128, read_model

log_each = np.vectorize(log128, otypes=[np.int64])


def corrections(number, samples, cells, steps):
    """Takes up to three planes of the whole picture: [plane, y, x], and [plane, y / 4, x / 4] twice."""
    model = read_model("filter", number)
    cells, steps = (by_cell.repeat(2, 1).repeat(2, 2) for by_cell in (cells, steps))
    values = inputs(samples, cells, steps)
    for layer in range(3):
        windows = sliding_window_view(np.pad(values, [(1, 1), (1, 1), (0, 0)], "edge"), (3, 3), (0, 1))
        sums = np.einsum("yxcij,oijc->yxo", windows, model[f"{layer}.weights"]) + model[f"{layer}.biases"]
        values = np.clip(sums >> 10, 0, 4095)
    outputs = limit_each((values @ model["3.weights"][:, 0, 0].T + model["3.biases"]) >> 10, 4095)
    changes = np.zeros_like(samples)
    for plane, i, j in np.ndindex(len(samples), 2, 2):
        changes[plane, i::2, j::2] = (outputs[..., 4 * plane + 2 * i + j] * steps[plane] + 1024) >> 11
    return changes


def inputs(samples, cells, steps):
    """[quad row, quad column, input]. `cells` and `steps` are by quad."""
    values = np.zeros((26, *steps.shape[1:]), np.int64)
    y, x = 2 * np.indices(steps.shape[1:])
    for plane, own in enumerate(samples):
        a, b, c, d = own[::2, ::2], own[::2, 1::2], own[1::2, ::2], own[1::2, 1::2]
        total = a + b + c + d
        across = np.diff(total, axis=1, prepend=total[:, :1]) >> 1
        down = np.diff(total, axis=0, prepend=total[:1]) >> 1
        differences = np.array([a - b + c - d, a + b - c - d, a - b - c + d, across, down])
        density, width, height = (cells[plane, ..., field] for field in (3, 5, 6))
        share = values[8 * plane : 8 * plane + 8]
        share[:5] = limit_each((differences * (2**28 // steps[plane]) + 2**20) >> 21, 4095)
        share[5], share[6] = 256 * (x > 0) * (x % width == 0), 256 * (y > 0) * (y % height == 0)
        share[7] = log_each(1 + density) >> 1
    values[24] = log_each(steps[0]) - 1408
    values[25] = log_each(cells[0, ..., 5] * cells[0, ..., 6]) - 1024
    return values.transpose(1, 2, 0)
