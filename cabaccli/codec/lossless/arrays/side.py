"""What a tile of wide samples stores beside its proxies: whole samples, and fields of raw bits."""

import lzma
import zlib

import numpy as np

from cabaccli.base.fields import Reader, blob, inflate
from cabaccli.codec.lossless.arrays import _bits
from cabaccli.errors import damaged

STORED, DEFLATE, LZMA = range(3)
# LZMA is slow, and slow to start, so a quick DEFLATE of the first bytes says whether it is worth trying.
PROBE_BYTES, PROBE_SHARE = 1 << 14, 0.97
LEAST_DICTIONARY = 4096


def _lzma_filters(size: int) -> list[dict[str, int]]:
    return [{"id": lzma.FILTER_LZMA2, "dict_size": max(size, LEAST_DICTIONARY), "lc": 1, "pb": 0}]


def _deflate(data: bytes, level: int) -> bytes:
    return zlib.compress(data, level, -zlib.MAX_WBITS)


def squeeze(data: bytes) -> bytes:
    choices = {STORED: data}
    if len(data) <= LEAST_DICTIONARY:
        choices[DEFLATE] = _deflate(data, 9)
    elif len(_deflate(probe := data[:PROBE_BYTES], 1)) < PROBE_SHARE * len(probe):
        choices[LZMA] = lzma.compress(data, lzma.FORMAT_RAW, filters=_lzma_filters(len(data)))
    method = min(choices, key=lambda method: len(choices[method]))
    return bytes([method]) + (data if method == STORED else blob(choices[method]))


def read_squeezed(reader: Reader, size: int) -> bytes:
    method = reader.byte()
    if method == STORED:
        return reader.take(size)
    if method == DEFLATE:
        return inflate(reader.blob(), size)
    if method != LZMA:
        raise damaged("a tile names an unknown compressor")
    decompressor = lzma.LZMADecompressor(lzma.FORMAT_RAW, filters=_lzma_filters(size))
    try:
        data = decompressor.decompress(reader.blob(), size + 1)
    except lzma.LZMAError:
        raise damaged("a tile's side data is malformed") from None
    if len(data) != size or not decompressor.eof or decompressor.unused_data:
        raise damaged("a tile's side data is not of the stated size")
    return data


def _byte_planes(values: np.ndarray) -> list[bytes]:
    little = np.ascontiguousarray(values, values.dtype.newbyteorder("<")).reshape(-1)
    return [plane.tobytes() for plane in little.view(np.uint8).reshape(-1, values.itemsize).T]


def shuffled(values: np.ndarray) -> bytes:
    """Unsigned integers, a byte plane at a time."""
    return b"".join(map(squeeze, _byte_planes(values))) if values.size else b""


def shuffled_estimate(values: np.ndarray) -> int:
    """Quick, and somewhat more than `shuffled` takes."""
    return sum(len(_deflate(plane, 1)) for plane in _byte_planes(values))


def read_shuffled(reader: Reader, count: int, sample_bytes: int) -> np.ndarray:
    values = np.zeros((count, sample_bytes), np.uint8)
    for index in range(sample_bytes if count else 0):
        values[:, index] = np.frombuffer(read_squeezed(reader, count), np.uint8)
    return values.view(f"<u{sample_bytes}")[:, 0]


def _bytes_for(widths: np.ndarray) -> int:
    return (int(widths.sum(dtype=np.int64)) + 7) // 8


def packed(values: np.ndarray, widths: np.ndarray) -> bytes:
    """The lowest `widths` bits of each value."""
    out = np.empty(_bytes_for(widths), np.uint8)
    _bits.pack(values.ravel(), widths.ravel(), out)
    return squeeze(out.tobytes())


def read_packed(reader: Reader, widths: np.ndarray) -> np.ndarray:
    values = np.empty(widths.size, np.uint64)
    _bits.unpack(read_squeezed(reader, _bytes_for(widths)), widths.ravel(), values)
    return values.reshape(widths.shape)


def bit_lengths(values: np.ndarray) -> np.ndarray:
    lengths = np.empty(values.shape, np.uint8)
    _bits.bit_lengths(values.ravel(), lengths)
    return lengths
