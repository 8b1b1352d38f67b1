"""Packs any file as a stream, in bounded memory."""

from collections import Counter
from contextlib import suppress
from dataclasses import dataclass

from cabaccli.base.checksums import crc32
from cabaccli.codec.core.pipeline import Workers
from cabaccli.container import streaming
from cabaccli.container.chunks import CHUNK_OVERHEAD, Write
from cabaccli.container.index import IndexEntry
from cabaccli.errors import CabacError
from cabaccli.exact import limits
from cabaccli.exact.cutting import Span, spans_of
from cabaccli.exact.finders.proposal import PIECE_BYTES
from cabaccli.exact.general import Compressor
from cabaccli.exact.modelling import model
from cabaccli.exact.original import Original
from cabaccli.exact.overlap import Step, in_pairs
from cabaccli.exact.unpacking import STORED_KIND, THREAD_BYTES, kinds_in, restore_piece
from cabaccli.options import Options, Progress

# In a large file, bytes without a model go in pieces of this size, whose buffers the allocator reuses.
QUICK_PIECE_BYTES = 8 << 20
# A reader checks all of a chunk before it gives any of it.
INDEXED_STORED_BYTES = 4 << 20
# A piece must save enough to pay for its own chunk, and for that of the stored bytes before it.
LEAST_SAVING = 2 * CHUNK_OVERHEAD
# Samples that Deflate shrank so many times may well go to LZMA.
REPETITIVE = 5

Chunk = tuple[bytes, bytes]  # its kind and body


@dataclass(frozen=True)
class Packed:
    input_bytes: int
    output_bytes: int
    scheme: str
    # How many of the input's bytes were kept in each way.
    kept_as: dict[str, int]
    checksum: int  # of the input, as it was read
    # Known only for a plain JPEG.
    width: int = 0
    height: int = 0
    note: str | None = None


def pack_stream(
    original: Original,
    write: Write,
    options: Options,
    metadata: dict[str, bytes],
    progress: Progress | None,
    indexed: bool,
) -> Packed:
    """With `options.verify`, each piece is restored and compared before it goes to `write`.

    An `indexed` file is quick to read in place, but may grow by some bytes for each megabyte.
    """
    limits.check(original.size, limits.MAX_FILE_BYTES, "bytes")
    return _Packer(original, write, options, metadata, indexed).run(Workers(options.threads, progress))


class _Packer:
    def __init__(
        self, original: Original, write: Write, options: Options, metadata: dict[str, bytes], indexed: bool
    ) -> None:
        self._original, self._options = original, options
        self._compressor = Compressor.for_file(original.head, original.size, options.effort)
        self._chunks = streaming.PieceWriter(write, original.size, metadata)
        self._index: list[IndexEntry] | None = [] if indexed else None
        self._kinds: Counter[str] = Counter()
        self._position = self._checksum = 0  # of the input that has been written

    def run(self, workers: Workers) -> Packed:
        original = self._original
        workers = workers.holding(THREAD_BYTES, limits.MAX_PIECE_BYTES)
        spans = spans_of(original, QUICK_PIECE_BYTES if self._compressor.is_large else PIECE_BYTES)
        for coded in in_pairs(self._step(span, workers) for span in spans):
            self._add(*coded)
            workers.report(coded[0].stop / original.size)
            del coded
        self._store_up_to(original.size)
        original.check_unchanged()
        self._chunks.end(self._checksum, self._index)
        return Packed(
            original.size, self._chunks.written, "learned", dict(self._kinds.most_common()), self._checksum
        )

    def _step(self, span: Span, workers: Workers) -> Step[tuple[Span, bytes, Chunk | None]]:
        data, size = self._original.read(span.start, span.stop - span.start), self._original.size
        plain_size = sum(proposal.source.size for proposal in span.proposals)
        return Step(
            lambda own: (span, data, self._smallest_chunk(span, data, own)),
            workers.within(span.start / size, span.stop / size),
            plain_size > REPETITIVE * len(data) and span.stop < size,
        )

    def _add(self, span: Span, data: bytes, chunk: Chunk | None) -> None:
        if chunk:
            self._store_up_to(span.start)
            self._put(*chunk, data)
        elif self._index is not None or self._position - self._chunks.written >= CHUNK_OVERHEAD:
            # Earlier savings pay for a chunk. Without any, stored bytes wait to share one.
            self._store_up_to(span.stop)

    def _smallest_chunk(self, span: Span, data: bytes, workers: Workers) -> Chunk | None:
        most = len(data) - LEAST_SAVING
        chunk = None
        if span.proposals and (body := self._modelled(span, data, workers)) and len(body) <= most:
            chunk, most = (streaming.MODELLED, body), len(body) - 1
            if not self._compressor.may_beat(data, len(body)):
                return chunk
        body = self._compressor.compress(data)
        if body and len(body) <= most and self._restores(streaming.GENERAL, body, data, Workers(1)):
            return streaming.GENERAL, body
        return chunk

    def _modelled(self, span: Span, data: bytes, workers: Workers) -> bytes | None:
        middle = 0.6 if self._options.verify else 1.0
        # Checking each region doubles the work, so it is only for finding the one that has spoilt a piece.
        for check_each in (False, True):
            with suppress(CabacError):
                piece = model(span, data, self._compressor, workers.within(0.0, middle), check_each)
                if piece is None:
                    return None
                body = piece.to_bytes(self._compressor)
                del piece
                if self._restores(streaming.MODELLED, body, data, workers.within(middle, 1.0)):
                    return body
        return None

    def _restores(self, kind: bytes, body: bytes, data: bytes, workers: Workers) -> bool:
        if not self._options.verify:
            return True
        with suppress(CabacError):
            restored = restore_piece(kind, body, len(data), workers)
            return len(restored) == len(data) and data.startswith(restored)  # unlike ==, quick on a view
        return False

    def _put(self, kind: bytes, body: bytes, data: bytes) -> None:
        before = self._chunks.written
        self._chunks.chunk(kind, body)
        self._kinds.update(kinds_in(kind, body))
        self._position, self._checksum = self._position + len(data), crc32(data, self._checksum)
        if self._index is not None:
            self._index.append(IndexEntry(self._chunks.written - before, len(data), crc32(data)))

    def _store_up_to(self, stop: int) -> None:
        while self._index is not None and self._position < stop:
            data = self._original.read(self._position, min(stop - self._position, INDEXED_STORED_BYTES))
            self._put(streaming.STORED, data, data)
        if stop == self._position:
            return

        def counted(block: bytes) -> bytes:
            self._checksum = crc32(block, self._checksum)
            return block

        blocks = map(counted, self._original.blocks(self._position, stop))
        self._chunks.long_chunk(streaming.STORED, stop - self._position, blocks)
        self._kinds[STORED_KIND] += stop - self._position
        self._position = stop
