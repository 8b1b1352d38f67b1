import numpy as np
import pytest
from scipy.ndimage import gaussian_filter

import cabaccli
from cabaccli.files.quality.banding import grain_factor


def ramp(channels, grain, black=12):
    y, x = np.mgrid[:96, :128]
    noise = np.random.default_rng(0).normal(0, grain, (96, 128, channels))
    return np.rint((black + np.hypot(x, y) / 10)[..., None] + noise).astype(np.uint8)


@pytest.mark.parametrize(("channels", "grain"), [(1, 0.3), (3, 0.5), (1, 1.0)])
def test_a_dark_gradient_gets_no_bands(channels, grain):
    pixels = ramp(channels, grain)
    error = np.atleast_3d(cabaccli.decode(cabaccli.encode(pixels))) - pixels.astype(float)
    # Bands are a sawtooth of one level, which keeps a deviation of 0.2 through this blur.
    assert gaussian_filter(error, (1.5, 1.5, 0)).std() < 0.14


def test_other_pictures_keep_their_step(scene):
    flat = np.full((64, 64, 1), 20, np.uint8)
    for pixels in (
        (scene * 80).astype(np.uint8),
        ramp(3, 0),
        ramp(3, 5),
        ramp(3, 0.5, black=180),
        flat,
        flat[:9],
    ):
        assert grain_factor(pixels) == 1
