"""A `Picture` to any output format: what does not fit is refused, and every lesser change is named.

A writer module has `write(picture, file, format, warn)`. It may also have `stores_range(picture)`, if it
stores more than samples of 0 to 255 as they are; `holds(picture, key)`, for metadata that it has a place
for only sometimes; and `refusal(picture)`, for limits of its own.
"""

from __future__ import annotations

import math
import struct
from dataclasses import replace
from typing import TYPE_CHECKING, BinaryIO

from cabaccli.errors import CabacError, UnsupportedError
from cabaccli.images.catalogue import FORMATS, default_format, format_named, module_named
from cabaccli.images.core.metadata_keys import DESCRIPTIONS, resolution_of
from cabaccli.images.core.quiet import quiet_pillow
from cabaccli.images.core.request import Warn, ignore, one_line

if TYPE_CHECKING:
    from cabaccli.picture import Picture

_COLOUR_NAMES = {"rgb": "colour", "cmyk": "CMYK", "lab": "Lab"}


def can_hold(format: str, picture: Picture) -> bool:
    """Whether `format` can be written, and keeps every sample and all metadata as they are."""
    return (
        format in FORMATS
        and not FORMATS[format].lossy
        and _refusal(picture, format) is None
        and _stores_range(picture, format)
        and not _homeless_keys(picture, format)
    )


def write_picture(
    picture: Picture, file: BinaryIO, format: str, warn: Warn = ignore, threads: int = 1
) -> None:
    """`file` need not be seekable. A refusal comes before the first byte is written."""
    writer = module_named(format_named(format).module)
    if reason := _refusal(picture, format):
        raise UnsupportedError(
            f"{format.upper()} cannot hold {reason}", f"write {default_format(picture).upper()} instead"
        )
    height, width = picture.pixels.shape[:2]
    threading = {"threads": threads} if format == "png" else {}
    try:
        with quiet_pillow(width * height):
            writer.write(_adapted(picture, format, warn), file, format, warn, **threading)
    except CabacError:
        raise
    except (ValueError, SyntaxError, RuntimeError, OverflowError, struct.error) as error:
        raise UnsupportedError(
            f"cannot write this image as {format.upper()} ({one_line(error)})", "try another format"
        ) from error


def _refusal(picture: Picture, format: str) -> str | None:
    limits = FORMATS[format]
    if picture.colour not in limits.colours:
        return _COLOUR_NAMES[picture.colour]
    if picture.has_alpha and not limits.alpha:
        return "alpha"
    if picture.bit_depth > limits.max_depth:
        return f"{picture.bit_depth}-bit samples"
    if max(picture.pixels.shape[:2]) > limits.max_side:
        return f"more than {limits.max_side} pixels a side"
    own_refusal = getattr(module_named(limits.module), "refusal", None)
    return own_refusal(picture) if own_refusal else None


def _stores_range(picture: Picture, format: str) -> bool:
    own_test = getattr(module_named(FORMATS[format].module), "stores_range", None)
    return picture.max_value == 255 or bool(own_test and own_test(picture))


def _homeless_keys(picture: Picture, format: str) -> list[str]:
    return [key for key in DESCRIPTIONS if key in picture.metadata and not _holds(picture, format, key)]


def _holds(picture: Picture, format: str, key: str) -> bool:
    limits, metadata = FORMATS[format], picture.metadata
    if key in limits.metadata:
        return True
    if key == "tiff.photometric":  # the polarity of black and white alone is no more than a convention
        return picture.max_value == 1 or picture.colour != "grey"
    if key == "tiff.palette":  # then it only says how 8-bit colours were spread over 16
        return "palette" in metadata
    if key == "resolution" and "exif" in limits.metadata and _exif_has_resolution(metadata):
        return True
    own_test = getattr(module_named(limits.module), "holds", None)
    return bool(own_test and own_test(picture, key))


def _exif_has_resolution(metadata: dict[str, bytes]) -> bool:
    """One that gives pixels the same shape, at least."""
    from cabaccli.images.metadata.exif import exif_resolution

    ours = resolution_of(metadata)
    theirs = resolution_of({"resolution": exif_resolution(metadata.get("exif", b""))})
    return bool(ours and theirs and math.isclose(ours.x / ours.y, theirs.x / theirs.y, rel_tol=1e-3))


def _adapted(picture: Picture, format: str, warn: Warn) -> Picture:
    """`picture` with only the sample range and the metadata that `format` has."""
    from cabaccli.images.core.conversions import widened, with_straight_alpha

    if format == "npy":  # the bare array is what was asked for
        return picture
    name = format.upper()
    if FORMATS[format].lossy:
        warn(f"{name} is lossy, so this adds loss of its own; write PNG to avoid that")
    if picture.metadata.get("alpha") == b"premultiplied" and "alpha" not in FORMATS[format].metadata:
        warn(f"{name} has no premultiplied alpha, so colours were divided by it; write TIFF to keep them")
        picture = with_straight_alpha(picture)
    if not _stores_range(picture, format):
        narrow_max, picture = picture.max_value, widened(picture)
        warn(
            f"samples of 0 to {narrow_max} were scaled to {picture.bit_depth} bits for {name};"
            " write PAM or NPY to keep their values"
        )
    homeless = _homeless_keys(picture, format)
    if homeless:
        better = [other for other in ("png", "tiff") if can_hold(other, picture)]
        remedy = f"write {better[0].upper()} to keep everything" if better else "keep the .cabac file"
        warn(f"{name} output leaves out the {', '.join(DESCRIPTIONS[key] for key in homeless)}; {remedy}")
    return replace(picture, metadata={k: v for k, v in picture.metadata.items() if k not in homeless})
