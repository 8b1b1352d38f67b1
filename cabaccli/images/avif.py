"""AVIF. Pillow checks the file, and imagecodecs gives the samples, which Pillow would cut to 8 bits."""

import io
from typing import BinaryIO

import numpy as np
from PIL import Image
from PIL.AvifImagePlugin import AvifImageFile

from cabaccli.images import heif
from cabaccli.images.bridge import image_of, info_from, metadata_from, save
from cabaccli.images.exif import exif_orientation
from cabaccli.images.heif_boxes import Heif, Item
from cabaccli.images.orientation import turn_upright
from cabaccli.images.request import Request, Warn
from cabaccli.images.samples import picture_of
from cabaccli.picture import Picture

_QUALITY = 90
_TWELVE_BITS = 0x20  # in the third byte of av1C


def read(file: BinaryIO, request: Request) -> Picture:
    from cabaccli.images.libraries import imagecodecs

    data = file.read()
    container, image = Heif(data), AvifImageFile(io.BytesIO(data))
    number, frame = container.primary, 0
    # libavif reads the tracks unless the file's brand says that it is a still image.
    reads_tracks = bool(container.tracks) and data[8:12] != b"avif"
    if reads_tracks:
        frames, frame = [number], request.choose_frame(image.n_frames)
    else:
        frames = sorted(heif.frames_of(container), key=lambda other: other != container.primary)
        number = frames[request.choose_frame(len(frames))]
    if number != container.primary:
        data = container.with_primary(number)
        image = AvifImageFile(io.BytesIO(data))
    request.check_size(*image.size)
    item = container.items.get(number) or next((track.description for track in container.tracks), Item())
    heif.report_rest(container, frames, item, reads_tracks, request)
    if b"prem" in item.references:
        request.changed("premultiplied colours were divided by alpha")
    # Pillow has put the container's rotation, the only one that counts in AVIF, into a rebuilt Exif block.
    rebuilt = metadata_from(image.info)
    orientation = int(exif_orientation(rebuilt.get("exif", b"")) or 1)
    metadata = (rebuilt if reads_tracks else {}) | heif.metadata_of(container, number, item)
    # Given the index of a frame, imagecodecs corrupts the heap. So all are decoded, and all count.
    request.check_size(image.width, image.height * image.n_frames)
    decoded = imagecodecs.avif_decode(data, numthreads=1).reshape(
        image.n_frames, image.height, image.width, -1
    )
    pixels = decoded[frame][heif.crop_of(item, *image.size, request)]
    coded = heif.coded_item(container, number) if number in container.items else item
    return turn_upright(picture_of(pixels, _max_value(pixels, coded), metadata), orientation)


def _max_value(pixels: np.ndarray, coded: Item) -> int:
    if pixels.dtype == np.uint8:
        return 255
    depth = 12 if int.from_bytes(coded.property(b"av1C")[2:3]) & _TWELVE_BITS else 10
    return next(2**bits - 1 for bits in (10, 12, 16) if bits >= depth and pixels.max() < 2**bits)


class _VerbatimExif(Image.Exif):
    """Pillow would rebuild the block to take out its orientation, which breaks maker notes."""

    def __init__(self, block: bytes) -> None:
        super().__init__()
        self._block = block

    def __bool__(self) -> bool:
        return True

    def tobytes(self, offset: int = 8) -> bytes:
        return self._block


def write(picture: Picture, file: BinaryIO, format: str, warn: Warn) -> None:
    subsampling = "4:0:0" if picture.colour == "grey" else "4:4:4"
    options = info_from(picture.metadata)
    if "exif" in options:
        options["exif"] = _VerbatimExif(options["exif"])
    save(image_of(picture.pixels), file, "AVIF", quality=_QUALITY, subsampling=subsampling, **options)
