"""The original of an exact file, of which only the bytes that are read get decoded."""

import io
from bisect import bisect_right
from collections.abc import Callable, Iterator, Sequence
from functools import lru_cache, partial
from typing import IO, Any, NamedTuple

import numpy as np
from numpy.lib.array_utils import byte_bounds

from cabaccli.base.fields import Buffer
from cabaccli.codec.core.pipeline import Workers
from cabaccli.errors import LimitError, damaged
from cabaccli.exact import unpacking
from cabaccli.exact.array import Array
from cabaccli.exact.piece import Piece
from cabaccli.files.held_picture import RESTORE_IT


class _Chunk(NamedTuple):
    kind: bytes
    position: int  # in the spool
    length: int


class _Span(NamedTuple):
    """A stretch of a piece, and where its bytes begin in its region's, or else in the skeleton."""

    start: int
    stop: int
    region: int | None
    offset: int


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
            part = piece(self._position - self._starts[index])[: len(out) - done]
            out[done : done + len(part)] = part
            done, self._position = done + len(part), self._position + len(part)
        return done

    def _stored(self, chunk: _Chunk) -> tuple[bytes, Buffer]:
        self._spool.seek(chunk.position)
        return chunk.kind, self._spool.read(chunk.length)

    def _open(self, index: int) -> Callable[[int], memoryview]:
        """What gives some bytes of this piece from a position on."""
        piece = unpacking.open_piece(*self._stored(self._chunks[index]), self._size)
        return _Parts(piece, self._threads).at


class _Parts:
    """A modelled piece. Its skeleton, which has a TIFF's directories, costs no decoding."""

    def __init__(self, piece: Piece, threads: int) -> None:
        self._piece, self._threads = piece, threads
        self._spans = list(_spans_of(piece))
        self._bytes_of = lru_cache(maxsize=1)(self._redo)
        self._slices = lru_cache(maxsize=1)(partial(_with_slices, piece.arrays, threads))

    def at(self, position: int) -> memoryview:
        span = self._spans[bisect_right(self._spans, position, key=lambda each: each.start) - 1]
        data = memoryview(self._piece.skeleton) if span.region is None else self._bytes_of(span.region)
        return data[span.offset + position - span.start : span.offset + span.stop - span.start]

    def _redo(self, number: int) -> memoryview:
        region = self._piece.regions[number]
        arrays = []
        if region.raster:
            array, first = region.place[:2]
            arrays = [self._slices(array, first, first + region.raster.slices)] * (array + 1)
        return region.redo(arrays, Workers(self._threads)).data


def _spans_of(piece: Piece) -> Iterator[_Span]:
    position = in_skeleton = 0
    for number, region in enumerate(piece.regions):
        in_region = 0
        for start, stop in region.extents:
            yield _Span(position, start, None, in_skeleton)
            yield _Span(start, stop, number, in_region)
            in_skeleton, in_region, position = in_skeleton + start - position, in_region + stop - start, stop
    yield _Span(position, piece.size, None, in_skeleton)


def _with_slices(arrays: list[Array], threads: int, number: int, start: int, stop: int) -> np.ndarray:
    """The array, with only the tiles decoded that reach into these slices."""
    array = arrays[number]
    slice_bytes = array.nbytes // array.slices

    def only_wanted(decode: Callable[[], Any], views: Sequence[np.ndarray]) -> Any:
        (tile,) = views
        whole = tile if tile.base is None else tile.base
        assert whole.nbytes == array.nbytes
        low, high = (address - byte_bounds(whole)[0] for address in byte_bounds(tile))
        return decode() if low < stop * slice_bytes and high > start * slice_bytes else None

    return array.decode(Workers(threads, guard=only_wanted))
