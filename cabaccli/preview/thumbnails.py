"""The JPEG thumbnails and previews that a file has, and the choice among them."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import suppress
from dataclasses import replace
from functools import partial
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from cabaccli.base.streams import Streams
from cabaccli.codec.core.pipeline import Workers
from cabaccli.errors import CabacError
from cabaccli.images import read_picture
from cabaccli.images.core.quiet import quiet_pillow
from cabaccli.images.formats.jpeg.jpeg_picture import APP2, Header, further_pictures, read_header
from cabaccli.images.metadata.colour_space import profile_of
from cabaccli.images.metadata.exif import exif_thumbnail
from cabaccli.images.metadata.orientation import orientation_of, turned
from cabaccli.picture import Picture
from cabaccli.preview.dates import dates_in
from cabaccli.preview.display import Size, fitted, reduced, shown_size

if TYPE_CHECKING:
    from cabaccli.codec.jpeg.partial import PackedJpeg

# A thumbnail's shorter side may be off by this much from what the picture's aspect gives. More means bars.
ASPECT_SLACK, ASPECT_SLACK_PIXELS = 0.005, 1
# Each Exif orientation's inverse.
_UNDOING = {6: 8, 8: 6}


class Thumbnail(NamedTuple):
    size: Size
    jpeg: Callable[[], bytes]


def size_of(jpeg: bytes) -> Size:
    """(0, 0) if it has no header."""
    with suppress(ValueError, CabacError):
        header = read_header(jpeg)
        return header.width, header.height
    return 0, 0


def best_of(thumbnails: Iterable[Thumbnail], size: Size, max_side: int, max_pixels: int) -> Picture | None:
    """The smallest that can stand for a picture of `size`, as it is stored: not turned by its own tags."""
    for thumbnail in sorted(thumbnails, key=lambda each: each.size):
        if _can_stand_for(thumbnail.size, size, max_side):
            with suppress(CabacError):
                jpeg = thumbnail.jpeg()
                picture = read_picture(jpeg, 0, max_pixels)
                orientation = orientation_of(read_header(jpeg).metadata())
                picture.pixels = turned(picture.pixels, _UNDOING.get(orientation, orientation))
                return picture
    return None


def _can_stand_for(own: Size, size: Size, max_side: int) -> bool:
    if not min(size) or max(own) < max(fitted(size, max_side)):
        return False
    slack = max(ASPECT_SLACK * min(own), ASPECT_SLACK_PIXELS)
    return all(
        abs(side - whole * max(own) / max(size)) <= slack for side, whole in zip(own, size, strict=True)
    )


def in_exif(metadata: dict[str, bytes]) -> list[Thumbnail]:
    jpeg = exif_thumbnail(metadata.get("exif", b""))
    return [Thumbnail(size_of(jpeg), lambda: jpeg)] if jpeg else []


def standing_for(thumbnail: Picture, metadata: dict[str, bytes], bit_depth: int) -> Picture:
    """With its picture's dates. One that states no colour space shares its picture's, unless that is of a
    deep and perhaps linear picture."""
    shared = {key: metadata[key] for key in ("icc", "png.colour") if key in metadata and bit_depth <= 8}
    if not shared and bit_depth <= 8 and (profile := profile_of(replace(thumbnail, metadata=metadata))):
        shared = {"icc": profile}
    own = profile_of(thumbnail)
    dates = dates_in(thumbnail.metadata) | dates_in(metadata)
    return replace(thumbnail, metadata=dates | ({"icc": own} if own else shared))


def jpeg_preview(
    streams: Streams, scheme: str, size: int, max_side: int, workers: Workers, max_pixels: int
) -> Picture | None:
    """Reduced and upright, from a thumbnail of the JPEG in `streams`."""
    from cabaccli.codec.jpeg.partial import PackedJpeg

    packed = PackedJpeg(streams, scheme, size, max_pixels)
    try:
        header = read_header(packed.outline)
    except ValueError:
        return None
    metadata = header.metadata()
    shown = shown_size(header.width, header.height, metadata)
    found = _in_jpeg(packed, header, workers.threads, max_pixels)
    if not (small := best_of(found, shown, max_side, max_pixels)):
        return None
    small = reduced(standing_for(small, metadata, header.depth), max_side, shown)
    return replace(small, pixels=np.ascontiguousarray(turned(small.pixels, orientation_of(metadata))))


def _in_jpeg(packed: "PackedJpeg", header: Header, threads: int, max_pixels: int) -> Iterator[Thumbnail]:
    """Only what the file calls a thumbnail, since a gain map or a depth map has the picture's aspect too."""
    outline = packed.outline
    blank = exif_thumbnail(header.metadata().get("exif", b""))
    places = [(outline.find(blank), len(blank))] if blank else []
    if header.contents(APP2, b"MPF\0"):
        with quiet_pillow(max_pixels):
            places += further_pictures(outline, previews=True)
    for start, length in places:
        if start > 0:
            stored = outline[start : start + length]
            yield Thumbnail(size_of(stored), partial(_jpeg_at, packed, start, stored, threads))


def _jpeg_at(packed: "PackedJpeg", start: int, stored: bytes, threads: int) -> bytes:
    image = next((each for each in packed.images if each.start == start), None)
    if image is None:  # it is not modelled, so the outline has all of it
        return stored

    def only_this_image(decode: Callable[[], Any], views: Sequence[np.ndarray]) -> Any:
        return decode() if np.may_share_memory(views[0], image.components[0].levels) else None

    packed.decode(Workers(threads, guard=only_this_image))
    return packed.rewritten(image)
