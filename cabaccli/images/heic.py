"""Reading HEIC, through the `heic` extra."""

from typing import BinaryIO

import numpy as np

from cabaccli.errors import UnsupportedError
from cabaccli.images.bridge import metadata_from
from cabaccli.images.orientation import upright_metadata
from cabaccli.images.png_chunks import colour_chunks
from cabaccli.images.request import Request
from cabaccli.images.samples import picture_of
from cabaccli.picture import Picture


def read(file: BinaryIO, request: Request) -> Picture:
    try:
        import pillow_heif
    except ImportError:
        raise UnsupportedError("reading HEIC needs an extra; run: pip install 'cabaccli[heic]'") from None

    images = pillow_heif.open_heif(file, convert_hdr_to_8bit=False, hdr_to_16bit=False)
    image = images[request.choose_frame(len(images))]
    request.check_size(*image.size)
    info = image.info
    if info.get("depth_images") or info.get("aux"):
        request.warn("left out the depth or gain maps; keep the original to keep them")
    # libheif applies the container's rotation, and the tags only repeat it.
    metadata = upright_metadata(metadata_from(info), transposed=False)
    if "icc" not in metadata and (colour := info.get("nclx_profile")):
        metadata["png.colour"] = colour_chunks(colour["color_primaries"], colour["transfer_characteristics"])
    if image.premultiplied_alpha:
        metadata["alpha"] = b"premultiplied"
    pixels = np.array(image)[:, : image.size[0]]
    return picture_of(pixels, 2 ** info["bit_depth"] - 1, metadata)
