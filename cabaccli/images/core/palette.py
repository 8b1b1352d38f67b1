"""Palettes. A `Picture` holds colours; its metadata lets a writer give the old indices back.

Entries that share a colour are twins. Where a picture uses several, the "twins" key says which each pixel
had, by its rank among them.
"""

from typing import NamedTuple

import numpy as np

from cabaccli.images.core import twins
from cabaccli.images.core.conversions import as_rgb, look_up, sample_type, strips
from cabaccli.images.core.request import Warn
from cabaccli.picture import Picture

MAX_COLOURS = 256


class Indexed(NamedTuple):
    indices: np.ndarray  # H×W
    colours: np.ndarray  # N×3, or N×4 with alpha
    depth: int


class Palette(NamedTuple):
    colours: np.ndarray
    depth: int
    passed_over: bytes = b""


def expand(indexed: Indexed, metadata: dict[str, bytes], warn: Warn) -> Picture:
    """Of up to 256 colours of 8 bits."""
    indices, colours, depth = indexed
    if indices.max() >= len(colours):
        warn("some pixels point past the end of the palette; they are read as black")
        black = np.zeros((int(indices.max()) + 1 - len(colours), colours.shape[1]), np.uint8)
        black[:, 3:] = 255
        colours = np.concatenate([colours, black])
    used = _used_entries(indices, len(colours))
    words = _as_words(colours).tolist()
    index_of = {words[index]: index for index in used.tolist()}
    # When colours are looked up again, an earlier twin must not win over the entry in use.
    passed_over = [index for index, word in enumerate(words) if index < index_of.get(word, 0)]
    hint = bytes([depth, colours.shape[1], len(colours) - 1]) + colours.tobytes() + bytes(passed_over)
    metadata = metadata | {"palette": hint}
    if len(index_of) < len(used):
        metadata |= twins_entry(indices, colours, warn)
    return Picture(look_up(colours, indices), "rgb", 255, metadata)


def twins_entry(indices: np.ndarray, colours: np.ndarray, warn: Warn) -> dict[str, bytes]:
    """Empty if every pixel has the first entry of its colour."""
    words = _as_words(colours)
    order = np.argsort(words, kind="stable")
    ranks = np.empty(len(words), int)
    ranks[order] = np.arange(len(words)) - np.searchsorted(words[order], words[order])
    highest = int(ranks[_used_entries(indices, len(colours))].max())
    return twins.entry(look_up(ranks.astype(sample_type(highest)), indices), warn) if highest else {}


def _used_entries(indices: np.ndarray, count: int) -> np.ndarray:
    used = np.zeros(count, bool)
    for rows in strips(indices):
        used[indices[rows]] = True
    return np.flatnonzero(used)


def _as_words(colours: np.ndarray) -> np.ndarray:
    padded = np.zeros((*colours.shape[:-1], 4), colours.dtype)
    padded[..., : colours.shape[-1]] = colours
    return padded.view(f"<u{4 * colours.itemsize}")[..., 0]


def index_by(palette: Palette, pixels: np.ndarray, metadata: dict[str, bytes]) -> Indexed | None:
    """None if the palette lacks some pixel's colour."""
    ranks = twins.ranks_of(metadata, pixels.shape[:2])
    entries = np.arange(len(palette.colours))
    if ranks is None:
        entries = np.setdiff1d(entries, list(palette.passed_over))
    if len(entries) == 0:
        return None
    entries = entries[np.argsort(_as_words(palette.colours[entries]), kind="stable")]
    words = _as_words(palette.colours[entries])
    indices = np.empty(pixels.shape[:2], sample_type(2**palette.depth - 1))
    for rows in strips(pixels):
        wanted = _as_words(as_rgb(pixels[rows]))
        places = np.searchsorted(words, wanted) + (0 if ranks is None else ranks[rows])
        places = places.clip(max=len(words) - 1)
        if not np.array_equal(words[places], wanted):
            return None
        indices[rows] = entries[places]
    return Indexed(indices, palette.colours, palette.depth)


def palette_of(metadata: dict[str, bytes]) -> Palette | None:
    hint = metadata.get("palette", b"")
    if len(hint) < 3:
        return None
    depth, channels, count = hint[0], hint[1], hint[2] + 1
    end = 3 + count * channels
    if depth not in (1, 2, 4, 8) or channels not in (3, 4) or count > 2**depth or end > len(hint):
        return None
    return Palette(np.frombuffer(hint[3:end], np.uint8).reshape(count, channels), depth, hint[end:])


def index_as_before(picture: Picture) -> Indexed | None:
    """By the source's palette, if it had one and it still has every colour."""
    palette = palette_of(picture.metadata)
    if not palette or (picture.colour, picture.max_value) != ("rgb", 255):
        return None
    if palette.colours.shape[1] != picture.pixels.shape[2]:
        return None
    return index_by(palette, picture.pixels, picture.metadata)


def index_afresh(picture: Picture) -> Indexed | None:
    """By a new palette, if the 8-bit picture has few enough colours."""
    words = np.empty(0, "<u4")
    for rows in strips(picture.pixels):
        words = np.union1d(words, _as_words(as_rgb(picture.pixels[rows])))
        if len(words) > MAX_COLOURS:
            return None
    colours = words.astype("<u4").view(np.uint8).reshape(-1, 4)
    return index_by(Palette(colours[:, : 3 + picture.has_alpha], 8), picture.pixels, {})
