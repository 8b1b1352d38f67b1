"""AVIF. Pillow gives the metadata, and imagecodecs the samples, which Pillow would cut to 8 bits."""

import re
import struct
from typing import BinaryIO

import numpy as np
from PIL.AvifImagePlugin import AvifImageFile

from cabaccli.images.bridge import image_of, info_from, metadata_from, save
from cabaccli.images.exif import exif_orientation
from cabaccli.images.orientation import upright_metadata
from cabaccli.images.png_chunks import colour_chunks
from cabaccli.images.request import Request, Warn
from cabaccli.images.samples import picture_of
from cabaccli.picture import Picture

_QUALITY = 90
# Neither library reports these two boxes. The third byte of av1C has the depth flags.
_CODEC_CONFIGURATION = re.compile(rb"\0\0\0.av1C\x81.(.)", re.DOTALL)
_COLOUR_DESCRIPTION = re.compile(rb"\0\0\0\x13colrnclx(....)", re.DOTALL)
_TWELVE_BITS = 0x20


def read(file: BinaryIO, request: Request) -> Picture:
    from cabaccli.images.libraries import imagecodecs

    image = AvifImageFile(file)
    request.check_size(*image.size)
    frame = request.choose_frame(image.n_frames)
    # Only the container's rotation counts in AVIF. Pillow has put it into Exif; XMP has no say.
    metadata = metadata_from(image.info)
    if exif_orientation(metadata.get("exif", b"")) is None:
        metadata = upright_metadata(metadata, transposed=False)
    file.seek(0)
    data = file.read()
    if "icc" not in metadata and (found := _COLOUR_DESCRIPTION.search(data)):
        metadata["png.colour"] = colour_chunks(*struct.unpack(">HH", found[1]))
    if b"tmap" in data[: int.from_bytes(data[:4])]:
        request.warn("left out the HDR gain map; keep the original to keep it")
    # Given the index of a frame, imagecodecs corrupts the heap. So all are decoded, and all count.
    request.check_size(image.width, image.height * image.n_frames)
    frames = imagecodecs.avif_decode(data, numthreads=1)
    pixels = frames.reshape(image.n_frames, image.height, image.width, -1)[frame]
    if pixels.dtype == np.uint8:
        return picture_of(pixels, 255, metadata)
    has_twelve_bits = any(flags[0] & _TWELVE_BITS for flags in _CODEC_CONFIGURATION.findall(data))
    return picture_of(pixels, 4095 if has_twelve_bits or pixels.max() > 1023 else 1023, metadata)


def write(picture: Picture, file: BinaryIO, format: str, warn: Warn) -> None:
    subsampling = "4:0:0" if picture.colour == "grey" else "4:4:4"
    options = info_from(picture.metadata)
    save(image_of(picture.pixels), file, "AVIF", quality=_QUALITY, subsampling=subsampling, **options)
