"""Codes lossy pictures by default: DCT blocks of varying shape, trellis-coded levels, and a post-filter."""

import numpy as np

from cabaccli.base.streams import Streams
from cabaccli.codec.core import measures
from cabaccli.codec.core.pipeline import SEGMENT_PIXELS, Encoded, Settings, Workers, segment_count
from cabaccli.codec.engines.learned.model import check_end
from cabaccli.codec.lossy.adaptive.blocks import block_coder, block_state
from cabaccli.codec.lossy.adaptive.models import models_for
from cabaccli.codec.lossy.adaptive.output import BandEnds, Output
from cabaccli.codec.lossy.adaptive.parameters import Parameters
from cabaccli.codec.lossy.adaptive.rdo import encode_segment
from cabaccli.codec.lossy.adaptive.segment import (
    SPAN,
    SUPERBLOCK,
    band_rows,
    code_segment,
    is_sliver,
    scale_map_shape,
)
from cabaccli.codec.lossy.adaptive.tuning import EFFORTS, choose_parameters
from cabaccli.errors import damaged
from cabaccli.picture import Colour

# What a thread holds for each sample of its band.
ENCODING_BYTES, DECODING_BYTES = 15, 8
# How a picture of greys alone makes its channels from one plane. A gain of 0 gives the middle of the range.
NEUTRAL_GAINS = {"rgb": (1, 1, 1), "lab": (1, 0, 0)}


def _band_count(height: int, width: int) -> int:
    """Two bands would leave a thread idle wherever one has more detail than the other."""
    if is_sliver(height, width):
        return -(-height // SPAN)
    count = segment_count(height, width, SUPERBLOCK)
    return min(4, -(-height // SUPERBLOCK)) if count == 2 and height * width > SEGMENT_PIXELS else count


def encode(
    pixels: np.ndarray, colour: Colour, max_value: int, settings: Settings, workers: Workers
) -> Encoded:
    height, width, _ = pixels.shape
    out = np.empty(pixels.shape, pixels.dtype)
    gains = NEUTRAL_GAINS[colour] if measures.is_neutral(pixels, colour, max_value) else None
    if gains:
        pixels, colour = pixels[..., :1], "grey"
    parameters = choose_parameters(pixels, colour, settings, models_for(pixels, colour, max_value, settings))
    if gains:
        parameters = parameters.spread_over(gains)
    output = Output(out, max_value, parameters)

    def work(rows: slice) -> tuple[bytes, BandEnds]:
        coder = block_coder(block_state(parameters.model), None)
        band = encode_segment(coder, pixels, rows, max_value, parameters, EFFORTS[settings.effort])
        return coder.payload(), output.write_band(band)

    bands = band_rows(height, width, _band_count(height, width))
    segments, ends = zip(*workers.for_bands(out, len(bands), ENCODING_BYTES).gather(work, bands), strict=True)
    output.redo_seams(ends, workers.threads)
    return Encoded(Streams(parameters.to_bytes(), [], list(segments), parameters.version), output.out)


def decode(
    streams: Streams, out: np.ndarray, colour: Colour, max_value: int, settings: Settings, workers: Workers
) -> None:
    height, width, channels = out.shape
    if streams.codebooks:
        raise damaged("it has codebooks that its scheme does not use")
    parameters = Parameters.from_bytes(streams.parameters, channels)
    output = Output(out, max_value, parameters)

    def work(job: tuple[slice, bytes]) -> BandEnds:
        rows, payload = job
        coder = block_coder(block_state(parameters.model), payload)
        indices = np.zeros(scale_map_shape(rows.stop - rows.start, width), np.int32)
        band = code_segment(coder, parameters, rows, width, indices, None)
        check_end(coder)
        return output.write_band(band)

    jobs = list(zip(band_rows(height, width, len(streams.segments)), streams.segments, strict=True))
    guarded = workers.guarded(work, lambda job: [out[job[0]]])
    # The longest first, so that the threads finish together.
    order = sorted(range(len(jobs)), key=lambda index: -len(streams.segments[index]))
    done = workers.for_bands(out, len(jobs), DECODING_BYTES).gather(guarded, [jobs[index] for index in order])
    output.redo_seams([done[place] for place in np.argsort(order)], workers.threads)
