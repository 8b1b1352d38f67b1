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
    words = _as_words(colours).tolist()
    index_of = {words[index]: index for index in np.flatnonzero(used).tolist()}
    if len(index_of) < used.sum():
        warn("the palette repeats a colour; every pixel keeps its colour, but such entries are merged")
    # When colours are looked up again, an earlier twin must not win over the entry in use.
    passed_over = [index for index, word in enumerate(words) if index < index_of.get(word, 0)]
    hint = bytes([depth, colours.shape[1], len(colours) - 1]) + colours.tobytes() + bytes(passed_over)
    return Picture(look_up(colours, indices), "rgb", 255, metadata | {"palette": hint})


def _as_words(colours: np.ndarray) -> np.ndarray:
    padded = np.zeros((*colours.shape[:-1], 4), np.uint8)
    padded[..., : colours.shape[-1]] = colours
    return padded.view("<u4")[..., 0]


def _index(pixels: np.ndarray, colours: np.ndarray, depth: int, passed_over: bytes = b"") -> Indexed | None:
    entries = np.array([index for index in range(len(colours)) if index not in passed_over], np.uint8)
    if len(entries) == 0:
        return None
    words, first = np.unique(_as_words(colours[entries]), return_index=True)
    indices = np.empty(pixels.shape[:2], np.uint8)
    for rows in strips(pixels):
        wanted = _as_words(as_rgb(pixels[rows]))
        places = np.searchsorted(words, wanted).clip(max=len(words) - 1)
        if not np.array_equal(words[places], wanted):
            return None
        indices[rows] = entries[first][places]
    return Indexed(indices, colours, depth)


def index_as_before(picture: Picture) -> Indexed | None:
    """By the source's palette, if it had one and it still has every colour."""
    hint = picture.metadata.get("palette", b"")
    if len(hint) < 3 or picture.colour != "rgb" or picture.max_value != 255:
        return None
    depth, channels, count = hint[0], hint[1], hint[2] + 1
    end = 3 + count * channels
    if (
        depth not in (1, 2, 4, 8)
        or channels != picture.pixels.shape[2]
        or count > 2**depth
        or end > len(hint)
    ):
        return None
    return _index(
        picture.pixels, np.frombuffer(hint[3:end], np.uint8).reshape(count, channels), depth, hint[end:]
    )


def index_afresh(picture: Picture) -> Indexed | None:
    """By a new palette, if the 8-bit picture has few enough colours."""
    words = np.empty(0, "<u4")
    for rows in strips(picture.pixels):
        words = np.union1d(words, _as_words(as_rgb(picture.pixels[rows])))
        if len(words) > MAX_COLOURS:
            return None
    colours = words.astype("<u4").view(np.uint8).reshape(-1, 4)
    return _index(picture.pixels, colours[:, : 3 + picture.has_alpha], 8)
