import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from pictures import compressed, textured, with_streams
from PIL import Image

import cabaccli
from cabaccli import api, format
from cabaccli.codec.schemes import TABLE_SCHEMES, scheme_named
from cabaccli.errors import CorruptError
from cabaccli.images import read_picture
from cabaccli.picture import COLOUR_CHANNELS, Picture


@pytest.mark.parametrize("scheme", TABLE_SCHEMES)
@pytest.mark.parametrize("dtype", [np.uint8, np.uint16])
def test_every_scheme_restores_noise(scheme, dtype):
    pixels = np.random.default_rng(0).integers(0, np.iinfo(dtype).max, (40, 40, 4), dtype, endpoint=True)
    data = cabaccli.encode(pixels, lossless=True, scheme=scheme, verify=False)
    assert np.array_equal(cabaccli.decode(data), pixels)


@given(
    st.tuples(st.integers(1, 12), st.integers(1, 12)),
    st.sampled_from(list(COLOUR_CHANNELS)),
    st.booleans(),
    st.sampled_from([1, 2, 254, 255, 256, 1000, 65534, 65535]),
)
def test_extreme_samples_come_back_at_any_depth(shape, colour, alpha, max_value):
    choices = np.array([0, 1, max_value // 2, max_value], np.min_scalar_type(max_value))
    pixels = np.random.default_rng(0).choice(choices, (*shape, COLOUR_CHANNELS[colour] + alpha))
    data = compressed(Picture(pixels, colour, max_value), lossless=True, verify=False).data
    assert np.array_equal(api.decompress(data).pixels, pixels)


def test_deep_residuals_are_split_so_that_ecb_is_never_hopeless():
    pixels = np.random.default_rng(0).integers(0, 1 << 16, (200, 200), np.uint16)
    data = cabaccli.encode(pixels, lossless=True, scheme="ecb")
    assert format.read(data).streams.parameters == b"\x08"
    assert format.read(compressed(textured(40, 40), lossless=True).data).streams.parameters == bytes(3)


@pytest.mark.parametrize(("high", "low"), [(0, 4), (0, -1), (1 << 30, 0), (32, 0), (-33, 3)])
def test_split_residuals_out_of_range_are_refused(high, low):
    data = compressed(textured(1, 1, "grey"), lossless=True).data
    planes = [scheme_named("huffpos").encode([symbol]) for symbol in (high, low)]
    codebooks, segments = [plane.codebook for plane in planes], [plane.payload for plane in planes]
    with pytest.raises(CorruptError, match="out of range"):
        api.decompress(with_streams(data, parameters=b"\2", codebooks=codebooks, segments=segments))


def test_the_deep_pngsuite_files_come_back_under_ecb(public_images):
    paths = list(public_images.glob("pngsuite/bas*16.png"))
    assert paths
    for picture in map(read_picture, paths):
        data = compressed(picture, "ecb", lossless=True, verify=False).data
        assert np.array_equal(api.decompress(data).pixels, picture.pixels)


def test_rate_on_kodak(public_images):
    images = [np.asarray(Image.open(path)) for path in sorted(public_images.glob("kodak/*.png"))]
    sizes = [len(cabaccli.encode(pixels, lossless=True, scheme="huffpos", verify=False)) for pixels in images]
    assert 8 * np.mean(sizes) / (768 * 512) <= 10.3
