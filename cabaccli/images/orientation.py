"""Orientation takes effect once: the pixels turn, and every tag that asked for it is reset."""

import re
from dataclasses import replace

import numpy as np

from cabaccli.images.exif import exif_orientation, upright_exif
from cabaccli.images.metadata import pack_resolution, resolution_of
from cabaccli.picture import Picture

# Exif orientation -> whether to transpose, and then the step through rows and through columns.
_TURNS = {
    1: (False, 1, 1),
    2: (False, 1, -1),
    3: (False, -1, -1),
    4: (False, -1, 1),
    5: (True, 1, 1),
    6: (True, 1, -1),
    7: (True, -1, -1),
    8: (True, -1, 1),
}
_XMP_ORIENTATION = rb"""(tiff:Orientation\s*(?:=\s*["']|>)\s*)([1-8])\b"""
_XMP_AXIS_PAIRS = (
    (b"tiff:ImageWidth", b"tiff:ImageLength"),
    (b"tiff:XResolution", b"tiff:YResolution"),
    (b"exif:PixelXDimension", b"exif:PixelYDimension"),
)


def orientation_of(metadata: dict[str, bytes]) -> int:
    """Exif decides; XMP counts only where Exif is silent."""
    orientation = exif_orientation(metadata.get("exif", b""))
    if orientation is None and "xmp" in metadata and (found := re.search(_XMP_ORIENTATION, metadata["xmp"])):
        orientation = int(found[2])
    return int(orientation) if orientation in _TURNS else 1


def transposes(orientation: int) -> bool:
    return _TURNS[orientation][0]


def upright_metadata(metadata: dict[str, bytes], transposed: bool) -> dict[str, bytes]:
    metadata = dict(metadata)
    if "exif" in metadata:
        metadata["exif"] = upright_exif(metadata["exif"], transposed)
    if "xmp" in metadata:
        xmp = re.sub(_XMP_ORIENTATION, rb"\g<1>1", metadata["xmp"])
        for one, other in _XMP_AXIS_PAIRS if transposed else ():
            xmp = other.join(part.replace(other, one) for part in xmp.split(one))
        metadata["xmp"] = xmp
    if transposed and (resolution := resolution_of(metadata)):
        metadata["resolution"] = pack_resolution(resolution.y, resolution.x, resolution.unit)
    return metadata


def turn_upright(picture: Picture) -> Picture:
    transposed, row_step, column_step = _TURNS[orientation_of(picture.metadata)]
    pixels = picture.pixels.transpose(1, 0, 2) if transposed else picture.pixels
    return replace(
        picture,
        pixels=np.ascontiguousarray(pixels[::row_step, ::column_step]),
        metadata=upright_metadata(picture.metadata, transposed),
    )
