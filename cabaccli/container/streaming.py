"""The chunks of a streamed file: its pieces, and its end. It does not look inside a piece."""

from collections.abc import Iterator

from cabaccli.base import limits
from cabaccli.base.checksums import CRC_BYTES
from cabaccli.base.fields import Buffer
from cabaccli.container.chunks import HEADER, LINK, METADATA, ChunkReader, ChunkWriter, Write
from cabaccli.container.headers import STREAMED_VERSION, StreamedHeader
from cabaccli.container.index import INDEX, IndexEntry, pack_index
from cabaccli.container.metadata import pack_metadata
from cabaccli.errors import damaged

STORED, GENERAL, MODELLED, END = b"R", b"G", b"P", b"E"

# A piece's type and body.
Chunk = tuple[bytes, Buffer]


class PieceWriter(ChunkWriter):
    def __init__(self, write: Write, size: int, metadata: dict[str, bytes], is_link: bool = False) -> None:
        super().__init__(write, STREAMED_VERSION)
        self.chunk(HEADER, StreamedHeader(size).to_bytes())
        if metadata:
            self.chunk(METADATA, pack_metadata(metadata))
        if is_link:
            self.chunk(LINK)

    def end(self, checksum: int, index: list[IndexEntry] | None = None) -> None:
        if index and len(index) > 1:
            self.chunk(INDEX, pack_index(index))
        self.chunk(END, checksum.to_bytes(CRC_BYTES, "little"))


class PieceReader:
    """Goes on where `read_head` has left `chunks`."""

    def __init__(self, chunks: ChunkReader, size: int) -> None:
        self._chunks, self.size = chunks, size
        self.checksum: int | None = None  # of the content; known at the end
        # A stored piece comes in blocks, and its CRC is checked with the last.
        self.pieces: Iterator[Chunk] = self._read_pieces()

    def _read_pieces(self) -> Iterator[Chunk]:
        chunks = self._chunks
        while chunks.kind != END:
            if chunks.kind == STORED:
                yield from ((STORED, block) for block in chunks.blocks())
            elif chunks.kind in (GENERAL, MODELLED):
                yield chunks.kind, chunks.body(limits.check_piece_chunk)
            else:
                raise chunks.unexpected((HEADER, METADATA, LINK))
            chunks.advance_to_required()
        self.checksum = read_end(chunks)


def read_end(chunks: ChunkReader) -> int:
    """The content's checksum."""
    if chunks.length != CRC_BYTES:
        raise damaged("its last chunk is malformed")
    checksum = int.from_bytes(chunks.body(), "little")
    chunks.check_end()
    return checksum
