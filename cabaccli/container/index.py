"""The optional chunk that lists a streamed file's pieces, so that a reader can go straight to one."""

import struct
from collections.abc import Callable
from typing import NamedTuple

from cabaccli.base.checksums import CRC_BYTES
from cabaccli.base.fields import Buffer, varint
from cabaccli.container.chunks import ChunkReader
from cabaccli.errors import CorruptError

INDEX = b"i"
_ENTRY, _COUNT = struct.Struct("<III"), struct.Struct("<I")
# A type, a length, the content's checksum, and the chunk's own.
END_BYTES = 2 + 2 * CRC_BYTES

# Takes an offset and a count. It gives fewer bytes only where the file ends.
ReadAt = Callable[[int, int], bytes]


class IndexEntry(NamedTuple):
    chunk_bytes: int  # with its type, length and CRC
    size: int
    checksum: int  # of the bytes that it restores


class Cursor:
    """A stream of its own on a file that others read too."""

    def __init__(self, read_at: ReadAt, position: int = 0) -> None:
        self._read_at, self._position = read_at, position

    def read(self, count: int) -> bytes:
        data = self._read_at(self._position, count)
        self._position += len(data)
        return data


def chunk_at(read_at: ReadAt, offset: int) -> ChunkReader:
    """Any chunk but the first can be checked by itself, since its CRC runs on from the one just before it."""
    return ChunkReader(Cursor(read_at, offset - CRC_BYTES), is_within=True)


def pack_index(entries: list[IndexEntry]) -> Buffer:
    return b"".join([*(_ENTRY.pack(*entry) for entry in entries), _COUNT.pack(len(entries))])


def find_index(read_at: ReadAt, first_piece: int, file_bytes: int) -> list[IndexEntry] | None:
    """None unless the chunk before the last is a sound index, and its entries fill the room before it."""
    body_end = file_bytes - END_BYTES - CRC_BYTES
    count = int.from_bytes(read_at(max(body_end - _COUNT.size, 0), _COUNT.size), "little")
    length = count * _ENTRY.size + _COUNT.size
    head = INDEX + varint(length)
    offset = body_end - length - len(head)
    if offset < first_piece or read_at(offset, len(head)) != head:
        return None
    try:
        body = chunk_at(read_at, offset).body()
    except CorruptError:  # a stored original may end like an index
        return None
    entries = list(map(IndexEntry._make, _ENTRY.iter_unpack(body[: -_COUNT.size])))
    return entries if first_piece + sum(entry.chunk_bytes for entry in entries) == offset else None
