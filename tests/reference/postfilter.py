"""docs/format/postfilter.md"""

from itertools import count, takewhile

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from reference import plain_filter
from reference.learned import limit_each, read_model
from reference.plain_filter import log_each
from reference.wavefront import wrap


def corrections(number, samples, cells, steps, growth):
    """Takes up to three planes of the whole picture: [plane, y, x], and [plane, y / 4, x / 4] twice."""
    model = read_model("filter", number)
    if "0.analysis" not in model:
        return plain_filter.corrections(number, samples, cells, steps)
    cells, steps = (by_cell.repeat(2, 1).repeat(2, 2) for by_cell in (cells, steps))
    stages = list(takewhile(lambda stage: f"{stage}.analysis" in model, count()))
    margin = [(2 * len(stages),) * 2] * 2 + [(0, 0)]
    details, context = (np.pad(each, margin, "edge") for each in inputs(samples, cells, steps, growth))
    earlier = details[..., :0]
    for stage in stages:
        own = {key.partition(".")[2]: value for key, value in model.items() if key.startswith(f"{stage}.")}
        responses = signed(layer(own, "analysis", beside(cropped(details, earlier), earlier)))
        squeezed = rectified(layer(own, "squeeze", beside(abs(responses), context)))
        context = rectified(layer(own, "spread", squeezed))
        kept = signed((rectified(layer(own, "gate", context)) * cropped(responses, context) + 16384) >> 15)
        sums = layer(own, "synthesis", kept)
        if stage:
            sums = wrap(sums + products(cropped(earlier, sums), own["synthesis.carried"]))
        earlier = signed(sums)
    if "halo" in model:
        sums *= near_busy(samples, steps, model["halo"][0])[..., None]
    changes = np.zeros_like(samples)
    for plane, i, j in np.ndindex(len(samples), 2, 2):
        output = limit_each(sums[..., 4 * plane + 2 * i + j], 4096)
        changes[plane, i::2, j::2] = (output * np.minimum(steps[plane], 2**18) + 2048) >> 12
    return changes


def signed(sums):
    return 8 * limit_each(sums, 4095)


def rectified(sums):
    return 8 * np.clip(sums, 0, 4095)


def cropped(values, like):
    top, left = ((values.shape[axis] - like.shape[axis] + 1) // 2 for axis in range(2))
    return values[top : top + like.shape[0], left : left + like.shape[1]]


def beside(values, other):
    return np.dstack([values, cropped(other, values)])


def products(values, weights):
    signs = np.resize([1, -1], values.shape[-1])
    return np.dstack([(signs * (values * (signs * row) >> 16)).sum(axis=2) for row in weights])


def layer(own, name, values):
    neurons, side = own[name].shape[:2]
    rows, columns = (length - side + 1 for length in values.shape[:2])
    window = np.dstack([values[y : y + rows, x : x + columns] for y, x in np.ndindex(side, side)])
    return wrap(products(window, own[name].reshape(neurons, -1)) + own.get(f"{name}.biases", 0))


def differences(plane):
    a, b, c, d = plane[::2, ::2], plane[::2, 1::2], plane[1::2, ::2], plane[1::2, 1::2]
    total = a + b + c + d
    across = np.diff(total, axis=1, prepend=total[:, :1]) >> 1
    down = np.diff(total, axis=0, prepend=total[:1]) >> 1
    return np.array([a - b + c - d, a + b - c - d, a - b - c + d, across, down])


def near_busy(samples, steps, halo):
    large = [abs(differences(own)) > step >> 2 for own, step in zip(samples, steps, strict=True)]
    busy = np.pad(np.any(large, axis=(0, 1)), halo)
    return sliding_window_view(busy, (2 * halo + 1,) * 2).any(axis=(2, 3))


def inputs(samples, cells, steps, growth):
    """Details and context, [quad row, quad column, input]. `cells` and `steps` are by quad."""
    details, context = (np.zeros((channels, *steps.shape[1:]), np.int64) for channels in (15, 12))
    y, x = 2 * np.indices(steps.shape[1:])
    for plane, (own, step) in enumerate(zip(samples, steps, strict=True)):
        limited = limit_each(differences(own), 16 * step - 1)
        details[5 * plane : 5 * plane + 5] = limited * (2**26 // step) >> 15
        density, width, height = (cells[plane, ..., field] for field in (3, 5, 6))
        context[3 * plane] = 4096 * (x > 0) * (x % width == 0)
        context[3 * plane + 1] = 4096 * (y > 0) * (y % height == 0)
        context[3 * plane + 2] = 8 * log_each(1 + density)
    context[9] = 8 * (log_each(steps[0]) - 1408)
    context[10] = 8 * (log_each(cells[0, ..., 5] * cells[0, ..., 6]) - 1024)
    context[11] = 64 * growth
    return details.transpose(1, 2, 0), context.transpose(1, 2, 0)
