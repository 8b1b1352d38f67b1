"""What alpha means for lossy colour: under zero alpha it is free, and premultiplied it has a ceiling."""

from dataclasses import replace

import numpy as np

from cabaccli.codec.core import measures
from cabaccli.picture import Picture

# Past some 8 pixels from the edge, one flat colour costs less than a continuation.
HALVINGS, SMOOTHING_PASSES = 3, 4


def _is_premultiplied(picture: Picture) -> bool:
    """Lab's a* and b* are stored with an offset, so alpha does not bound them."""
    return picture.has_alpha and picture.metadata.get("alpha") == b"premultiplied" and picture.colour != "lab"


def visible_pixels(picture: Picture) -> np.ndarray | None:
    """An H×W mask, or None if no pixel is clear."""
    if not picture.has_alpha or picture.metadata.get("alpha") == b"unspecified":
        return None
    alpha = picture.pixels[..., -1]
    return None if alpha.all() else alpha != 0


def limit_to_alpha(colours: np.ndarray, picture: Picture) -> None:
    """Premultiplied colour above its alpha would glow. `colours` are for `picture`, and change in place."""
    if _is_premultiplied(picture):
        for rows in measures.strips(colours):
            np.minimum(colours[rows], picture.pixels[rows, :, -1:], out=colours[rows])


def with_cheap_hidden_colour(picture: Picture) -> Picture:
    """The picture to code. It looks the same, and owes nothing to the colour under zero alpha."""
    visible = visible_pixels(picture)
    if visible is None:
        return picture
    cheap = replace(picture, pixels=picture.pixels.copy())
    if _is_premultiplied(picture) or not visible.any():
        measures.colour_channels(cheap)[...] *= visible[..., np.newaxis]
    elif "alpha" not in picture.metadata:
        _spread(measures.colour_channels(cheap), visible)
    return cheap


def _spread(colours: np.ndarray, known: np.ndarray, halvings: int = 0) -> None:
    """Continues the known colours smoothly over the rest, from ever smaller copies of them (pull-push)."""
    if known.all():
        return
    if halvings == HALVINGS:
        colours[~known] = colours[known].mean(axis=0, dtype=np.float64)
        return
    coarse, coarse_known = _halved(colours, known)
    _spread(coarse, coarse_known, halvings + 1)
    rounding = 0.5 if colours.dtype.kind == "u" else 0.0
    for rows in measures.strips(colours):
        if not known[rows].all():
            down, across = np.arange(*rows.indices(len(known))), np.arange(known.shape[1])
            doubled = _between(_between(coarse, down, 0), across, 1) + rounding
            np.copyto(colours[rows], doubled, "unsafe", ~known[rows, :, np.newaxis])
    for _ in range(SMOOTHING_PASSES if halvings else 0):
        _smooth(colours, known)


def _halved(colours: np.ndarray, known: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The mean of the known colours in each 2×2, and whether it has any."""
    height, width, channels = colours.shape
    sums = np.zeros((-(-height // 2), -(-width // 2), channels), np.float32)
    counts = np.zeros((*sums.shape[:2], 1), np.uint8)
    for top, left in np.ndindex(2, 2):
        counted = known[top::2, left::2, np.newaxis]
        part = np.s_[: counted.shape[0], : counted.shape[1]]
        sums[part] += colours[top::2, left::2] * counted
        counts[part] += counted
    sums /= np.maximum(counts, 1)
    return sums, counts[..., 0] > 0


def _between(coarse: np.ndarray, places: np.ndarray, axis: int) -> np.ndarray:
    """Interpolates along an axis, at `places` of a grid that is twice as fine."""
    near, far = (
        coarse.take(index, axis, mode="clip") for index in (places // 2, places // 2 + places % 2 * 2 - 1)
    )
    return near + (far - near) / 4


def _smooth(colours: np.ndarray, known: np.ndarray) -> None:
    around = np.pad(colours, ((1, 1), (1, 1), (0, 0)), "edge")
    for rows in measures.strips(colours):
        level = around[1:-1][rows]
        total = around[:-2, 1:-1][rows] + around[2:, 1:-1][rows] + level[:, :-2] + level[:, 2:]
        np.copyto(colours[rows], total / 4, where=~known[rows, :, np.newaxis])
