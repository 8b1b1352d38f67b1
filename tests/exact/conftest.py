import numpy as np
import pytest
from command_line import cabac  # noqa: F401

from cabaccli.codec.core.pipeline import Workers
from cabaccli.codec.lossless import arrays
from cabaccli.exact import cutting, packing
from cabaccli.exact.finders import rasters, streams


@pytest.fixture
def small_pieces(monkeypatch):
    for module in (cutting, packing, rasters, streams):
        monkeypatch.setattr(module, "PIECE_BYTES", 200_000)
    monkeypatch.setattr(cutting, "SPAN_BYTES", 300_000)
    monkeypatch.setattr(streams, "PART_BYTES", 150_000)


@pytest.fixture
def quick_samples(monkeypatch):
    """The reference decoder takes seconds over an array's tiles, and the golden files check it on those."""

    def decode_joined(data, shape, dtype):
        out = np.empty(shape, dtype)
        arrays.decode(data, out, Workers(1))
        return out

    monkeypatch.setattr("reference.tiles.decode_joined", decode_joined)
