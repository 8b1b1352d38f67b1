"""Tells flat graphics, scans and masks from continuous tone, and gives them to the pixel coder."""

import numpy as np

from cabaccli.base.fields import Reader, blob
from cabaccli.base.streams import Streams
from cabaccli.codec.core import _survey
from cabaccli.codec.core.pipeline import Settings, Workers
from cabaccli.codec.lossless import wavefront
from cabaccli.codec.lossless.arrays.numbers import bits_of
from cabaccli.options import DEFAULT_EFFORT
from cabaccli.picture import Colour

MAX_CHANNELS = 5
SAMPLED_PIXELS = 1 << 16
# A graphic has few changes, which are pixels that differ from both their west and their north. Few of those
# bring a new colour, and many repeat what followed the same neighbours before. Pairs are (sure, possible).
CHANGES = (0.12, 0.5)
GREY_CHANGES = (0.12, 0.35)
NEW_COLOURS, REPEATS = 0.65, 0.15
# A dithered picture changes everywhere, but uses each colour this often.
COLOUR_USES, FEW_GREYS = 32, 4

# Where that leaves doubt, both coders try some patches. The slower one must save this much.
PATCHES, PATCH_SHAPE = 8, (32, 64)
WORTH_ITS_TIME = 0.85
LEAST_TRIED_GREYS = 1 << 16  # on a small chunk of measurements, a trial would cost more than the coding
PREDICTOR_BYTES = 30  # for each channel; the patches bear more than their share of them


def is_graphic(pixels: np.ndarray) -> bool:
    """From some rows of [y, x, channel]."""
    height, width, channels = pixels.shape
    if pixels.itemsize > 2 or pixels.dtype.kind == "f" or channels > MAX_CHANNELS:
        return False
    step = max(height * width // SAMPLED_PIXELS, 8)
    table, rows = np.zeros(_survey.TABLE_SIZE, np.uint32), np.empty(2 * width, np.uint32)
    seen, changes, repeats, colours = _survey.count_repeats(pixels, step, table, rows)
    sure, possible = CHANGES if channels > 2 else GREY_CHANGES
    familiar = colours <= NEW_COLOURS * changes
    if (changes < sure * seen and familiar) or 0 < colours <= FEW_GREYS:
        return True
    dithered = channels > 2 and colours * COLOUR_USES < seen
    doubtful = changes < (possible if familiar else sure) * seen or repeats > REPEATS * changes or dithered
    return doubtful and (channels > 2 or height * width >= LEAST_TRIED_GREYS) and _wins_trial(pixels)


def _wins_trial(pixels: np.ndarray) -> bool:
    rows, columns = (min(side, wanted) for side, wanted in zip(pixels.shape, PATCH_SHAPE, strict=False))
    count = min(max(pixels[..., 0].size // (PATCHES * rows * columns), 1), PATCHES)
    patches = []
    for index in range(count):
        top = (len(pixels) - rows) * (2 * index + 1) // (2 * count)
        left = (pixels.shape[1] - columns) * (2 * (3 * index % count) + 1) // (2 * count)
        patches.append(pixels[top : top + rows, left : left + columns])
    tile = np.hstack(patches)[np.newaxis]
    continuous = (
        len(wavefront.encode(tile, wavefront.EFFORTS[DEFAULT_EFFORT])) - PREDICTOR_BYTES * tile.shape[3]
    )
    return len(encode(tile, DEFAULT_EFFORT)) < WORTH_ITS_TIME * continuous


def colour_of(tile: np.ndarray) -> Colour:
    return "rgb" if tile.shape[3] in (3, 4) else "grey"


def _as_picture(tile: np.ndarray) -> tuple[tuple[int, int, int], Colour, int]:
    """Slices lie one below the other, so that each can repeat the one before."""
    slices, height, width, channels = tile.shape
    return ((slices * height, width, channels), colour_of(tile), (1 << 8 * tile.itemsize) - 1)


def _bias(tile: np.ndarray) -> int:
    return (tile.dtype.kind == "i") << 8 * tile.itemsize - 1


def encode(tile: np.ndarray, effort: int) -> bytes:
    from cabaccli.codec.lossless import pixels

    shape, colour, max_value = _as_picture(tile)
    streams = pixels.encode_bands(
        (bits_of(tile) ^ _bias(tile)).reshape(shape), colour, max_value, effort, 1, Workers(1)
    )
    return blob(streams.parameters) + streams.segments[0]


def decode(reader: Reader, tile: np.ndarray) -> None:
    from cabaccli.codec.lossless import pixels

    shape, colour, max_value = _as_picture(tile)
    out = np.empty(shape, bits_of(tile).dtype)
    streams = Streams(reader.blob(), [], [reader.rest()])
    pixels.decode(streams, out, colour, max_value, Settings("learned"), Workers(1))
    bits_of(tile)[...] = out.reshape(tile.shape) ^ _bias(tile)
