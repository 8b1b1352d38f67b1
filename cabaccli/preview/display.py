"""Any picture as a small one that looks right without metadata: 8-bit grey or sRGB, with straight alpha."""

import io
from contextlib import suppress

import numpy as np
from PIL import Image, ImageCms

from cabaccli.images.bridge import array_of, image_of
from cabaccli.images.samples import flip_lab_signs, look_up, picture_of, with_straight_alpha
from cabaccli.lossy.scale import Scale
from cabaccli.picture import COLOUR_CHANNELS, Picture

MODES = {"grey": "L", "rgb": "RGB", "cmyk": "CMYK", "lab": "LAB"}
# A large picture is first averaged down to this many times its final size, which is quick and looks the same.
REDUCING_GAP = 3.0

Size = tuple[int, int]  # width and height


def fitted(size: Size, max_side: int) -> Size:
    scale = min(max_side / max(size), 1)
    return max(round(size[0] * scale), 1), max(round(size[1] * scale), 1)


def reduced(picture: Picture, max_side: int, size: Size | None = None) -> Picture:
    """`size` is that of the picture which this one stands for, if it is a thumbnail."""
    size = fitted(size or picture.pixels.shape[1::-1], max_side)  # type: ignore[arg-type]
    meaning = picture.metadata.get("alpha")
    if meaning == b"premultiplied":
        picture = with_straight_alpha(picture)
    colours, profile = _eight_bit_colours(picture)
    image = image_of(colours, MODES[picture.colour])
    # Any other extra channel, such as a scanner's infrared, is no transparency.
    if picture.has_alpha and meaning in (None, b"premultiplied"):
        image = _in_srgb(image, profile).copy()
        image.putalpha(image_of(_stretched(picture.pixels[..., -1:], 0, picture.max_value)))
        image = _resized(image, size)
    elif picture.colour == "lab":  # Pillow holds a* and b* signed, and would average them as unsigned
        image = _resized(_in_srgb(image, profile), size)
    else:
        image = _in_srgb(_resized(image, size), profile)
    return picture_of(array_of(image), 255, {})


def _resized(image: Image.Image, size: Size) -> Image.Image:
    return image.resize(size, Image.Resampling.LANCZOS, reducing_gap=REDUCING_GAP)


def _eight_bit_colours(picture: Picture) -> tuple[np.ndarray, bytes | None]:
    """With the profile that still applies to them. Linear light is encoded, and a dim picture stretched."""
    profile = picture.metadata.get("icc")
    if picture.colour in ("cmyk", "lab"):
        colours = _stretched(picture.pixels[..., : COLOUR_CHANNELS[picture.colour]], 0, picture.max_value)
        return flip_lab_signs(colours) if picture.colour == "lab" else colours, profile
    scale = Scale.of(picture)
    low, high = (scale.low, scale.high) if scale.high > scale.low else (0, scale.max_value)
    return _stretched(scale.pixels, low, high), None if scale.curve else profile


def _stretched(samples: np.ndarray, black: int, white: int) -> np.ndarray:
    if (samples.dtype, black, white) == (np.uint8, 0, 255):
        return samples
    table = np.interp(np.arange(np.iinfo(samples.dtype).max + 1), (black, white), (0, 255))
    return look_up(np.rint(table).astype(np.uint8), samples)


def _in_srgb(image: Image.Image, profile: bytes | None) -> Image.Image:
    if profile and image.mode != "LAB":
        with suppress(ImageCms.PyCMSError, OSError, ValueError):  # viewers too ignore an unfit profile
            source, srgb = ImageCms.ImageCmsProfile(io.BytesIO(profile)), ImageCms.createProfile("sRGB")
            if converted := ImageCms.profileToProfile(image, source, srgb, outputMode="RGB"):
                return converted.convert("L") if image.mode == "L" else converted
    return image if image.mode in ("L", "RGB") else image.convert("RGB")
