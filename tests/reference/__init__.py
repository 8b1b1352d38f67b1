"""A slow, plain decoder with one module for each page of the specification, which starts at docs/format.md.

It shares no code with the package. Bad input raises ValueError.
"""

import zlib
from dataclasses import replace
from importlib import import_module

import numpy as np

from reference import container


def decode(data):
    """A picture's samples as an H×W×C array, an array, or the bytes of an exact file."""
    if data[8:10] == b"\x02H" and data[11:12] == b"\x05":
        return _page("exact").decode(data)
    if (chunks := container.read_chunks(data))[0][1][:1] == b"\x04":
        return _page("arrays").decode(chunks)
    header, _, alpha, streams = container.read(data)
    if header.coding == "exact":
        result = content = _page("jpeg").decode(streams, header.scheme, header.size)
        container.require(len(content) == header.size, "wrong JPEG size")
    else:
        if alpha is None:
            result = _colours(streams, header)
        else:
            colours = _colours(streams, replace(header, channels=header.channels - 1))
            opacity = _samples(alpha, replace(header, coding="lossless", colour="grey", channels=1))
            result = np.concatenate([colours, opacity], axis=2)
        result = result.astype("u1" if header.max_value < 256 else "<u2")
        content = result.tobytes()
    container.require(zlib.crc32(content) == header.checksum, "wrong content checksum")
    return result


def _colours(streams, header):
    if not header.knots:
        return _samples(streams, header)
    coded = _samples(streams, replace(header, max_value=65535))
    samples = [container.through_curve(int(each), header.knots, header.max_value) for each in coded.ravel()]
    return np.reshape(samples, coded.shape)


def _samples(streams, header):
    if (header.coding, header.scheme, streams.parameters[:1]) == ("lossless", "learned", b"\0"):
        return _page("tiles").decode_picture(streams, header)
    lossless = "pixels" if header.scheme == "learned" else "predictive"
    return _page(lossless if header.coding == "lossless" else header.coding).decode(streams, header)


def _page(name):
    return import_module(f"reference.{name}")
