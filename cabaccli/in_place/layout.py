"""Where each stretch of an original lies in its compressed file, and how it is opened."""

import threading
from collections.abc import Callable
from functools import partial
from itertools import accumulate
from typing import NamedTuple, Protocol

from cabaccli.base import limits
from cabaccli.base.checksums import CRC_BYTES, crc32, crc32_combine
from cabaccli.base.fields import Buffer
from cabaccli.codec.core.pipeline import Workers
from cabaccli.container import streaming
from cabaccli.container.chunks import BLOCK_BYTES, HEADER, LINK, METADATA, OPTIONAL_BIT, ChunkReader
from cabaccli.container.headers import JpegHeader, StreamedHeader, read_head
from cabaccli.container.index import END_BYTES, Cursor, ReadAt, chunk_at, find_index
from cabaccli.errors import CorruptError, UnsupportedError, damaged, reading
from cabaccli.exact import unpacking
from cabaccli.exact.in_parts import PieceInParts
from cabaccli.files.cabac_file import check_content
from cabaccli.in_place.jpeg import PlainJpeg

# A longer stored chunk is checked once, and then read in blocks.
LONG_CHUNK_BYTES = 8 << 20
STRETCH_BYTES = 300  # of memory, about


class Parts(Protocol):
    """A stretch whose stored bytes have passed their CRC."""

    @property
    def held_bytes(self) -> int: ...

    def needs_picture(self, start: int, stop: int) -> bool: ...

    def read(self, start: int, stop: int, workers: Workers) -> Buffer | None:
        """None if that takes the whole."""

    def whole(self, workers: Workers) -> Buffer: ...


class Stretch(NamedTuple):
    size: int
    open: Callable[[ReadAt], Parts]
    checksum: int | None = None  # of its bytes


class Layout:
    """It holds no open file, so that all who read one file can share it."""

    def __init__(self, read_at: ReadAt, file_bytes: int, max_pixels: int) -> None:
        chunks = ChunkReader(Cursor(read_at))
        head = read_head(chunks)
        header = head.header
        if header.mode != "exact" or head.is_link:
            what = "a symbolic link" if head.is_link else f"{header.mode} samples"
            raise UnsupportedError(
                f"the file holds {what}, not another file's bytes", "use decode or cabac decompress"
            )
        if isinstance(header, JpegHeader):
            self.size, self._checksum = header.size, header.checksum
            self.stretches = [Stretch(header.size, partial(PlainJpeg, max_pixels))]
        else:
            assert isinstance(header, StreamedHeader)
            self.size = header.size
            self.stretches, self._checksum = _stretches_of(
                read_at, chunks.read_bytes - chunks.head_bytes, file_bytes
            )
        self.starts = [0, *accumulate(stretch.size for stretch in self.stretches)]
        if self.starts[-1] != self.size:
            raise damaged("its pieces do not add up to its size")
        self._found: dict[int, int] = {}
        self.held_bytes = STRETCH_BYTES * len(self.stretches)
        if all(stretch.checksum is not None for stretch in self.stretches):
            self._check_sum([stretch.checksum or 0 for stretch in self.stretches])

    def check(self, index: int, data: Buffer) -> None:
        """Without an index, the content's checksum can be tried only once every stretch has been decoded."""
        stretch, checksum = self.stretches[index], crc32(data)
        check_content(len(data) == stretch.size and stretch.checksum in (None, checksum))
        if stretch.checksum is None:
            self._found[index] = checksum
            if len(self._found) == len(self.stretches):
                self._check_sum([self._found[each] for each in range(len(self.stretches))])

    def _check_sum(self, checksums: list[int]) -> None:
        whole = 0
        for stretch, checksum in zip(self.stretches, checksums, strict=True):
            whole = crc32_combine(whole, checksum, stretch.size)
        check_content(whole == self._checksum)


def _stretches_of(read_at: ReadAt, offset: int, file_bytes: int) -> tuple[list[Stretch], int]:
    """With the content's checksum. A file without an index is read through, but for its stored chunks."""
    stretches = []
    if index := find_index(read_at, offset, file_bytes):
        for entry in index:
            stretches.append(Stretch(entry.size, partial(_open_piece, offset, entry.size), entry.checksum))
            offset += entry.chunk_bytes
        offset = file_bytes - END_BYTES
    while (chunk := chunk_at(read_at, offset)).kind != streaming.END:
        if chunk.kind == streaming.STORED and chunk.length > LONG_CHUNK_BYTES:
            if offset + chunk.length > file_bytes:
                raise damaged("it is cut short")
            stretches += _LongChunk(offset, chunk.head_bytes, chunk.length).stretches()
        elif chunk.kind == streaming.STORED:
            stretches.append(Stretch(chunk.length, partial(_open_piece, offset, chunk.length)))
        elif chunk.kind in (streaming.GENERAL, streaming.MODELLED):
            size = unpacking.kinds_in(chunk.kind, chunk.body(limits.check_piece_chunk)).total()
            stretches.append(Stretch(size, partial(_open_piece, offset, size)))
        elif chunk.kind[0] & OPTIONAL_BIT:
            chunk.skip()
        else:
            raise chunk.unexpected((HEADER, METADATA, LINK))
        offset += chunk.head_bytes + chunk.length + CRC_BYTES
    return [stretch for stretch in stretches if stretch.size], streaming.read_end(chunk)


def _open_piece(offset: int, size: int, read_at: ReadAt) -> Parts:
    chunk = chunk_at(read_at, offset)
    if chunk.kind not in (streaming.STORED, streaming.GENERAL, streaming.MODELLED):
        raise chunk.unexpected((HEADER, METADATA, LINK, streaming.END))
    piece = unpacking.open_piece(chunk.kind, chunk.body(limits.check_piece_chunk), size)
    if piece.size != size:
        raise damaged("a piece is not of the stated size")
    return PieceInParts(piece) if piece.regions else _Plain(piece.skeleton)


class _Plain:
    def __init__(self, data: Buffer) -> None:
        self._data, self.held_bytes = data, len(data)

    def needs_picture(self, start: int, stop: int) -> bool:
        return False

    def read(self, start: int, stop: int, workers: Workers) -> None:
        return None

    def whole(self, workers: Workers) -> Buffer:
        return self._data


class _LongChunk:
    """The first read checks all of it, and notes the CRC after each block, which later reads are held to."""

    def __init__(self, offset: int, head_bytes: int, length: int) -> None:
        self._offset, self._start, self._length = offset, offset + head_bytes, length
        self._crcs: list[int] = []
        self._failure: CorruptError | None = None
        self._lock = threading.Lock()

    def stretches(self) -> list[Stretch]:
        starts = range(0, self._length, BLOCK_BYTES)
        return [
            Stretch(min(BLOCK_BYTES, self._length - start), partial(self._open, start)) for start in starts
        ]

    def _open(self, start: int, read_at: ReadAt) -> Parts:
        with self._lock:
            if not self._crcs and not self._failure:
                chunk = chunk_at(read_at, self._offset)
                try:
                    self._crcs = [chunk.crc, *(chunk.crc for _ in chunk.blocks())]
                except CorruptError as error:
                    self._failure = error
        if self._failure:
            raise self._failure
        with reading():
            data = read_at(self._start + start, min(BLOCK_BYTES, self._length - start))
        block = start // BLOCK_BYTES
        if crc32(data, self._crcs[block]) != self._crcs[block + 1]:
            raise damaged("a checksum does not match")
        return _Plain(data)
