import io

import numpy as np
import pytest
import tifffile
from image_files import noise, opened, read, saved, through_cabac, tiff_of, written
from PIL import Image

from cabaccli import UnsupportedError, images

PHOTOMETRICS = {"grey": ("minisblack", 1), "rgb": ("rgb", 3), "cmyk": ("separated", 4)}


@pytest.mark.parametrize("order", "<>")
@pytest.mark.parametrize("max_value", [255, 65535])
@pytest.mark.parametrize("alpha", [False, True])
@pytest.mark.parametrize("colour", PHOTOMETRICS)
def test_every_layout_comes_back(colour, alpha, max_value, order):
    photometric, channels = PHOTOMETRICS[colour]
    samples = noise(channels + alpha, max_value)
    picture = read(tiff_of(samples, photometric=photometric, extrasamples=[2] * alpha, byteorder=order))
    assert (picture.colour, picture.max_value, picture.has_alpha) == (colour, max_value, alpha)
    assert np.array_equal(picture.pixels, samples)
    assert np.array_equal(through_cabac(picture).pixels, samples)
    assert np.array_equal(np.atleast_3d(tifffile.imread(io.BytesIO(written(picture, "tiff")))), samples)


@pytest.mark.parametrize(
    "options", [{"tile": (16, 16)}, {"bigtiff": True}, {"compression": "lzw", "predictor": 2}]
)
def test_storage_options_make_no_difference(options):
    picture = read(tiff_of(noise(3), **options))
    assert np.array_equal(picture.pixels, noise(3))
    assert np.array_equal(opened(written(picture, "tiff")), noise(3))


def test_planes_are_interleaved_and_their_old_shape_is_forgotten():
    picture = read(tiff_of(np.moveaxis(noise(3), 2, 0), photometric="rgb", planarconfig="separate"))
    assert np.array_equal(tifffile.imread(io.BytesIO(written(picture, "tiff"))), noise(3))


@pytest.mark.parametrize("depth", [2, 4, 12])
def test_odd_depths_keep_their_values(depth):
    samples = noise(1, 2**depth - 1)
    picture = read(tiff_of(samples, bitspersample=depth))
    assert picture.max_value == 2**depth - 1 and np.array_equal(picture.pixels, samples)
    assert np.array_equal(tifffile.imread(io.BytesIO(written(picture, "tiff"))), samples[..., 0])


@pytest.mark.parametrize(
    ("mode", "compression"),
    [("1", "group4"), ("1", "raw"), ("P", "tiff_lzw"), ("LAB", "raw"), ("CMYK", "packbits"), ("LA", "raw")],
)
def test_pillow_sees_the_same_image_again(mode, compression):
    image = Image.fromarray(noise(3)).convert(mode)
    restored = opened(written(read(saved(image, "TIFF", compression=compression)), "tiff"))
    assert restored.mode == mode and restored.tobytes() == image.tobytes()
    assert restored.getpalette() == opened(saved(image, "TIFF")).getpalette()


@pytest.mark.parametrize("mode", ["L", "RGB", "YCbCr", "CMYK"])
def test_jpeg_compressed_files_look_as_in_pillow(mode):
    data = saved(Image.fromarray(noise(3)).convert(mode), "TIFF", compression="jpeg")
    expected = np.atleast_3d(opened(data).convert("RGB" if mode == "YCbCr" else mode))
    assert np.abs(read(data).pixels - expected.astype(int)).max() <= 2


def test_ycbcr_is_converted_with_a_warning():
    warnings = []
    picture = read(saved(Image.fromarray(noise(3)).convert("YCbCr"), "TIFF"), warn=warnings.append)
    assert "YCbCr" in warnings[0] and np.abs(picture.pixels - noise(3).astype(int)).max() <= 3


def test_neutral_lab_is_mid_range_and_white_is_zero_is_inverted():
    assert read(saved(Image.new("RGB", (1, 1), "white").convert("LAB"), "TIFF")).pixels.tolist() == [
        [[255, 128, 128]]
    ]
    assert np.array_equal(read(tiff_of(noise(1), photometric="miniswhite")).pixels, 255 - noise(1))


def test_a_palette_of_16_bits_keeps_them():
    colours = noise(3, 65535, 1, 256)[0]
    picture = read(tiff_of(noise(1), photometric="palette", colormap=colours.T))
    assert np.array_equal(picture.pixels, colours[noise(1)[..., 0]])


def test_premultiplied_alpha_stays_so_in_tiff_and_is_undone_elsewhere():
    samples = np.array([[[10, 20, 51, 51], [0, 0, 0, 0]]], np.uint8)
    picture = read(tiff_of(samples, photometric="rgb", extrasamples=[1]))
    assert images.default_format(picture) == "tiff" and not images.can_hold("png", picture)
    page = tifffile.TiffFile(io.BytesIO(written(picture, "tiff"))).pages[0]
    assert page.extrasamples == (1,) and np.array_equal(page.asarray(), samples)
    warnings = []
    assert opened(written(picture, "png", warnings.append)).getpixel((0, 0)) == (50, 100, 255, 51)
    assert "premultiplied" in warnings[0]


def test_private_tags_are_kept():
    data = tiff_of(
        noise(1), description="survey", metadata=None, extratags=[(33550, "d", 3, (0.5, 2, 0), True)]
    )
    tags = tifffile.TiffFile(io.BytesIO(written(read(data), "tiff"))).pages[0].tags
    assert tags[33550].value == (0.5, 2, 0) and tags[270].value == "survey"


@pytest.mark.parametrize(
    ("dtype", "channels", "cause"),
    [
        ("f4", 1, "floating-point"),
        ("f2", 1, "floating"),
        ("i2", 1, "signed"),
        ("u4", 1, "32 bits"),
        ("u1", 6, "6 ch"),
    ],
)
def test_what_a_picture_cannot_hold_is_refused_by_name(dtype, channels, cause):
    with pytest.raises(UnsupportedError, match=f"{cause}.*--exact"):
        read(tiff_of(noise(channels).astype(dtype), photometric="minisblack", planarconfig="contig"))
