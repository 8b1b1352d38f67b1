"""Restores and describes an exact file as a stream, in bounded memory."""

from collections import Counter
from collections.abc import Iterable, Iterator
from typing import IO, TYPE_CHECKING, Any

from cabaccli import format
from cabaccli.codec.core.pipeline import Workers
from cabaccli.container import streaming
from cabaccli.container.streaming import ChunkReader
from cabaccli.errors import UnsupportedError, damaged, out_of_memory
from cabaccli.exact import general, limits
from cabaccli.exact.fields import Buffer, FieldReader
from cabaccli.options import DEFAULT_MAX_PIXELS

if TYPE_CHECKING:
    from cabaccli.exact.piece import Piece

# The ways of keeping bytes, besides a region's source and recipes.
GENERAL_KIND, STORED_KIND = "general", "stored"
# About what a thread holds while it works on a piece.
THREAD_BYTES = 16 << 20


def restore(reader: ChunkReader, workers: Workers) -> Iterator[Buffer]:
    """The original's bytes in order, and never more than the header declares. They are proven right only once
    this has ended without an error."""
    done = checksum = 0
    workers = workers.holding(THREAD_BYTES, limits.MAX_PIECE_BYTES)
    with out_of_memory():
        for kind, body in reader.pieces:
            span = _progress_span(done, reader.size)
            block = restore_piece(kind, body, reader.size - done, workers.within(*span))
            del body
            done, checksum = done + len(block), streaming.crc32(block, checksum)
            yield block
            del block  # before the next is made
            workers.report(done / max(reader.size, 1))
    if (done, checksum) != (reader.size, reader.checksum):
        raise damaged("what it decodes to does not match its checksum")


def _progress_span(done: int, size: int) -> tuple[float, float]:
    """A piece's size is not yet known, so only a file of about one piece has progress within it."""
    start = done / max(size, 1)
    return start, 1.0 if size <= limits.MAX_PIECE_BYTES // 2 else start


def restore_piece(kind: bytes, body: bytes, most: int, workers: Workers) -> Buffer:
    piece = open_piece(kind, body, most)
    return piece if isinstance(piece, Buffer) else piece.restore(workers)


def outline_of(piece: "Piece | Buffer") -> Buffer:
    return piece if isinstance(piece, Buffer) else piece.outline()


def open_piece(kind: bytes, body: bytes, most: int) -> "Piece | Buffer":
    """A modelled piece as its plan, with nothing decoded yet. Any other as its bytes."""
    if kind == streaming.MODELLED:
        from cabaccli.exact.piece import Piece

        piece = Piece.from_bytes(body)
        _check_size(piece.size, most)
        return piece
    _check_size(sum(kinds_in(kind, body).values()), most)
    return body if kind == streaming.STORED else general.decompress(FieldReader(body))


def _check_size(size: int, most: int) -> None:
    if size > most:
        raise damaged("it holds more than its header declares")


def kinds_in(kind: bytes, body: bytes) -> Counter[str]:
    """How many of the original's bytes a piece keeps in each way."""
    if kind == streaming.STORED:
        return Counter({STORED_KIND: len(body)})
    if kind == streaming.GENERAL:
        fields = FieldReader(body)
        _, size, _ = general.read_sizes(fields)
        if fields.left:
            raise damaged("a piece's parts do not add up")
        return Counter({GENERAL_KIND: size})
    from cabaccli.exact.piece import Piece

    piece = Piece.from_bytes(body)
    kinds = +Counter({GENERAL_KIND: len(piece.skeleton)})
    for region in piece.regions:
        kinds[region.kind] += region.size
    return kinds


def restore_file(
    file: IO[bytes], workers: Workers, max_pixels: int = DEFAULT_MAX_PIXELS, head: bytes = b""
) -> Iterator[Buffer]:
    """`restore`, for a streamed file or a plain JPEG. `head` has been read already."""
    head += file.read(max(format.HEAD_BYTES - len(head), 0))
    if format.is_streamed(head):
        yield from restore(ChunkReader(file, head), workers)
        return
    from cabaccli.files.picture_file import ExactJpeg, decompress

    contents = format.read(head + file.read() if head.startswith(format.MAGIC) else head)
    if not isinstance(contents.header, format.JpegHeader):
        raise UnsupportedError("the file holds samples, not another file's bytes", "use decode")
    jpeg = decompress(contents, workers.threads, max_pixels, workers.report)
    assert isinstance(jpeg, ExactJpeg)
    yield jpeg.data


def same_bytes(blocks: Iterable[Buffer], file: IO[bytes]) -> bool:
    """Whether `file` holds just these bytes. Takes them all, to tell damage from a difference."""
    is_same = True
    for block in blocks:
        view = memoryview(block)
        for start in range(0, len(view) if is_same else 0, streaming.BLOCK_BYTES):
            part = bytes(view[start : start + streaming.BLOCK_BYTES])
            is_same = is_same and file.read(len(part)) == part
        del block, view
    return is_same and not file.read(1)


@out_of_memory()
def describe(reader: ChunkReader, codebooks: bool = False) -> dict[str, Any]:
    """What `cabac info` shows. Checks every chunk's checksum, and reads each piece's plan."""
    kinds: Counter[str] = Counter()
    payload = pieces = 0
    previous = b""
    for kind, body in reader.pieces:
        kinds.update(kinds_in(kind, body))
        payload += len(body)
        pieces += not kind == previous == streaming.STORED
        previous = kind
    if kinds.total() != reader.size:
        raise damaged("its pieces do not add up to its size")
    description = description_of(
        reader.size, reader.read_bytes, reader.metadata, reader.metadata_bytes, payload, pieces, kinds
    )
    return description | ({"codebooks": []} if codebooks else {})


def description_of(
    size: int,
    file_bytes: int,
    metadata: dict[str, bytes],
    metadata_bytes: int,
    payload: int,
    pieces: int,
    kinds: Counter[str],
) -> dict[str, Any]:
    return {
        "format_version": format.STREAMED_VERSION,
        "mode": "exact",
        "scheme": "learned",
        **dict.fromkeys(("transform", "q")),
        **dict.fromkeys(("width", "height", "channels", "bit_depth"), 0),
        "colour": None,
        "alpha": False,
        "original_bytes": size,
        "file_bytes": file_bytes,
        "bpp": None,
        "header_bytes": file_bytes - payload - metadata_bytes,
        "codebook_bytes": 0,
        "metadata_bytes": metadata_bytes,
        "payload_bytes": payload,
        "segments": pieces,
        "metadata": {key: len(value) for key, value in metadata.items()},
        "kept_as": dict(kinds.most_common()),
    }
