"""Compression for all that has no model: LZMA as in xz, or Zstandard where that would take too long."""

import lzma
import re
from dataclasses import dataclass
from io import BytesIO
from typing import cast

import imagecodecs
import numpy as np

from cabaccli.base.fields import Buffer, varint
from cabaccli.errors import damaged, newer_version
from cabaccli.exact import limits
from cabaccli.exact.fields import FieldReader
from cabaccli.options import MAX_EFFORT

STORED, LZMA, ZSTD = range(3)
LZMA_DICTIONARY_BYTES, MIN_DICTIONARY_BYTES = 8 << 20, 4 << 10  # xz's default, and its least
LZMA_PRESETS = (0, 1, 3, 6, 6, 6, 6, 6 | lzma.PRESET_EXTREME, 6 | lzma.PRESET_EXTREME)  # by effort
ZSTD_LEVEL = 3  # its default
SAMPLES, SAMPLE_BYTES = 16, 8 << 10
GOLDEN_RATIO = (5**0.5 - 1) / 2
# Python handles a signal only between calls, so LZMA gets and gives this much at a time.
FEED_BYTES, DRAIN_BYTES = 32 << 10, 1 << 20

# LZMA does 2 to 3 MB/s. Up to this size, a file gets it wherever it may gain anything.
SMALL_FILE_BYTES = 64 << 20
# The shares that quick tests must save for compression to go on: in a small file, and in a large one.
SMALL_GAIN, LARGE_GAIN = 0.002, 0.01
# In a large file, LZMA is worth its time only where Zstandard leaves a share between these.
LZMA_RANGE = (0.01, 0.9)
# In a smaller file, long data of which Zstandard leaves this share, such as video, gets a higher level.
# It gets LZMA only at the highest effort, or where that would save so much more of a sample.
LONG_BYTES, DENSE_SHARE, DENSE_LEVEL, LEAST_LZMA_GAIN = 256 << 10, 0.85, 7, 0.02
# Bytes that are this even, and have no repeats, are not worth a sample under LZMA.
EVEN_SHARE = 0.985
# Zstandard is slow on noisy bytes, so only this much of them is searched for distant repeats.
SURVEYED_BYTES, SLOW_ENTROPY = 6 << 20, 0.6
# The least share that LZMA is expected to leave of its result on a sample, and of Zstandard's.
SAMPLED_MARGIN, ZSTD_MARGIN = 0.9, 0.7
# MP4 and QuickTime, AVI, Matroska, MPEG program and transport streams, ASF, FLV, Ogg, MXF and YUV4MPEG.
VIDEO = re.compile(
    rb"....(?:ftyp|moov|mdat|wide|free)|RIFF....AVI |\x1a\x45\xdf\xa3|\0\0\x01\xba|G.{187}G.{187}G"
    rb"|.{4}G.{191}G.{191}G|\x30\x26\xb2\x75|FLV\x01|OggS|\x06\x0e\x2b\x34|YUV4MPEG2",
    re.DOTALL,
)


