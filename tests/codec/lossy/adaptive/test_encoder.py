from dataclasses import replace

import numpy as np
import pytest
from adaptive_cases import encoded
from PIL import Image

from cabaccli.codec.core.measures import looks_flat
from cabaccli.codec.lossy.adaptive import tuning
from cabaccli.codec.lossy.adaptive.models import GRAPHICS, LARGE, QUICK
from cabaccli.picture import Picture

Q = 10


def cost(picture, **settings):
    """Distortion plus λ × rate, in squared half steps."""
    result = encoded(picture, q=Q, tune="psnr", **settings)
    errors = (result.decoded - picture.pixels.astype(float)) * 2 / (Q * tuning.TUNES["psnr"].rgb_steps[0])
    return np.square(errors).sum() + tuning.TRIALS["lagrangian"] * 8 * len(result.streams.segments[0])


@pytest.fixture
def landscape(samples):
    pixels = np.asarray(Image.open(samples / "landscape.png").convert("RGB"))
    return Picture(pixels[len(pixels) // 3 :][:192, :256], "rgb", 255)


def test_more_effort_costs_less(landscape):
    assert (np.diff([cost(landscape, effort=effort) for effort in (1, 3, 5, 9)]) < 0).all()


def test_hints_from_a_trial_coding_help(landscape, monkeypatch):
    plain = cost(landscape, effort=4)
    monkeypatch.setitem(tuning.EFFORTS, 4, replace(tuning.EFFORTS[4], refinements=1))
    assert cost(landscape, effort=4) < plain


def test_overshoot_hides_errors_beyond_black_and_white(monkeypatch):
    dots = 255 * (np.random.default_rng(0).random((64, 64, 1)) < 0.8)
    picture = Picture(dots.repeat(3, axis=2).astype(np.uint8), "rgb", 255)
    monkeypatch.setattr(
        "cabaccli.codec.lossy.adaptive.models_for", lambda *_: QUICK._replace(filtered_q=(0, 0))
    )
    with_overshoot = cost(picture)
    monkeypatch.setattr(tuning, "OVERSHOOT", 0)
    assert with_overshoot < cost(picture)


def models_of(pixels, **settings):
    return tuple(encoded(Picture(pixels, "rgb", 255), **settings).streams.parameters[:2])


def test_a_drawing_takes_the_graphics_models_and_a_photograph_on_white_does_not(samples):
    drawing = np.asarray(Image.open(samples / "diagram.png").convert("RGB"))[:256, :384]
    on_white = np.full_like(drawing, 255)
    on_white[:128, :128] = np.asarray(Image.open(samples / "landscape.png").convert("RGB"))[-128:, -128:]
    assert looks_flat(on_white)
    assert models_of(drawing) == GRAPHICS[:2]
    assert models_of(on_white) == QUICK[:2]
    assert models_of(on_white[:136, :400], effort=8) == LARGE[:2]
