"""The preview of an exact file of any kind."""

from itertools import chain
from tempfile import SpooledTemporaryFile
from typing import BinaryIO, cast

from cabaccli import images
from cabaccli.codec.core.pipeline import Workers
from cabaccli.container.streaming import PieceReader
from cabaccli.errors import NoPictureError
from cabaccli.exact import unpacking
from cabaccli.exact.limits import MAX_PIECE_BYTES
from cabaccli.exact.piece import Piece
from cabaccli.exact.recipes.jpeg import SCHEME
from cabaccli.files.cabac_file import CabacFile, Decoding
from cabaccli.files.held_picture import MAX_BYTES_A_PIXEL, RESTORE_IT, first_picture, picture_in
from cabaccli.files.streamed_file import StreamedFile
from cabaccli.images.catalogue import SIGNATURE_BYTES, reader_of
from cabaccli.images.metadata.directories import TiffStructure, numbers_of
from cabaccli.picture import Picture
from cabaccli.preview.display import reduced
from cabaccli.preview.on_demand import OnDemand
from cabaccli.preview.raw import is_camera_raw, raw_preview
from cabaccli.preview.thumbnails import jpeg_preview

# A file that may be a camera raw is searched for previews, in memory, up to this size.
MAX_RAW_BYTES = 256 << 20
# Past this, the compressed pieces of a TIFF file wait in a temporary file.
MAX_HELD_BYTES = 32 << 20
_BYTE_COUNTS = (279, 325)  # of strips, and of tiles


def exact_preview(
    file: CabacFile, max_side: int, decoding: Decoding, use_thumbnail: bool
) -> tuple[Picture, bool]:
    """Also returns whether it comes from a thumbnail."""
    reader, workers, max_pixels = cast(StreamedFile, file).reader, decoding.workers, decoding.max_pixels
    chunk = next(reader.pieces, None)
    first = unpacking.open_piece(*chunk, reader.size) if chunk else Piece([], [], b"")
    reader.pieces = chain([chunk] if chunk else [], reader.pieces)
    if jpeg := first.leading_jpeg:
        if use_thumbnail and (
            small := jpeg_preview(jpeg.streams, SCHEME, jpeg.size, max_side, workers, max_pixels)
        ):
            return small, True
    elif not images.is_image(head := bytes(first.outline()[:SIGNATURE_BYTES])):
        raise NoPictureError("the file that it holds is not an image that cabac reads", RESTORE_IT)
    elif reader_of(head) in ("raw", "tiff"):
        picture, is_embedded = _from_tiff_or_raw(reader, max_side, workers, max_pixels, use_thumbnail)
        return reduced(picture, max_side), is_embedded
    return reduced(_restored(reader, workers, max_pixels), max_side), False


def _restored(reader: PieceReader, workers: Workers, max_pixels: int) -> Picture:
    return picture_in(unpacking.restore(reader, workers), reader.size, max_pixels)


def _from_tiff_or_raw(
    reader: PieceReader, max_side: int, workers: Workers, max_pixels: int, use_thumbnail: bool
) -> tuple[Picture, bool]:
    with SpooledTemporaryFile(MAX_HELD_BYTES) as spool:
        most_bytes = MAX_PIECE_BYTES + MAX_BYTES_A_PIXEL * max_pixels
        original = OnDemand(reader.pieces, reader.size, spool, workers.threads, most_bytes)
        file = cast(BinaryIO, original)
        if reader.size <= MAX_RAW_BYTES and is_camera_raw(file):
            if not use_thumbnail:
                raise NoPictureError(
                    "a camera raw file can be shown only by its own preview", "drop --no-thumbnail"
                )
            pieces = [unpacking.open_piece(*chunk, reader.size) for chunk in original.chunks()]
            if not (small := raw_preview(pieces, max_side, workers, max_pixels)):
                raise NoPictureError("the camera raw file that it holds has no JPEG preview", RESTORE_IT)
            return small, True
        if 2 * _first_page_bytes(file) < reader.size:
            return first_picture(file, max_pixels), False
        # Most of it is needed anyway, and as a whole it takes every thread and has a checksum.
        reader.pieces = original.chunks()
        return _restored(reader, workers, max_pixels), False


def _first_page_bytes(file: BinaryIO) -> float:
    """0 if the file does not say."""
    try:
        structure = TiffStructure(file)
    except ValueError:
        return 0
    first = structure.directory(structure.first)
    return sum(sum(numbers_of(structure.order, first[tag])) for tag in _BYTE_COUNTS if tag in first)
