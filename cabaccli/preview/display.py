"""Any picture as a small one that looks right without metadata: 8-bit grey or sRGB, with straight alpha."""

import io
from contextlib import suppress

import numpy as np
from PIL import Image, ImageCms

from cabaccli.files.quality.scale import Scale
from cabaccli.images.core.bridge import array_of, image_of
from cabaccli.images.core.conversions import flip_lab_signs, look_up, picture_of, with_straight_alpha
from cabaccli.images.core.metadata_keys import resolution_of
from cabaccli.images.metadata.colour_space import in_full_range, profile_of
from cabaccli.picture import COLOUR_CHANNELS, Picture
from cabaccli.preview.dates import dates_in
from cabaccli.preview.light import SRGB, Space, as_srgb, primaries_in, space_in_chunks

MODES = {"grey": "L", "rgb": "RGB", "cmyk": "CMYK", "lab": "LAB"}
# A large picture is first averaged down to this many times its final size, which is quick and looks the same.
REDUCING_GAP = 3.0
# Pixels that are said to be longer than this are a writer's mistake.
MAX_PIXEL_ASPECT = 16

Size = tuple[int, int]  # width and height


def fitted(size: Size, max_side: int) -> Size:
    scale = min(max_side / max(size), 1)
    return max(round(size[0] * scale), 1), max(round(size[1] * scale), 1)


def shown_size(width: int, height: int, metadata: dict[str, bytes]) -> Size:
    """In square pixels, as fine as the finer axis has them."""
    resolution = resolution_of(metadata)
    tallness = resolution.x / resolution.y if resolution else 1
    if not 1 / MAX_PIXEL_ASPECT <= tallness <= MAX_PIXEL_ASPECT:
        return width, height
    return round(width / min(tallness, 1)), round(height * max(tallness, 1))


def reduced(picture: Picture, max_side: int, size: Size | None = None) -> Picture:
    """`size` is the shown size of the picture which this one stands for, if it is a thumbnail."""
    height, width, _ = picture.pixels.shape
    size = fitted(size or shown_size(width, height, picture.metadata), max_side)
    meaning = picture.metadata.get("alpha")
    if meaning == b"premultiplied":
        picture = with_straight_alpha(picture)
    colours, space = _eight_bit_colours(picture)
    image = image_of(colours, MODES[picture.colour])
    # Any other extra channel, such as a scanner's infrared, is no transparency.
    if picture.has_alpha and meaning in (None, b"premultiplied"):
        image = _in_srgb(image, space).copy()
        image.putalpha(image_of(_stretched(picture.pixels[..., -1:], 0, picture.max_value)))
        image = _resized(image, size)
    elif picture.colour == "lab":  # Pillow holds a* and b* signed, and would average them as unsigned
        image = _resized(_in_srgb(image, space), size)
    else:
        image = _in_srgb(_resized(image, size), space)
    return picture_of(array_of(image), 255, dates_in(picture.metadata))


def _resized(image: Image.Image, size: Size) -> Image.Image:
    return image.resize(size, Image.Resampling.LANCZOS, reducing_gap=REDUCING_GAP)


def _eight_bit_colours(picture: Picture) -> tuple[np.ndarray, Space | bytes | None]:
    """With the space or profile that still applies. Linear light is encoded, and a dim picture stretched."""
    profile = profile_of(picture)
    if picture.colour in ("cmyk", "lab"):
        colours = _stretched(picture.pixels[..., : COLOUR_CHANNELS[picture.colour]], 0, picture.max_value)
        return flip_lab_signs(colours) if picture.colour == "lab" else colours, profile
    picture, space = in_full_range(picture), space_in_chunks(picture.metadata)
    if space and space.is_hdr:
        return as_srgb(picture.pixels[..., : COLOUR_CHANNELS[picture.colour]], picture.max_value, space), None
    scale = Scale.of(picture)
    if scale.curve:
        space = Space(space.chromaticities) if space else primaries_in(profile)
    low, high = (scale.low, scale.high) if scale.high > scale.low else (0, scale.max_value)
    return _stretched(scale.pixels, low, high), space or profile


def _stretched(samples: np.ndarray, black: int, white: int) -> np.ndarray:
    if (samples.dtype, black, white) == (np.uint8, 0, 255):
        return samples
    table = np.interp(np.arange(np.iinfo(samples.dtype).max + 1), (black, white), (0, 255))
    return look_up(np.rint(table).astype(np.uint8), samples)


def _in_srgb(image: Image.Image, space: Space | bytes | None) -> Image.Image:
    if isinstance(space, Space):
        return image if space == SRGB else image_of(as_srgb(array_of(image), 255, space))
    if space and image.mode != "LAB":
        with suppress(ImageCms.PyCMSError, OSError, ValueError):  # viewers too ignore an unfit profile
            source, srgb = ImageCms.ImageCmsProfile(io.BytesIO(space)), ImageCms.createProfile("sRGB")
            if converted := ImageCms.profileToProfile(image, source, srgb, outputMode="RGB"):
                return converted.convert("L") if image.mode == "L" else converted
    return image if image.mode in ("L", "RGB") else image.convert("RGB")
