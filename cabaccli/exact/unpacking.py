"""Restores a streamed file as a stream, in bounded memory."""

from collections import Counter
from collections.abc import Iterator
from functools import partial

from cabaccli.base.checksums import crc32
from cabaccli.base.fields import Buffer
from cabaccli.codec.core.pipeline import Workers
from cabaccli.container import streaming
from cabaccli.container.streaming import PieceReader
from cabaccli.errors import damaged, out_of_memory
from cabaccli.exact import general, limits
from cabaccli.exact.array import AS_BYTES
from cabaccli.exact.fields import FieldReader
from cabaccli.exact.overlap import Step, in_pairs
from cabaccli.exact.piece import Piece

# The ways of keeping bytes, besides a region's source and recipes.
GENERAL_KIND, STORED_KIND = "general", "stored"
# About what a thread holds while it works on a piece.
THREAD_BYTES = 16 << 20


def restore(reader: PieceReader, workers: Workers) -> Iterator[Buffer]:
    """The original's bytes in order, and never more than the header declares. They are proven right only once
    this has ended without an error."""
    done = checksum = 0
    workers = workers.holding(THREAD_BYTES, limits.MAX_PIECE_BYTES)
    with out_of_memory():
        for block in in_pairs(_steps(reader, workers)):
            done, checksum = done + len(block), crc32(block, checksum)
            yield block
            del block  # before the next is made
            workers.report(done / max(reader.size, 1))
    if (done, checksum) != (reader.size, reader.checksum):
        raise damaged("what it decodes to does not match its checksum")


def _steps(reader: PieceReader, workers: Workers) -> Iterator[Step[Buffer]]:
    done = 0
    for kind, body in reader.pieces:
        own, most = workers.within(*_progress_span(done, reader.size)), reader.size - done
        if kind == streaming.GENERAL:
            done += kinds_in(kind, body).total()
            yield Step(
                partial(restore_piece, kind, body, most), own, body[0] == general.LZMA and done < reader.size
            )
        else:
            piece = open_piece(kind, body, most)
            done += piece.size
            del body
            has_lzma = any(array.method == AS_BYTES for array in piece.arrays)
            yield Step(piece.restore, own, has_lzma and done < reader.size)
            del piece


def _progress_span(done: int, size: int) -> tuple[float, float]:
    """A piece's size is not yet known, so only a file of about one piece has progress within it."""
    start = done / max(size, 1)
    return start, 1.0 if size <= limits.MAX_PIECE_BYTES // 2 else start


def restore_piece(kind: bytes, body: Buffer, most: int, workers: Workers) -> Buffer:
    return open_piece(kind, body, most).restore(workers)


def open_piece(kind: bytes, body: Buffer, most: int) -> Piece:
    """With no region decoded yet."""
    if kind == streaming.MODELLED:
        piece = Piece.from_bytes(body)
        _check_size(piece.size, most)
        return piece
    _check_size(kinds_in(kind, body).total(), most)
    return Piece([], [], body if kind == streaming.STORED else general.decompress(FieldReader(body)))


def _check_size(size: int, most: int) -> None:
    if size > most:
        raise damaged("it holds more than its header declares")


def kinds_in(kind: bytes, body: Buffer) -> Counter[str]:
    """How many of the original's bytes a piece keeps in each way."""
    if kind == streaming.STORED:
        return Counter({STORED_KIND: len(body)})
    if kind == streaming.GENERAL:
        fields = FieldReader(body)
        _, size, _ = general.read_sizes(fields)
        if fields.left:
            raise damaged("a piece's parts do not add up")
        return Counter({GENERAL_KIND: size})
    piece = Piece.from_bytes(body)
    kinds = +Counter({GENERAL_KIND: len(piece.skeleton)})
    for region in piece.regions:
        kinds[region.kind] += region.size
    return kinds
