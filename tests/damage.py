"""Small files of several segments, and ways to damage them."""

from contextlib import contextmanager
from unittest.mock import patch

from cabaccli.codec.core import pipeline


@contextmanager
def small_segments(pixels=3000):
    with patch.multiple(pipeline, ONE_SEGMENT_PIXELS=1, SEGMENT_PIXELS=pixels):
        yield


def flipped(data, bit):
    altered = bytearray(data)
    altered[bit // 8] ^= 1 << bit % 8
    return bytes(altered)


def spoilt(data, at, count=8):
    """With too many bits changed for mending."""
    return data[:at] + bytes(byte ^ 0x5A for byte in data[at : at + count]) + data[at + count :]


def spoilt_in(data, part):
    return spoilt(data, data.index(part) + len(part) * 2 // 3, 2)
