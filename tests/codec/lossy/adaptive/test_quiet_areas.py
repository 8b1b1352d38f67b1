"""The graphics filter corrects only what lies near detail, and its layers pass over the rest."""

from dataclasses import replace

import numpy as np
import pytest
from adaptive_cases import decoded, encoded, specified

from cabaccli.codec.lossy import adaptive
from cabaccli.codec.lossy.adaptive.models import GRAPHICS
from cabaccli.codec.lossy.adaptive.parameters import NO_FILTER, Parameters
from cabaccli.picture import Picture

SPOT = 6


def spotted(height, width, seed):
    """A faint ramp, with spots of noise in two corners, where strips and slabs meet, and anywhere."""
    random = np.random.default_rng(seed)
    pixels = np.broadcast_to(np.linspace(200, 215, width)[:, None], (height, width, 3)).astype(np.uint8)
    last = np.array([height, width]) - SPOT
    for top, left in [(0, 0), last, np.minimum((131, 491), last), *random.integers(0, last, (2, 2))]:
        pixels[top : top + SPOT, left : left + SPOT] = random.integers(0, 256, (SPOT, SPOT, 3))
    return Picture(pixels, "rgb", 255)


@pytest.fixture(autouse=True)
def graphics_models(monkeypatch):
    monkeypatch.setattr(adaptive, "models_for", lambda *_: GRAPHICS)


@pytest.mark.parametrize(("shape", "tune"), [((30, 570), "psnr"), ((170, 100), "visual")])
def test_what_is_passed_over_changes_no_sample(shape, tune):
    picture = spotted(*shape, seed=0)
    result = encoded(picture, q=30, tune=tune)
    assert np.array_equal(specified(result.streams, picture), result.decoded)


@pytest.mark.parametrize("seed", range(3))
def test_corrections_lie_near_detail_whatever_was_filtered_before(seed):
    picture = spotted(400, 900, seed)
    result = encoded(picture, q=12)
    parameters = replace(Parameters.from_bytes(result.streams.parameters, 3), filter_model=NO_FILTER)
    unfiltered = decoded(replace(result.streams, parameters=parameters.to_bytes()), picture)
    assert 0 < np.mean(unfiltered != result.decoded) < 0.02
    encoded(spotted(400, 900, seed + 100), q=40)  # leaves other values in the filter's rows
    assert np.array_equal(decoded(result.streams, picture), result.decoded)
