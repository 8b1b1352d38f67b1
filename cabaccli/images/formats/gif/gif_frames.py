"""Laying a GIF file's frames on its screen. Pillow's own way mixes up palettes and disposal methods."""

import numpy as np
from PIL import Image

from cabaccli.images.core.bridge import array_of
from cabaccli.images.core.conversions import look_up, picture_of, strips
from cabaccli.images.core.palette import MAX_COLOURS, Indexed, expand
from cabaccli.images.core.request import Request
from cabaccli.images.formats.gif.gif_blocks import TO_BACKGROUND, TO_PREVIOUS, Frame, Outline
from cabaccli.picture import Picture

_GREYS = np.arange(MAX_COLOURS, dtype=np.uint8).repeat(3).tobytes()


def first_frame(outline: Outline, size: tuple[int, int], request: Request) -> Picture:
    """It keeps its palette."""
    frame = outline.frames[0]
    colours, indices = _colours(frame), _indices(frame)
    if (frame.width, frame.height) != size:
        colours, around = _surround(outline, colours, request)
        inside, indices = indices, np.full(size[::-1], around, np.uint8)
        indices[frame.place] = inside
    if _GREYS.startswith(colours[:, :3].tobytes()):
        greys = _colours(frame._replace(palette=_GREYS))
        return picture_of(
            look_up(greys[:, [0] if frame.clear is None else [0, 3]], indices), 255, outline.metadata
        )
    channels = 3 if frame.clear is None else 4
    return expand(Indexed(indices, colours[:, :channels], 8), outline.metadata, request.warn)


def _surround(outline: Outline, colours: np.ndarray, request: Request) -> tuple[np.ndarray, int]:
    """The index of what surrounds the first frame, after the colours, to which it may be added."""
    frame = outline.frames[0]
    if frame.clear is not None or not outline.background:
        return colours, frame.clear or 0
    entries, background = colours.tolist(), [*outline.background, 255]
    if entries[outline.background_index :][:1] == [background]:
        return colours, outline.background_index
    if background in entries:
        return colours, entries.index(background)
    if len(entries) == MAX_COLOURS:
        request.left_out("the GIF file's background colour, for which its palette has no room")
        return colours, 0
    return np.array([*entries, background], np.uint8), len(entries)


def later_frame(outline: Outline, number: int, size: tuple[int, int]) -> Picture:
    frames = outline.frames[: number + 1]
    screen = np.empty((*size[::-1], 4), np.uint8)
    screen[:] = _background(outline, frames[0])
    for frame in frames[:-1]:
        if frame.disposal == TO_BACKGROUND:
            screen[frame.place] = _background(outline, frame)
        elif frame.disposal != TO_PREVIOUS:
            _draw(frame, screen)
    _draw(frames[-1], screen)
    is_grey = all(_GREYS.startswith(frame.palette) for frame in frames) and len(set(outline.background)) < 2
    has_alpha = frames[0].clear is not None or not screen[:, :, 3].all()
    channels = ([0] if is_grey else [0, 1, 2]) + [3] * has_alpha
    return picture_of(screen.take(channels, axis=2), 255, outline.metadata)


def _background(outline: Outline, frame: Frame) -> np.ndarray:
    if frame.clear is None and outline.background:
        return np.array([*outline.background, 255], np.uint8)
    return _colours(frame)[frame.clear or 0]


def _draw(frame: Frame, screen: np.ndarray) -> None:
    colours, indices, area = _colours(frame, MAX_COLOURS), _indices(frame), screen[frame.place]
    for rows in strips(indices) if indices.size else ():
        drawn = colours.take(indices[rows], axis=0)
        np.copyto(area[rows], drawn, where=drawn[:, :, 3:] != 0)


def _colours(frame: Frame, at_least: int = 0) -> np.ndarray:
    """N×4. Entries that the palette lacks, as the clear one may be, are black."""
    stored = np.frombuffer(frame.palette or _GREYS, np.uint8).reshape(-1, 3)
    colours = np.zeros((max(len(stored), (frame.clear or 0) + 1, at_least), 4), np.uint8)
    colours[: len(stored), :3], colours[:, 3] = stored, 255
    if frame.clear is not None:
        colours[frame.clear, 3] = 0
    return colours


def _indices(frame: Frame) -> np.ndarray:
    if not frame.width * frame.height:
        return np.empty((frame.height, frame.width), np.uint8)
    size, no_clear_index = (frame.width, frame.height), -1
    image = Image.frombytes(
        "L", size, bytes(frame.data[1:]), "gif", frame.data[0], frame.is_interlaced, no_clear_index
    )
    return array_of(image)[:, :, 0]
