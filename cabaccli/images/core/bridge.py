"""Between Pillow's images and `Picture`."""

import io
from typing import Any, BinaryIO, cast

import numpy as np
from PIL import Image

from cabaccli.errors import UnsupportedError
from cabaccli.images.core.conversions import flip_lab_signs, picture_of, strips
from cabaccli.images.core.metadata_keys import EXIF_PREFIX, Unit, pack_resolution, resolution_of
from cabaccli.images.core.palette import Indexed, expand
from cabaccli.images.core.request import Warn
from cabaccli.picture import Picture

# (colour, channels) -> Pillow's 8-bit mode
MODES = {
    ("grey", 1): "L",
    ("grey", 2): "LA",
    ("rgb", 3): "RGB",
    ("rgb", 4): "RGBA",
    ("cmyk", 4): "CMYK",
    ("lab", 3): "LAB",
}
_INFO_KEYS = {"icc": "icc_profile", "exif": "exif", "xmp": "xmp", "comment": "comment"}
_CONVERSIONS = {"PA": "RGBA", "RGBX": "RGB", "YCbCr": "RGB", "HSV": "RGB"}
_PREMULTIPLIED_MODES = ("La", "RGBa")


class _Outlet(io.RawIOBase):
    """Hides a file's descriptor, to which Pillow would write directly and miss a short write."""

    def __init__(self, file: BinaryIO, skip: int) -> None:
        self._file = file
        self._skip = skip

    def write(self, data: Any) -> int:
        self._file.write(memoryview(data)[self._skip :])
        self._skip = max(0, self._skip - len(data))
        return len(data)


def save(image: Image.Image, file: BinaryIO, format: str, skip: int = 0, **options: Any) -> None:
    """Writes all but the first `skip` bytes of the encoded image."""
    image.save(cast(BinaryIO, _Outlet(file, skip)), format, **options)


def array_of(image: Image.Image, dtype: type = np.uint8) -> np.ndarray:
    """H×W×C. `np.asarray` of a whole image would hold two more copies of it."""
    pixels: np.ndarray = np.empty((image.height, image.width, len(image.getbands())), dtype)
    for rows in strips(pixels):
        strip = image.crop((0, rows.start, image.width, rows.stop))
        pixels[rows] = np.atleast_3d(np.asarray(strip))
    return pixels


def image_of(pixels: np.ndarray, mode: str | None = None) -> Image.Image:
    """Of H×W×C 8-bit samples; grey or RGB unless `mode` says otherwise."""
    height, width, channels = pixels.shape
    mode = mode or ("L", "LA", "RGB", "RGBA")[channels - 1]
    return Image.frombuffer(mode, (width, height), np.ascontiguousarray(pixels), "raw", mode, 0, 1)


def indexed_image(indexed: Indexed) -> Image.Image:
    """Without the palette's alpha."""
    image = image_of(indexed.indices[:, :, None], "P")
    image.putpalette(indexed.colours[:, :3].tobytes())
    return image


def with_colour_key(pixels: np.ndarray, key: Any, max_value: int) -> np.ndarray:
    """`pixels` and an alpha channel that is clear wherever they equal `key`."""
    alpha = (pixels != np.asarray(key)).any(axis=2, keepdims=True).astype(pixels.dtype)
    alpha *= max_value
    return np.concatenate([pixels, alpha], axis=2)


def picture_from(
    image: Image.Image, metadata: dict[str, bytes], warn: Warn, info: dict[Any, Any] | None = None
) -> Picture:
    """The samples of an image of any mode, with the transparency that `info`, or else its own, gives."""
    image.load()
    key = (image.info if info is None else info).get("transparency")
    if image.mode in _CONVERSIONS:
        image = image.convert(_CONVERSIONS[image.mode])
    if image.mode == "F":
        raise UnsupportedError("floating-point samples are not supported", "convert them to 16-bit integers")
    if image.mode == "P":
        return expand(Indexed(array_of(image)[:, :, 0], _palette_of(image, key), 8), metadata, warn)
    if image.mode == "CMYK":
        return Picture(array_of(image), "cmyk", 255, metadata)
    if image.mode == "LAB":
        return Picture(flip_lab_signs(array_of(image)), "lab", 255, metadata)
    if image.mode == "I" and not all(0 <= value <= 65535 for value in np.ravel(image.getextrema())):
        raise UnsupportedError("samples outside 0 to 65535 are not supported", "scale them into that range")
    if image.mode in _PREMULTIPLIED_MODES:
        metadata = metadata | {"alpha": b"premultiplied"}
    max_value = {"1": 1, "I": 65535}.get(image.mode[0], 255)
    pixels = array_of(image, np.uint16 if max_value > 255 else np.uint8)
    if isinstance(key, int | tuple) and pixels.shape[2] in (1, 3):
        pixels = with_colour_key(pixels, np.minimum(key, max_value), max_value)
    return picture_of(pixels, max_value, metadata)


def _palette_of(image: Image.Image, transparency: object) -> np.ndarray:
    colours = np.array(image.getpalette("RGBA") or [0, 0, 0, 255], np.uint8).reshape(-1, 4)
    if isinstance(transparency, bytes):
        colours[: len(transparency), 3] = np.frombuffer(transparency[: len(colours)], np.uint8)
    elif isinstance(transparency, int):
        # GIF may name a clear index that its palette lacks.
        padding = np.tile(np.array([0, 0, 0, 255], np.uint8), (max(0, transparency + 1 - len(colours)), 1))
        colours = np.concatenate([colours, padding])
        colours[transparency, 3] = 0
    return colours if (colours[:, 3] < 255).any() else colours[:, :3]


def metadata_from(info: dict[Any, Any]) -> dict[str, bytes]:
    """From Pillow's `info`, or the arguments of its `save`."""
    metadata = {}
    for key, name in _INFO_KEYS.items():
        value = info.get(name) or b""
        if isinstance(value, Image.Exif):
            value = value.tobytes()
        metadata[key] = value.encode() if isinstance(value, str) else bytes(value)
    metadata["exif"] = metadata["exif"].removeprefix(EXIF_PREFIX)
    if info.get("dpi"):
        x, y = info["dpi"]
        metadata["resolution"] = pack_resolution(float(x), float(y), Unit.INCH)
    return {key: value for key, value in metadata.items() if value}


def info_from(metadata: dict[str, bytes]) -> dict[str, Any]:
    """The reverse of `metadata_from`."""
    info: dict[str, Any] = {name: metadata[key] for key, name in _INFO_KEYS.items() if key in metadata}
    if "exif" in info:
        info["exif"] = EXIF_PREFIX + info["exif"]
    resolution = resolution_of(metadata)
    if resolution and resolution.unit != Unit.NONE:
        info["dpi"] = resolution.per(Unit.INCH)
    return info
