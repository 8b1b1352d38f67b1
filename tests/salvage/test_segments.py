"""Damage past mending. What is called lost is grey, and all else is as in the sound file."""

import io
import random

import exact_cases
import numpy as np
import pytest
from damage import small_segments, spoilt, spoilt_in
from exact_cases import saved, scene
from framing import pieces_of, version_of
from image_files import camera_exif
from jpeg_cases import cases as jpeg_cases
from pictures import compressed, textured, with_header
from PIL import Image, ImageOps

import cabaccli
from cabaccli import format
from cabaccli.codec.core.pipeline import Workers
from cabaccli.codec.jpeg.partial import PackedJpeg
from cabaccli.errors import CabacError, CorruptError
from cabaccli.exact import cutting, packing
from cabaccli.exact.finders import rasters, streams
from cabaccli.images import read_picture
from cabaccli.images.metadata.png_chunks import colour_chunks
from cabaccli.options import DEFAULT_MAX_PIXELS
from cabaccli.salvage import salvage

HEIGHT, WIDTH = 256, 40
# The post-filter, and a JPEG's upsampling of chroma, reach this many rows into the next band.
SEAM = 8
PIPELINES = {
    "adaptive": {"scheme": "learned", "effort": 1},
    "dct8-learned": {"scheme": "learned", "transform": "dct8"},
    "dct8-huffpos": {},
    "predictive": {"lossless": True},
    "tiles": {"scheme": "learned", "lossless": True, "effort": 1},
}


def coded(picture, **options):
    with small_segments():
        return compressed(picture, **options).data


def check(salvaged, truth, seam=0, grey=128):
    """Returns the rows that are lost."""
    pixels = salvaged.content.pixels
    lost, near = np.zeros((2, *pixels.shape[:2]), bool)
    for top, bottom in salvaged.lost_rows:
        for left, right in salvaged.lost_columns or [(0, pixels.shape[1] - 1)]:
            lost[top : bottom + 1, left : right + 1] = True
            near[max(top - seam, 0) : bottom + 1 + seam, max(left - seam, 0) : right + 1 + seam] = True
    truth = np.atleast_3d(truth)
    assert salvaged.outcome == "partial" and not near.all()
    assert (pixels[lost][:, :3] == grey).all()
    assert np.array_equal(pixels[~near], truth[~near])
    assert np.abs(pixels[~lost].astype(int) - truth[~lost]).max() < grey / 2
    return salvaged.lost_rows


