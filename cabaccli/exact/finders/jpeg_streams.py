"""Finds JPEG streams anywhere: in PDFs, camera raws, Motion JPEG, and whatever else has them."""

import re
import struct
from collections.abc import Iterator

import numpy as np

from cabaccli.container.streaming import BLOCK_BYTES
from cabaccli.exact import limits
from cabaccli.exact.finders.proposal import JpegStream, Proposal
from cabaccli.exact.original import Original

# T.81 Table B.1.
SOI, EOI, SOS, FILL = 0xD8, 0xD9, 0xDA, 0xFF
MODELLED_FRAMES = (0xC0, 0xC1, 0xC2)
TABLES_AND_METADATA = frozenset([0xC4, 0xDB, 0xDC, 0xDD, *range(0xE0, 0xF0), 0xFE])
AFTER_SCAN = re.compile(rb"\xff[^\0\xd0-\xd7\xff]")

MIN_STREAM_BYTES = 256
MAX_STREAM_BYTES = limits.MAX_PIECE_BYTES * 3 // 4
MAX_SEGMENTS = 1 << 10
THUMBNAIL_PIXELS = 1 << 18  # room for the images in its metadata
SCAN_READ_BYTES = 1 << 16
# After this many false starts in a block, the rest of it is passed over.
MAX_FALSE_STARTS = 16


def search(original: Original, start: int, stop: int) -> Iterator[Proposal | int]:
    """The streams between two offsets, and now and then the offset that the search has reached."""
    position = start
    while stop - position >= MIN_STREAM_BYTES:
        block_stop, false_starts = min(position + BLOCK_BYTES, stop), 0
        for at in _starts(original, position, block_stop):
            if at < position or false_starts == MAX_FALSE_STARTS:
                continue
            end, pixels = measure(original, at, stop)
            if pixels and end - at >= MIN_STREAM_BYTES:
                yield Proposal([(at, end)], JpegStream(end - at, with_thumbnails(pixels)))
                position = end
            else:
                false_starts += 1
        position = max(position, block_stop)
        yield position


def count_starts(original: Original) -> int:
    blocks = range(0, original.size, BLOCK_BYTES)
    return sum(len(_starts(original, start, start + BLOCK_BYTES)) for start in blocks)


def with_thumbnails(pixels: int) -> int:
    return min(pixels + min(pixels, THUMBNAIL_PIXELS), limits.MAX_JPEG_PIXELS)


def _starts(original: Original, start: int, stop: int) -> list[int]:
    """Where SOI is followed by another marker. Comparing pairs of bytes is what keeps up with a video."""
    block = original.read(start, stop - start + 2)
    data = np.frombuffer(block, np.uint8)
    found = []
    for odd in (0, 1):
        pairs = np.frombuffer(block, "<u2", max(len(block) - odd - 1, 0) // 2, min(odd, len(block)))
        places = 2 * np.flatnonzero(pairs == SOI << 8 | FILL) + odd
        found += (start + places[data[places + 2] == FILL]).tolist()
    return sorted(found)


def measure(original: Original, start: int, stop: int) -> tuple[int, int]:
    """Where the stream at `start` ends, and its pixels; those are 0 if it cannot be modelled."""
    stop = min(stop, start + MAX_STREAM_BYTES)
    position, pixels, end = start + 2, 0, 0
    for _ in range(MAX_SEGMENTS):
        segment = original.read(position, min(9, stop - position))
        if len(segment) < 2 or segment[0] != FILL:
            break
        marker = segment[1]
        if marker == EOI and end:
            end = position + 2
            break
        if marker == FILL:
            position += 1
            continue
        if marker in MODELLED_FRAMES and len(segment) == 9:
            height, width = struct.unpack_from(">HH", segment, 5)
            if not 0 < height * width <= limits.MAX_JPEG_PIXELS:  # before its scans are read
                break
            pixels = height * width
        elif marker not in TABLES_AND_METADATA and not (marker == SOS and pixels):
            break
        position += 2 + int.from_bytes(segment[2:4])
        if marker == SOS:
            position = end = _scan_end(original, position, stop)
    return end, pixels if end else 0


def _scan_end(original: Original, start: int, stop: int) -> int:
    for at in range(start, stop, SCAN_READ_BYTES):
        if found := AFTER_SCAN.search(original.read(at, min(SCAN_READ_BYTES + 1, stop - at))):
            return at + found.start()
    return stop
