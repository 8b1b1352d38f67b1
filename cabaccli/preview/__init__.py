"""A small picture of what a compressed file holds, from an embedded thumbnail where one will do."""

from dataclasses import replace
from typing import NamedTuple

from cabaccli import format
from cabaccli.codec.core.measures import luma
from cabaccli.codec.core.pipeline import Workers
from cabaccli.container.streaming import ChunkReader
from cabaccli.errors import NoPictureError, out_of_memory
from cabaccli.files.held_picture import first_picture
from cabaccli.files.picture_file import ExactJpeg, decompress
from cabaccli.picture import Picture
from cabaccli.preview import thumbnails
from cabaccli.preview.display import reduced, shown_size


class Preview(NamedTuple):
    picture: Picture
    mode: str  # of the file
    from_thumbnail: bool
    metadata: dict[str, bytes]  # of the file


@out_of_memory()
def preview_of(
    file: bytes | ChunkReader, max_side: int, workers: Workers, max_pixels: int, use_thumbnail: bool = True
) -> Preview:
    """Upright, and within `max_side` on both sides."""
    if isinstance(file, ChunkReader):
        from cabaccli.preview.held_file import exact_preview

        picture, from_thumbnail = exact_preview(file, max_side, workers, max_pixels, use_thumbnail)
        return Preview(picture, file.mode, from_thumbnail, file.metadata)
    if format.holds_array(file):
        raise NoPictureError("the file holds an array, not a picture", "decompress it without --max-side")
    contents = format.read(file)
    header = contents.header
    if not use_thumbnail:
        small = None
    elif isinstance(header, format.PictureHeader):
        small = _from_exif(header, contents.metadata, max_side, max_pixels)
    else:
        small = thumbnails.jpeg_preview(
            contents.streams, header.scheme, header.size, max_side, workers, max_pixels
        )
    if small:
        return Preview(small, header.mode, from_thumbnail=True, metadata=contents.metadata)
    whole = decompress(contents, workers.threads, max_pixels, workers.report)
    if isinstance(whole, ExactJpeg):
        whole = first_picture(whole.data, max_pixels)
    return Preview(reduced(whole, max_side), header.mode, from_thumbnail=False, metadata=contents.metadata)


def _from_exif(
    header: format.PictureHeader, metadata: dict[str, bytes], max_side: int, max_pixels: int
) -> Picture | None:
    """That thumbnail was turned upright with its picture."""
    size = shown_size(header.width, header.height, metadata)
    if header.has_alpha or not (
        small := thumbnails.best_of(thumbnails.in_exif(metadata), size, max_side, max_pixels)
    ):
        return None
    if (header.colour, small.colour) == ("grey", "rgb"):  # as after --luma
        small = replace(small, pixels=luma(small.pixels), colour="grey")
    return reduced(thumbnails.standing_for(small, metadata, header.bit_depth), max_side, size)
