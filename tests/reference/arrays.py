"""docs/format/arrays.md"""

import zlib
from math import prod

import numpy as np

from reference import container, tiles
from reference.container import require

TYPES = ["?", "u1", "u2", "u4", "u8", "i1", "i2", "i4", "i8", "f2", "f4", "f8", "c8", "c16"]


def decode(chunks):
    required = [(kind, body) for kind, body in chunks if not kind[0] & 0x20]
    require([kind for kind, _ in required] == [b"H", b"S"], "wrong chunks")
    header, streams = tiles.Reader(required[0][1]), container.read_streams(required[1][1])
    require(header.take(2) == bytes([4, 7]), "wrong scheme")
    checksum, dtype, order = header.u32(), np.dtype(header.one_of(TYPES)), header.one_of("<>")
    shape = [header.varint() for _ in range(header.one_of(range(65)))]
    header.done()
    if 0 in shape:
        require(streams == container.Streams(b"", [], []), "streams of an empty array")
        content = b""
    else:
        parts = 1 + (dtype.kind == "c")
        kind = {"b": "u", "c": "f"}.get(dtype.kind, dtype.kind)
        samples = tiles.decode(streams, layout([*shape, parts]), np.dtype(f"{kind}{dtype.itemsize // parts}"))
        bits = samples.view(f"u{samples.itemsize}").astype(f"<u{samples.itemsize}")
        content = bits.tobytes()[: prod(shape) * dtype.itemsize]
    require(zlib.crc32(content) == checksum, "wrong content checksum")
    little = np.frombuffer(content, dtype.newbyteorder("<")).reshape(shape)
    return little if order == "<" else little.byteswap().view(dtype.newbyteorder(">"))


def layout(shape):
    axes, channels = [length for length in shape if length != 1], 1
    if len(axes) > 1 and axes[-1] <= 16:
        *axes, channels = axes
    if len(axes) > 1 and axes[-1] >= 4 and axes[-2] >= 4:
        return prod(axes[:-2]), axes[-2], axes[-1], channels
    height = (prod(axes) + 511) // 512
    return 1, height, (prod(axes) + height - 1) // height, channels
