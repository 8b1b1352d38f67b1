"""Long, thin pictures, which are mostly padding."""

import tracemalloc

import numpy as np
import pytest
from pictures import textured

import cabaccli
from cabaccli import api, images
from cabaccli.codec.lossy.adaptive import masking
from cabaccli.codec.lossy.adaptive.segment import SPAN
from cabaccli.images.metadata import png_chunks

LENGTH = 4 * SPAN + 13


@pytest.mark.parametrize(("shape", "most_bytes_a_pixel"), [((1, LENGTH), 400), ((LENGTH, 1), 300)])
def test_memory_is_bounded(shape, most_bytes_a_pixel):
    pixels = textured(*shape).pixels
    cabaccli.encode(textured(32, 32).pixels, effort=3)  # loads the models
    tracemalloc.start()
    try:
        data = cabaccli.encode(pixels, effort=3, threads=1, q=20)
        peak = tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()
    assert peak < most_bytes_a_pixel * LENGTH
    assert api.psnr(cabaccli.decode(data), pixels, 255) > 27


def test_spans_do_not_change_the_scale_map(monkeypatch):
    plane = np.random.default_rng(0).normal(0, 1, (40, 193)).astype(np.float32) * np.arange(193) ** 2
    whole = masking.scale_indices(plane, 256)
    monkeypatch.setattr(masking, "SPAN", 64)
    assert np.array_equal(masking.scale_indices(plane, 256), whole)


@pytest.mark.parametrize("size", [(2_000_000, 100), (100, 2_000_000)])
def test_too_long_a_side_is_refused_by_the_header_alone(size):
    header = png_chunks.framed(b"IHDR", png_chunks.HEADER.pack(*size, 8, png_chunks.RGB, 0, 0, 0))
    with pytest.raises(cabaccli.LimitError, match="on a side"):
        images.read_picture(png_chunks.SIGNATURE + header)
