"""The encoder's own check of lossless tiles."""

import numpy as np
import pytest

import cabaccli
from cabaccli.codec.lossless import arrays
from cabaccli.errors import CabacError


def test_one_wrong_sample_in_a_tile_is_caught(monkeypatch):
    encode_tiles = arrays.encode_tiles

    def faulty(samples, *rest):
        samples = samples.copy()
        samples[0, -1, -1, -1] ^= 1
        return encode_tiles(samples, *rest)

    monkeypatch.setattr(arrays, "encode_tiles", faulty)
    with pytest.raises(CabacError, match="does not decode to the image"):
        cabaccli.encode(np.random.default_rng(0).integers(0, 256, (64, 64, 3), np.uint8), lossless=True)
