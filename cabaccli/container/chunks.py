"""The container's framing: the signature, and chunks with their checksums."""

import zlib
from collections.abc import Callable, Iterator
from typing import IO, Any

import construct as c

from cabaccli.base import limits
from cabaccli.base.fields import Reader, varints
from cabaccli.errors import CorruptError, UnsupportedError, damaged, newer_version

MAGIC = b"\x89CAB\r\n\x1a\n"  # as in PNG, a text-mode or 7-bit transfer changes it
VERSION = 2  # the latest; a file has the first version that can hold it
HEADER, METADATA, CURVE, ALPHA, STREAMS = b"H", b"M", b"C", b"A", b"S"
OPTIONAL_BIT = 0x20  # set in lower-case chunk types
MAX_VARINT_BYTES = 6

ARRAY_CODING = 4  # array_file.py has its header
# A file with this version and coding holds any file's bytes, and cabaccli/exact streams it.
STREAMED_VERSION, FILE_CODING = 2, 5
HEAD_BYTES = len(MAGIC) + 4  # up to the coding


class Number(c.Construct):
    """LEB128 in its shortest form. Unlike construct's VarInt, it gives up on an endless one."""

    def __init__(self, check: Callable[[int], None] | None = None) -> None:
        super().__init__()
        self._check = check or (lambda value: None)

    def _parse(self, stream: IO[bytes], context: Any, path: str) -> int:
        value = 0
        for index in range(MAX_VARINT_BYTES):
            (byte,) = c.stream_read(stream, 1, path)
            value |= (byte & 0x7F) << 7 * index
            if byte < 0x80 and (byte or not index):
                self._check(value)
                return value
            if byte == 0:
                break
        raise c.IntegerError("overlong number", path)

    def _build(self, value: int, stream: IO[bytes], context: Any, path: str) -> int:
        self._check(value)
        return c.VarInt._build(value, stream, context, path)


NUMBER = Number()


def join_chunks(chunks: list[tuple[bytes, list[bytes]]], version: int = 1) -> bytes:
    """A file of these chunks, each a type and the pieces of its body."""
    out = [MAGIC + bytes([version])]
    crc = zlib.crc32(out[0])
    for kind, pieces in chunks:
        for piece in (kind + varints([sum(map(len, pieces))]), *pieces):
            crc = zlib.crc32(piece, crc)
            out.append(piece)
        out.append(crc.to_bytes(4, "little"))
    return b"".join(out)


def is_streamed(head: bytes) -> bool:
    is_new = head.startswith(MAGIC + bytes([STREAMED_VERSION]) + HEADER)
    return is_new and head[HEAD_BYTES - 1 : HEAD_BYTES] == bytes([FILE_CODING])


def split_chunks(data: bytes) -> Iterator[tuple[bytes, memoryview]]:
    """Yields each chunk's type and body, once its CRC has been checked."""
    view = memoryview(data)
    check_signature(bytes(view[: len(MAGIC) + 1]))
    offset = len(MAGIC) + 1
    crc = zlib.crc32(view[:offset])
    kind, count = None, 0
    while kind != STREAMS:
        count += 1
        limits.check_chunks(count)
        head = Reader(bytes(view[offset : offset + 1 + MAX_VARINT_BYTES]), MAX_VARINT_BYTES)
        kind, length = head.take(1), head.varint()
        start = offset + head.position
        end = start + length
        if end + 4 > len(view):
            raise _cut_short()
        crc = zlib.crc32(view[offset:end], crc)
        offset = end + 4
        if crc != int.from_bytes(view[end:offset], "little"):
            raise damaged("a checksum does not match")
        yield kind, view[start:end]
    if offset != len(view):
        raise damaged("other bytes follow its end")


def _cut_short() -> CorruptError:
    return damaged("it is cut short")


def check_signature(start: bytes) -> None:
    if not start:
        raise CorruptError("the file is empty", "restore it from a copy")
    if MAGIC.startswith(start):
        raise _cut_short()
    if not start.startswith(MAGIC):
        if start[1:4] == MAGIC[1:4]:
            raise CorruptError(
                "the file's signature is altered, as by a text-mode transfer", "copy it as binary"
            )
        raise CorruptError("not a cabac file", "give a file that `cabac compress` wrote")
    if start[-1] > VERSION:
        raise newer_version(f"format {start[-1]}")
    if start[-1] == 0:
        raise damaged("its version is 0")


def version_of(data: bytes) -> int:
    return data[len(MAGIC)]


def holds_array(data: bytes) -> bool:
    """By the header's first byte, whether or not the file is sound."""
    start = len(MAGIC) + 1
    head = data[start : start + 2 + MAX_VARINT_BYTES]
    length_bytes = next((index for index, byte in enumerate(head[1:], 1) if byte < 0x80), 0)
    return data.startswith(MAGIC) and head[:1] + head[1 + length_bytes :][:1] == HEADER + bytes(
        [ARRAY_CODING]
    )


def required_chunks(data: bytes) -> list[tuple[bytes, memoryview]]:
    if is_streamed(bytes(data[:HEAD_BYTES])):
        raise UnsupportedError("the file holds another file's bytes", "use unpack")
    chunks = list(split_chunks(data))
    required = [(kind, body) for kind, body in chunks if not kind[0] & OPTIONAL_BIT]
    for kind, _ in required:
        if kind not in (HEADER, METADATA, CURVE, ALPHA, STREAMS):
            raise newer_version(f"chunk type {kind[0]:#04x}")
    if chunks[0][0] != HEADER:
        raise damaged("it does not start with a header")
    return required
