"""Steps through a JPEG stream's marker segments (T.81 Annex B), in memory or in a file."""

import re
from collections.abc import Callable, Iterator
from itertools import islice

from cabaccli.errors import LimitError

EOI, SOS = 0xD9, 0xDA
# Only the markers that are defined, since libjpeg may search on right behind any other.
DEFINED_MARKER = re.compile(rb"\xff[\xc0-\xcf\xd9-\xfe]")
# Each scan is a pass over the whole picture, and may take only a few bytes. Encoders write about ten.
MAX_DECODED_SCANS = 256
_BLOCK_BYTES = 1 << 16

Read = Callable[[int, int], bytes]  # from a position, so many bytes


def segments(
    read: Read, start: int, stop: int, markers: re.Pattern[bytes] = DEFINED_MARKER
) -> Iterator[tuple[int, int, int]]:
    """Each one's marker, start and stop, up to EOI. Scans' data and junk are passed over."""
    position = start + 2
    while position < stop:
        # A marker may start at a block's last byte, and has its length behind it.
        origin, block = position, read(position, min(_BLOCK_BYTES + 3, stop - position))
        while found := markers.search(block, position - origin, _BLOCK_BYTES + 1):
            marker, at = found[0][1], origin + found.start()
            length = 0 if marker == EOI else int.from_bytes(block[found.end() : found.end() + 2])
            position = at + 2 + length
            yield marker, at, position
            if marker == EOI:
                return
        position = max(position, origin + _BLOCK_BYTES)


def segments_in(data: bytes, markers: re.Pattern[bytes] = DEFINED_MARKER) -> Iterator[tuple[int, int, int]]:
    return segments(lambda position, count: data[position : position + count], 0, len(data), markers)


def check_scans(data: bytes) -> None:
    """Call before a library decodes any JPEG stream, since nothing can stop it then."""
    scans = (marker for marker, _, _ in segments_in(data) if marker == SOS)
    if any(islice(scans, MAX_DECODED_SCANS, None)):
        raise LimitError(
            f"the JPEG has more than the limit of {MAX_DECODED_SCANS} scans, so its picture is not decoded",
            "make a plainer copy with jpegtran",
        )
