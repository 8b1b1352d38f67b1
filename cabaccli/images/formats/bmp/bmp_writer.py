"""Writing BMP."""

import struct
from typing import BinaryIO

import numpy as np

from cabaccli.images.core.bridge import image_of, indexed_image, save
from cabaccli.images.core.conversions import as_rgb, strips
from cabaccli.images.core.metadata_keys import Unit, whole_resolution
from cabaccli.images.core.palette import index_as_before
from cabaccli.images.core.request import Warn
from cabaccli.images.formats.bmp.bmp_reader import BIT_FIELDS, FILE_HEADER, INFO_HEADER, V4_HEADER_BYTES
from cabaccli.picture import Picture

_BGRA = [2, 1, 0, 3]


def holds(picture: Picture, key: str) -> bool:
    return key == "twins" and "palette" in picture.metadata and not picture.has_alpha


def stores_range(picture: Picture) -> bool:
    return picture.max_value == 1 and picture.pixels.shape[2] == 1


def refusal(picture: Picture) -> str | None:
    height, width = picture.pixels.shape[:2]
    return "more than 4 GiB" if 4 * width * height >= 2**32 - 2**12 else None


def write(picture: Picture, file: BinaryIO, format: str, warn: Warn) -> None:
    x, y, _ = whole_resolution(picture.metadata, (Unit.METRE,), 2**30, warn) or (0, 0, None)
    if picture.has_alpha:
        _write_with_alpha(picture.pixels, file, x, y)
        return
    if indexed := index_as_before(picture):
        image = indexed_image(indexed)
    elif picture.max_value == 1:
        image = image_of(picture.pixels).point([0] + 255 * [255], "1")
    else:
        image = image_of(picture.pixels)
    save(image, file, "BMP", dpi=(x / 39.3701, y / 39.3701))  # Pillow's inches in a metre


def _write_with_alpha(pixels: np.ndarray, file: BinaryIO, x: int, y: int) -> None:
    """With the header that declares alpha; Pillow writes one that makes readers ignore it."""
    height, width = pixels.shape[:2]
    rows_start, size = FILE_HEADER.size + V4_HEADER_BYTES, 4 * width * height
    header = INFO_HEADER.pack(V4_HEADER_BYTES, width, height, 1, 32, BIT_FIELDS, size, x, y, 0)
    header += struct.pack("<4I4s", 0xFF0000, 0xFF00, 0xFF, 0xFF000000, b"BGRs")  # masks, and sRGB
    file.write(FILE_HEADER.pack(b"BM", rows_start + size, rows_start) + header.ljust(V4_HEADER_BYTES, b"\0"))
    for rows in strips(pixels):
        file.write(as_rgb(pixels[::-1][rows])[:, :, _BGRA].tobytes())
