"""Leaves out the values that a channel never takes, so that no probability is spent on them."""

import zlib

import numpy as np

from cabaccli.codec.core import _survey
from cabaccli.errors import damaged

# A table of values pays for itself only where each is used this often, and enough are missing.
MIN_USES = 16
MAX_FULLNESS = 0.98


def values_worth_packing(samples: np.ndarray, max_value: int) -> np.ndarray:
    """For one channel, whether each value stays in its alphabet."""
    counts = np.zeros(max_value + 1, np.int32)
    _survey.count_values(samples[np.newaxis], 0, counts)
    used = counts > 0
    values = np.flatnonzero(used)
    if samples.size < MIN_USES * len(values) or len(values) > MAX_FULLNESS * (values[-1] - values[0] + 1):
        used[:] = True
    return used


def alphabets_to_bytes(alphabets: np.ndarray) -> bytes:
    """A bitmap of [channel, value], deflated; nothing at all when every value stays."""
    return b"" if alphabets.all() else zlib.compress(np.packbits(alphabets).tobytes(), 9, -15)


def alphabets_from_bytes(data: bytes, channels: int, max_value: int) -> np.ndarray:
    count = channels * (max_value + 1)
    if not data:
        return np.ones((channels, max_value + 1), bool)
    size, inflater = -(-count // 8), zlib.decompressobj(-15)
    try:
        bitmap = inflater.decompress(data, size + 1)
    except zlib.error:
        bitmap = b""
    if len(bitmap) != size or not inflater.eof or inflater.unused_data or bitmap[-1] % (1 << (-count % 8)):
        raise damaged("its table of values makes no sense")
    alphabets = np.unpackbits(np.frombuffer(bitmap, np.uint8), count=count).reshape(channels, -1).astype(bool)
    if not alphabets.any(axis=1).all():
        raise damaged("its table of values leaves a channel empty")
    return alphabets
