"""GIF. It is written only where a palette holds the picture exactly."""

import io
from typing import BinaryIO

import numpy as np
from PIL.GifImagePlugin import GifImageFile

from cabaccli.images.bridge import indexed_image, info_from, picture_from, save
from cabaccli.images.gif_blocks import ASPECT_BIAS, ASPECT_POSITION, ASPECT_SCALE, Outline, outline_of
from cabaccli.images.metadata import Unit, resolution_of
from cabaccli.images.palette import (
    MAX_COLOURS,
    Indexed,
    Palette,
    index_afresh,
    index_as_before,
    index_by,
    palette_of,
)
from cabaccli.images.request import Request, Warn
from cabaccli.picture import Picture


def read(file: BinaryIO, request: Request) -> Picture:
    outline = outline_of(file.read(), request)
    file.seek(0)
    image = GifImageFile(file)
    request.check_size(*image.size)
    chosen = request.choose_frame(image.n_frames)
    _fill_background(image, outline, request)
    for frame in range(chosen):
        image.seek(frame + 1)
        request.check_size(*image.size)  # a frame may enlarge the canvas
    return picture_from(image, outline.metadata, request.warn)


def _fill_background(image: GifImageFile, outline: Outline, request: Request) -> None:
    """Around a first frame without a clear colour, Pillow leaves index 0."""
    if outline.box in (None, (0, 0, *image.size)) or not outline.background or "transparency" in image.info:
        return
    index = outline.background_index
    image.load()
    if outline.has_local_palette:
        palette = image.getpalette() or np.arange(256).repeat(3).tolist()
        colours = list(zip(palette[::3], palette[1::3], palette[2::3], strict=True))
        index = [*colours, outline.background].index(outline.background)
        if index == MAX_COLOURS:
            request.left_out("the GIF file's background colour, for which its palette has no room")
            return
        if index == len(colours):
            image.putpalette([*palette, *outline.background])
    first = image.crop(outline.box)
    image.paste(index, (0, 0, *image.size))
    image.paste(first, outline.box)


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
