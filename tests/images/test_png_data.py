"""PNG's image data, judged by three readers that share no code with the writer."""

import io
import zlib

import imagecodecs
import numpy as np
import png
import pytest
from PIL import Image

from cabaccli.images import write_picture
from cabaccli.images.formats.png import png_data
from cabaccli.picture import Picture


def written(pixels, max_value, threads):
    file = io.BytesIO()
    picture = Picture(pixels, "grey" if pixels.shape[2] < 3 else "rgb", max_value)
    write_picture(picture, file, "png", threads=threads)
    return file.getvalue()


@pytest.mark.parametrize(
    ("channels", "max_value"), [(1, 1), (1, 15), (2, 255), (3, 255), (1, 65535), (4, 65535)]
)
@pytest.mark.parametrize("kind", [*png_data.FILTERS, None])
def test_strips_join_into_one_stream_whatever_the_threads(monkeypatch, channels, max_value, kind):
    monkeypatch.setattr(png_data, "STRIP_BYTES", 100)
    monkeypatch.setattr(png_data, "_quick_filter", lambda *given: kind)
    dtype = np.min_scalar_type(max_value)
    pixels = np.random.default_rng(0).integers(0, max_value, (41, 29, channels), dtype, endpoint=True)
    data = written(pixels, max_value, 1)
    assert data == written(pixels, max_value, 5)
    assert np.array_equal(np.array(list(png.Reader(bytes=data).read()[2])).reshape(pixels.shape), pixels)
    if max_value >= 255:
        assert np.array_equal(np.atleast_3d(imagecodecs.png_decode(data)), pixels)
    zlib.decompress(b"".join(body for name, body in png.Reader(bytes=data).chunks() if name == b"IDAT"))


def test_paeth_is_the_standards_for_all_neighbours():
    up, corner = np.mgrid[:256, :256].astype(np.int16)
    for value in range(256):
        left = np.full_like(up, value)
        a, b, c = (abs(left + up - corner - each) for each in (left, up, corner))
        expected = np.where((a <= b) & (a <= c), left, np.where(b <= c, up, corner))
        neighbours = (each.astype(np.uint8) for each in (left, up, corner))
        assert np.array_equal(png_data._prediction(png_data.PAETH, *neighbours), expected)


@pytest.mark.parametrize("is_graphic", [False, True])
def test_files_are_about_as_small_as_pillows(is_graphic):
    random = np.random.default_rng(0)
    if is_graphic:
        pixels = np.tile(random.integers(0, 2, (70, 50, 1), np.uint8) * 255, (10, 12, 3))
    else:
        pixels = (random.normal(0, 3, (700, 600, 3)) + np.linspace(20, 230, 600)[:, None]).astype(np.uint8)
    data, theirs = written(pixels, 255, 2), io.BytesIO()
    Image.fromarray(pixels).save(theirs, "PNG", compress_level=4)
    assert np.array_equal(Image.open(io.BytesIO(data)), pixels)
    assert len(data) <= 1.05 * theirs.tell()
