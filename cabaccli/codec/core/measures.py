"""Measures and views of sample arrays. Each works a strip at a time, so that none copies a large image."""

import math
from collections.abc import Iterator

import numpy as np

from cabaccli.base.checksums import crc32
from cabaccli.codec.core.pipeline import Workers, segment_count, segment_rows
from cabaccli.picture import COLOUR_CHANNELS, Colour, Picture

STRIP_SAMPLES = 1 << 17
LUMA_WEIGHTS = np.array([299, 587, 114], np.int32)  # BT.601, in thousandths

FLATNESS_ROWS = 32
# In a flat graphic, at least this share of the pixels equal their left neighbour,
FLAT_REPEATS = 0.6
# or there are at most this many colours. Any 8-bit grey photograph has 256, hence the lower bar.
FEW_COLOURS, FEW_GREYS = 256, 16


def strips(pixels: np.ndarray) -> Iterator[slice]:
    rows = max(1, STRIP_SAMPLES // pixels[0].size)
    return (slice(top, top + rows) for top in range(0, len(pixels), rows))


def colour_channels(picture: Picture) -> np.ndarray:
    return picture.pixels[..., : COLOUR_CHANNELS[picture.colour]]


def look_up(table: np.ndarray, pixels: np.ndarray, out: np.ndarray) -> np.ndarray:
    for rows in strips(pixels):
        out[rows] = table.take(pixels[rows])
    return out


def histogram(pixels: np.ndarray) -> np.ndarray:
    counts = np.zeros(np.iinfo(pixels.dtype).max + 1, np.int64)
    for rows in strips(pixels):
        counts += np.bincount(pixels[rows].ravel(), minlength=len(counts))
    return counts


def checksum(*parts: np.ndarray) -> int:
    """The CRC-32 of the image whose channels are those of `parts`, with little-endian samples."""
    crc = 0
    for rows in strips(parts[0]):
        strip = parts[0][rows] if len(parts) == 1 else np.concatenate([part[rows] for part in parts], axis=2)
        crc = crc32(np.ascontiguousarray(strip, strip.dtype.newbyteorder("<")).data, crc)
    return crc


def identical(first: np.ndarray, second: np.ndarray) -> bool:
    return all(np.array_equal(first[rows], second[rows]) for rows in strips(first))


def psnr(
    first: np.ndarray, second: np.ndarray, max_value: int, threads: int = 1, where: np.ndarray | None = None
) -> float:
    """In dB over two arrays of one shape, or their pixels in the mask `where`; infinite when equal."""
    height, width = first.shape[:2]

    def squared_error(band: slice) -> int:
        total = 0
        for rows in strips(first[band]):
            errors = np.subtract(first[band][rows], second[band][rows], dtype=np.int32)
            errors = (errors if where is None else errors[where[band][rows]]).ravel()
            total += int(np.einsum("i,i", errors, errors, dtype=np.int64))
        return total

    error = sum(Workers(threads).map(squared_error, segment_rows(height, 1, segment_count(height, width, 1))))
    count = first.size if where is None else int(np.count_nonzero(where)) * first[0, 0].size
    return 10 * math.log10(max_value**2 * count / error) if error else math.inf


def is_neutral(pixels: np.ndarray, colour: Colour, max_value: int) -> bool:
    """Whether RGB or Lab samples hold nothing but greys."""
    if colour == "rgb":
        return identical(pixels[..., 0], pixels[..., 1]) and identical(pixels[..., 0], pixels[..., 2])
    middle = (max_value + 1) // 2
    return colour == "lab" and all((pixels[rows, :, 1:] == middle).all() for rows in strips(pixels))


def luma(pixels: np.ndarray) -> np.ndarray:
    """Replaces the first three channels, which are RGB, by their luma."""
    height, width, channels = pixels.shape
    out = np.empty((height, width, channels - 2), pixels.dtype)
    out[..., 1:] = pixels[..., 3:]
    for rows in strips(pixels):
        out[rows, :, 0] = (pixels[rows, :, :3] @ LUMA_WEIGHTS + 500) // 1000
    return out


def looks_flat(pixels: np.ndarray) -> bool:
    """A guess, from a few rows, at whether this is a graphic that lossless coding may suit better."""
    rows = pixels[:: max(1, len(pixels) // FLATNESS_ROWS)]
    colours = np.zeros(rows.shape[:2], np.uint64)
    for channel in range(rows.shape[2]):
        colours = colours << np.uint64(16) | rows[..., channel]
    if np.count_nonzero(colours[:, 1:] == colours[:, :-1]) >= FLAT_REPEATS * colours.size:
        return True
    distinct = 1 + np.count_nonzero(np.diff(np.sort(colours, axis=None)))
    return bool(distinct <= (FEW_GREYS if rows.shape[2] == 1 else FEW_COLOURS))
