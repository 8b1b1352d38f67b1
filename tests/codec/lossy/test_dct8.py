import numpy as np
import pytest
import reference
import reference.dct8
from pictures import compressed, textured
from PIL import Image
from scipy.fft import dctn

import cabaccli
from cabaccli import api
from cabaccli.codec.core.pipeline import Settings
from cabaccli.codec.core.zigzag import ZIGZAG
from cabaccli.codec.lossy.dct8.transform import Transform
from cabaccli.errors import LimitError
from cabaccli.options import MAX_Q, MIN_Q, SCHEMES
from cabaccli.picture import Picture


def test_the_scan_is_that_of_jpeg():
    assert ZIGZAG[:10].tolist() == [0, 1, 8, 16, 9, 2, 3, 10, 17, 24]
    assert ZIGZAG.tolist() == reference.dct8.ZIGZAG


def test_levels_are_those_of_the_study():
    pixels = textured(16, 24).pixels
    bt601 = [[0.299, 0.587, 0.114], [-0.168736, -0.331264, 0.5], [0.5, -0.418688, -0.081312]]
    blocks = ((pixels - 128.0) @ np.transpose(bt601)).reshape(2, 8, 3, 8, 3).transpose(4, 0, 2, 1, 3)
    exact = dctn(blocks, axes=(3, 4), norm="ortho").reshape(3, 2, 3, 64)[..., ZIGZAG] / 2.5
    levels = Transform("rgb", 255, Settings("huffpos", 2.5), ZIGZAG).quantize(pixels)
    assert np.abs(levels - exact).max() < 0.501


@pytest.mark.parametrize("scheme", SCHEMES)
def test_every_scheme_gives_the_same_pixels(scheme):
    picture = textured(11, 18)
    data = compressed(picture, scheme, transform="dct8").data
    expected = cabaccli.decode(compressed(picture).data)
    assert np.array_equal(cabaccli.decode(data), expected)
    assert np.array_equal(reference.decode(data), expected)


@pytest.mark.parametrize("shape", [(1, 1), (1, 9), (9, 1), (7, 7), (8, 16), (17, 15)])
def test_any_size_works_and_the_psnr_reported_is_the_decoded_one(shape):
    picture = textured(*shape)
    result = compressed(picture, q=4)
    assert result.psnr == api.psnr(cabaccli.decode(result.data), picture.pixels, 255) > 40


@pytest.mark.parametrize("max_value", [1000, 4095, 65535])
def test_one_step_means_one_quality_at_any_depth(max_value):
    deep, plain = compressed(textured(64, 64, max_value=max_value)), compressed(textured(64, 64))
    assert deep.psnr == pytest.approx(plain.psnr, abs=0.2)
    assert len(deep.data) == pytest.approx(len(plain.data), rel=0.02)


@pytest.mark.parametrize("max_value", [255, 65535])
def test_the_extreme_steps_work_on_extreme_samples(max_value):
    corners = np.random.default_rng(0).integers(0, 2, (16, 16, 3)) * max_value
    corners[:8, :8] = 0
    picture = Picture(corners.astype(np.min_scalar_type(max_value)), "rgb", max_value)
    finest, coarsest = compressed(picture, q=MIN_Q), compressed(picture, q=MAX_Q)
    assert finest.psnr > 95
    for result in finest, coarsest:
        assert np.array_equal(reference.decode(result.data), cabaccli.decode(result.data))


def test_colours_under_nearly_clear_pixels_are_coded_like_any_others():
    pixels = textured(16, 16, alpha=True).pixels
    pixels[..., 3] = 1
    clear, opaque = (cabaccli.decode(cabaccli.encode(p, scheme="huffpos")) for p in (pixels, pixels[..., :3]))
    assert np.array_equal(clear[..., :3], opaque)


def test_a_hopeless_ecb_job_is_refused():
    noise = np.random.default_rng(0).integers(0, 256, (512, 512), np.uint8)
    with pytest.raises(LimitError, match="huffpos"):
        cabaccli.encode(noise, q=MIN_Q, scheme="ecb")


def test_rate_and_quality_on_kodak(public_images):
    images = [np.asarray(Image.open(path)) for path in sorted(public_images.glob("kodak/*.png"))]
    results = [compressed(Picture(pixels, "rgb", 255)) for pixels in images]
    assert np.mean([8 * len(result.data) / (result.width * result.height) for result in results]) <= 2.95
    assert np.mean([result.psnr for result in results]) >= 40.35
