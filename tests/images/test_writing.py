import io

import numpy as np
import pytest
from image_files import noise, opened, read, saved, written
from PIL import Image

from cabaccli import OptionError, UnsupportedError, images
from cabaccli.picture import Picture


def picture_of(channels, max_value=255, **size):
    return Picture(noise(channels, max_value, **size), "grey" if channels < 3 else "rgb", max_value)


class Pipe(io.BytesIO):
    def tell(self, *arguments):
        raise OSError("a pipe cannot seek")

    seek = tell


class FullDisk(io.BytesIO):
    def write(self, data):
        raise OSError(28, "No space left on device")


@pytest.mark.parametrize("format", ["png", "tiff", "webp", "bmp"])
@pytest.mark.parametrize("channels", [1, 2, 3, 4])
def test_pillow_reads_back_every_sample_even_under_clear_pixels(format, channels):
    picture = picture_of(channels)
    picture.pixels[::2, :, -1] = 0
    assert images.can_hold(format, picture)
    expected = opened(saved(picture.pixels, "PNG")).convert("RGBA")
    assert np.array_equal(opened(written(picture, format)).convert("RGBA"), expected)


@pytest.mark.parametrize("format", ["png", "tiff", "pam", "bmp"])
def test_pictures_of_several_strips_come_back(format):
    picture = picture_of(4, height=300, width=500)
    assert np.array_equal(read(written(picture, format)).pixels, picture.pixels)


@pytest.mark.parametrize("format", ["png", "tiff", "pam"])
@pytest.mark.parametrize("shape", [(1, 1), (1, 9), (9, 1)])
@pytest.mark.parametrize("channels", [1, 2, 3])
def test_thin_views_of_deep_samples_come_back(format, shape, channels):
    picture = picture_of(channels, 65535)
    picture.pixels = picture.pixels[: shape[0], : shape[1]].transpose(1, 0, 2)
    assert np.array_equal(read(written(picture, format)).pixels, picture.pixels)


@pytest.mark.parametrize("format", ["png", "tiff", "bmp", "pbm", "pnm"])
def test_black_and_white_stays_at_one_bit(format):
    picture = picture_of(1, 1)
    image = opened(written(picture, format))
    assert image.mode == "1" and np.array_equal(image, picture.pixels[..., 0])
    assert np.array_equal(read(written(picture, format)).pixels, picture.pixels)


@pytest.mark.parametrize("format", ["png", "tiff"])
@pytest.mark.parametrize("max_value", [7, 100, 1023])
def test_an_odd_range_is_scaled_reversibly_with_a_warning(format, max_value):
    picture, warnings = picture_of(3, max_value), []
    assert not images.can_hold(format, picture)
    result = read(written(picture, format, warnings.append))
    assert np.array_equal(np.rint(result.pixels / result.max_value * max_value), picture.pixels)
    assert len(warnings) == 1 and "scaled" in warnings[0]


@pytest.mark.parametrize(
    ("picture", "format", "cause"),
    [
        (picture_of(4), "jpeg", "alpha"),
        (picture_of(2), "pgm", "alpha"),
        (picture_of(3), "pgm", "colour"),
        (picture_of(1), "pbm", "8-bit"),
        (picture_of(3, 65535), "webp", "16-bit"),
        (picture_of(3, 4095), "jpeg", "12-bit"),
        (picture_of(1, height=1, width=16384), "webp", "16383"),
        (picture_of(3, height=20, width=20), "gif", "256 colours"),
        (picture_of(2), "gif", "transparency"),
        (Picture(noise(4), "cmyk", 255), "png", "CMYK; write TIFF"),
        (Picture(noise(3), "lab", 255), "ppm", "Lab; write TIFF"),
    ],
)
def test_what_does_not_fit_is_refused_before_writing(picture, format, cause):
    assert not images.can_hold(format, picture)
    with pytest.raises(UnsupportedError, match=cause):
        images.write_picture(picture, FullDisk(), format)


@pytest.mark.parametrize("options", [{}, {"transparency": 3}])
@pytest.mark.parametrize("mode", ["P", "L"])
def test_a_gif_comes_back(mode, options):
    data = saved(
        Image.fromarray(noise(3)).quantize(9).convert(mode), "GIF", optimize=False, comment=b"hi", **options
    )
    restored = opened(written(read(data), "gif"))
    assert np.array_equal(restored.convert("RGBA"), opened(data).convert("RGBA"))
    assert restored.info["comment"] == b"hi" and restored.tobytes() == opened(data).tobytes()


@pytest.mark.parametrize("format", ["jpeg", "avif"])
def test_lossy_formats_say_so(format, samples):
    picture, warnings = read(samples / "landscape.png"), []
    picture.pixels = picture.pixels[:64, :64]
    result = read(written(picture, format, warnings.append))
    assert np.abs(result.pixels - picture.pixels.astype(int)).mean() < 4
    assert "lossy" in warnings[0] and not images.can_hold(format, picture)


@pytest.mark.parametrize("channels", [1, 4])
def test_npy_is_the_bare_array(channels):
    picture = picture_of(channels, 1000)
    assert np.array_equal(np.load(io.BytesIO(written(picture, "npy"))), np.squeeze(picture.pixels))


@pytest.mark.parametrize("format", images.OUTPUT_FORMATS)
def test_a_pipe_works_and_a_full_disk_is_reported_as_such(format):
    picture, pipe = picture_of(1, 1), Pipe()
    images.write_picture(picture, pipe, format)
    assert pipe.getvalue() == written(picture, format, warn=str)
    with pytest.raises(OSError, match="No space"):
        images.write_picture(picture, FullDisk(), format)


def test_formats_and_suffixes():
    assert all(images.format_of_suffix(images.suffix_of(name)) == name for name in images.OUTPUT_FORMATS)
    assert [images.format_of_suffix(suffix) for suffix in (".TIF", "jpg", ".heic", "")] == [
        "tiff",
        "jpeg",
        None,
        None,
    ]
    assert not images.can_hold("heic", picture_of(3))
    with pytest.raises(OptionError, match="choose from"):
        written(picture_of(3), "heic")
