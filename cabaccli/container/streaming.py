"""The chunks of an exact file, written and read as a stream. It does not look inside a piece."""

import zlib
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from typing import IO, cast

from cabaccli import format
from cabaccli.base import limits as file_limits
from cabaccli.errors import CabacError, damaged, newer_version
from cabaccli.exact import limits
from cabaccli.exact.fields import Buffer, FieldReader, varint

STORED, GENERAL, MODELLED, END = b"R", b"G", b"P", b"E"
CRC_BYTES = 4
# The most that a chunk adds to its body.
CHUNK_OVERHEAD = 1 + format.MAX_VARINT_BYTES + CRC_BYTES
BLOCK_BYTES = 1 << 20

Write = Callable[[Buffer], object]


class ReadError(CabacError):
    """Not an OSError, which would be blamed on the output that is being written meanwhile."""


@contextmanager
def reading() -> Iterator[None]:
    try:
        yield
    except OSError as error:
        raise ReadError(f"cannot read it: {error.strerror or error}") from error


def crc32(data: Buffer, crc: int) -> int:
    if len(data) < BLOCK_BYTES:
        return zlib.crc32(data, crc)
    from imagecodecs import deflate_crc32  # several times faster, which a large file repays the import with

    return int(deflate_crc32(cast(bytes, data), crc))


class ChunkWriter:
    def __init__(self, write: Write, size: int, metadata: dict[str, bytes]) -> None:
        self._write, self._crc = write, 0
        self.written = 0
        self._put(format.MAGIC + bytes([format.STREAMED_VERSION]))
        self.chunk(format.HEADER, bytes([format.FILE_CODING]) + varint(size))
        if metadata:
            self.chunk(format.METADATA, format.pack_metadata(metadata))

    def chunk(self, kind: bytes, body: Buffer) -> None:
        self.long_chunk(kind, len(body), [body])

    def long_chunk(self, kind: bytes, length: int, blocks: Iterable[Buffer]) -> None:
        self._put(kind + varint(length))
        for block in blocks:
            self._put(block)
        self._write(self._crc.to_bytes(CRC_BYTES, "little"))
        self.written += CRC_BYTES

    def end(self, checksum: int) -> None:
        self.chunk(END, checksum.to_bytes(CRC_BYTES, "little"))

    def _put(self, data: Buffer) -> None:
        self._crc = crc32(data, self._crc)
        self._write(data)
        self.written += len(data)


class ChunkReader:
    """Reads the header and metadata at once. `head` is what has been read of `file` already."""

    mode = "exact"

    def __init__(self, file: IO[bytes], head: bytes = b"") -> None:
        self._file, self._head, self._crc = file, head, 0
        self.read_bytes = self.metadata_bytes = 0
        self.metadata: dict[str, bytes] = {}
        self.checksum: int | None = None  # of the content; known at the end
        if self._covered(len(format.MAGIC) + 1) != format.MAGIC + bytes([format.STREAMED_VERSION]):
            raise damaged("its signature is wrong")
        kind, length = self._chunk_head()
        header = FieldReader(self._body(length))
        if kind != format.HEADER or header.varint() != format.FILE_CODING:
            raise damaged("it does not start with a header")
        self.size = header.varint()
        if header.left:
            raise damaged("its header is malformed")
        self._next = self._required_head()
        if self._next[0] == format.METADATA:
            self.metadata_bytes = self._next[1]
            file_limits.check_metadata_bytes(self.metadata_bytes - 1)
            self.metadata = format.read_metadata(self._checked(self._covered(self.metadata_bytes)))
            self._next = self._required_head()
        # Each piece's type and body. A stored one comes in blocks, and its CRC is checked with the last.
        self.pieces = self._read_pieces()

    def skip_to_end(self) -> None:
        """Checks the chunks that are left, which also gives `checksum`."""
        for _ in self.pieces:
            pass

    def _read_pieces(self) -> Iterator[tuple[bytes, bytes]]:
        kind, length = self._next
        while kind != END:
            if kind == STORED:
                yield from ((kind, block) for block in self._blocks(length))
            elif kind in (GENERAL, MODELLED):
                yield kind, self._body(length)
            else:
                for _ in self._blocks(length):  # damage is likelier than a new type
                    pass
                if kind in (format.HEADER, format.METADATA):
                    raise damaged("its chunks are repeated or out of order")
                raise newer_version(f"chunk type {kind[0]:#04x}")
            kind, length = self._required_head()
        if length != CRC_BYTES:
            raise damaged("its last chunk is malformed")
        self.checksum = int.from_bytes(self._body(length), "little")
        if self._head or self._file.read(1):
            raise damaged("other bytes follow its end")

    def _required_head(self) -> tuple[bytes, int]:
        while True:
            kind, length = self._chunk_head()
            if not kind[0] & format.OPTIONAL_BIT:
                return kind, length
            for _ in self._blocks(length):
                pass

    def _chunk_head(self) -> tuple[bytes, int]:
        kind, groups = self._covered(1), self._covered(1)
        while groups[-1] > 0x7F and len(groups) < format.MAX_VARINT_BYTES:
            groups += self._covered(1)
        return kind, FieldReader(groups).varint()

    def _blocks(self, length: int) -> Iterator[bytes]:
        while length > BLOCK_BYTES:
            yield self._covered(BLOCK_BYTES)
            length -= BLOCK_BYTES
        yield self._body(length)

    def _body(self, length: int) -> bytes:
        limits.check(length, limits.MAX_PIECE_BYTES, "bytes in a chunk")
        return self._checked(self._covered(length))

    def _checked(self, body: bytes) -> bytes:
        if int.from_bytes(self._take(CRC_BYTES), "little") != self._crc:
            raise damaged("a checksum does not match")
        return body

    def _covered(self, count: int) -> bytes:
        data = self._take(count)
        self._crc = crc32(data, self._crc)
        return data

    def _take(self, count: int) -> bytes:
        data, self._head = self._head[:count], self._head[count:]
        while len(data) < count:
            with reading():
                more = self._file.read(count - len(data))
            if not more:
                raise damaged("it is cut short")
            data += more
        self.read_bytes += count
        return data
