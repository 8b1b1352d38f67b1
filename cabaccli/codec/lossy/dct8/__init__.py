"""Codes lossy pictures as 8×8 DCT blocks, for the study. Every scheme gives the same pixels."""

import numpy as np

from cabaccli.base.streams import Streams
from cabaccli.codec.core.pipeline import Encoded, Settings, Workers, segment_count, segment_rows
from cabaccli.codec.core.zigzag import ZIGZAG
from cabaccli.codec.lossy.dct8.transform import BLOCK, Transform, empty_levels
from cabaccli.codec.schemes import table_planes
from cabaccli.errors import damaged
from cabaccli.picture import Colour

# What a thread holds for each sample of its band.
WORKING_BYTES = 8


def encode(
    pixels: np.ndarray, colour: Colour, max_value: int, settings: Settings, workers: Workers
) -> Encoded:
    height, width, _ = pixels.shape
    bands = segment_rows(height, BLOCK, segment_count(height, width, BLOCK))
    workers = workers.for_bands(pixels, len(bands), WORKING_BYTES)
    decoded = np.empty(pixels.shape, pixels.dtype)
    if settings.scheme == "learned":
        from cabaccli.codec.lossy.dct8 import learned

        return learned.encode(pixels, decoded, bands, colour, max_value, settings, workers)

    transform = Transform(colour, max_value, settings, ZIGZAG)
    levels_of = table_planes.keep_if_alone(lambda rows: transform.quantize(pixels[rows]), bands)

    def restoring_levels_of(rows: slice) -> np.ndarray:
        levels = levels_of(rows)
        transform.restore(levels, decoded[rows])
        return levels

    histograms = table_planes.count(levels_of, bands, workers)
    streams = table_planes.encode(restoring_levels_of, bands, histograms, settings.scheme, workers)
    return Encoded(streams, decoded, table_planes.entropy_bits(histograms))


def decode(
    streams: Streams, out: np.ndarray, colour: Colour, max_value: int, settings: Settings, workers: Workers
) -> None:
    band_count = len(streams.segments) // (1 if settings.scheme == "learned" else out.shape[2])
    workers = workers.for_bands(out, band_count, WORKING_BYTES)
    if settings.scheme == "learned":
        from cabaccli.codec.lossy.dct8 import learned

        learned.decode(streams, out, colour, max_value, settings, workers)
        return

    if streams.parameters:
        raise damaged("it has parameters that its scheme does not take")
    transform = Transform(colour, max_value, settings, ZIGZAG)
    reader = table_planes.Reader(streams, settings.scheme, planes=out.shape[2])
    bands = segment_rows(len(out), BLOCK, reader.bands)

    def decode_band(band: int) -> None:
        pixels = out[bands[band]]
        levels = empty_levels(pixels)
        for plane, symbols in enumerate(levels):
            reader.decode(band, plane, symbols)
        transform.restore(levels, pixels)

    workers.run(workers.guarded(decode_band, lambda band: [out[bands[band]]]), range(len(bands)))
