from dataclasses import replace

import numpy as np
import pytest
from adaptive_cases import decoded, encoded, specified, white
from pictures import textured
from PIL import Image

from cabaccli.codec.core import pipeline
from cabaccli.codec.lossy.adaptive import segment
from cabaccli.codec.lossy.adaptive.parameters import MAX_AXIS, MAX_BASE_STEP, NO_FILTER, Parameters
from cabaccli.codec.lossy.adaptive.segment import SUPERBLOCK, band_rows
from cabaccli.errors import CorruptError, NewerVersionError
from cabaccli.picture import Picture

PICTURE = textured(20, 28)


@pytest.fixture
def small_segments(monkeypatch):
    monkeypatch.setattr(pipeline, "ONE_SEGMENT_PIXELS", 1)
    monkeypatch.setattr(pipeline, "SEGMENT_PIXELS", 1)


@pytest.fixture(scope="module")
def streams():
    return encoded(PICTURE).streams


def with_parameters(streams, **changes):
    parameters = replace(Parameters.from_bytes(streams.parameters, 3), **changes)
    return replace(streams, parameters=parameters.to_bytes())


@pytest.mark.parametrize(("height", "colour"), [(65, "rgb"), (78, "grey"), (84, "cmyk"), (150, "rgb")])
def test_bands_are_filtered_as_one_picture(small_segments, height, colour):
    picture = textured(height, 20, colour, 65535)
    result = encoded(picture, q=24)
    assert len(result.streams.segments) == -(-height // SUPERBLOCK)
    assert np.array_equal(decoded(result.streams, picture), result.decoded)
    assert np.array_equal(specified(result.streams, picture), result.decoded)


def test_the_filter_lowers_the_error(samples):
    picture = Picture(np.asarray(Image.open(samples / "diagram.png").convert("RGB"))[:256, :256], "rgb", 255)
    result = encoded(picture, q=16, tune="psnr")
    unfiltered = decoded(with_parameters(result.streams, filter_model=NO_FILTER), picture)
    errors = [
        np.square(pixels - picture.pixels.astype(float)).sum() for pixels in (result.decoded, unfiltered)
    ]
    assert errors[0] < errors[1]


@pytest.mark.parametrize("q", [8, 32])
def test_the_filter_draws_no_frame_around_a_flat_picture(q):
    picture = Picture(np.full((64, 64, 3), 77, np.uint8), "rgb", 255)
    assert np.ptp(encoded(picture, q=q).decoded, axis=(0, 1)).max() <= 1 + q // 16


def test_seams_have_no_more_error_than_other_superblock_borders(request):
    picture = textured(512, 256)
    whole = encoded(picture, q=16)
    request.getfixturevalue("small_segments")
    banded = encoded(picture, q=16)
    assert (len(whole.streams.segments), len(banded.streams.segments)) == (1, 8)
    seams = np.add.outer(np.arange(SUPERBLOCK, 512, SUPERBLOCK), [-2, -1, 0, 1])
    before, after = (
        np.square(one.decoded - picture.pixels.astype(float))[seams].mean() for one in (whole, banded)
    )
    assert after < 1.1 * before


def test_threads_change_neither_bytes_nor_pixels(small_segments):
    picture = textured(400, 40)
    alone, together = encoded(picture), encoded(picture, threads=4)
    assert alone.streams == together.streams
    assert np.array_equal(together.decoded, alone.decoded)
    assert np.array_equal(decoded(alone.streams, picture, threads=3), alone.decoded)


def test_the_encoders_bands_are_never_too_large():
    sides = np.unique(np.geomspace(1, 1 << 20, 80).astype(int)).tolist()
    for height in [*sides, 65, 129, 193, 321]:
        for width in sides:
            if height * width <= 1 << 32:
                assert (
                    band_rows(height, width, pipeline.segment_count(height, width, SUPERBLOCK))[-1].stop
                    == height
                )


def test_a_huge_band_is_refused_before_it_is_allocated(streams):
    huge = Picture(np.broadcast_to(np.uint8(0), (1 << 20, 1 << 20, 3)), "rgb", 255)
    with pytest.raises(CorruptError, match="too large"):
        decoded(streams, huge, out=huge.pixels)
    with pytest.raises(ValueError, match="too large"):
        specified(streams, huge)


def test_the_limit_on_bands_is_exact():
    assert band_rows(1024, segment.MAX_BAND_PIXELS // 1024, 1) == [slice(0, 1024)]
    with pytest.raises(CorruptError):
        band_rows(1025, segment.MAX_BAND_PIXELS // 1024, 1)


def changed_bytes(data, at, new):
    return data[:at] + new + data[at + len(new) :]


DAMAGE = {
    "empty payload": lambda s: {"segments": [b""]},
    "half a payload": lambda s: {"segments": [s.segments[0][: len(s.segments[0]) // 2]]},
    "a byte short": lambda s: {"segments": [s.segments[0][:-1]]},
    "a zero more": lambda s: {"segments": [s.segments[0] + b"\0"]},
    "eight bytes more": lambda s: {"segments": [s.segments[0] + b"trailing"]},
    "no segment": lambda s: {"segments": []},
    "a segment more": lambda s: {"segments": s.segments * 2},
    "a codebook": lambda s: {"codebooks": [b""]},
    "no parameters": lambda s: {"parameters": b""},
    "short parameters": lambda s: {"parameters": s.parameters[:-1]},
    "long parameters": lambda s: {"parameters": s.parameters + b"\0"},
    "unknown flag": lambda s: {"parameters": changed_bytes(s.parameters, 2, b"\2")},
    "no step": lambda s: {"parameters": changed_bytes(s.parameters, 3, bytes(3))},
    "huge step": lambda s: {
        "parameters": changed_bytes(s.parameters, 9, (MAX_BASE_STEP + 1).to_bytes(3, "little"))
    },
    "long axis": lambda s: {"parameters": s.parameters[:-2] + (MAX_AXIS + 1).to_bytes(2, "little")},
    "long negative axis": lambda s: {"parameters": s.parameters[:-2] + b"\0\x80"},
}


@pytest.mark.parametrize("damage", DAMAGE)
def test_damage_is_refused(streams, damage):
    damaged = replace(streams, **DAMAGE[damage](streams))
    with pytest.raises(CorruptError):
        decoded(damaged, PICTURE)
    with pytest.raises(ValueError):
        specified(damaged, PICTURE)


def test_a_payload_for_a_smaller_picture_is_refused(streams):
    with pytest.raises(CorruptError):
        decoded(streams, white(1000, 1000))


@pytest.mark.parametrize("change", [{"model": 0}, {"model": 200}, {"filter_model": 200}])
def test_an_unknown_model_needs_a_newer_version(streams, change):
    with pytest.raises(NewerVersionError, match="model"):
        decoded(with_parameters(streams, **change), PICTURE)
    with pytest.raises(ValueError, match="model"):
        specified(with_parameters(streams, **change), PICTURE)
