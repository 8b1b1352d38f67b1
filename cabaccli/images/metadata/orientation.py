"""Orientation takes effect once: the pixels turn, and every tag that asked for it is reset."""

import io
from dataclasses import replace

import numpy as np

from cabaccli.errors import LimitError
from cabaccli.images.core import twins
from cabaccli.images.core.jpeg_markers import check_scans
from cabaccli.images.core.metadata_keys import pack_resolution, resolution_of
from cabaccli.images.core.request import Warn, ignore, listed
from cabaccli.images.metadata.exif import exif_orientation, exif_thumbnail, upright_exif, with_thumbnail
from cabaccli.images.metadata.regions import Turn, turned_regions
from cabaccli.images.metadata.xmp import upright_xmp, xmp_orientation
from cabaccli.picture import Picture

# By Exif orientation.
_TURNS = {
    1: Turn(False, 1, 1),
    2: Turn(False, 1, -1),
    3: Turn(False, -1, -1),
    4: Turn(False, -1, 1),
    5: Turn(True, 1, 1),
    6: Turn(True, 1, -1),
    7: Turn(True, -1, -1),
    8: Turn(True, -1, 1),
}
_MAX_THUMBNAIL_PIXELS = 1 << 22
_THUMBNAIL_QUALITIES = (95, 90, 85, 75, 60)


def orientation_of(metadata: dict[str, bytes]) -> int:
    """Exif decides; XMP counts only where Exif is silent."""
    orientation = exif_orientation(metadata.get("exif", b""))
    if orientation is None:
        orientation = xmp_orientation(metadata.get("xmp", b""))
    return int(orientation) if orientation in _TURNS else 1


def transposes(orientation: int) -> bool:
    return _TURNS[orientation].transposes


def turned(pixels: np.ndarray, orientation: int) -> np.ndarray:
    """A view of `pixels`."""
    transposed, row_step, column_step = _TURNS[orientation]
    return (pixels.swapaxes(0, 1) if transposed else pixels)[::row_step, ::column_step]


def upright_tags(metadata: dict[str, bytes], transposed: bool) -> dict[str, bytes]:
    metadata = dict(metadata)
    if "exif" in metadata:
        metadata["exif"] = upright_exif(metadata["exif"], transposed)
    if "xmp" in metadata:
        metadata["xmp"] = upright_xmp(metadata["xmp"], transposed)
    if transposed and (resolution := resolution_of(metadata)):
        metadata["resolution"] = pack_resolution(resolution.y, resolution.x, resolution.unit)
    return metadata


def upright_metadata(metadata: dict[str, bytes], orientation: int) -> dict[str, bytes]:
    """The tags, and the Exif thumbnail, of a picture whose pixels have had this turn."""
    metadata = upright_tags(metadata, transposes(orientation))
    stored = exif_thumbnail(metadata.get("exif", b"")) if orientation != 1 else b""
    if stored and (thumbnail := _turned_jpeg(stored, orientation)):
        metadata["exif"] = with_thumbnail(metadata["exif"], thumbnail)
    return metadata


def upright_regions(
    metadata: dict[str, bytes], orientation: int, upright_size: tuple[int, int], warn: Warn = ignore
) -> dict[str, bytes]:
    """The faces and other places that are marked on a picture whose pixels have had this turn."""
    if orientation == 1:
        return metadata
    width, height = upright_size[::-1] if transposes(orientation) else upright_size
    metadata, left = turned_regions(metadata, _TURNS[orientation], width, height)
    if left:
        warn(f"the picture was turned upright, but not its {listed(left)}")
    return metadata


def turn_upright(picture: Picture, orientation: int | None = None, warn: Warn = ignore) -> Picture:
    """By the picture's own tags, unless its container has given the `orientation`."""
    orientation = orientation or orientation_of(picture.metadata)
    pixels = np.ascontiguousarray(turned(picture.pixels, orientation))
    metadata = upright_metadata(picture.metadata, orientation)
    metadata = upright_regions(metadata, orientation, (pixels.shape[1], pixels.shape[0]), warn)
    if orientation != 1 and (ranks := twins.ranks_of(metadata, picture.pixels.shape[:2])) is not None:
        metadata["twins"] = twins.pack(turned(ranks, orientation))
    return replace(picture, pixels=pixels, metadata=metadata)


def _turned_jpeg(stored: bytes, orientation: int) -> bytes | None:
    """At the best quality that fits its old place, since an Exif block must stay small enough for JPEG."""
    from PIL import Image, JpegImagePlugin

    try:
        check_scans(stored)
        thumbnail = JpegImagePlugin.JpegImageFile(io.BytesIO(stored))
        if thumbnail.width * thumbnail.height > _MAX_THUMBNAIL_PIXELS:
            return None
        image = Image.fromarray(turned(np.asarray(thumbnail.convert("RGB")), orientation))
    except (OSError, SyntaxError, ValueError, LimitError):
        return None
    for quality in _THUMBNAIL_QUALITIES:
        file = io.BytesIO()
        image.save(file, "JPEG", quality=quality, optimize=True)
        if file.tell() <= len(stored):
            break
    return file.getvalue()
