"""Corrects what Pillow's `info` says of an image that is to be saved."""

from contextlib import suppress
from typing import Any

from PIL import Image

from cabaccli.images.core.metadata_keys import EXIF_PREFIX
from cabaccli.images.core.request import Warn, one_line
from cabaccli.images.metadata.exif import exif_resolution
from cabaccli.picture import Picture

# ImageMagick's PNG text chunks, which Pillow leaves as text.
RAW_EXIF_KEYS = ("Raw profile type exif", "Raw profile type APP1")
# The data colour space in an ICC profile's header (ICC.1 section 7.2.6), and the signature that marks one.
SPACE_FIELD, SIGNATURE_FIELD = slice(16, 20), slice(36, 40)
SPACES = {"grey": b"GRAY", "rgb": b"RGB ", "cmyk": b"CMYK", "lab": b"Lab "}
JFIF_LENGTH_UNITS = (1, 2)


def own_info(image: Image.Image) -> dict[Any, Any]:
    """With the Exif that Pillow overlooks, and without the resolution that it makes up."""
    info = dict(image.info)
    if _has_made_up_dpi(info):
        del info["dpi"]
    for key in RAW_EXIF_KEYS:
        if not info.get("exif") and isinstance(info.get(key), str):
            info["exif"] = _raw_exif(info[key])
    return info


def _raw_exif(text: str) -> bytes:
    """Hexadecimal, after three lines of header, which `ImageOps.exif_transpose` leaves out."""
    with suppress(ValueError):
        block = bytes.fromhex(text.split("\n", 3)[-1])
        if block.startswith((EXIF_PREFIX, b"II", b"MM")):
            return block
    return b""


def _has_made_up_dpi(info: dict[Any, Any]) -> bool:
    """Pillow gives a TIFF 1 dpi and a JPEG with Exif 72, as integers. What a tag states is a fraction."""
    dpi, exif = info.get("dpi"), info.get("exif")
    if not isinstance(dpi, tuple) or not all(isinstance(each, int) for each in dpi):
        return False
    if dpi == (72, 72) and isinstance(exif, bytes) and info.get("jfif_unit") not in JFIF_LENGTH_UNITS:
        return not exif_resolution(exif.removeprefix(EXIF_PREFIX))
    return dpi == (1, 1) and "compression" in info


def drop_unfit_profile(picture: Picture, warn: Warn) -> None:
    """`Image.convert` keeps the profile of the mode that it converts from."""
    profile = picture.metadata.get("icc", b"")
    if profile[SIGNATURE_FIELD] == b"acsp" and profile[SPACE_FIELD] != SPACES[picture.colour]:
        space, wanted = (
            one_line(each.decode("latin-1")) for each in (profile[SPACE_FIELD], SPACES[picture.colour])
        )
        warn(f"left out the ICC profile, which is for {space} samples and not for {wanted}")
        del picture.metadata["icc"]
