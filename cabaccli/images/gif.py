"""GIF. It is written only where a palette holds the picture exactly."""

import re
from typing import BinaryIO

import numpy as np
from PIL.GifImagePlugin import GifImageFile

from cabaccli.images.bridge import indexed_image, info_from, metadata_from, picture_from, save
from cabaccli.images.palette import Indexed, index_afresh, index_as_before
from cabaccli.images.request import Request, Warn
from cabaccli.picture import Picture

# Application extensions, which Pillow skips. XMP is stored bare, and ends where a fixed trailer starts.
_XMP = re.compile(rb"!\xff\x0bXMP DataXMP([^\0\x01]*)")
_ICC_START = b"!\xff\x0bICCRGBG1012"


def read(file: BinaryIO, request: Request) -> Picture:
    data = file.read()
    file.seek(0)
    image = GifImageFile(file)
    request.check_size(*image.size)
    metadata = metadata_from(image.info) | {"icc": _profile(data)}
    if found := _XMP.search(data):
        metadata["xmp"] = found[1]
    for frame in range(request.choose_frame(image.n_frames)):
        image.seek(frame + 1)
        request.check_size(*image.size)  # a frame may enlarge the canvas
    return picture_from(image, metadata, request.warn)


def _profile(data: bytes) -> bytes:
    blocks, parts, position = data.partition(_ICC_START)[2], [], 0
    while position < len(blocks) and (length := blocks[position]):
        parts.append(blocks[position + 1 : position + 1 + length])
        position += 1 + length
    return b"".join(parts)


def _indexed(picture: Picture) -> Indexed | None:
    """GIF has at most one clear colour, and no half-clear ones."""
    if picture.pixels.shape[2] == 1:
        return Indexed(picture.pixels[:, :, 0], np.arange(256, dtype=np.uint8).repeat(3).reshape(-1, 3), 8)
    for index in (index_as_before, index_afresh):
        if indexed := index(picture):
            alpha = indexed.colours[:, 3:]
            if alpha[alpha != picture.max_value].tolist() in ([], [0]):
                return indexed
    return None


def refusal(picture: Picture) -> str | None:
    return None if _indexed(picture) else "more than 256 colours, or transparency beyond one clear colour"


def write(picture: Picture, file: BinaryIO, format: str, warn: Warn) -> None:
    indexed = _indexed(picture)
    assert indexed, "`refusal` has passed it"
    options = info_from(picture.metadata)
    for clear in np.flatnonzero(indexed.colours[:, 3:] == 0):
        options["transparency"] = int(clear)
    save(indexed_image(indexed), file, "GIF", optimize=False, interlace=False, **options)
