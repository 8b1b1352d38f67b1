"""docs/format/adaptive.md"""

import numpy as np

from reference import postfilter
from reference.adaptive_blocks import BlockDecoder, Plane
from reference.container import Reader, bands, require
from reference.learned import Heads, limit, read_model, reference_planes


def decode(streams, header):
    require(not streams.codebooks, "wrong streams")
    model, filter_model, varied, steps, growths, axes = read_parameters(streams.parameters, header.channels)
    limits = bands(header.height, 64, len(streams.segments))
    require(all(end - top <= max(64, 2**23 // header.width) for top, end in limits), "band too large")
    decoded = [
        decode_band(payload, model, varied, steps, growths, padded(end - top), padded(header.width))
        for payload, (top, end) in zip(streams.segments, limits, strict=True)
    ]
    samples, cells, cell_steps = (np.concatenate(parts, axis=1) for parts in zip(*decoded, strict=True))
    if filter_model:
        samples[:3] += postfilter.corrections(
            filter_model, samples[:3], cells[:3], cell_steps[:3], growths[0]
        )
    return pixels(samples[:, : header.height, : header.width], axes, header.max_value)


def read_parameters(data, channels):
    reader = Reader(data)
    model, filter_model, varied = reader.byte(), reader.byte(), reader.one_of([False, True])
    steps = [int.from_bytes(reader.take(3), "little") for _ in range(channels)]
    growths = list(reader.take(channels))
    axes = np.frombuffer(reader.take(2 * channels**2), "<i2").astype(np.int64).reshape(channels, channels)
    reader.done()
    require(all(1 <= step <= 2**20 for step in steps) and np.abs(axes).max() <= 2**14, "out of range")
    return read_model("adaptive", model), filter_model, varied, steps, growths, axes


def padded(length):
    return (length + 7) // 8 * 8


def decode_band(payload, model, varied, steps, growths, height, width):
    """The samples, cells and cells' steps of every plane."""
    decoder = BlockDecoder(payload, model)
    indices = np.zeros(((height + 31) // 32, (width + 31) // 32), np.int64)
    if varied:
        read_scale_map(decoder.layout, indices)
    scales = np.rint(256 * 2 ** (indices / 8)).astype(np.int64).repeat(32, 0).repeat(32, 1)[:height, :width]
    planes = []
    for step, slope in zip(steps, growths, strict=True):
        zone_steps = [(step * (256 + slope * (zone // 8 + zone % 8))) >> 8 for zone in range(64)]
        planes.append(Plane(scales, zone_steps, reference_planes(planes)))
        decoder.read_plane(planes[-1])
    decoder.coder.done()
    cell_steps = [np.maximum((step * scales[::4, ::4]) >> 8, 1) for step in steps]
    return [plane.samples for plane in planes], [plane.cells for plane in planes], cell_steps


def read_scale_map(layout, indices):
    layout.set_shared([0] * 48, 0)
    last = indices.shape[1] - 1
    for row, column in np.ndindex(indices.shape):
        left = indices[row, column - 1] if column else indices[row - 1, 0] if row else 0
        above = indices[row - 1, column] if row else left
        predicted = (left + above) >> 1
        corners = indices[row - 1, [max(column - 1, 0), min(column + 1, last)]] - predicted if row else [0, 0]
        features = [4 * int(x) for x in (0, 0, 0, 0, predicted, left - above, *corners)]
        residual = Heads(layout, layout.evaluate(features, 1, 4), 8, 0, (4, 0)).signed()
        indices[row, column] = limit(predicted + residual, 16)


def pixels(samples, axes, max_value):
    gain = (max_value * 2**24 + 32640) // 65280
    sums = (samples.transpose(1, 2, 0) @ axes.T + 32640 * 2**14).astype(object)
    return np.clip((sums * gain + 2**37) >> 38, 0, max_value).astype(np.int64)
