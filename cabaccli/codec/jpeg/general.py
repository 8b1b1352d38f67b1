"""General-purpose compression, for a JPEG's headers and metadata and for files that are not modelled."""

import lzma
import zlib

from cabaccli.codec.jpeg.dictionary import preset_dictionary
from cabaccli.errors import damaged, newer_version

STORED, DEFLATE, LZMA = range(3)

LZMA_FILTER = {"id": lzma.FILTER_LZMA2, "dict_size": 1 << 23}
MIN_LZMA_BYTES = 1 << 10  # below this the preset dictionary wins
THOROUGH_BYTES = 1 << 20  # above this LZMA searches less
WORTH_LZMA = 0.95  # what Deflate cannot shrink is compressed already
SAMPLE_BYTES, SAMPLE_SPACING, MAX_SAMPLES = 1 << 13, 1 << 18, 16

FREE_BYTES, MAX_SWELLING = 256 << 20, 16


def most_bytes_from(stored: int) -> int:
    """The largest JPEG that streams of this size may claim to hold."""
    return FREE_BYTES + MAX_SWELLING * stored


def compress(data: bytes) -> tuple[int, bytes]:
    """The method that does best, and its output."""
    results = {STORED: data, DEFLATE: _deflate(data, zlib.Z_DEFAULT_STRATEGY)}
    if len(data) >= MIN_LZMA_BYTES and len(results[DEFLATE]) < WORTH_LZMA * len(data):
        settings = {
            "preset": 6 if len(data) <= THOROUGH_BYTES else 1,
            "dict_size": min(max(len(data), 1 << 12), LZMA_FILTER["dict_size"]),
        }
        results[LZMA] = lzma.compress(data, lzma.FORMAT_RAW, filters=[LZMA_FILTER | settings])
    method, stored = min(results.items(), key=lambda result: len(result[1]))
    if len(data) > most_bytes_from(len(stored)):
        # Without matches, Deflate takes at least a bit a byte, which is within the limit.
        return DEFLATE, _deflate(data, zlib.Z_HUFFMAN_ONLY)
    return method, stored


def _deflate(data: bytes, strategy: int) -> bytes:
    deflater = zlib.compressobj(wbits=-zlib.MAX_WBITS, strategy=strategy, zdict=preset_dictionary())
    return deflater.compress(data) + deflater.flush()


def sampled_ratio(data: bytes) -> float:
    """A quick guess at the share of `data` that `compress` would leave."""
    count = min(1 + len(data) // SAMPLE_SPACING, MAX_SAMPLES)
    starts = [len(data) * (2 * index + 1) // (2 * count) for index in range(count)]
    sample = b"".join(data[start : start + SAMPLE_BYTES] for start in starts)
    return len(zlib.compress(sample, 1)) / len(sample)


def decompress(method: int, stored: bytes, max_size: int) -> bytes:
    if method == STORED:
        return stored
    if method > LZMA:
        raise newer_version(f"compressor {method}")
    stream = (
        zlib.decompressobj(-zlib.MAX_WBITS, preset_dictionary())
        if method == DEFLATE
        else lzma.LZMADecompressor(lzma.FORMAT_RAW, filters=[LZMA_FILTER])
    )
    try:
        data = stream.decompress(stored, max_size + 1)
    except (zlib.error, lzma.LZMAError) as error:
        raise damaged("its JPEG headers do not decompress") from error
    if len(data) > max_size or not stream.eof or stream.unused_data:
        raise damaged("its JPEG headers are not of the stated size")
    return data
