from dataclasses import replace

import numpy as np
import pytest
from adaptive_cases import KINDS, decoded, encoded, noise
from hypothesis import given
from hypothesis import strategies as st
from pictures import compressed, textured

import cabaccli
from cabaccli.api import compress_picture, psnr
from cabaccli.codec.simd._cpu import instruction_sets
from cabaccli.options import MAX_EFFORT, MAX_Q, MIN_EFFORT, MIN_Q, TUNES, Options
from cabaccli.picture import COLOUR_CHANNELS, Picture


def quality(picture, **settings):
    result = encoded(picture, **settings)
    assert np.array_equal(decoded(result.streams, picture), result.decoded)
    assert result.decoded.max() <= picture.max_value
    return psnr(result.decoded, picture.pixels, picture.max_value)


@given(
    kind=st.sampled_from(KINDS),
    height=st.integers(1, 80),
    width=st.integers(1, 80),
    colour=st.sampled_from(list(COLOUR_CHANNELS)),
    max_value=st.sampled_from([1, 3, 100, 255, 256, 4095, 65535]),
    q=st.sampled_from([MIN_Q, 0.1, 1, 8, 60, MAX_Q]),
    tune=st.sampled_from(TUNES),
    effort=st.integers(MIN_EFFORT, MAX_EFFORT),
)
def test_any_picture_decodes_as_the_encoder_saw_it(kind, height, width, colour, max_value, q, tune, effort):
    found = quality(kind(height, width, colour, max_value), q=q, tune=tune, effort=effort)
    # No sample is off by more than a few steps, or twice that once rounded.
    assert found > min(20 * np.log10(255 / (8 * q)), 70)


@pytest.mark.parametrize("shape", [(1, 1), (1, 2), (2, 1), (3, 3), (1, 70), (70, 1), (9, 65), (64, 64)])
@pytest.mark.parametrize("tune", TUNES)
def test_any_size_works(shape, tune):
    assert quality(textured(*shape), q=1, tune=tune) > 42


@pytest.mark.parametrize("effort", range(MIN_EFFORT, MAX_EFFORT + 1))
@pytest.mark.parametrize("tune", TUNES)
def test_every_effort_works(effort, tune):
    assert quality(textured(72, 41), q=4, tune=tune, effort=effort) > 32


@pytest.mark.parametrize("max_value", [255, 1023, 65535])
@pytest.mark.parametrize("colour", COLOUR_CHANNELS)
def test_quality_follows_q_at_any_depth(colour, max_value):
    deep, plain = textured(48, 48, colour, max_value), textured(48, 48, colour)
    steps = [2, 8, 128, MAX_Q]
    found = [quality(deep, q=q, tune="psnr") for q in steps]
    assert (np.diff(found) < -2).all()
    assert found[1] == pytest.approx(quality(plain, q=8, tune="psnr"), abs=0.5)
    for q, adaptive_quality in zip(steps[:2], found, strict=False):
        study = compress_picture(deep, Options(q=q, scheme="ueg"))
        assert adaptive_quality == pytest.approx(study.psnr, abs=2)


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("colour", COLOUR_CHANNELS)
@pytest.mark.parametrize("tune", TUNES)
def test_the_finest_step_keeps_eight_bits_and_nearly_sixteen(kind, colour, tune):
    assert quality(kind(64, 64, colour, 255), q=MIN_Q, tune=tune) == np.inf
    assert quality(kind(64, 64, colour, 65535), q=MIN_Q, tune=tune) > 75


def test_a_flat_picture_costs_next_to_nothing():
    picture = Picture(np.full((256, 256, 3), 200, np.uint8), "rgb", 255)
    assert len(encoded(picture).streams.segments[0]) < 120


@pytest.mark.parametrize(
    "view",
    [
        lambda a: a[::2, ::2, :3],
        lambda a: a[29::-1, 39::-1, 2::-1],
        lambda a: np.asfortranarray(a)[:30, :40, 1:],
    ],
)
def test_strided_views_are_read_and_filled(view):
    whole = textured(60, 80, "cmyk").pixels
    whole.flags.writeable = False
    picture = Picture(view(whole), "rgb", 255)
    result = encoded(picture)
    assert result.streams == encoded(replace(picture, pixels=picture.pixels.copy())).streams
    out = decoded(result.streams, picture, out=view(np.zeros_like(whole)))
    assert np.array_equal(out, result.decoded)


def test_a_file_keeps_its_alpha_and_reports_its_psnr():
    picture = textured(20, 30, alpha=True)
    result = compressed(picture, "learned")
    pixels = cabaccli.decode(result.data)
    assert result.transform == "adaptive"
    assert np.array_equal(pixels[..., 3], picture.pixels[..., 3])
    visible = picture.pixels[..., 3] > 0
    assert result.psnr == psnr(pixels[visible, :3], picture.pixels[visible, :3], 255)


@pytest.mark.parametrize("build", instruction_sets()[1:])
@pytest.mark.parametrize(
    ("picture", "settings"),
    [
        (textured(100, 75), {}),
        (textured(70, 70, "grey"), {"tune": "psnr", "effort": MAX_EFFORT}),
        (noise(40, 40, "cmyk", 65535), {"q": MIN_Q, "effort": MIN_EFFORT}),
    ],
)
def test_every_build_gives_the_same_bytes_and_pixels(monkeypatch, build, picture, settings):
    monkeypatch.setenv("CABAC_SIMD", instruction_sets()[0])
    fastest = encoded(picture, **settings)
    monkeypatch.setenv("CABAC_SIMD", build)
    assert encoded(picture, **settings).streams == fastest.streams
    assert np.array_equal(decoded(fastest.streams, picture), fastest.decoded)
