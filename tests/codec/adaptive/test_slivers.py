"""Long, thin pictures, which are mostly padding."""

import tracemalloc

import numpy as np
import pytest
from pictures import textured

import cabaccli
from cabaccli import api
from cabaccli.codec.adaptive import masking
from cabaccli.codec.adaptive.segment import SPAN

LENGTH = 4 * SPAN + 13


@pytest.mark.parametrize(("shape", "most_bytes_a_pixel"), [((1, LENGTH), 350), ((LENGTH, 1), 200)])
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
