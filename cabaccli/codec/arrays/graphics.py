"""Tells flat graphics, scans and masks from continuous tone, and gives them to the pixel coder."""

import numpy as np

from cabaccli.codec import _survey
from cabaccli.codec.arrays.numbers import bits_of
from cabaccli.codec.pipeline import Settings, Workers
from cabaccli.fields import Reader, blob
from cabaccli.picture import Colour
from cabaccli.streams import Streams

MAX_CHANNELS = 5
SAMPLED_PIXELS = 1 << 16
# A graphic has few pixels that differ from both their west and their north,
FEW_CHANGES = 0.02
# or those repeat what followed the same neighbours before,
MANY_REPEATS = 0.2
# or it has few colours, each used this often.
COLOUR_USES, FEW_GREYS = 32, 8


def is_graphic(pixels: np.ndarray) -> bool:
    """From some rows of [y, x, channel]."""
    height, width, channels = pixels.shape
    if pixels.itemsize > 2 or pixels.dtype.kind == "f" or channels > MAX_CHANNELS:
        return False
    step = max(height * width // SAMPLED_PIXELS, 4)
    table, rows = np.zeros(_survey.TABLE_SIZE, np.uint32), np.empty(2 * width, np.uint32)
    seen, changes, repeats, colours = _survey.count_repeats(pixels, step, table, rows)
    few_colours = colours <= FEW_GREYS if channels < 3 else colours * COLOUR_USES < seen
    return seen > 0 and (changes < FEW_CHANGES * seen or repeats > MANY_REPEATS * changes or few_colours)


def _as_picture(tile: np.ndarray) -> tuple[tuple[int, int, int], Colour, int]:
    """Slices lie one below the other, so that each can repeat the one before."""
    slices, height, width, channels = tile.shape
    return (
        (slices * height, width, channels),
        "rgb" if channels in (3, 4) else "grey",
        (1 << 8 * tile.itemsize) - 1,
    )


def _bias(tile: np.ndarray) -> int:
    return (tile.dtype.kind == "i") << 8 * tile.itemsize - 1


def encode(tile: np.ndarray) -> bytes:
    from cabaccli.codec import pixels

    shape, colour, max_value = _as_picture(tile)
    streams = pixels.encode_bands(
        (bits_of(tile) ^ _bias(tile)).reshape(shape), colour, max_value, 1, Workers(1)
    )
    return blob(streams.parameters) + streams.segments[0]


def decode(reader: Reader, tile: np.ndarray) -> None:
    from cabaccli.codec import pixels

    shape, colour, max_value = _as_picture(tile)
    out = np.empty(shape, bits_of(tile).dtype)
    streams = Streams(reader.blob(), [], [reader.rest()])
    pixels.decode(streams, out, colour, max_value, Settings("learned"), Workers(1))
    bits_of(tile)[...] = out.reshape(tile.shape) ^ _bias(tile)
