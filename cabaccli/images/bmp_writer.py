"""BMP."""

import io
import struct
from typing import BinaryIO

import numpy as np
from PIL.BmpImagePlugin import BmpImageFile

from cabaccli.images.bridge import array_of, image_of, indexed_image, picture_from, save
from cabaccli.images.metadata import Unit, pack_resolution, resolution_of
from cabaccli.images.palette import Indexed, expand, index_as_before
from cabaccli.images.request import Request, Warn
from cabaccli.images.samples import as_rgb, picture_of, strips
from cabaccli.picture import Picture

_FILE_HEADER = struct.Struct("<2sI4xI")  # signature, file size, where the rows start
# size, width, height, planes, depth, compression, data size, pixels a metre across and down, colours
_INFO_HEADER = struct.Struct("<IiiHHIIiiI4x")
_OS2_HEADER_BYTES, _V4_HEADER_BYTES, _V5_HEADER_BYTES = 12, 108, 124
_UNCOMPRESSED, _BIT_FIELDS = 0, 3
_BGRA = [2, 1, 0, 3]


def read(file: BinaryIO, request: Request) -> Picture:
    image = BmpImageFile(file)
    request.check_size(*image.size)
    request.choose_frame(1)
    file.seek(0)
    _, _, rows_start = _FILE_HEADER.unpack(file.read(_FILE_HEADER.size))
    header = file.read(_V5_HEADER_BYTES).ljust(_V5_HEADER_BYTES, b"\0")
    size, _, height, _, depth, compression, _, x, y, colours = _INFO_HEADER.unpack_from(header)
    if size == _OS2_HEADER_BYTES:
        depth, compression, x, y, colours = header[10], _UNCOMPRESSED, 0, 0, 0
    metadata = {"resolution": pack_resolution(x, y, Unit.METRE)}
    if size == _V5_HEADER_BYTES and header[56:60] == b"DEBM":  # an embedded profile
        position, length = struct.unpack_from("<II", header, 112)
        file.seek(_FILE_HEADER.size + position)
        metadata["icc"] = file.read()[:length]
    if depth <= 8:
        return _indexed_picture(file, size, depth, colours or 2**depth, metadata, request.warn)
    if depth == 32 and compression == _UNCOMPRESSED:
        # Pillow drops the fourth byte. It is nominally unused, but many programs put alpha there.
        file.seek(rows_start)
        stored = np.frombuffer(file.read(4 * image.width * image.height), np.uint8)
        stored = stored.reshape(image.height, image.width, 4)[:: -1 if height > 0 else 1]
        return picture_of(stored.take(_BGRA[: 3 + bool(stored[:, :, 3].any())], axis=2), 255, metadata)
    return picture_from(image, metadata, request.warn)


def _indexed_picture(
    file: BinaryIO, header_size: int, depth: int, count: int, metadata: dict[str, bytes], warn: Warn
) -> Picture:
    file.seek(0)
    data = bytearray(file.read())
    start, entry_bytes = _FILE_HEADER.size + header_size, 3 if header_size == _OS2_HEADER_BYTES else 4
    table = np.frombuffer(data[start : start + entry_bytes * min(count, 2**depth)], np.uint8)
    colours = table.reshape(-1, entry_bytes)[:, 2::-1]
    # Pillow guesses the depth wrongly from some grey palettes, so it is shown one that is not grey.
    data[start : start + 2] = b"\0\xff"
    indices = array_of(BmpImageFile(io.BytesIO(data)))
    max_value = 2**depth - 1
    grey_ramp = np.arange(0, 256, 255 // max_value)[:, None]
    if depth in (1, 8) and len(colours) == len(grey_ramp) and (colours == grey_ramp).all():
        return Picture(indices, "grey", max_value, metadata)
    return expand(Indexed(indices[:, :, 0], colours, depth), metadata, warn)


def stores_range(picture: Picture) -> bool:
    return picture.max_value == 1 and picture.pixels.shape[2] == 1


def refusal(picture: Picture) -> str | None:
    height, width = picture.pixels.shape[:2]
    return "more than 4 GiB" if 4 * width * height >= 2**32 - 2**12 else None


def write(picture: Picture, file: BinaryIO, format: str, warn: Warn) -> None:
    resolution = resolution_of(picture.metadata)
    x, y = resolution.whole_per(Unit.METRE, 2**30) if resolution else (0, 0)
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
    rows_start, size = _FILE_HEADER.size + _V4_HEADER_BYTES, 4 * width * height
    header = _INFO_HEADER.pack(_V4_HEADER_BYTES, width, height, 1, 32, _BIT_FIELDS, size, x, y, 0)
    header += struct.pack("<4I4s", 0xFF0000, 0xFF00, 0xFF, 0xFF000000, b"BGRs")  # masks, and sRGB
    file.write(
        _FILE_HEADER.pack(b"BM", rows_start + size, rows_start) + header.ljust(_V4_HEADER_BYTES, b"\0")
    )
    for rows in strips(pixels):
        file.write(as_rgb(pixels[::-1][rows])[:, :, _BGRA].tobytes())
