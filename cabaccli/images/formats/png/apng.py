"""Composing a frame of an animated PNG. Pillow and imagecodecs both blend half-clear pixels wrongly."""

import struct
from collections.abc import Iterable
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from cabaccli.images.core.conversions import strips
from cabaccli.picture import COLOUR_CHANNELS, Picture

_CONTROL = struct.Struct(">4xIIII4xBB")
_DISPOSE_TO_CLEAR, _DISPOSE_TO_PREVIOUS = 1, 2


class Control(NamedTuple):
    """The content of an fcTL chunk, less its timing."""

    width: int
    height: int
    left: int
    top: int
    disposal: int
    blends: int

    @classmethod
    def parse(cls, content: bytes, canvas_width: int, canvas_height: int) -> "Control":
        control = cls(*_CONTROL.unpack(content))
        if not (
            0 < control.width <= canvas_width - control.left
            and 0 < control.height <= canvas_height - control.top
        ):
            raise ValueError("a frame lies outside the image")
        return control


def compose(frames: Iterable[tuple[Control, Picture]], width: int, height: int) -> Picture:
    """The canvas as it looks once the last of `frames` is drawn."""
    canvas = region = restored = None
    for control, picture in frames:
        colours, source = COLOUR_CHANNELS[picture.colour], picture.pixels
        if canvas is None:
            canvas = np.zeros((height, width, colours + 1), source.dtype)
        if region is not None and restored is not None:
            region[...] = restored
        region = canvas[
            control.top : control.top + control.height, control.left : control.left + control.width
        ]
        restored = region.copy() if control.disposal in (_DISPOSE_TO_CLEAR, _DISPOSE_TO_PREVIOUS) else None
        if restored is not None and control.disposal == _DISPOSE_TO_CLEAR:
            restored[...] = 0
        if not picture.has_alpha:
            region[..., :colours], region[..., colours] = source, picture.max_value
        elif control.blends:
            for rows in strips(source):
                region[rows] = _over(source[rows], region[rows], picture.max_value)
        else:
            region[...] = source
    assert canvas is not None
    needs_alpha = picture.has_alpha or canvas[..., colours].min() < picture.max_value
    metadata = {key: value for key, value in picture.metadata.items() if key != "twins"}  # of one frame only
    return replace(picture, pixels=canvas if needs_alpha else canvas[..., :colours], metadata=metadata)


def _over(top: np.ndarray, bottom: np.ndarray, max_value: int) -> np.ndarray:
    top_share = top[..., -1:] / max_value
    bottom_share = bottom[..., -1:] / max_value * (1 - top_share)
    alpha = top_share + bottom_share
    colour = (top[..., :-1] * top_share + bottom[..., :-1] * bottom_share) / np.maximum(alpha, 1e-12)
    return np.where(alpha > 0, np.rint(np.concatenate([colour, alpha * max_value], axis=2)), top)