@pytest.mark.parametrize("name", PIPELINES)
def test_a_damaged_band_is_grey_and_a_cut_file_keeps_its_top(name):
    data = coded(textured(HEIGHT, WIDTH), **PIPELINES[name])
    segments, truth, seam = (
        format.read(data).streams.segments,
        cabaccli.decode(data),
        SEAM * (name == "adaptive"),
    )
    second = segments[len(segments) // 4]
    for threads in (1, 3):
        assert check(salvage(spoilt_in(data, second), threads), truth, seam) == [(64, 127)]
    assert check(salvage(data[: data.index(segments[len(segments) // 2]) + 9]), truth, seam) == [(128, 255)]


def test_the_pixel_coders_bands_as_in_release_1_0():
    picture = textured(HEIGHT, WIDTH, "grey")
    picture.pixels &= 0xC0
    data = coded(picture, scheme="learned", lossless=True, effort=8)
    assert version_of(data) == 1
    salvaged = salvage(spoilt_in(data, format.read(data).streams.segments[2]))
    assert check(salvaged, picture.pixels) == [(128, 191)]


def test_a_picture_under_a_tone_curve():
    picture = textured(HEIGHT, WIDTH, alpha=True)
    picture.metadata = {"png.colour": colour_chunks(primaries=1, transfer=8)}
    data = coded(picture)
    assert format.read(data).curve
    salvaged = salvage(spoilt_in(data, format.read(data).streams.segments[0]))
    assert check(salvaged, cabaccli.decode(data)) == [(0, 63)]
    assert (salvaged.content.pixels[:64, :, 3] == 255).all()


def test_lost_alpha_costs_no_colour():
    data = coded(textured(HEIGHT, WIDTH, alpha=True))
    truth, body = cabaccli.decode(data), bytes(dict(format.split_chunks(data))[format.ALPHA])
    one_band = spoilt_in(data, format.read(data).alpha.segments[3])
    for altered, top in ((one_band, 192), (spoilt(data, data.index(body), 3), 0)):
        salvaged, expected = salvage(altered), truth.copy()
        expected[top:, :, 3] = 255
        assert salvaged.lost_rows == [(top, 255)] and "opaque" in salvaged.in_words()
        assert np.array_equal(salvaged.content.pixels, expected)


def test_lost_metadata_costs_no_sample():
    picture = textured(8, 8)
    picture.metadata = {"comment": b"some words about it"}
    salvaged = salvage(spoilt_in(compressed(picture, lossless=True).data, b"some words"))
    assert salvaged.is_whole and "metadata is lost" in salvaged.in_words()
    assert np.array_equal(salvaged.content.pixels, picture.pixels) and not salvaged.content.metadata


def test_damage_that_no_segment_shows_is_not_called_sound():
    salvaged = salvage(with_header(compressed(textured(8, 8)).data, checksum=0))
    assert salvaged.outcome == "unlocated" and "may be wrong" in salvaged.in_words()


def test_nothing_is_made_up():
    data = compressed(textured(30, 30), "learned", effort=1).data
    for altered, words in (
        (spoilt(data, len(data) - 50), "every segment"),
        (spoilt(data, 12), "header is lost"),
    ):
        with pytest.raises(CorruptError, match=words):
            salvage(altered)


@pytest.mark.parametrize("scheme", ["learned", "huffpos"])
@pytest.mark.parametrize(
    "options", [{}, {"progressive": True, "exif": camera_exif(6)}], ids=["plain", "turned"]
)
def test_a_jpeg_keeps_the_pixels_of_its_sound_bands(scheme, options, monkeypatch):
    monkeypatch.setattr("cabaccli.codec.jpeg.packing._plain_may_win", lambda *_: False)
    jpeg = saved(textured(HEIGHT, 64).pixels, "JPEG", quality=90, **options)
    with small_segments(HEIGHT * 32):
        data = cabaccli.pack_jpeg(jpeg, scheme=scheme)
    salvaged = salvage(spoilt_in(data, format.read(data).streams.segments[1 if scheme == "learned" else 2]))
    check(salvaged, np.asarray(ImageOps.exif_transpose(Image.open(io.BytesIO(jpeg)))), SEAM)
    ((first, last),) = salvaged.lost_columns if options else salvaged.lost_rows
    assert (last == HEIGHT - 1 if options else first == 0) and last - first < HEIGHT // 2


def test_a_large_jpeg_loses_whole_swaths():
    jpeg = saved(textured(512, 300).pixels, "JPEG", quality=90)
    with small_segments(40_000):
        data = cabaccli.pack_jpeg(jpeg)
    salvaged = salvage(spoilt_in(data, format.read(data).streams.segments[2]))
    assert check(salvaged, np.asarray(Image.open(io.BytesIO(jpeg))), SEAM) == [(128, 255)]


@pytest.mark.parametrize("name", ["baseline", "cmyk", "grey", "progressive restarts", "dnl", "no tables"])
def test_a_rewritten_jpeg_has_the_same_pixels(name):
    jpeg = {key.replace(",", ""): value for key, value in jpeg_cases().items()}[name]
    contents = format.read(cabaccli.pack_jpeg(jpeg))
    packed = PackedJpeg(contents.streams, "learned", len(jpeg), DEFAULT_MAX_PIXELS)
    packed.decode(Workers(1))
    assert np.array_equal(read_picture(packed.rewritten(packed.images[0])).pixels, read_picture(jpeg).pixels)


PHOTO = scene(height=HEIGHT, width=WIDTH)
IMAGE_FILES = {
    "png": lambda: saved(PHOTO, "PNG"),
    "png-palette": lambda: saved(Image.fromarray(PHOTO).quantize(200), "PNG", compress_level=0),
    "bmp": lambda: saved(PHOTO, "BMP"),
    "ppm": lambda: saved(PHOTO, "PPM"),
    "gif": lambda: saved(scene(1, height=HEIGHT, width=WIDTH)[..., 0], "GIF"),
    "tiff-lzw": lambda: saved(PHOTO, "TIFF", compression="tiff_lzw", tiffinfo={317: 2}, strip_size=3000),
    "tiff-packbits": lambda: saved(PHOTO, "TIFF", compression="packbits"),
    "tiff-tiles": lambda: exact_cases.tiff_of(PHOTO, photometric="rgb", tile=(48, 32), compression="zlib"),
}


@pytest.mark.parametrize("name", IMAGE_FILES)
def test_an_exact_image_file_gives_its_picture(name):
    original = IMAGE_FILES[name]()
    with small_segments():
        data = cabaccli.pack(original, effort=1)
    truth = np.asarray(Image.open(io.BytesIO(original)).convert("RGB"))
    ((top, bottom),) = check(salvage(spoilt(data, len(data) * 2 // 3, 2)), truth)
    assert bottom - top < 64
    ((top, bottom),) = check(salvage(data[: len(data) * 2 // 3]), truth)
    assert (top == 0) if name == "bmp" else (bottom == HEIGHT - 1)  # a BMP's rows run upwards


def test_a_png_of_several_pieces(monkeypatch):
    for module in (cutting, packing, rasters, streams):
        monkeypatch.setattr(module, "PIECE_BYTES", 200_000)
    monkeypatch.setattr(streams, "PART_BYTES", 150_000)
    pixels = scene(height=1000, width=200)
    data = cabaccli.pack(saved(pixels, "PNG"), effort=1)
    first, second, *_ = (body for _, body in pieces_of(data))
    ((top, bottom),) = check(salvage(spoilt_in(data, second)), pixels)
    assert 0 < top < bottom < 999
    ((cut_at, bottom),) = check(salvage(data[: data.index(first) + len(first) + 9]), pixels)
    assert 0 < cut_at <= top and bottom == 999


def test_another_exact_file_has_no_picture_to_give():
    original = exact_cases.CASES["dicom"]()
    data = cabaccli.pack(original, effort=1)
    assert b"".join(salvage(data[:-3]).content.blocks) == original
    with pytest.raises(CorruptError, match="holds no picture"):
        salvage(spoilt(data, len(data) // 2), wants_picture=lambda head: True)


@pytest.mark.parametrize("dtype", ["u2", ">f4", "c8"])
def test_an_array_has_gaps(dtype):
    array = scene(1, 4095, HEIGHT, WIDTH)[..., 0].astype(dtype)
    with small_segments():
        data = cabaccli.encode_array(array, effort=1)
    salvaged, expected = salvage(data[:-100]), array.copy()
    expected[192:] = 0 if dtype == "u2" else np.nan
    assert salvaged.lost_rows == [(192, 255)] and salvaged.content.dtype == array.dtype
    assert np.array_equal(salvaged.content, expected, equal_nan=True)


@pytest.mark.parametrize("name", ["png-zlib", "tiff-lzw", "fax-group-3", "gif", "tiff-jpeg", "jpeg"])
def test_damage_to_a_small_file_is_never_called_whole_unless_it_is(name):
    original = exact_cases.CASES.get(name, exact_cases.jpeg)()
    data, generator = cabaccli.pack(original, effort=1), random.Random(1)
    outcomes = set()
    for at in [12, len(data) - 2, *(generator.randrange(len(data)) for _ in range(20))]:
        try:
            salvaged = salvage(generator.choice([data[:at], spoilt(data, at, 2)]))
        except CabacError:
            outcomes.add("refused")
        else:
            outcomes.add(salvaged.outcome)
            assert not salvaged.is_whole or b"".join(salvaged.content.blocks) == original
    assert "whole" in outcomes and len(outcomes) > 1
