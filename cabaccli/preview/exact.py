"""The preview of an exact file of any kind."""

from collections.abc import Iterator
from itertools import chain

from cabaccli import images
from cabaccli.codec.pipeline import Workers
from cabaccli.errors import NoPictureError
from cabaccli.exact import unpacking
from cabaccli.exact.container import ChunkReader
from cabaccli.exact.fields import Buffer
from cabaccli.exact.picture import RESTORE_IT, picture_in
from cabaccli.exact.piece import Piece
from cabaccli.exact.recipes import Jpeg
from cabaccli.exact.recipes.jpeg import SCHEME
from cabaccli.images.formats import SIGNATURE_BYTES, reader_of
from cabaccli.picture import Picture
from cabaccli.preview.display import reduced
from cabaccli.preview.raw import is_camera_raw, raw_preview
from cabaccli.preview.thumbnails import jpeg_preview

# A file that may be a camera raw is searched for previews, in memory, up to this size.
MAX_RAW_BYTES = 256 << 20


def exact_preview(
    reader: ChunkReader, max_side: int, workers: Workers, max_pixels: int, use_thumbnail: bool
) -> tuple[Picture, bool]:
    """Also returns whether it comes from a thumbnail."""
    seen: list[tuple[bytes, bytes]] = []
    pieces = _unrestored(reader, seen)
    first = next(pieces, b"")
    if isinstance(first, Piece) and isinstance(jpeg := first.leading_source, Jpeg):
        if use_thumbnail and (
            small := jpeg_preview(jpeg.streams, SCHEME, jpeg.size, max_side, workers, max_pixels)
        ):
            return small, True
    elif not images.is_image(head := bytes(unpacking.outline_of(first)[:SIGNATURE_BYTES])):
        raise NoPictureError("the file that it holds is not an image that cabac reads", RESTORE_IT)
    elif reader_of(head) in ("raw", "tiff") and reader.size <= MAX_RAW_BYTES:
        every = [first, *pieces]
        outline = b"".join(map(unpacking.outline_of, every))
        if is_camera_raw(outline):
            if not use_thumbnail:
                raise NoPictureError(
                    "a camera raw file can be shown only by its own preview", "drop --no-thumbnail"
                )
            if not (small := raw_preview(every, outline, max_side, workers, max_pixels)):
                raise NoPictureError("the camera raw file that it holds has no JPEG preview", RESTORE_IT)
            return reduced(small, max_side), True
        del every, outline
    reader.pieces = chain(seen, reader.pieces)
    return reduced(picture_in(unpacking.restore(reader, workers), reader.size, max_pixels), max_side), False


def _unrestored(reader: ChunkReader, seen: list[tuple[bytes, bytes]]) -> Iterator[Piece | Buffer]:
    """Each piece's plan, or else its bytes. `seen` gets the chunks, since a pipe cannot give them again."""
    left = reader.size
    for kind, body in reader.pieces:
        seen.append((kind, body))
        piece = unpacking.open_piece(kind, body, left)
        left -= piece.size if isinstance(piece, Piece) else len(piece)
        yield piece
