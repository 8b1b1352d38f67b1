"""A lossless file gives back what the source stored, while the picture's samples stay colours."""

import io

import numpy as np
import png
import pytest
import tifffile
from image_files import camera_exif, noise, opened, read, saved, through_cabac, tiff_of, written
from PIL import Image

from cabaccli import UnsupportedError, api, images
from cabaccli.images.core import twins
from cabaccli.options import Options

TWINS = [9, 9, 9, 5, 6, 7, 9, 9, 9, 9, 9, 9, 5, 6, 7, 1, 2, 3]


def restored_page(data):
    picture = through_cabac(images.strip(read(data)))
    assert images.can_hold("tiff", picture)
    return picture, tifffile.TiffFile(io.BytesIO(written(picture, "tiff"))).pages[0]


def with_twins(indices):
    image = Image.frombytes("P", indices.shape[1::-1], indices.tobytes())
    image.putpalette(TWINS)
    return image


@pytest.mark.parametrize("format", ["png", "tiff", "bmp", "gif"])
@pytest.mark.parametrize("used", [[0, 1, 2, 3, 4, 5], [2, 3], [2, 4]])
def test_entries_that_share_a_colour_stay_apart(format, used):
    image = with_twins(np.array(used, np.uint8)[noise(1, len(used) - 1)])
    picture = through_cabac(read(saved(image, format, optimize=False)))
    assert np.array_equal(picture.pixels, image.convert("RGB")) and images.can_hold(format, picture)
    restored = opened(written(picture, format))
    assert restored.tobytes() == image.tobytes() and restored.getpalette()[: len(TWINS)] == TWINS


def test_twins_turn_with_the_picture():
    data = written(read(saved(with_twins(noise(1, 5)), "PNG", exif=camera_exif(6))), "png")
    assert np.array_equal(list(png.Reader(bytes=data).read()[2]), np.rot90(noise(1, 5)[..., 0], -1))


def test_an_output_that_merges_twins_says_so():
    picture, warnings = read(saved(with_twins(noise(1, 5)), "PNG")), []
    written(picture, "webp", warnings.append)
    assert "share a colour" in warnings[0] and not images.can_hold("webp", picture)


def test_twins_too_large_to_store_are_named(monkeypatch):
    monkeypatch.setattr(twins, "_MAX_BYTES", 10)
    warnings = []
    assert "twins" not in read(saved(with_twins(noise(1, 5)), "PNG"), warn=warnings.append).metadata
    assert "--exact" in warnings[0]


@pytest.mark.parametrize("depth", [1, 4, 8, 16])
@pytest.mark.parametrize(("levels", "scale"), [(3, 257), (255, 256), (255, 1), (65535, 1), (2, 20001)])
def test_a_tiff_palette_comes_back_with_its_indices(depth, levels, scale):
    indices = noise(1, 2**depth - 1)
    colour_map = noise(3, levels, 1, 2**depth)[0].T.astype(np.uint16) * scale
    tag = (320, "H", colour_map.size, colour_map.ravel(), True)
    grey = tiff_of(
        indices.astype(bool) if depth == 1 else indices, bitspersample=depth, photometric=1, extratags=[tag]
    )
    data = bytearray(grey)
    data[tifffile.TiffFile(io.BytesIO(grey)).pages[0].tags[262].valueoffset] = 3
    picture, page = restored_page(bytes(data))
    assert page.photometric == 3 and page.bitspersample == depth
    assert np.array_equal(page.asarray(), indices[..., 0]) and np.array_equal(page.colormap, colour_map)
    if scale == 257:
        assert np.array_equal(picture.pixels / picture.max_value, colour_map.T[indices[..., 0]] / 65535)


@pytest.mark.parametrize("scale", [257, 201])
def test_alpha_beside_a_palette_comes_back(scale):
    colour_map = np.tile(np.arange(256, dtype=np.uint16) // 2 * scale, (3, 1))
    tag = (320, "H", 768, colour_map.ravel(), True)
    grey = tiff_of(noise(2), photometric=1, extrasamples=[2], extratags=[tag])
    data = bytearray(grey)
    data[tifffile.TiffFile(io.BytesIO(grey)).pages[0].tags[262].valueoffset] = 3
    _, page = restored_page(bytes(data))
    assert np.array_equal(page.asarray(), noise(2)) and np.array_equal(page.colormap, colour_map)


def test_a_lookup_table_for_display_stays_beside_the_values():
    table = noise(3, 65535, 1, 256)[0].T
    picture, page = restored_page(tiff_of(noise(1, 65535), imagej=True, colormap=table))
    assert np.array_equal(picture.pixels, noise(1, 65535)) and np.array_equal(
        page.asarray(), picture.pixels[..., 0]
    )
    assert page.photometric == 1 and np.array_equal(page.colormap, table)
    assert images.default_format(picture) == "tiff"


@pytest.mark.parametrize(("max_value", "channels"), [(1, 1), (255, 1), (255, 2), (65535, 1)])
def test_min_is_white_keeps_its_values_and_polarity(max_value, channels):
    stored = noise(channels, max_value)
    data = tiff_of(
        stored.astype(bool) if max_value == 1 else stored, photometric=0, extrasamples=[2] * (channels - 1)
    )
    picture, page = restored_page(data)
    assert np.array_equal(picture.pixels[..., 0], max_value - stored[..., 0])
    assert page.photometric == 0 and np.array_equal(np.atleast_3d(page.asarray()), stored)
    assert images.can_hold("png", picture) == (max_value == 1)


def test_icc_lab_keeps_its_values():
    _, page = restored_page(tiff_of(noise(3), photometric=9))
    assert page.photometric == 9 and np.array_equal(page.asarray(), noise(3))


def test_a_lossy_file_has_no_use_for_indices():
    colour_map = noise(3, 3, 1, 256)[0].T.astype(np.uint16) * 20001
    picture = read(tiff_of(noise(1), photometric="palette", colormap=colour_map))
    assert {"twins", "tiff.palette"} <= picture.metadata.keys()
    stored = api.describe(api.compress_picture(picture, Options(q=8, scheme="huffpos")).data)["metadata"]
    assert not {"twins", "tiff.palette"} & stored.keys()


@pytest.mark.parametrize(
    ("tuple_type", "depth"), [(b"RGB", 4), (b"GRAYSCALE", 2), (b"CMYK", 5), (b"RGB_ALPHA", 4)]
)
def test_a_pam_plane_is_alpha_only_if_the_tuple_type_says_so(tuple_type, depth):
    header = b"P7\nWIDTH 13\nHEIGHT 11\nDEPTH %d\nMAXVAL 255\nTUPLTYPE %s\nENDHDR\n" % (depth, tuple_type)
    data = header + noise(depth).tobytes()
    picture = through_cabac(read(data))
    assert picture.metadata.get("alpha") == (None if b"ALPHA" in tuple_type else b"unspecified")
    assert written(picture, "pam") == data


def test_spare_planes_of_a_grey_pam_are_not_taken_for_colours():
    with pytest.raises(UnsupportedError, match="3 channels are not grey"):
        read(b"P7\nWIDTH 1\nHEIGHT 1\nDEPTH 3\nMAXVAL 255\nTUPLTYPE GRAYSCALE\nENDHDR\nabc")
