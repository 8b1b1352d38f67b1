"""The container's framing: the signature, and chunks whose checksums run on from one to the next."""

from collections.abc import Callable, Iterable, Iterator
from typing import Protocol

from cabaccli.base import limits
from cabaccli.base.checksums import CRC_BYTES, crc32
from cabaccli.base.fields import Buffer, read_varint, varint
from cabaccli.errors import CorruptError, LimitError, damaged, newer_version, reading

MAGIC = b"\x89CAB\r\n\x1a\n"  # as in PNG, a text-mode or 7-bit transfer changes it
VERSION = 2  # the latest; a file has the first version that can hold it
SIGNATURE_BYTES = len(MAGIC) + 1  # with the version
HEADER, METADATA, CURVE, ALPHA, STREAMS = b"H", b"M", b"C", b"A", b"S"
LINK = b"L"  # marks a streamed file whose bytes are the target of a symbolic link
OPTIONAL_BIT = 0x20  # set in lower-case chunk types
MAX_VARINT_BYTES = 6
# The most that a chunk adds to its body.
CHUNK_OVERHEAD = 1 + MAX_VARINT_BYTES + CRC_BYTES
BLOCK_BYTES = 1 << 20
NAME_A_CABAC_FILE = "give a file that `cabac compress` wrote"
# A length may lie, so no more than this is asked of a file at once.
MOST_READ_BYTES = 64 << 20

Write = Callable[[Buffer], object]


class Stream(Protocol):
    def read(self, count: int, /) -> bytes: ...


class ChunkWriter:
    def __init__(self, write: Write, version: int) -> None:
        self._write, self._crc, self.written = write, 0, 0
        self._put(MAGIC + bytes([version]))

    def chunk(self, kind: bytes, *parts: Buffer) -> None:
        self.long_chunk(kind, sum(map(len, parts)), parts)

    def long_chunk(self, kind: bytes, length: int, blocks: Iterable[Buffer]) -> None:
        self._put(kind + varint(length))
        for block in blocks:
            self._put(block)
        self._write(self._crc.to_bytes(CRC_BYTES, "little"))
        self.written += CRC_BYTES

    def _put(self, data: Buffer) -> None:
        self._crc = crc32(data, self._crc)
        self._write(data)
        self.written += len(data)


class ChunkReader:
    """Reads in order, so a pipe will do. `kind` and `length` are those of the chunk whose body comes next."""

    def __init__(self, source: Stream | Buffer, is_within: bool = False) -> None:
        """With `is_within`, the source starts at the CRC of some chunk, and not at the signature."""
        self._source = memoryview(source) if isinstance(source, Buffer) else source
        self.read_bytes = self.count = 0
        if is_within:
            self.crc = int.from_bytes(self._take(CRC_BYTES), "little")
        else:
            signature = bytes(self._read(SIGNATURE_BYTES))
            check_signature(signature)
            self.version, self.crc = signature[-1], crc32(signature)
        self.advance()

    def advance(self) -> None:
        start = self.read_bytes
        self.kind = bytes(self._covered(1))
        self.length = read_varint(self._covered, MAX_VARINT_BYTES)
        self.head_bytes = self.read_bytes - start
        self.count += 1

    def advance_to_required(self, is_counted: bool = False) -> None:
        """With `is_counted`, the file may have only so many chunks."""
        while True:
            self.advance()
            if is_counted:
                limits.check_chunks(self.count)
            if not self.kind[0] & OPTIONAL_BIT:
                return
            self.skip()

    def body(self, check_length: Callable[[int], None] = lambda length: None) -> Buffer:
        try:
            check_length(self.length)
        except LimitError:
            self.skip()  # damage is likelier
            raise
        return self._checked(self._covered(self.length))

    def blocks(self) -> Iterator[Buffer]:
        """The body in parts. Its CRC is checked before the last."""
        length = self.length
        while length > BLOCK_BYTES:
            yield self._covered(BLOCK_BYTES)
            length -= BLOCK_BYTES
        yield self._checked(self._covered(length))

    def skip(self) -> None:
        for _ in self.blocks():
            pass

    def unexpected(self, known: Iterable[bytes]) -> Exception:
        """For a required chunk that has no place here."""
        self.skip()  # damage is likelier than a new type
        if self.kind in known:
            return damaged("its chunks are missing, repeated or out of order")
        return newer_version(f"chunk type {self.kind[0]:#04x}")

    def check_end(self) -> None:
        if self._read(1):
            raise damaged("other bytes follow its end")

    def _checked(self, body: Buffer) -> Buffer:
        if int.from_bytes(self._take(CRC_BYTES), "little") != self.crc:
            raise damaged("a checksum does not match")
        return body

    def _covered(self, count: int) -> Buffer:
        data = self._take(count)
        self.crc = crc32(data, self.crc)
        return data

    def _take(self, count: int) -> Buffer:
        data = self._read(count)
        if len(data) < count:
            raise damaged("it is cut short")
        return data

    def _read(self, count: int) -> Buffer:
        """Fewer bytes where the file ends."""
        data: Buffer
        if isinstance(self._source, memoryview):
            data = self._source[self.read_bytes : self.read_bytes + count]
        else:
            parts = []
            with reading():
                while count and (part := self._source.read(min(count, MOST_READ_BYTES))):
                    parts.append(part)
                    count -= len(part)
            data = b"".join(parts)
        self.read_bytes += len(data)
        return data


def join_chunks(chunks: list[tuple[bytes, list[bytes]]], version: int = 1) -> bytes:
    """A file of these chunks, each a type and the parts of its body."""
    out: list[Buffer] = []
    writer = ChunkWriter(out.append, version)
    for kind, parts in chunks:
        writer.chunk(kind, *parts)
    return b"".join(out)


def split_chunks(data: bytes) -> Iterator[tuple[bytes, Buffer]]:
    """The reverse, up to the chunk of streams."""
    reader = ChunkReader(data)
    yield reader.kind, reader.body()
    while reader.kind != STREAMS:
        reader.advance()
        limits.check_chunks(reader.count)
        yield reader.kind, reader.body()
    reader.check_end()


def check_signature(start: bytes) -> None:
    if not start:
        raise CorruptError("the file is empty", "restore it from a copy")
    if MAGIC.startswith(start):
        raise damaged("it is cut short")
    if not start.startswith(MAGIC):
        if start[1:4] == MAGIC[1:4]:
            raise CorruptError(
                "the file's signature is altered, as by a text-mode transfer", "copy it as binary"
            )
        raise CorruptError("not a cabac file", NAME_A_CABAC_FILE)
    if start[-1] > VERSION:
        raise newer_version(f"format {start[-1]}")
    if start[-1] == 0:
        raise damaged("its version is 0")
