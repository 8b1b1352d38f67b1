import numpy as np
import pytest
from pictures import compressed

import cabaccli
from cabaccli import format
from cabaccli.picture import Picture


def deep(values, max_value=65535):
    return Picture(np.rint(values).astype(np.uint16), "rgb" if values.shape[2] == 3 else "grey", max_value)


def quality(picture, result, peak):
    error = np.atleast_3d(cabaccli.decode(result.data)) - picture.pixels.astype(float)
    return 10 * np.log10(peak**2 / np.mean(error**2))


@pytest.mark.parametrize("scheme", ["huffpos", "learned"])
@pytest.mark.parametrize(
    ("channels", "black", "span", "outliers"),
    [
        (3, 0, 4095, None),
        (1, 60, 540, None),
        (3, 30000, 900, None),
        (1, 100, 700, "hot"),
        (1, 9000, 800, "fill"),
    ],
)
def test_a_dim_picture_gets_the_quality_of_a_stretched_one(scene, scheme, channels, black, span, outliers):
    values = scene[..., :channels] - scene[..., :channels].min()
    values /= values.max()
    dim, stretched = deep(black + span * values), deep(65535 * values)
    if outliers == "hot":
        dim.pixels[5::30, 5::40, 0] = np.linspace(20000, 65535, 4)
    elif outliers == "fill":
        dim.pixels[-16:] = stretched.pixels[-16:] = 0
    result, model = compressed(dim, scheme), compressed(stretched, scheme)
    assert quality(dim, result, span) == pytest.approx(quality(stretched, model, 65535), abs=1.5)
    assert result.psnr == pytest.approx(quality(dim, result, span), abs=1 if outliers else 0.01)
    assert outliers or len(result.data) < 1.2 * len(model.data)
    assert format.read(result.data).curve is None  # so release 1.0 reads it


def test_psnr_and_size_are_met_on_the_pictures_range(scene):
    picture = deep(1000 + 600 * scene)
    assert 40 <= quality(picture, compressed(picture, psnr=40), 600) < 40.2
    for size in (2000, 9000):
        assert 0.97 * size <= len(compressed(picture, size=size).data) <= size


@pytest.mark.parametrize("options", [{}, {"psnr": 60}, {"scheme": "learned"}])
def test_a_range_too_narrow_for_any_step_is_kept_whole(scene, options):
    picture = deep(500 + 30 * scene)
    assert np.array_equal(cabaccli.decode(compressed(picture, **options).data), picture.pixels)


def test_a_dark_8_bit_picture_is_meant_to_be_dark(scene):
    picture = Picture((60 * scene).astype(np.uint8), "rgb", 255)
    result = compressed(picture)
    assert format.read(result.data).header.q == 8
    assert result.psnr == pytest.approx(quality(picture, result, 255))


def test_max_value_states_the_range(scene):
    pixels = deep(2500 * scene).pixels
    data = cabaccli.encode(pixels, psnr=40, max_value=4095, scheme="huffpos")
    error = cabaccli.decode(data) - pixels.astype(float)
    assert 40 <= 10 * np.log10(4095**2 / np.mean(error**2)) < 40.2
    assert format.read(data).header.bit_depth == 12


@pytest.mark.parametrize("max_value", [0, 99, 256, 65536, 200.5, True, "255"])
def test_a_wrong_max_value_is_refused(max_value):
    with pytest.raises(cabaccli.CabacError, match="max_value"):
        cabaccli.encode(np.full((4, 4), 100, np.uint8), max_value=max_value)
