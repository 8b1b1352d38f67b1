"""Finds JPEG streams anywhere: in PDFs, camera raws, Motion JPEG, and whatever else has them."""

import re
import struct
from collections.abc import Iterator

import numpy as np

from cabaccli.container.chunks import BLOCK_BYTES
from cabaccli.exact import limits
from cabaccli.exact.finders.proposal import Proposal
from cabaccli.exact.original import Original
from cabaccli.exact.recipes.jpeg import JpegStream
from cabaccli.images.core.jpeg_markers import EOI, SOS, segments

# T.81 Table B.1.
SOI, FILL = 0xD8, 0xFF
MODELLED_FRAMES = (0xC0, 0xC1, 0xC2)
TABLES_AND_METADATA = frozenset([0xC4, 0xDB, 0xDC, 0xDD, *range(0xE0, 0xF0), 0xFE])
USUAL_START = re.compile(rb"\xff\xd8\xff[\xc0-\xc4\xdb-\xef\xfe]")
MARKER = re.compile(rb"\xff[^\0\xd0-\xd7\xff]")

MIN_STREAM_BYTES = 256
MAX_STREAM_BYTES = limits.MAX_PIECE_BYTES * 3 // 4
MAX_SEGMENTS = 1 << 10  # a fill byte counts as one
THUMBNAIL_PIXELS = 1 << 18  # room for the images in its metadata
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
    position, pixels, end, in_scan, left = start + 2, 0, 0, False, MAX_SEGMENTS
    for marker, at, after in segments(original.read, start, stop, MARKER):
        end, gap = (at, 0) if in_scan else (end, at - position)
        left -= 1 + gap
        if left < 0 or (gap and original.read(position, gap).count(FILL) < gap):
            break
        if marker == EOI and end:
            return after, pixels
        if marker in MODELLED_FRAMES and at + 9 <= stop:
            height, width = struct.unpack(">HH", original.read(at + 5, 4))
            if not 0 < height * width <= limits.MAX_JPEG_PIXELS:  # before its scans are read
                break
            pixels = height * width
        elif marker not in TABLES_AND_METADATA and not (marker == SOS and pixels):
            break
        position, in_scan = after, marker == SOS
    else:
        end = stop if in_scan else end
    return end, pixels if end else 0
