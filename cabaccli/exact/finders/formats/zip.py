"""zip (PKWARE's APPNOTE), and so .npz, .cbz and office files.

It follows the local headers and not the central directory. So no two members overlap, memory does not grow
with their number, and a file that is cut short still has some.
"""

import re
import struct
from collections.abc import Iterator

from cabaccli.exact.finders.proposal import MAX_SWELLING, Member
from cabaccli.exact.finders.streams import MIN_STREAM_BYTES
from cabaccli.exact.finders.views import Inflated
from cabaccli.exact.original import Original
from cabaccli.exact.recipes.deflate import BEST_HEADER, DEFAULT_HEADER, FASTEST_HEADER

SIGNATURE = rb"PK\x03\x04"
LOCAL_HEADER = struct.Struct("<4s2xHH8xIIHH")
STORED, DEFLATED = 0, 8
ENCRYPTED, HAS_DESCRIPTOR = 1, 8
HEADERS = (DEFAULT_HEADER, BEST_HEADER, FASTEST_HEADER, FASTEST_HEADER)  # by the two flags between those
ZIP64_FIELD, IN_ZIP64_FIELD = 1, 0xFFFF_FFFF
DESCRIPTOR, MAX_DESCRIPTOR_BYTES = re.compile(b"PK\x07\x08"), 24
NEXT_HEADER = re.compile(SIGNATURE)


def find(original: Original) -> Iterator[Member | Inflated]:
    position: int | None = 0
    while position is not None:
        _, flags, method, stored, size, name_bytes, extra_bytes = LOCAL_HEADER.unpack(
            original.read(position, LOCAL_HEADER.size)
        )
        start = position + LOCAL_HEADER.size + name_bytes + extra_bytes
        if flags & HAS_DESCRIPTOR:
            stored, size = _described_size(original, start), 0
        elif stored == IN_ZIP64_FIELD:
            size, stored = _wide_sizes(original.read(start - extra_bytes, extra_bytes))
        stop = min(start + stored, original.size)
        if stop - start >= MIN_STREAM_BYTES and not flags & ENCRYPTED and size <= MAX_SWELLING * stored:
            if method == STORED:
                yield Member(start, stop)
            elif method == DEFLATED:
                yield Inflated(original, start, stop, HEADERS[flags >> 1 & 3])
        position = next(original.matches(NEXT_HEADER, stop, stop + MAX_DESCRIPTOR_BYTES + 4), None)


def _described_size(original: Original, start: int) -> int:
    """Of a member whose sizes follow it: the distance to the first descriptor that states that distance."""
    for at in original.matches(DESCRIPTOR, start, original.size):
        if int.from_bytes(original.read(at + 8, 4), "little") == (at - start) % (1 << 32):
            return at - start
    return original.size - start


def _wide_sizes(extra: bytes) -> tuple[int, ...]:
    at = 0
    while (field := struct.unpack_from("<HH", extra, at))[0] != ZIP64_FIELD:
        at += 4 + field[1]
    return struct.unpack_from("<QQ", extra, at + 4)
