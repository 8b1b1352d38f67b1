from pathlib import Path

import numpy as np
import pytest
import reference
from pictures import compressed, textured
from PIL import Image

import cabaccli
from cabaccli import api
from cabaccli.picture import Picture

VISIBLE = np.hypot(*np.mgrid[-45:50, -60:67]) < 30


def cutout(colour="rgb", max_value=255, hidden=None):
    picture = textured(*VISIBLE.shape, colour, max_value, alpha=True)
    picture.pixels[..., -1] = VISIBLE * max_value
    if hidden is not None:
        picture.pixels[~VISIBLE, :-1] = hidden
    return picture


def visible_psnr(first, second):
    return -10 * np.log10(np.mean(((first / 255 - second / 255)[VISIBLE, :-1]) ** 2))


@pytest.mark.parametrize(
    ("colour", "max_value", "scheme"),
    [("rgb", 255, "learned"), ("grey", 65535, "learned"), ("cmyk", 255, "ueg")],
)
def test_hidden_colour_costs_nothing(colour, max_value, scheme):
    busy, black = (compressed(cutout(colour, max_value, hidden), scheme) for hidden in (None, 0))
    assert (busy.data, busy.psnr) == (black.data, black.psnr)
    on_black = Picture(cutout(colour, max_value, 0).pixels[..., :-1], colour, max_value)
    assert api.describe(busy.data)["payload_bytes"] < 1.1 * len(compressed(on_black, scheme).data)


def test_psnr_is_that_of_the_visible_pixels():
    result = compressed(cutout(), psnr=35)
    assert 35 <= result.psnr < 35.2
    assert result.psnr == pytest.approx(visible_psnr(cabaccli.decode(result.data), cutout().pixels))


def test_hidden_colour_does_not_widen_a_dim_pictures_range():
    picture = cutout("grey", 65535)
    picture.pixels[VISIBLE, 0] //= 64
    assert f"to {picture.pixels[VISIBLE, 0].max()}" in compressed(picture).note


def test_lossless_coding_and_a_spare_channel_keep_it():
    picture = cutout()
    assert np.array_equal(cabaccli.decode(compressed(picture, lossless=True).data), picture.pixels)
    picture.metadata["alpha"] = b"unspecified"
    assert api.psnr(cabaccli.decode(compressed(picture).data), picture.pixels, 255) > 35


@pytest.mark.parametrize("shape", [(1, 1), (1, 40), (33, 2)])
def test_pictures_with_one_visible_pixel_or_none(shape):
    pixels = np.full((*shape, 4), (200, 90, 10, 0), np.uint8)
    unseen = compressed(Picture(pixels, "rgb", 255))
    assert unseen.psnr == np.inf and "no colour is kept" in unseen.note
    pixels[-1, -1, 3] = 1
    assert cabaccli.decode(cabaccli.encode(pixels, scheme="ueg"))[-1, -1] == pytest.approx(
        pixels[-1, -1], abs=2
    )


def test_verify_looks_at_the_visible_pixels(cabac):
    pixels = cutout().pixels
    Path("a.cabac").write_bytes(data := cabaccli.encode(pixels))
    Image.fromarray(pixels).save("a.png")
    (record,) = cabac("verify", "a.cabac", "--against", "a.png", "--json").records
    assert record["match"] == "approximate"
    assert record["psnr"] == pytest.approx(visible_psnr(cabaccli.decode(data), pixels), abs=0.01)
    pixels[40:50, 55:65, :3] ^= 128
    Image.fromarray(pixels).save("a.png")
    cabac("verify", "a.cabac", "--against", "a.png").refused("another picture")


@pytest.mark.parametrize("scheme", ["learned", "huffpos"])
def test_premultiplied_colour_stays_within_alpha(scheme):
    picture = cutout(hidden=0)
    picture.pixels[:, 60:] //= 3
    picture.metadata["alpha"] = b"premultiplied"
    result = compressed(picture, scheme, q=20)
    decoded, content = cabaccli.decode(result.data), reference.decode(result.data)
    assert (content > content[..., 3:]).any()
    assert np.array_equal(decoded, np.minimum(content, content[..., 3:]))
    assert result.psnr == pytest.approx(visible_psnr(decoded, picture.pixels))
