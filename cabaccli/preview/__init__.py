"""A small picture of what a compressed file holds, from an embedded thumbnail where one will do."""

from dataclasses import replace
from typing import NamedTuple

from cabaccli import format
from cabaccli.codec.core.measures import luma
from cabaccli.errors import NoPictureError, out_of_memory
from cabaccli.files.cabac_file import CabacFile, Decoding
from cabaccli.picture import Picture
from cabaccli.preview import thumbnails
from cabaccli.preview.display import reduced, shown_size


class Preview(NamedTuple):
    picture: Picture
    from_thumbnail: bool


@out_of_memory()
def preview_of(file: CabacFile, max_side: int, decoding: Decoding, use_thumbnail: bool = True) -> Preview:
    """Upright, and within `max_side` on both sides."""
    workers, max_pixels, small = decoding.workers, decoding.max_pixels, None
    match file.head.header:
        case format.StreamedHeader():
            from cabaccli.preview.held_file import exact_preview

            return Preview(*exact_preview(file, max_side, decoding, use_thumbnail))
        case format.ArrayHeader():
            raise NoPictureError("the file holds an array, not a picture", "decompress it without --max-side")
        case format.PictureHeader() as header if use_thumbnail:
            small = _from_exif(header, file.contents.metadata, max_side, max_pixels)
        case format.JpegHeader(scheme=scheme, size=size) if use_thumbnail:
            small = thumbnails.jpeg_preview(
                file.contents.streams, scheme, size, max_side, workers, max_pixels
            )
    return Preview(small or reduced(file.picture(decoding), max_side), from_thumbnail=bool(small))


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