@dataclass(frozen=True)
class Compressor:
    effort: int
    is_large: bool
    is_video: bool

    @classmethod
    def for_file(cls, head: bytes, size: int, effort: int) -> "Compressor":
        return cls(effort, size > SMALL_FILE_BYTES, bool(VIDEO.match(head)))

    def compress(self, data: Buffer) -> bytes | None:
        """The fields that `decompress` reads, or None if `data` does not shrink."""
        if self.is_large and len(_zstd(sample := _sample(data))) > (1 - LARGE_GAIN) * len(sample):
            return None
        method, packed = ZSTD, _zstd(data)
        share = len(packed) / len(data)
        wants_lzma = self._wants_lzma(data, share)
        if wants_lzma and share >= DENSE_SHARE and self._is_in_a_hurry(data):
            packed, sample = min(packed, _zstd(data, DENSE_LEVEL), key=len), _sample(data)
            gain = len(_zstd(sample, DENSE_LEVEL)) - self._lzma_estimate(sample)
            wants_lzma = gain > LEAST_LZMA_GAIN * len(sample)
        if wants_lzma:
            thorough = self._lzma(data)
            if len(thorough) < len(packed):
                method, packed = LZMA, thorough
        if len(packed) >= len(data):
            return None
        return b"".join([bytes([method]), varint(len(data)), varint(len(packed)), packed])

    def may_beat(self, data: Buffer, size: int) -> bool:
        """Whether `compress` might leave under `size` bytes. This takes a small part of its time."""
        surveyed, sample = memoryview(data), _sample(data)
        if len(data) > SURVEYED_BYTES and _entropy_share(sample) > SLOW_ENTROPY:
            surveyed = surveyed[(len(data) - SURVEYED_BYTES) // 2 :][:SURVEYED_BYTES]
        quick = len(_zstd(surveyed)) / len(surveyed) * len(data)
        sampled = self._lzma_estimate(sample) / len(sample) * len(data)
        if self.is_large or min(quick, sampled) >= EVEN_SHARE * len(data):
            return size > min(quick, sampled)
        # Where Zstandard wins, there are distant repeats, which a sample misses and LZMA does better on.
        return size > (SAMPLED_MARGIN * sampled if sampled < quick else ZSTD_MARGIN * quick)

    def _wants_lzma(self, data: Buffer, zstd_share: float) -> bool:
        if self.is_large:
            return not self.is_video and LZMA_RANGE[0] < zstd_share < LZMA_RANGE[1]
        # Zstandard passes over small gains from uneven bytes, which LZMA takes.
        return min(zstd_share, _entropy_share(_sample(data))) < 1 - SMALL_GAIN

    def _is_in_a_hurry(self, data: Buffer) -> bool:
        return not self.is_large and len(data) >= LONG_BYTES and self.effort < MAX_EFFORT

    def _lzma_estimate(self, sample: Buffer) -> float:
        if len(sample) == SAMPLES * SAMPLE_BYTES:
            share = min(_entropy_share(sample), len(_zstd(sample)) / len(sample))
            if share >= EVEN_SHARE:
                return share * len(sample)
        return len(self._lzma(sample))

    def _lzma(self, data: Buffer) -> bytes:
        dictionary = min(max(len(data), MIN_DICTIONARY_BYTES), LZMA_DICTIONARY_BYTES)
        settings = {"id": lzma.FILTER_LZMA2, "preset": LZMA_PRESETS[self.effort - 1], "dict_size": dictionary}
        stream, view = lzma.LZMACompressor(lzma.FORMAT_RAW, filters=[settings]), memoryview(data)
        parts = [stream.compress(view[at : at + FEED_BYTES]) for at in range(0, len(view), FEED_BYTES)]
        return b"".join([*parts, stream.flush()])


def stored(data: Buffer) -> bytes:
    return b"".join([bytes([STORED]), varint(len(data)), varint(len(data)), data])


def _zstd(data: Buffer, level: int = ZSTD_LEVEL) -> bytes:
    return bytes(imagecodecs.zstd_encode(cast(bytes, data), level))


def _sample(data: Buffer) -> Buffer:
    spacing = len(data) // SAMPLES
    if spacing <= SAMPLE_BYTES:
        return data
    # Evenly spaced, they would meet the same rows in every page of a stack.
    slack = spacing - SAMPLE_BYTES
    starts = (index * spacing + int(index * GOLDEN_RATIO % 1 * slack) for index in range(SAMPLES))
    return b"".join(data[start : start + SAMPLE_BYTES] for start in starts)


def _entropy_share(data: Buffer) -> float:
    shares = np.bincount(np.frombuffer(data, np.uint8)) / len(data)
    shares = shares[shares > 0]
    return float(-shares @ np.log2(shares)) / 8


def read_sizes(fields: FieldReader) -> tuple[int, int, bytes]:
    """The method, the size that it gives, and its stream."""
    method, size = fields.varint(), fields.count(limits.MAX_PIECE_BYTES, "bytes in a piece")
    if method > ZSTD:
        raise newer_version(f"compressor {method}")
    return method, size, fields.blob()


def decompress(fields: FieldReader) -> Buffer:
    return expand(*read_sizes(fields))


def lzma_decoder() -> lzma.LZMADecompressor:
    settings = {"id": lzma.FILTER_LZMA2, "dict_size": LZMA_DICTIONARY_BYTES}
    return lzma.LZMADecompressor(lzma.FORMAT_RAW, filters=[settings])


def expand(method: int, size: int, packed: bytes) -> Buffer:
    data: Buffer = packed
    is_whole = size > 0
    try:
        if method == LZMA:
            stream, out = lzma_decoder(), BytesIO()
            out.write(stream.decompress(packed, min(size + 1, DRAIN_BYTES)))
            while not stream.eof and not stream.needs_input and out.tell() <= size:
                out.write(stream.decompress(b"", DRAIN_BYTES))
            data = out.getvalue()
            is_whole &= stream.eof and not stream.unused_data
        elif method == ZSTD and size and packed:
            data = imagecodecs.zstd_decode(packed, out=size)
    except (lzma.LZMAError, imagecodecs.ZstdError) as error:
        raise damaged("a piece does not decompress") from error
    if len(data) != size or not is_whole:
        raise damaged("a piece is not of the stated size")
    return data
