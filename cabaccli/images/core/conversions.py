"""Conversions of sample arrays. They go strip by strip, so that temporaries stay small."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from cabaccli.picture import Colour, Picture

STRIP_PIXELS = 1 << 17


def strips(pixels: np.ndarray) -> Iterator[slice]:
    height, width = pixels.shape[:2]
    rows = max(1, STRIP_PIXELS // width)
    return (slice(top, min(top + rows, height)) for top in range(0, height, rows))


def sample_type(max_value: int) -> type[np.uint8] | type[np.uint16]:
    return np.uint8 if max_value <= 255 else np.uint16


def picture_of(pixels: np.ndarray, max_value: int, metadata: dict[str, bytes]) -> Picture:
    """Grey or RGB, with or without alpha, by the number of channels."""
    pixels = np.atleast_3d(pixels)
    colour: Colour = "grey" if pixels.shape[2] < 3 else "rgb"
    return Picture(pixels, colour, max_value, metadata)


def look_up(table: np.ndarray, indices: np.ndarray) -> np.ndarray:
    result = np.empty(indices.shape + table.shape[1:], table.dtype)
    for rows in strips(indices):
        result[rows] = table.take(indices[rows], axis=0)
    return result


def widened(picture: Picture) -> Picture:
    """Scaled to the full range of 8 or 16 bits. Distinct samples stay distinct."""
    dtype = sample_type(picture.max_value)
    full = int(np.iinfo(dtype).max)
    if picture.max_value == full:
        return picture
    table = (
        np.arange(picture.max_value + 1, dtype=np.int64) * full + picture.max_value // 2
    ) // picture.max_value
    metadata = {key: value for key, value in picture.metadata.items() if key != "colour_key"}
    return Picture(look_up(table.astype(dtype), picture.pixels), picture.colour, full, metadata)


def with_straight_alpha(picture: Picture) -> Picture:
    """Undoes premultiplied alpha."""
    pixels = picture.pixels.copy()
    for rows in strips(pixels) if picture.has_alpha else ():
        colour, alpha = pixels[rows, :, :-1].astype(np.uint32), pixels[rows, :, -1:]
        straight = (colour * picture.max_value + alpha // 2) // np.maximum(alpha, 1)
        pixels[rows, :, :-1] = np.minimum(straight, picture.max_value)
    return replace(
        picture, pixels=pixels, metadata={k: v for k, v in picture.metadata.items() if k != "alpha"}
    )


def as_rgb(pixels: np.ndarray) -> np.ndarray:
    """Grey, with or without alpha, as RGB with or without it."""
    return pixels if pixels.shape[2] >= 3 else pixels[:, :, [0, 0, 0, 1][: pixels.shape[2] + 2]]


def flip_lab_signs(pixels: np.ndarray) -> np.ndarray:
    """Between the signed a* and b* of TIFF and Pillow, and ours, where mid-range is neutral."""
    mask = np.zeros(pixels.shape[2], pixels.dtype)
    mask[1:3] = 1 << (8 * pixels.itemsize - 1)
    return pixels ^ mask


def pack_rows(pixels: np.ndarray, depth: int) -> np.ndarray:
    """Rows of `depth`-bit samples as bytes, high bit first, each row padded to a whole byte."""
    height, samples_a_row = len(pixels), pixels[0].size
    packed = np.empty((height, (samples_a_row * depth + 7) // 8), np.uint8)
    shifts = np.arange(depth - 1, -1, -1, dtype=np.uint8)
    for rows in strips(pixels):
        bits = pixels[rows][..., None] >> shifts & 1
        packed[rows] = np.packbits(bits.reshape(len(bits), -1), axis=1)
    return packed
