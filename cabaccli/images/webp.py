"""WebP. It is written losslessly, colours under clear pixels included."""

from typing import BinaryIO

from PIL.WebPImagePlugin import WebPImageFile

from cabaccli.images.bridge import image_of, info_from, metadata_from, picture_from, save
from cabaccli.images.request import Request, Warn
from cabaccli.images.samples import as_rgb, picture_of
from cabaccli.picture import Picture

_EFFORT = {"method": 2, "quality": 50}


def read(file: BinaryIO, request: Request) -> Picture:
    image = WebPImageFile(file)
    request.check_size(*image.size)
    frame = request.choose_frame(image.n_frames)
    metadata = metadata_from(image.info)
    file.seek(0)
    data = file.read()
    if data[12:16] == b"VP8X" and data[20] & 2:  # an animation, even if of one frame
        image.seek(frame)
        return picture_from(image, metadata, request.warn)
    # Pillow's decoder is made for animations, and would hold four copies of a still image.
    from cabaccli.images.libraries import imagecodecs

    return picture_of(imagecodecs.webp_decode(data, hasalpha=image.mode == "RGBA"), 255, metadata)


def write(picture: Picture, file: BinaryIO, format: str, warn: Warn) -> None:
    options = info_from(picture.metadata)
    if picture.colour == "grey" and options.get("icc_profile", b"")[16:20] == b"GRAY":
        warn("WebP has no grey, so the grey ICC profile was left out; write PNG to keep it")
        del options["icc_profile"]
    save(image_of(as_rgb(picture.pixels)), file, "WEBP", 0, lossless=True, exact=True, **_EFFORT, **options)
