"""GIF. It is written only where a palette holds the picture exactly."""

import io
from typing import BinaryIO

import numpy as np

from cabaccli.errors import USE_EXACT, LimitError
from cabaccli.images.core.bridge import indexed_image, info_from, save
from cabaccli.images.core.metadata_keys import Unit, resolution_of
from cabaccli.images.core.palette import (
    Indexed,
    Palette,
    index_afresh,
    index_as_before,
    index_by,
    palette_of,
)
from cabaccli.images.core.request import Request, Warn
from cabaccli.images.formats.gif.gif_blocks import (
    ASPECT_BIAS,
    ASPECT_POSITION,
    ASPECT_SCALE,
    Outline,
    outline_of,
)
from cabaccli.images.formats.gif.gif_frames import first_frame, later_frame
from cabaccli.picture import Picture

# No code of LZW stands for more pixels than this, and the long ones take more than a byte.
_MAX_PIXELS_A_BYTE = 4096
# A screen up to this size may be nearly all background.
_MAX_BARE_PIXELS = 4096**2


def read(file: BinaryIO, request: Request) -> Picture:
    outline = outline_of(file.read(), request)
    if not outline.frames:
        raise ValueError("it has no image")
    number = request.choose_frame(len(outline.frames))
    size = _checked_size(outline, number, request)
    return later_frame(outline, number, size) if number else first_frame(outline, size, request)


def _checked_size(outline: Outline, number: int, request: Request) -> tuple[int, int]:
    """Of the screen, which the frames up to `number` may enlarge."""
    frames = outline.frames[: number + 1]
    width = max(outline.width, *(frame.left + frame.width for frame in frames))
    height = max(outline.height, *(frame.top + frame.height for frame in frames))
    request.check_size(width, height)
    if any(frame.width * frame.height > _MAX_PIXELS_A_BYTE * len(frame.data) for frame in frames):
        raise ValueError("its image data ends early")
    stored = sum(len(frame.data) for frame in outline.frames)
    if width * height > max(_MAX_BARE_PIXELS, _MAX_PIXELS_A_BYTE * stored):
        raise LimitError(
            f"the GIF file's screen of {width}×{height} is far too large for {stored} bytes of image data",
            USE_EXACT,
        )
    return width, height


def _indexed(picture: Picture) -> Indexed | None:
    if picture.pixels.shape[2] == 1:
        return Indexed(picture.pixels[:, :, 0], np.arange(256, dtype=np.uint8).repeat(3).reshape(-1, 3), 8)
    for index in (index_as_before, _index_by_grey, index_afresh):
        if (indexed := index(picture)) and _has_at_most_one_clear_colour(indexed.colours):
            return indexed
    return None


def _index_by_grey(picture: Picture) -> Indexed | None:
    """A GIF whose palette is the ramp of greys is read as grey, so each value is its own index."""
    if picture.pixels.shape[2] != 2:
        return None
    colours = np.arange(256, dtype=np.uint8).repeat(4).reshape(-1, 4)
    colours[:, 3] = 255
    colours[picture.pixels[:, :, 0][picture.pixels[:, :, 1] == 0], 3] = 0
    return index_by(Palette(colours, 8), picture.pixels, {})


def _has_at_most_one_clear_colour(colours: np.ndarray) -> bool:
    """And no half-clear ones."""
    alpha = colours[:, 3:]
    return alpha[alpha != 255].tolist() in ([], [0])


def refusal(picture: Picture) -> str | None:
    return None if _indexed(picture) else "more than 256 colours, or transparency beyond one clear colour"


def holds(picture: Picture, key: str) -> bool:
    if key == "twins":
        palette = palette_of(picture.metadata)
        return palette is not None and _has_at_most_one_clear_colour(palette.colours)
    return key == "resolution" and bool(_aspect_byte(picture))


def _aspect_byte(picture: Picture) -> int:
    """0 unless it says all that the resolution does."""
    resolution = resolution_of(picture.metadata)
    if not resolution or resolution.unit != Unit.NONE:
        return 0
    aspect = ASPECT_SCALE * resolution.y / resolution.x - ASPECT_BIAS
    return int(aspect) if aspect in range(256) else 0


def write(picture: Picture, file: BinaryIO, format: str, warn: Warn) -> None:
    indexed = _indexed(picture)
    assert indexed, "`refusal` has passed it"
    options = info_from(picture.metadata)
    for clear in np.flatnonzero(indexed.colours[:, 3:] == 0):
        options["transparency"] = int(clear)
    encoded = io.BytesIO()
    save(indexed_image(indexed), encoded, "GIF", optimize=False, interlace=False, **options)
    data = bytearray(encoded.getvalue())
    if aspect := _aspect_byte(picture):
        data[:6], data[ASPECT_POSITION] = b"GIF89a", aspect
    file.write(data)
