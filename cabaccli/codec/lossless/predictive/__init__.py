"""Codes pictures without loss under the table schemes: a colour transform, then the median predictor."""

from collections.abc import Iterator

import numpy as np

from cabaccli.base.streams import Streams
from cabaccli.codec.core.pipeline import Encoded, Settings, Workers, segment_count, segment_rows
from cabaccli.codec.lossless.predictive import _median
from cabaccli.codec.schemes import Histogram, table_planes
from cabaccli.errors import damaged
from cabaccli.picture import Colour

# Deep residuals are split into high and low bits until the high ones have no more values than this.
# Otherwise ECB would be hopeless on them, and Huffman's codebooks large.
MAX_ALPHABET = 256
MAX_LOW_BITS = 8
# What a thread holds for each sample of its band.
ENCODING_BYTES, DECODING_BYTES = 7, 3

RED, GREEN, BLUE = range(3)


def channel_order(colour: Colour, channels: int) -> list[tuple[int, tuple[int, ...]]]:
    """Each channel, with the two earlier ones whose mean is subtracted from it, if any."""
    order: list[tuple[int, tuple[int, ...]]] = [(channel, ()) for channel in range(channels)]
    if colour in ("rgb", "cmyk"):
        order[:3] = [(GREEN, ()), (RED, (GREEN, GREEN)), (BLUE, (RED, GREEN))]
    return order


def _low_bits(histogram: Histogram) -> int:
    for bits in range(MAX_LOW_BITS):
        if 1 + np.count_nonzero(np.diff(histogram.values >> bits)) <= MAX_ALPHABET:
            return bits
    return MAX_LOW_BITS


def encode(
    pixels: np.ndarray, colour: Colour, max_value: int, settings: Settings, workers: Workers
) -> Encoded:
    height, width, channels = pixels.shape
    bands = segment_rows(height, 1, segment_count(height, width, 1))
    workers = workers.for_bands(pixels, len(bands), ENCODING_BYTES, budgets=1)

    def subtract(rows: slice) -> np.ndarray:
        band = pixels[rows]
        residuals = np.empty((channels, len(band), width), np.int32)
        for plane, (channel, bases) in zip(residuals, channel_order(colour, channels), strict=True):
            _median.subtract(band, channel, bases, max_value, plane, np.empty(width, np.int32))
        return residuals

    residuals_of = table_planes.keep_if_alone(subtract, bands)
    histograms = table_planes.count(residuals_of, bands, workers)
    low_bits = [_low_bits(histogram) for histogram in histograms]

    def planes_of(rows: slice) -> Iterator[np.ndarray]:
        for residuals, bits in zip(residuals_of(rows), low_bits, strict=True):
            yield from (residuals >> bits, residuals & (1 << bits) - 1) if bits else (residuals,)

    if any(low_bits):
        histograms = table_planes.count(planes_of, bands, Workers(workers.threads))
    streams = table_planes.encode(planes_of, bands, histograms, settings.scheme, workers)
    streams.parameters = bytes(low_bits)
    return Encoded(streams, entropy_bits=table_planes.entropy_bits(histograms))


def decode(
    streams: Streams, out: np.ndarray, colour: Colour, max_value: int, settings: Settings, workers: Workers
) -> None:
    height, width, channels = out.shape
    low_bits = streams.parameters
    if len(low_bits) != channels or max(low_bits) > MAX_LOW_BITS:
        raise damaged("its parameters do not match its channels")
    reader = table_planes.Reader(streams, settings.scheme, planes=sum(2 if bits else 1 for bits in low_bits))
    bands = segment_rows(height, 1, reader.bands)

    def decode_band(band: int) -> None:
        pixels = out[bands[band]]
        residuals = np.empty((len(pixels), width), np.int32)
        plane = 0
        for (channel, bases), bits in zip(channel_order(colour, channels), low_bits, strict=True):
            reader.decode(band, plane, residuals)
            if bits:
                low = np.empty_like(residuals)
                reader.decode(band, plane + 1, low)
                _append_low_bits(residuals, low, bits)
            if not _median.restore(pixels, channel, bases, max_value, residuals, np.empty(width, np.int32)):
                raise damaged("a residual is out of range")
            plane += 2 if bits else 1

    workers = workers.for_bands(out, len(bands), DECODING_BYTES, budgets=1)
    workers.run(workers.guarded(decode_band, lambda band: [out[bands[band]]]), range(len(bands)))


def _append_low_bits(high: np.ndarray, low: np.ndarray, bits: int) -> None:
    widest = 1 << 15
    if low.min() < 0 or low.max() >> bits or high.min() < -widest or high.max() > widest:
        raise damaged("a residual is out of range")
    high <<= bits
    high |= low
