"""The lossless pipeline of the learned scheme: tiles, or for a flat graphic the pixel coder's own streams."""

from dataclasses import replace

import numpy as np

from cabaccli.base.streams import Streams
from cabaccli.codec.core.pipeline import Encoded, Settings, Workers
from cabaccli.codec.lossless import arrays
from cabaccli.codec.lossless.arrays import tiling
from cabaccli.errors import damaged
from cabaccli.options import MAX_EFFORT
from cabaccli.picture import Colour

# Where the pixel coder's parameters have the number of a model.
TILED = b"\0"
# Of the time at the top effort, which tries both.
TILES_SHARE = 0.2


def encode(
    pixels: np.ndarray, colour: Colour, max_value: int, settings: Settings, workers: Workers
) -> Encoded:
    samples = pixels[np.newaxis]
    tree = tiling.plan(samples, threads=workers.threads)
    all_graphic = all(leaf.graphic for _, leaf in tiling.leaves(tree, samples))
    tried, share = [], 0.0 if all_graphic else TILES_SHARE if settings.effort == MAX_EFFORT else 1.0
    if share < 1:
        from cabaccli.codec.lossless import pixels as pixel_coder

        tried.append(
            pixel_coder.encode(pixels, colour, max_value, settings, workers.within(0, 1 - share)).streams
        )
    if share > 0:
        streams = arrays.encode_tiles(samples, tree, settings.effort, workers.within(1 - share, 1))
        tried.append(replace(streams, parameters=TILED + streams.parameters))
    return Encoded(min(tried, key=Streams.size))


def decode(
    streams: Streams, out: np.ndarray, colour: Colour, max_value: int, settings: Settings, workers: Workers
) -> None:
    if not streams.parameters.startswith(TILED):
        from cabaccli.codec.lossless import pixels as pixel_coder

        pixel_coder.decode(streams, out, colour, max_value, settings, workers)
        return
    arrays.decode_streams(replace(streams, parameters=streams.parameters[1:]), out[np.newaxis], workers)
    if max_value < np.iinfo(out.dtype).max and out.max() > max_value:
        raise damaged("a sample is above its maximum")
