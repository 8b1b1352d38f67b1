"""The preview that a camera raw file has of itself. Its sensor's samples are never decoded."""

from collections.abc import Sequence
from functools import partial
from typing import BinaryIO

from cabaccli.codec.core.pipeline import Workers
from cabaccli.codec.jpeg import unpack_outline
from cabaccli.exact.piece import Piece, Region
from cabaccli.images.catalogue import SIGNATURE_BYTES, reader_of
from cabaccli.images.formats.jpeg.jpeg_picture import read_header
from cabaccli.images.metadata.exif import exif_orientation, open_exif
from cabaccli.images.metadata.orientation import orientation_of, turned
from cabaccli.picture import Picture
from cabaccli.preview.thumbnails import Thumbnail, best_of, size_of, standing_for

ORIENTATIONS = range(1, 9)


def is_camera_raw(file: BinaryIO) -> bool:
    file.seek(0)
    if (reader := reader_of(file.read(SIGNATURE_BYTES))) != "tiff":
        return reader == "raw"
    from cabaccli.images.formats.tiff import tiff_reader

    file.seek(0)
    return tiff_reader.is_camera_raw(file)


def raw_preview(pieces: Sequence[Piece], max_side: int, workers: Workers, max_pixels: int) -> Picture | None:
    """The largest JPEG in the file tells the aspect. The smallest like it that is large enough is taken."""
    found = [
        (unpack_outline(jpeg.streams, jpeg.size), region)
        for piece in pieces
        for region in piece.regions
        if (jpeg := region.jpeg) and not jpeg.borrowed and not region.recipes
    ]
    thumbnails = [Thumbnail(size_of(blank), partial(_bytes_of, region, workers)) for blank, region in found]
    if not thumbnails:
        return None
    size, largest = max((each.size, blank) for each, (blank, _) in zip(thumbnails, found, strict=True))
    if picture := best_of(thumbnails, size, max_side, max_pixels):
        outline = b"".join(piece.outline() for piece in pieces)
        # Most raws are TIFF files, whose first directory has the tag. Fujifilm's have it in the preview.
        tagged, metadata = exif_orientation(outline) or 0, read_header(largest).metadata()
        orientation = int(tagged) if tagged in ORIENTATIONS else orientation_of(metadata)
        picture.pixels = turned(picture.pixels, orientation)
        return standing_for(picture, {"exif": outline} if open_exif(outline) else metadata, 8)
    return None


def _bytes_of(region: Region, workers: Workers) -> bytes:
    return region.redo([], workers).tobytes()
