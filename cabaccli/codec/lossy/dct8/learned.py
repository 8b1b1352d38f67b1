"""dct8's levels under the `learned` scheme, which codes all planes of a band together."""

import numpy as np

from cabaccli.base.streams import Streams
from cabaccli.codec.core.pipeline import Encoded, Settings, Workers, segment_rows
from cabaccli.codec.engines.grid import MODEL, GridPlane, decode_grid, encode_grid
from cabaccli.codec.lossy.dct8.transform import BLOCK, STEP_ONE, Transform, empty_levels, step_of
from cabaccli.codec.schemes import Histogram, table_planes
from cabaccli.errors import damaged
from cabaccli.picture import Colour

ROW_MAJOR = np.arange(BLOCK * BLOCK, dtype=np.uint8)
GRID_STEP_ONE = 16


def _grid_planes(levels: np.ndarray, settings: Settings) -> list[GridPlane]:
    step = max(1, (step_of(settings) * GRID_STEP_ONE + STEP_ONE // 2) // STEP_ONE)
    return [GridPlane(plane, np.full(BLOCK * BLOCK, step, np.int32)) for plane in levels]


def encode(
    pixels: np.ndarray,
    decoded: np.ndarray,
    bands: list[slice],
    colour: Colour,
    max_value: int,
    settings: Settings,
    workers: Workers,
) -> Encoded:
    transform = Transform(colour, max_value, settings, ROW_MAJOR)

    def encode_band(rows: slice) -> tuple[bytes, list[Histogram]]:
        levels = transform.quantize(pixels[rows])
        transform.restore(levels, decoded[rows])
        return encode_grid(_grid_planes(levels, settings)), table_planes.histograms_of(levels)

    segments, histograms = zip(*workers.map(encode_band, bands), strict=True)
    streams = Streams(bytes([MODEL]), segments=list(segments))
    return Encoded(streams, decoded, table_planes.entropy_bits(table_planes.merge(histograms)))


def decode_levels(streams: Streams, band: int, settings: Settings, levels: np.ndarray) -> None:
    decode_grid(streams.segments[band], _grid_planes(levels, settings), streams.parameters[0])


def decode(
    streams: Streams, out: np.ndarray, colour: Colour, max_value: int, settings: Settings, workers: Workers
) -> None:
    if len(streams.parameters) != 1 or streams.codebooks:
        raise damaged("its parameters or codebooks do not suit its scheme")
    transform = Transform(colour, max_value, settings, ROW_MAJOR)
    bands = segment_rows(len(out), BLOCK, len(streams.segments))

    def decode_band(band: int) -> None:
        pixels = out[bands[band]]
        levels = empty_levels(pixels)
        decode_levels(streams, band, settings, levels)
        transform.restore(levels, pixels)

    workers.run(workers.guarded(decode_band, lambda band: [out[bands[band]]]), range(len(bands)))
