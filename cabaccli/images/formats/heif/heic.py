"""Reading HEIC, through the `heic` extra."""

import struct
from typing import BinaryIO

import numpy as np

from cabaccli.images.core.conversions import picture_of
from cabaccli.images.core.request import Request, unsupported
from cabaccli.images.formats.heif import heif_frames
from cabaccli.images.formats.heif.heif_boxes import Heif
from cabaccli.images.metadata.orientation import upright_metadata, upright_regions
from cabaccli.picture import Picture


def read(file: BinaryIO, request: Request) -> Picture:
    try:
        import pillow_heif
    except ImportError:
        raise unsupported("reading HEIC needs an extra", "run pip install 'cabaccli[heic]'") from None

    container = Heif(file.read())
    if container.tracks and container.primary not in container.items:
        raise unsupported("this is a HEIF sequence without a still image", "export its frames")
    frames = heif_frames.frames_of(container)
    if not frames:
        raise ValueError("it has no image")
    number = frames[request.choose_frame(len(frames))]
    item = container.items[number]
    # libheif's list of images need not be ours, but its primary image is.
    images = pillow_heif.open_heif(
        container.with_primary(number), convert_hdr_to_8bit=False, hdr_to_16bit=False
    )
    image = images[images.primary_index]
    if not image.info["primary"]:
        raise unsupported("this HEIF image's coding is not supported", "convert it to PNG")
    request.check_size(*image.size)
    heif_frames.report_rest(container, frames, item, False, request)
    # libheif applies the container's crop and rotation, and the tags only repeat them.
    if len(size := item.property(b"ispe")) == 12:
        width, height = struct.unpack(">4xII", size)
        heif_frames.crop_of(item, width, height, request)
    orientation = heif_frames.orientation_of(item)
    metadata = upright_metadata(heif_frames.metadata_of(container, number, item), orientation)
    metadata = upright_regions(metadata, orientation, image.size, request.changed)
    if image.premultiplied_alpha:
        metadata["alpha"] = b"premultiplied"
    pixels = np.array(image)[:, : image.size[0]]
    return picture_of(pixels, 2 ** image.info["bit_depth"] - 1, metadata)
