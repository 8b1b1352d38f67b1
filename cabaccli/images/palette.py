"""Palettes. A `Picture` holds colours; the "palette" key lets a writer give the old indices back."""

from typing import NamedTuple

import numpy as np

from cabaccli.images.request import Warn
from cabaccli.images.samples import as_rgb, look_up, strips
from cabaccli.picture import Picture

MAX_COLOURS = 256


class Indexed(NamedTuple):
    indices: np.ndarray  # H×W
    colours: np.ndarray  # N×3, or N×4 with alpha
    depth: int


def expand(indexed: Indexed, metadata: dict[str, bytes], warn: Warn) -> Picture:
    indices, colours, depth = indexed
    if indices.max() >= len(colours):
        warn("some pixels point past the end of the palette; they are read as black")
        black = np.zeros((int(indices.max()) + 1 - len(colours), colours.shape[1]), np.uint8)
        black[:, 3:] = 255
        colours = np.concatenate([colours, black])
    used = np.zeros(len(colours), bool)
    for rows in strips(indices):
        used[indices[rows]] = True
    if len(set(_as_words(colours[used]).tolist())) < used.sum():
        warn("the palette repeats a colour; every pixel keeps its colour, but such entries are merged")
    else:
        # An unused twin must not win when the indices are looked up again.
        twins = ~used & (_as_words(colours)[:, None] == _as_words(colours[used])).any(axis=1)
        twins &= np.arange(len(colours)) < np.flatnonzero(used)[-1]
        colours = _without_twins(colours, twins)
    hint = bytes([depth, colours.shape[1]]) + colours.tobytes()
    return Picture(look_up(colours, indices), "rgb", 255, metadata | {"palette": hint})


def _without_twins(colours: np.ndarray, twins: np.ndarray) -> np.ndarray:
    if not twins.any():
        return colours
    taken = {tuple(colour) for colour in colours[:, :3].tolist()}
    spare = next((red, green, 0) for green in (0, 1) for red in range(256) if (red, green, 0) not in taken)
    colours = colours.copy()
    colours[twins, :3] = spare
    return colours


def _as_words(colours: np.ndarray) -> np.ndarray:
    padded = np.zeros((*colours.shape[:-1], 4), np.uint8)
    padded[..., : colours.shape[-1]] = colours
    return padded.view("<u4")[..., 0]


def _index(pixels: np.ndarray, colours: np.ndarray, depth: int) -> Indexed | None:
    words, first_index = np.unique(_as_words(colours), return_index=True)
    indices = np.empty(pixels.shape[:2], np.uint8)
    for rows in strips(pixels):
        wanted = _as_words(as_rgb(pixels[rows]))
        places = np.searchsorted(words, wanted).clip(max=len(words) - 1)
        if not np.array_equal(words[places], wanted):
            return None
        indices[rows] = first_index[places]
    return Indexed(indices, colours, depth)


def index_as_before(picture: Picture) -> Indexed | None:
    """By the source's palette, if it had one and it still has every colour."""
    hint = picture.metadata.get("palette", b"")
    if len(hint) < 3 or picture.colour != "rgb" or picture.max_value != 255:
        return None
    depth, channels, table = hint[0], hint[1], np.frombuffer(hint, np.uint8, offset=2)
    if depth not in (1, 2, 4, 8) or channels != picture.pixels.shape[2]:
        return None
    if len(table) % channels or len(table) > channels << depth:
        return None
    return _index(picture.pixels, table.reshape(-1, channels), depth)


def index_afresh(picture: Picture) -> Indexed | None:
    """By a new palette, if the 8-bit picture has few enough colours."""
    words = np.empty(0, "<u4")
    for rows in strips(picture.pixels):
        words = np.union1d(words, _as_words(as_rgb(picture.pixels[rows])))
        if len(words) > MAX_COLOURS:
            return None
    colours = words.astype("<u4").view(np.uint8).reshape(-1, 4)
    return _index(picture.pixels, colours[:, : 3 + picture.has_alpha], 8)
