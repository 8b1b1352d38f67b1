"""gzip (RFC 1952), with any number of members."""

import re
import struct
from collections.abc import Iterator

from cabaccli.exact.finders.proposal import swells
from cabaccli.exact.finders.streams import MIN_STREAM_BYTES
from cabaccli.exact.finders.views import Inflated
from cabaccli.exact.original import Original
from cabaccli.exact.recipes.deflate import BEST_HEADER, DEFAULT_HEADER, FASTEST_HEADER

SIGNATURE = rb"\x1f\x8b\x08"
HEADER_CRC, EXTRA, NAME, COMMENT = 2, 4, 8, 16
HEADERS = {2: BEST_HEADER, 4: FASTEST_HEADER}  # by XFL
FIXED_BYTES, TRAILER_BYTES = 10, 8
END_OF_TEXT = re.compile(b"\0")


def find(original: Original) -> Iterator[Inflated]:
    position, stated_size = 0, int.from_bytes(original.read(max(original.size - 4, 0), 4), "little")
    if swells(stated_size, original.size):
        return
    while original.size - position > MIN_STREAM_BYTES and re.match(
        SIGNATURE, head := original.read(position, 12)
    ):
        flags, level, extra_bytes = struct.unpack("<3xB4xBxH", head)
        position += FIXED_BYTES + (2 + extra_bytes if flags & EXTRA else 0)
        for _ in range((flags & (NAME | COMMENT)).bit_count()):
            position = 1 + next(original.matches(END_OF_TEXT, position, original.size), original.size)
        member = Inflated(
            original, position + (flags & HEADER_CRC), original.size, HEADERS.get(level, DEFAULT_HEADER)
        )
        yield member
        if not member.is_whole or not member.measure():
            return
        position = member.stop + TRAILER_BYTES
