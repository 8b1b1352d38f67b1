"""The original of an exact file, of which only the bytes that are read get decoded."""

import io
from bisect import bisect_right
from collections.abc import Iterator
from functools import lru_cache
from typing import IO, Any, NamedTuple

from cabaccli.base.fields import Buffer
from cabaccli.codec.core.pipeline import Workers
from cabaccli.errors import LimitError, damaged
from cabaccli.exact import unpacking
from cabaccli.exact.in_parts import PieceInParts
from cabaccli.files.held_picture import RESTORE_IT


class _Chunk(NamedTuple):
    kind: bytes
    position: int  # in the spool
    length: int


class OnDemand(io.RawIOBase):
    """The chunks wait in `spool`, since a pipe cannot give them again. No read may be past `most_bytes`."""

    def __init__(
        self,
        chunks: Iterator[tuple[bytes, Buffer]],
        size: int,
        spool: IO[bytes],
        threads: int,
        most_bytes: int,
    ) -> None:
        self._spool, self._threads, self._most_bytes = spool, threads, most_bytes
        self._size, self._position = size, 0
        self._chunks: list[_Chunk] = []
        self._starts = [0]
        for kind, body in chunks:
            self._chunks.append(_Chunk(kind, spool.tell(), len(body)))
            self._starts.append(self._starts[-1] + unpacking.kinds_in(kind, body).total())
            spool.write(body)
        if self._starts[-1] != size:
            raise damaged("its pieces do not add up to its size")
        # A reader goes to and fro between a directory and what it points to, and comes back to the start.
        self._opened, self._first = lru_cache(maxsize=2)(self._open), self._open(0)

    def chunks(self) -> Iterator[tuple[bytes, Buffer]]:
        return map(self._stored, self._chunks)

    def readable(self) -> bool:
        return True

    def seekable(self) -> bool:
        return True

    def seek(self, offset: int, whence: int = io.SEEK_SET) -> int:
        position = offset + (0, self._position, self._size)[whence]
        if position < 0:
            raise ValueError("it points before its own start")
        self._position = position
        return position

    def read(self, size: int | None = -1) -> bytes:
        left = max(self._size - self._position, 0)
        size = left if size is None or size < 0 else min(size, left)
        if size > self._most_bytes:
            raise LimitError(f"{size:,} bytes are too many to take a picture from", RESTORE_IT)
        return super().read(size) or b""

    def readinto(self, buffer: Any) -> int:
        out, done = memoryview(buffer).cast("B"), 0
        while done < len(out) and self._position < self._size:
            index = bisect_right(self._starts, self._position) - 1
            piece = self._opened(index) if index else self._first
            start, size = self._position - self._starts[index], self._starts[index + 1] - self._starts[index]
            part = piece.read(start, min(start + len(out) - done, size), Workers(self._threads))
            out[done : done + len(part)] = part
            done, self._position = done + len(part), self._position + len(part)
        return done

    def _stored(self, chunk: _Chunk) -> tuple[bytes, Buffer]:
        self._spool.seek(chunk.position)
        return chunk.kind, self._spool.read(chunk.length)

    def _open(self, index: int) -> PieceInParts:
        return PieceInParts(unpacking.open_piece(*self._stored(self._chunks[index]), self._size))
