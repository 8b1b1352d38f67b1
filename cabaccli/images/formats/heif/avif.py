"""AVIF. Pillow checks the file, and imagecodecs gives the samples, which Pillow would cut to 8 bits."""

import io
import struct
from typing import BinaryIO

import numpy as np
from PIL import Image
from PIL.AvifImagePlugin import AvifImageFile

from cabaccli.images.core.bridge import image_of, info_from, metadata_from, save
from cabaccli.images.core.conversions import picture_of
from cabaccli.images.core.request import Request, Warn
from cabaccli.images.formats.heif import heif_frames
from cabaccli.images.formats.heif.heif_boxes import Heif, Item
from cabaccli.images.metadata.colour_space import (
    HLG,
    PQ,
    CodePoints,
    code_points_of,
    colour_chunks_in,
    in_full_range,
    profile_of,
)
from cabaccli.images.metadata.exif import exif_orientation
from cabaccli.images.metadata.orientation import turn_upright
from cabaccli.picture import Picture

_QUALITY = 90
_LIGHT_CHUNKS = {b"mDCV", b"cLLI", b"mDCv", b"cLLi"}
_TWELVE_BITS = 0x20  # in the third byte of av1C


def read(file: BinaryIO, request: Request) -> Picture:
    from cabaccli.images.core.libraries import imagecodecs

    data = file.read()
    container, image = Heif(data), AvifImageFile(io.BytesIO(data))
    number, frame = container.primary, 0
    # libavif reads the tracks unless the file's brand says that it is a still image.
    reads_tracks = bool(container.tracks) and data[8:12] != b"avif"
    if reads_tracks:
        frames, frame = [number], request.choose_frame(image.n_frames)
    else:
        frames = sorted(heif_frames.frames_of(container), key=lambda other: other != container.primary)
        number = frames[request.choose_frame(len(frames))]
    if number != container.primary:
        data = container.with_primary(number)
        image = AvifImageFile(io.BytesIO(data))
    request.check_size(*image.size)
    item = container.items.get(number) or next((track.description for track in container.tracks), Item())
    heif_frames.report_rest(container, frames, item, reads_tracks, request)
    if b"prem" in item.references:
        request.changed("premultiplied colours were divided by alpha")
    # Pillow has put the container's rotation, the only one that counts in AVIF, into a rebuilt Exif block.
    rebuilt = metadata_from(image.info)
    orientation = int(exif_orientation(rebuilt.get("exif", b"")) or 1)
    metadata = (rebuilt if reads_tracks else {}) | heif_frames.metadata_of(container, number, item)
    # Given the index of a frame, imagecodecs corrupts the heap. So all are decoded, and all count.
    request.check_size(image.width, image.height * image.n_frames)
    decoded = imagecodecs.avif_decode(data, numthreads=1).reshape(
        image.n_frames, image.height, image.width, -1
    )
    pixels = decoded[frame][heif_frames.crop_of(item, *image.size, request)]
    coded = heif_frames.coded_item(container, number) if number in container.items else item
    return turn_upright(picture_of(pixels, _max_value(pixels, coded), metadata), orientation, request.changed)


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


def holds(picture: Picture, key: str) -> bool:
    return key == "png.colour" and code_points_of(picture.metadata) is not None


def write(picture: Picture, file: BinaryIO, format: str, warn: Warn) -> None:
    subsampling = "4:0:0" if picture.colour == "grey" else "4:4:4"
    options = info_from(picture.metadata)
    if "exif" in options:
        options["exif"] = _VerbatimExif(options["exif"])
    # Without a profile the file would call itself sRGB, whatever its Exif says.
    options["icc_profile"] = profile_of(picture)
    if points := code_points_of(picture.metadata):
        options["advanced"] = {
            "color:color-primaries": str(points.primaries),
            "color:transfer-characteristics": str(points.transfer),
        }
        if points.transfer in (PQ, HLG) and options.pop("icc_profile"):
            warn("left out the ICC profile, which in AVIF would hide that this is HDR; write PNG to keep it")
        if colour_chunks_in(picture.metadata).keys() & _LIGHT_CHUNKS:
            warn("AVIF output leaves out the HDR light levels; write PNG to keep them")
    encoded = io.BytesIO()
    image = image_of(in_full_range(picture).pixels)
    save(image, encoded, "AVIF", quality=_QUALITY, subsampling=subsampling, **options)
    file.write(_labelled(encoded.getvalue(), points) if points else encoded.getvalue())


def _labelled(data: bytes, points: CodePoints) -> bytes:
    """Pillow has no option for the container's colour description."""
    container = Heif(data)
    label = b"colr" + container.items[container.primary].property(b"colr", b"nclx")
    assert len(label) > 12, "libavif writes one for every image"
    return data.replace(
        label, label[:8] + struct.pack(">HH", points.primaries, points.transfer) + label[12:], 1
    )
