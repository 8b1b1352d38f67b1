"""Any image file to an upright `Picture`."""

from __future__ import annotations

import io
import os
from typing import TYPE_CHECKING, BinaryIO

from cabaccli.errors import USE_EXACT, CabacError, LimitError, UnsupportedError
from cabaccli.images.catalogue import SIGNATURE_BYTES, module_named, reader_of
from cabaccli.images.core.quiet import quiet_pillow
from cabaccli.images.core.request import Request, Warn, ignore, one_line
from cabaccli.options import DEFAULT_MAX_PIXELS

if TYPE_CHECKING:
    from cabaccli.picture import Picture

_APPLE_DOUBLE = b"\0\x05\x16\x07"


def read_picture(
    data: bytes | os.PathLike[str] | BinaryIO,
    frame: int | None = None,
    max_pixels: int = DEFAULT_MAX_PIXELS,
    warn: Warn = ignore,
    how_to_keep: str = USE_EXACT,
    cross_check: bool = False,
) -> Picture:
    """Read a file's content, or a path or a seekable file, which takes less memory. Frames count from 0.

    With `cross_check`, a file of an unusual layout is refused if a second reader finds other samples in it.
    """
    # A file that is refused gets one line, so the warnings wait for the picture.
    warnings: list[str] = []
    request = Request(
        frame, max_pixels, ignore if warn is ignore else warnings.append, how_to_keep, cross_check
    )
    if isinstance(data, os.PathLike):
        with open(data, "rb") as file:
            picture = _read(file if file.seekable() else io.BytesIO(file.read()), request)
    else:
        picture = _read(
            io.BytesIO(data) if isinstance(data, bytes | bytearray | memoryview) else data, request
        )
    for message in dict.fromkeys(warnings):
        warn(message)
    return picture


def _read(file: BinaryIO, request: Request) -> Picture:
    from PIL.Image import DecompressionBombError

    from cabaccli.images.metadata.orientation import turn_upright

    file.seek(0)
    start = file.read(SIGNATURE_BYTES)
    name = reader_of(start)
    if name is None:
        raise UnsupportedError(*_why_unknown(start))
    reader = module_named(name)
    file.seek(0)
    try:
        with quiet_pillow(request.max_pixels):
            picture = reader.read(file, request)
    except CabacError:
        raise
    except DecompressionBombError as error:
        raise LimitError(
            f"the image has more than the limit of {request.max_pixels} pixels", "raise --max-pixels"
        ) from error
    except MemoryError as error:
        raise LimitError("the image does not fit in memory", "free some, or use a larger machine") from error
    except Exception as error:  # the libraries raise nearly every type on damaged input
        raise UnsupportedError(
            f"cannot read this {name.upper()} file ({one_line(error)})",
            "fetch it again if other programs fail on it too",
            USE_EXACT,
        ) from error
    # An array whose bytes were swapped spells out its order even where that is native, and kernels refuse it.
    pixels = picture.pixels
    picture.pixels = pixels.astype(pixels.dtype.type, copy=False).view(pixels.dtype.type)
    picture.metadata = {"format": name.encode()} | {k: v for k, v in picture.metadata.items() if v}
    with quiet_pillow(request.max_pixels):
        return turn_upright(picture, warn=request.changed)


def _why_unknown(start: bytes) -> tuple[str, ...]:
    """The cause, then the remedies."""
    if not start:
        return "the file is empty", "check how it was made"
    if start[1:4] == b"PNG" or start[4:8] == b"\r\n\x1a\n":
        return "the PNG signature is damaged, perhaps by a transfer as text", "fetch the file again"
    if start.startswith(_APPLE_DOUBLE):
        return "not an image, but the attributes that macOS keeps beside one (AppleDouble)", USE_EXACT
    return "not a PNG, JPEG, TIFF, WebP, AVIF, HEIC, BMP, GIF or PNM image", "convert it", USE_EXACT
