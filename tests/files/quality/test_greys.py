"""Greys that are stored as colour, and the greys that `luma` makes."""

import io

import imagecodecs
import numpy as np
import pytest
import reference
from pictures import compressed, textured
from PIL import Image, ImageCms

import cabaccli
from cabaccli import api
from cabaccli.picture import Picture

PRIMARIES = {"whitepoint": [0.3127, 0.329, 1], "primaries": [0.64, 0.33, 1, 0.3, 0.6, 1, 0.15, 0.06, 1]}


@pytest.mark.parametrize(
    ("max_value", "alpha", "options"),
    [(255, False, {}), (65535, True, {}), (255, True, {"psnr": 36}), (255, False, {"transform": "dct8"})],
)
def test_grey_as_rgb_stays_grey_at_the_size_of_one_channel(max_value, alpha, options):
    grey = textured(96, 128, "grey", max_value, alpha).pixels
    rgb = grey[..., [0, 0, 0, 1][: 3 + alpha]]
    data = cabaccli.encode(rgb, **options)
    decoded = cabaccli.decode(data)
    assert decoded.shape == rgb.shape and not np.ptp(decoded[..., :3], axis=2).any()
    assert api.psnr(decoded, rgb, max_value) > 24
    assert len(data) < len(cabaccli.encode(grey, **options)) + 80


@pytest.mark.parametrize("max_value", [255, 65535])
def test_neutral_lab_stays_neutral_in_the_reference_decoder_too(max_value):
    picture = textured(16, 24, "lab", max_value)
    picture.pixels[..., 1:] = (max_value + 1) // 2
    result = compressed(picture, "learned")
    decoded = cabaccli.decode(result.data)
    assert result.mode == "lossy" and np.array_equal(decoded, reference.decode(result.data))
    assert np.array_equal(decoded[..., 1:], picture.pixels[..., 1:])


def test_one_coloured_pixel_is_not_lost():
    pixels = textured(64, 64, "grey").pixels.repeat(3, axis=2)
    pixels[-1, -1] = 0, 0, 255
    assert np.ptp(cabaccli.decode(cabaccli.encode(pixels, q=2))[-1, -1]) > 200


def shown(picture):
    image = Image.fromarray(picture.pixels.squeeze())
    profile, exact = io.BytesIO(picture.metadata["icc"]), ImageCms.Flags.NOOPTIMIZE
    srgb = ImageCms.profileToProfile(image, profile, ImageCms.createProfile("sRGB"), 0, "RGB", flags=exact)
    return np.asarray(srgb, int)


@pytest.mark.parametrize(
    "curve",
    [
        {"gamma": 1.0},
        {"gamma": 1.8},
        {"transferfunction": np.sin(np.linspace(0, np.pi / 2, 256, dtype="f4")) ** 2},
    ],
)
def test_luma_looks_as_bright_as_its_source(curve):
    ramp = np.arange(256, dtype=np.uint8).reshape(16, 16, 1).repeat(3, axis=2)
    source = Picture(ramp, "rgb", 255, {"icc": imagecodecs.cms_profile("rgb", **PRIMARIES, **curve)})
    luma = api.decompress(compressed(source, luma=True, q=0.1).data)
    assert luma.colour == "grey" and np.abs(shown(luma) - shown(source)).max() <= 2


@pytest.mark.parametrize(
    "profile", [ImageCms.ImageCmsProfile(ImageCms.createProfile("sRGB")).tobytes(), b"junk"]
)
def test_luma_needs_no_profile_for_srgb_or_one_that_viewers_ignore(profile):
    assert api.luma_of(Picture(textured(4, 4).pixels, "rgb", 255, {"icc": profile})).metadata == {}
