"""Codes graphics without loss, and photographs at the top effort, one pixel at a time."""

import numpy as np

from cabaccli.base.streams import Streams
from cabaccli.codec.core.pipeline import Encoded, Settings, Workers, segment_count, segment_rows
from cabaccli.codec.engines.learned.model import check_end
from cabaccli.codec.lossless.pixels import packing
from cabaccli.codec.lossless.pixels.memory import (
    GRAPHIC,
    MODEL,
    PHOTOGRAPH,
    QUICK_GRAPHIC,
    STYLES,
    PixelMemory,
    Style,
    _pixels,
    code_pixels,
    working_bytes,
)
from cabaccli.errors import damaged
from cabaccli.picture import Colour

QUICK_VERSION = 2
MAX_QUICK_EFFORT = 7

GREEN_FIRST = [1, 0, 2, 3]
# Positions are 32-bit, and a segment's samples take four bytes each.
MAX_SEGMENT_PIXELS = 1 << 23
# Repeats are looked for where this share of pixels equal the one to their left, or colours are few.
GRAPHIC_REPEATS = 0.2
GRAPHIC_USES = 64
SAMPLED_ROWS = 64


def channel_order(colour: Colour, count: int) -> list[int]:
    return GREEN_FIRST[:count] if colour == "rgb" else list(range(count))


class Channels:
    """How a picture's channels become the coder's: green first, unused values left out, green subtracted."""

    def __init__(self, colour: Colour, alphabets: np.ndarray) -> None:
        self.subtracted = colour == "rgb"
        self.order = channel_order(colour, len(alphabets))
        self.alphabets = alphabets[self.order]
        self.largest = (self.alphabets.sum(axis=1) - 1).tolist()

    def memory(self, model: int, shape: tuple[int, ...], style: Style) -> PixelMemory:
        return PixelMemory(model, shape, self.largest, self.subtracted, style)

    def load(self, pixels: np.ndarray, samples: np.ndarray) -> None:
        self._convert(pixels, [np.cumsum(used) - 1 for used in self.alphabets], samples, storing=False)

    def store(self, samples: np.ndarray, pixels: np.ndarray) -> None:
        self._convert(pixels, [np.flatnonzero(used) for used in self.alphabets], samples, storing=True)

    def _convert(
        self, pixels: np.ndarray, tables: list[np.ndarray], samples: np.ndarray, storing: bool
    ) -> None:
        for index, (channel, table) in enumerate(zip(self.order, tables, strict=True)):
            subtracted = self.subtracted and index in (1, 2)
            _pixels.convert(pixels, channel, table.astype(np.uint16), samples, index, subtracted, storing)


def has_repeats(pixels: np.ndarray) -> bool:
    rows = pixels[:: max(1, len(pixels) // SAMPLED_ROWS)].astype(np.uint64)
    colours = rows @ (4096 ** np.arange(rows.shape[2], dtype=np.uint64))
    if np.count_nonzero(colours[:, 1:] == colours[:, :-1]) >= GRAPHIC_REPEATS * colours.size:
        return True
    if rows.shape[2] <= 2:
        return False
    return bool(GRAPHIC_USES * np.count_nonzero(np.diff(np.sort(colours, axis=None))) < colours.size)


def style_for(pixels: np.ndarray, effort: int) -> Style:
    """A quick effort comes here only with a graphic."""
    if effort <= MAX_QUICK_EFFORT:
        return QUICK_GRAPHIC
    return GRAPHIC if has_repeats(pixels) else PHOTOGRAPH


def choose_alphabets(pixels: np.ndarray, max_value: int) -> np.ndarray:
    channels = [pixels[..., channel] for channel in range(pixels.shape[2])]
    return np.array([packing.values_worth_packing(samples, max_value) for samples in channels])


def encode(
    pixels: np.ndarray, colour: Colour, max_value: int, settings: Settings, workers: Workers
) -> Encoded:
    height, width, _ = pixels.shape
    count = segment_count(height, width, 1)
    return Encoded(encode_bands(pixels, colour, max_value, settings.effort, count, workers))


def encode_bands(
    pixels: np.ndarray, colour: Colour, max_value: int, effort: int, count: int, workers: Workers
) -> Streams:
    alphabets = choose_alphabets(pixels, max_value)
    channels = Channels(colour, alphabets)

    def work(rows: slice) -> bytes:
        style = style_for(pixels[rows], effort)
        memory = channels.memory(MODEL, pixels[rows].shape, style)
        channels.load(pixels[rows], memory.picture)
        return bytes([STYLES.index(style)]) + code_pixels(memory, None).payload()

    bands = segment_rows(len(pixels), 1, count)
    segments = list(_within_budget(workers, pixels, bands).map(work, bands))
    version = QUICK_VERSION if effort <= MAX_QUICK_EFFORT else 1
    return Streams(bytes([MODEL]) + packing.alphabets_to_bytes(alphabets), [], segments, version)


def _within_budget(workers: Workers, pixels: np.ndarray, bands: list[slice]) -> Workers:
    return workers.holding(working_bytes(pixels[bands[0]].shape), pixels.nbytes)


def decode(
    streams: Streams, out: np.ndarray, colour: Colour, max_value: int, settings: Settings, workers: Workers
) -> None:
    height, width, count = out.shape
    if not streams.parameters or streams.codebooks:
        raise damaged("its parameters make no sense")
    channels = Channels(colour, packing.alphabets_from_bytes(streams.parameters[1:], count, max_value))

    def work(job: tuple[slice, bytes]) -> None:
        rows, segment = job
        if not segment or segment[0] >= len(STYLES) or (rows.stop - rows.start) * width > MAX_SEGMENT_PIXELS:
            raise damaged("a segment makes no sense")
        memory = channels.memory(streams.parameters[0], out[rows].shape, STYLES[segment[0]])
        check_end(code_pixels(memory, segment[1:]))
        channels.store(memory.picture, out[rows])

    bands = segment_rows(height, 1, len(streams.segments))
    guarded = workers.guarded(work, lambda job: [out[job[0]]])
    _within_budget(workers, out, bands).run(guarded, list(zip(bands, streams.segments, strict=True)))
