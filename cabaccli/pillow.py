"""A Pillow plugin. After `import cabaccli.pillow`, `Image.open` and `Image.save` know .cabac files."""

import dataclasses
import difflib
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import cache
from typing import IO

import numpy as np
from PIL import Image, ImageFile, ImagePalette

from cabaccli import api, images
from cabaccli.base.caller import warn_caller
from cabaccli.errors import CabacError, UnsupportedError
from cabaccli.files.opening import open_file
from cabaccli.format import MAGIC
from cabaccli.images.core import bridge
from cabaccli.images.core.conversions import flip_lab_signs, look_up, widened, with_straight_alpha
from cabaccli.images.core.palette import Palette, index_as_before, palette_of
from cabaccli.images.metadata.orientation import (
    orientation_of,
    turn_upright,
    upright_metadata,
    upright_regions,
)
from cabaccli.options import DEFAULT_MAX_PIXELS, Options
from cabaccli.picture import Picture
from cabaccli.plugins.pillow_info import drop_unfit_profile, own_info

FORMAT = "CABAC"
_OPTIONS = frozenset(field.name for field in dataclasses.fields(Options))
_KEYWORDS = _OPTIONS | {
    *("strip", "upright", "icc_profile", "exif", "xmp", "dpi", "comment", "transparency"),
    *("save_all", "append_images"),
}


class PillowError(CabacError, OSError):
    """Pillow's callers expect an OSError from a bad file, and ours a CabacError."""


@contextmanager
def _as_os_error() -> Iterator[None]:
    try:
        yield
    except CabacError as error:
        if isinstance(error, ValueError | OSError):
            raise
        raise PillowError(error) from error


class CabacImageFile(ImageFile.ImageFile):
    """Opening checks the file's checksums and reads its metadata; the pixels wait for `load`.

    An exact file other than a JPEG is decoded at once, since only the file in it tells its size.
    """

    format = FORMAT
    format_description = "cabac image"

    def _open(self) -> None:
        assert self.fp is not None
        data = self.fp.read()
        # `Image.open` holds the size against Pillow's limit. A JPEG may have more pictures after its first.
        self._decode: Callable[[], Picture] | None = cache(
            lambda: api.picture_in(data, max_pixels=max(DEFAULT_MAX_PIXELS, self.width * self.height))
        )
        with _as_os_error():
            file = open_file(data)
            width, height, colour, channels, max_value, metadata = file.appearance(self._decode)
            palette = None if file.mode == "lossy" else palette_of(metadata)
            self._size, self._mode = (width, height), "P" if palette else _mode(colour, channels, max_value)
            if palette:
                self._open_palette(palette)
            self.info.update(bridge.info_from(metadata))
        # Until an exact JPEG is decoded, the thumbnail in its Exif is blank.
        self._outline_exif = self.info.get("exif")
        self.tile = [ImageFile._Tile(FORMAT, (0, 0, *self.size))]

    def _open_palette(self, palette: Palette) -> None:
        """As Pillow's PNG reader gives it: one clear colour by its index, any other alpha as bytes."""
        self.palette = ImagePalette.raw("RGB", palette.colours[:, :3].tobytes())
        if palette.colours.shape[1] == 4:
            alpha = palette.colours[:, 3].tobytes().rstrip(b"\xff") or b"\xff"
            self.info["transparency"] = len(alpha) - 1 if alpha.lstrip(b"\xff") == b"\0" else alpha

    def load(self) -> "Image.core.PixelAccess | None":
        if self.tile and self._decode:
            with _as_os_error():
                picture = self._decode()
                image = _image(picture, self.mode)
            # An image that shares an array's memory cannot be written to.
            self.im = (image.copy() if image.readonly else image).im
            if image.mode != self.mode:  # the stored palette did not fit
                self._mode, self.palette = image.mode, None
                self.info.pop("transparency", None)
            if self._outline_exif and self.info.get("exif") == self._outline_exif:
                self.info["exif"] = bridge.info_from(picture.metadata).get("exif")
            self.tile, self._decode, self.readonly = [], None, 0
            if self._exclusive_fp and self.fp:
                self.fp.close()
            self.fp = None
        return Image.Image.load(self)


def _mode(colour: str, channels: int, max_value: int) -> str:
    if channels == 1 and not 1 < max_value <= 255:
        return "1" if max_value == 1 else "I;16"
    if (colour, channels) not in bridge.MODES:
        raise UnsupportedError(f"Pillow has no mode for {colour.upper()} with alpha", "use cabaccli.decode")
    return bridge.MODES[colour, channels]


def _image(picture: Picture, mode: str) -> Image.Image:
    if mode == "P" and (indexed := index_as_before(picture)):
        return bridge.indexed_image(indexed)
    mode = _mode(picture.colour, picture.pixels.shape[2], picture.max_value)
    if picture.metadata.get("alpha") == b"premultiplied":
        warn_caller("premultiplied colours were divided by alpha; cabaccli.decode gives them as stored")
        picture = with_straight_alpha(picture)
    pixels = widened(picture).pixels
    if mode == "1":
        return bridge.image_of(pixels).convert("1", dither=Image.Dither.NONE)
    if mode == "I;16":
        return Image.fromarray(pixels[:, :, 0].astype("<u2", copy=False))
    if picture.max_value > 255:
        warn_caller(
            f"Pillow holds 8 of this image's {picture.bit_depth} bits; cabaccli.decode gives them all"
        )
        pixels = look_up((np.arange(65536) >> 8).astype(np.uint8), pixels)
    return bridge.image_of(flip_lab_signs(pixels) if mode == "LAB" else pixels, mode)


def _save(image: Image.Image, file: IO[bytes], filename: str | bytes) -> None:
    given = image.encoderinfo
    for name in sorted(given.keys() - _KEYWORDS):
        warn_caller(_unknown_keyword(name))
    options = Options(**{name: given[name] for name in given.keys() & _OPTIONS})
    image.load()
    info = image.info | given
    if image.mode in ("YCbCr", "HSV"):
        warn_caller(f"mode {image.mode} is stored as RGB, which rounds its samples")
    with _as_os_error():
        picture = bridge.picture_from(image, bridge.metadata_from(own_info(image) | given), warn_caller, info)
        drop_unfit_profile(picture, warn_caller)
        if given.get("upright"):
            turn = orientation_of(picture.metadata)
            picture.metadata = upright_regions(
                upright_metadata(picture.metadata, turn), turn, image.size, warn_caller
            )
        else:
            picture = turn_upright(picture, warn=warn_caller)
        if given.get("strip"):
            picture = images.strip(picture)
        file.write(api.compress_picture(picture, options).data)


def _unknown_keyword(name: str) -> str:
    message = f"cabac ignores the unknown keyword {name!r}"
    if name == "quality":
        return f"{message}; give q, where larger is coarser, or lossless=True"
    close = difflib.get_close_matches(name, _KEYWORDS, n=1)
    return f"{message}; did you mean {close[0]!r}?" if close else message


def _save_all(image: Image.Image, file: IO[bytes], filename: str | bytes) -> None:
    if getattr(image, "n_frames", 1) > 1 or image.encoderinfo.get("append_images"):
        raise PillowError("a .cabac file holds one frame; save each frame by itself")
    _save(image, file, filename)


Image.register_open(FORMAT, CabacImageFile, lambda start: start.startswith(MAGIC))
Image.register_save(FORMAT, _save)
Image.register_save_all(FORMAT, _save_all)
Image.register_extension(FORMAT, ".cabac")
Image.register_mime(FORMAT, "image/x-cabac")
