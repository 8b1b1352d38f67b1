"""The ways besides an ICC profile in which a file states its colours: PNG's chunks, and Exif's tags."""

import struct
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from cabaccli.images.core.conversions import look_up
from cabaccli.images.metadata.colour_description import UNSPECIFIED
from cabaccli.images.metadata.directories import EXIF_DIRECTORY, INTEROP_DIRECTORY, numbers_of
from cabaccli.images.metadata.exif import open_exif
from cabaccli.images.metadata.png_chunks import unpack_chunks
from cabaccli.picture import COLOUR_CHANNELS, Picture

PQ, HLG = 16, 18  # H.273 Table 3
# The x and y of white, red, green and blue.
Chromaticities = tuple[float, ...]
D65 = (0.3127, 0.3290)
SRGB_CHROMATICITIES = (*D65, 0.64, 0.33, 0.30, 0.60, 0.15, 0.06)

_DEFINED_PRIMARIES, _DEFINED_TRANSFERS = {1, 2, *range(4, 13), 22}, {1, 2, *range(4, 19)}
_INTEROP_INDEX, _WHITE_POINT, _PRIMARIES, _COLOUR_SPACE, _GAMMA = 1, 318, 319, 40961, 42240
_EXIF_SRGB, _EXIF_ADOBE_RGB = 1, 2  # the second is in no standard, but some cameras write it
_DCF_ADOBE_RGB = b"R03"  # CIPA DC-009's "option file"
_PROFILE_DATE, _FIXED_DATE = slice(24, 36), struct.pack(">6H", 2000, 1, 1, 0, 0, 0)


class CodePoints(NamedTuple):
    """Of H.273, as a cICP chunk holds them."""

    primaries: int
    transfer: int
    matrix: int
    is_full_range: int


def colour_chunks_in(metadata: dict[str, bytes]) -> dict[bytes, bytes]:
    try:
        return dict(unpack_chunks(metadata.get("png.colour", b"")))
    except (ValueError, struct.error):
        return {}


def code_points_of(metadata: dict[str, bytes]) -> CodePoints | None:
    """None too if they are reserved or say nothing, since then the other chunks count."""
    content = colour_chunks_in(metadata).get(b"cICP", b"")
    if len(content) != len(CodePoints._fields):
        return None
    points = CodePoints(*content)
    are_defined = points.primaries in _DEFINED_PRIMARIES and points.transfer in _DEFINED_TRANSFERS
    return points if are_defined and points[:2] != UNSPECIFIED else None


def in_full_range(picture: Picture) -> Picture:
    """Undoes video's range, in which black is 16 and white 235. The metadata stays as it is."""
    points = code_points_of(picture.metadata)
    if not points or points.is_full_range or picture.max_value < 255:
        return picture
    top, colours = picture.max_value, COLOUR_CHANNELS[picture.colour]
    table = np.interp(np.arange(top + 1), np.array([16, 235]) * (top + 1) / 256, (0, top))
    pixels = picture.pixels.copy()
    pixels[..., :colours] = look_up(np.rint(table).astype(pixels.dtype), pixels[..., :colours])
    return replace(picture, pixels=pixels)


def are_plausible(chromaticities: Chromaticities) -> bool:
    """Whether white lies inside the triangle of the primaries."""
    if len(chromaticities) != 8 or not all(-1 < each < 2 for each in chromaticities):
        return False
    corners = (np.reshape(chromaticities[2:], (3, 2)) - chromaticities[:2]) @ (1, 1j)
    areas = (corners.conj() * np.roll(corners, -1)).imag
    return bool((areas > 1e-4).all() or (areas < -1e-4).all()) and chromaticities[1] > 0.1


def profile_of(picture: Picture) -> bytes | None:
    """Its own ICC profile, or one for the colour space that Exif alone states, as it does for cameras."""
    metadata = picture.metadata
    # A HEIF file has its own word on colour, even if that is sRGB and so leaves no chunk.
    is_stated = metadata.keys() & {"icc", "png.colour"} or metadata.get("format") in (b"avif", b"heic")
    if is_stated or picture.colour != "rgb":
        return metadata.get("icc")
    return profile_for_exif(metadata.get("exif", b""))


def profile_for_exif(exif: bytes) -> bytes | None:
    """None for sRGB too."""
    if not (opened := open_exif(exif)):
        return None
    structure, first = opened
    details = structure.child(first, EXIF_DIRECTORY)
    space = structure.number(details, _COLOUR_SPACE)
    if space == _EXIF_SRGB:
        return None
    index = structure.child(details, INTEROP_DIRECTORY).get(_INTEROP_INDEX)
    if space == _EXIF_ADOBE_RGB or (index and index.value.startswith(_DCF_ADOBE_RGB)):
        return _made_profile("adobergb")
    stated = tuple(
        number
        for tag in (_WHITE_POINT, _PRIMARIES)
        if tag in first
        for number in numbers_of(structure.order, first[tag])
    )
    gamma = structure.number(details, _GAMMA)
    if not are_plausible(stated) or not 1 <= gamma <= 3:
        return None
    white, *primaries = ([x, y, 1.0] for x, y in zip(stated[::2], stated[1::2], strict=True))
    return _made_profile("rgb", whitepoint=white, primaries=np.ravel(primaries).tolist(), gamma=gamma)


def _made_profile(kind: str, **description: Any) -> bytes:
    """Without the time of its making, so that one input always gives one output."""
    from cabaccli.images.core.libraries import imagecodecs

    profile = bytearray(imagecodecs.cms_profile(kind, **description))
    profile[_PROFILE_DATE] = _FIXED_DATE
    return bytes(profile)
