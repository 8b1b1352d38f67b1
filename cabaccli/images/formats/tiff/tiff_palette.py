"""TIFF's colour maps, which may have 16-bit colours, 16-bit indices and an alpha channel beside them."""

import numpy as np

from cabaccli.images.core.conversions import look_up, sample_type
from cabaccli.images.core.palette import Indexed, Palette, expand, index_as_before, index_by, twins_entry
from cabaccli.images.core.request import Warn
from cabaccli.picture import Picture


def _colours_of(colour_map: np.ndarray, depth: int) -> tuple[np.ndarray, int]:
    """The N×3 colours that a 3×N map stands for, and their maximum value."""
    # The map has 16 bits, into which writers put 8 in one of three ways.
    scale = next((scale for scale in (257, 256) if not (colour_map % scale).any()), 1)
    colours = colour_map.T // scale
    if colours.max() > 255:
        return colours.astype(np.uint16), 65535
    return (colours.astype(np.uint8), 255) if depth <= 8 else (colours.astype(np.uint16) * 257, 65535)


def expanded(
    stored: np.ndarray, colour_map: np.ndarray, depth: int, metadata: dict[str, bytes], warn: Warn
) -> Picture:
    """`stored` is H×W×C: the indices, and then perhaps alpha."""
    indices, (colours, max_value) = stored[:, :, 0], _colours_of(colour_map, depth)
    with_map = metadata | {"tiff.palette": bytes([depth]) + colour_map.astype("<u2").tobytes()}
    if max_value == 255 and depth in (1, 2, 4, 8) and stored.shape[2] == 1:
        is_plain = np.array_equal(colours.T.astype(np.uint16) * 257, colour_map)
        return expand(Indexed(indices, colours[: 2**depth], depth), metadata if is_plain else with_map, warn)
    alpha = stored[:, :, 1:].astype(np.uint32) * max_value // (2**depth - 1)
    pixels = np.concatenate([look_up(colours, indices), alpha.astype(colours.dtype)], axis=2)
    return Picture(pixels, "rgb", max_value, with_map | twins_entry(indices, colours, warn))


def as_stored(picture: Picture) -> tuple[np.ndarray, np.ndarray, int] | None:
    """The reverse of `expanded`: samples, map and depth; None unless the source's palette still fits."""
    depth, colour_map = _stored_map(picture.metadata)
    if not picture.has_alpha and (indexed := index_as_before(picture)):
        if depth != indexed.depth:
            colour_map = indexed.colours.T.astype(np.uint16) * 257
        return indexed.indices[:, :, None], _filled(colour_map, indexed.depth), indexed.depth
    if not depth or picture.colour != "rgb":
        return None
    colours, max_value = _colours_of(colour_map, depth)
    palette = Palette(colours[: 2**depth], depth)
    if max_value != picture.max_value or not (
        indexed := index_by(palette, picture.pixels[:, :, :3], picture.metadata)
    ):
        return None
    # Rounding up undoes the rounding down by which alpha was scaled.
    alpha = (picture.pixels[:, :, 3:].astype(np.uint32) * (2**depth - 1) + max_value - 1) // max_value
    stored = np.concatenate([indexed.indices[:, :, None], alpha.astype(sample_type(2**depth - 1))], axis=2)
    return stored, _filled(colour_map, depth), depth


def _stored_map(metadata: dict[str, bytes]) -> tuple[int, np.ndarray]:
    """The depth is 0 if there is none."""
    packed = metadata.get("tiff.palette", b"")
    if len(packed) % 6 != 1 or len(packed) == 1 or not 1 <= packed[0] <= 16:
        return 0, np.empty((3, 0), np.uint16)
    return packed[0], np.frombuffer(packed, "<u2", offset=1).reshape(3, -1)


def _filled(colour_map: np.ndarray, depth: int) -> np.ndarray:
    """With exactly the number of entries that TIFF asks for."""
    filled = np.zeros((3, 2**depth), np.uint16)
    filled[:, : colour_map.shape[1]] = colour_map[:, : 2**depth]
    return filled
