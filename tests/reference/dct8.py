"""docs/format/dct8.md"""

import math

import numpy as np

from reference import schemes
from reference.container import bands, require

ZIGZAG = [
    8 * v + total - v
    for total in range(15)
    for v in (range(8) if total % 2 else reversed(range(8)))
    if 0 <= total - v < 8
]
BASIS = np.array(
    [[370728] * 8]
    + [[round(2**19 * math.cos((2 * n + 1) * k * math.pi / 16)) for n in range(8)] for k in range(1, 8)]
)


def decode(streams, header):
    step = (header.q_units * 65536 + 5000) // 10000
    per_band = 1 if header.scheme == "learned" else header.channels
    require(len(streams.segments) % per_band == 0, "wrong number of segments")
    out = []
    for band, (top, bottom) in enumerate(bands(header.height, 8, len(streams.segments) // per_band)):
        shape = ((bottom - top + 7) // 8, (header.width + 7) // 8)
        if header.scheme == "learned":
            levels = learned_levels(streams, header, band, shape, step)
        else:
            levels = table_levels(streams, header, band, shape)
        out.append(samples(levels, step, header)[: bottom - top, : header.width])
    return np.concatenate(out)


def table_levels(streams, header, band, shape):
    require(not streams.parameters and len(streams.codebooks) == header.channels, "wrong streams")
    levels = np.zeros((header.channels, *shape, 64), np.int64)
    for index, (plane, codebook) in enumerate(zip(levels, streams.codebooks, strict=True)):
        segment = streams.segments[band * header.channels + index]
        plane[..., ZIGZAG] = np.reshape(
            schemes.decode(header.scheme, codebook, segment, plane.size), plane.shape
        )
    return levels


def learned_levels(streams, header, band, shape, step):
    from reference import grid

    require(len(streams.parameters) == 1 and not streams.codebooks, "wrong streams")
    plane = (*shape, [max(1, (step + 2048) >> 12)] * 64, (1, 1))
    return np.array(
        grid.decode(streams.segments[band], [plane] * header.channels, streams.parameters[0]), np.int64
    )


def samples(levels, step, header):
    planes, rows, columns, _ = levels.shape
    c = np.clip(levels * step, -(2**28), 2**28).reshape(planes, rows, columns, 8, 8)
    t = (BASIS.T @ c + 2**19) >> 20
    p = (t @ BASIS + 2**19) >> 20
    if header.colour == "rgb":
        y, cb, cr = p
        p = np.array(
            [y + ((91881 * cr) >> 16), y - ((22553 * cb + 46802 * cr) >> 16), y + ((116130 * cb) >> 16)]
        )
    scale = (header.max_value * 65536 + 127) // 255
    blocks = np.clip(((p + 2**23) * scale + 2**31) >> 32, 0, header.max_value)
    return blocks.transpose(1, 3, 2, 4, 0).reshape(8 * rows, 8 * columns, planes)
