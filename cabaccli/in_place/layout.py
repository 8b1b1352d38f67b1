"""Where each stretch of an original lies in its compressed file, and how it is opened."""

from collections.abc import Callable, Iterator
from functools import partial
from itertools import accumulate
from typing import NamedTuple, Protocol

from cabaccli.base import limits
from cabaccli.base.checksums import CRC_BYTES, crc32, crc32_combine
from cabaccli.base.fields import Buffer
from cabaccli.codec.core.pipeline import Workers
from cabaccli.container import streaming
from cabaccli.container.chunks import HEADER, LINK, METADATA, OPTIONAL_BIT, ChunkReader
from cabaccli.container.headers import JpegHeader, StreamedHeader, read_head
from cabaccli.container.index import END_BYTES, Cursor, ReadAt, chunk_at, find_index
from cabaccli.errors import UnsupportedError, damaged, reading
from cabaccli.exact import unpacking
from cabaccli.exact.in_parts import PieceInParts
from cabaccli.exact.piece import Piece
from cabaccli.files.cabac_file import check_content
from cabaccli.in_place.jpeg import PlainJpeg

STRETCH_BYTES = 300  # of memory, about


class Parts(Protocol):
    """A stretch. What `read` gives comes from stored bytes that have passed their CRC."""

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
        self._checksums = [stretch.checksum for stretch in self.stretches]
        self.held_bytes = STRETCH_BYTES * len(self.stretches)
        self._check_sum()

    def check(self, index: int, data: Buffer) -> None:
        """Without an index, the content's checksum can be tried only once every stretch has been decoded."""
        stretch, checksum = self.stretches[index], crc32(data)
        check_content(len(data) == stretch.size and stretch.checksum in (None, checksum))
        if stretch.checksum is None:
            self._checksums[index] = checksum
            self._check_sum()

    def _check_sum(self) -> None:
        whole = 0
        for stretch, checksum in zip(self.stretches, self._checksums, strict=True):
            if checksum is None:
                return
            whole = crc32_combine(whole, checksum, stretch.size)
        check_content(whole == self._checksum)


def _stretches_of(read_at: ReadAt, offset: int, file_bytes: int) -> tuple[list[Stretch], int]:
    """With the content's checksum. Without an index, only reading through proves each chunk's place."""
    stretches = []
    if index := find_index(read_at, offset, file_bytes):
        for entry in index:
            stretches.append(Stretch(entry.size, partial(_open_piece, offset, entry.size), entry.checksum))
            offset += entry.chunk_bytes
        offset = file_bytes - END_BYTES
    while (chunk := chunk_at(read_at, offset)).kind != streaming.END:
        if chunk.kind == streaming.STORED:
            stretches += _stored_blocks(chunk, offset + chunk.head_bytes)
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
    return _Modelled(piece) if piece.regions else _Plain(piece.skeleton)


class _Modelled:
    def __init__(self, piece: Piece) -> None:
        self._parts = PieceInParts(piece)

    @property
    def held_bytes(self) -> int:
        return self._parts.held_bytes

    def needs_picture(self, start: int, stop: int) -> bool:
        return self._parts.needs_picture(start, stop)

    def read(self, start: int, stop: int, workers: Workers) -> Buffer | None:
        """The whole is preferred where it costs little more, since only that can be held to a checksum."""
        return None if self._parts.needs_most(start, stop) else self._parts.read(start, stop, workers)

    def whole(self, workers: Workers) -> Buffer:
        return self._parts.whole(workers)


class _Plain:
    def __init__(self, data: Buffer) -> None:
        self._data, self.held_bytes = data, len(data)

    def needs_picture(self, start: int, stop: int) -> bool:
        return False

    def read(self, start: int, stop: int, workers: Workers) -> None:
        return None

    def whole(self, workers: Workers) -> Buffer:
        return self._data


def _stored_blocks(chunk: ChunkReader, start: int) -> Iterator[Stretch]:
    """One CRC covers all of the chunk, so each block's own is noted for the reads to come."""
    before = chunk.crc
    for block in chunk.blocks():
        size = len(block)
        yield Stretch(size, partial(_open_block, start, size), chunk.crc ^ crc32_combine(before, 0, size))
        start, before = start + size, chunk.crc


def _open_block(start: int, size: int, read_at: ReadAt) -> Parts:
    with reading():
        return _Plain(read_at(start, size))
