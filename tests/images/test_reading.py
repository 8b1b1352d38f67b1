import random
import subprocess
import sys
import warnings

import imagecodecs
import numpy as np
import pytest
from image_files import XMP, camera_exif, heic_of, noise, opened, read, read_with_loss, saved, written
from PIL import Image

from cabaccli import CabacError, LimitError, UnsupportedError, images

FORMATS = ["PNG", "JPEG", "TIFF", "WEBP", "AVIF", "BMP", "GIF", "PPM"]
FRAMES = [Image.new("RGB", (16, 12), colour) for colour in ("red", "lime", "blue")]


@pytest.mark.parametrize("format", FORMATS)
def test_ordinary_files_are_read_by_content_as_pillow_reads_them(format, tmp_path):
    path = tmp_path / "image.txt"
    path.write_bytes(saved(noise(3), format))
    picture = read(path)
    assert images.is_image(path.read_bytes()) and picture.metadata["format"] == format.lower().encode()
    assert np.array_equal(picture.pixels, Image.open(path).convert("RGB"))


@pytest.mark.parametrize("format", ["WEBP", "AVIF"])
@pytest.mark.parametrize("channels", [1, 2, 4])
def test_grey_and_alpha_are_read_as_pillow_reads_them(format, channels):
    data = saved(noise(channels), format, range="limited")
    difference = np.asarray(opened(written(read(data), "png")).convert("RGBA"), int) - opened(data).convert(
        "RGBA"
    )
    assert np.abs(difference).max() <= 1


@pytest.mark.parametrize("format", FORMATS)
def test_the_pixel_limit_is_exact(format):
    data = saved(noise(3), format)
    assert read(data, max_pixels=143).pixels.shape == (11, 13, 3)
    with pytest.raises(LimitError, match=r"13×11.*--max-pixels"):
        read(data, max_pixels=142)


@pytest.mark.parametrize("format", FORMATS)
def test_pillows_own_limit_does_not_apply_and_is_left_as_it_was(format, monkeypatch):
    data = saved(noise(3), format)
    monkeypatch.setattr(Image, "MAX_IMAGE_PIXELS", 10)
    assert read(data).pixels.shape == (11, 13, 3) and Image.MAX_IMAGE_PIXELS == 10


def test_absurd_sizes_are_refused_from_the_header():
    gif = saved(noise(1), "GIF")
    descriptor = gif.index(b",\0\0\0\0\x0d\0")
    for data in (
        gif[:6] + b"\xff" * 4 + gif[10:],
        gif[: descriptor + 5] + b"\xff" * 4 + gif[descriptor + 9 :],
    ):
        with pytest.raises(LimitError):
            read(data)


@pytest.mark.parametrize("format", ["PNG", "GIF", "TIFF", "WEBP", "AVIF", "MPO", "PPM"])
def test_frames_are_counted_and_can_be_picked(format):
    if format == "PPM":
        data = b"".join(saved(frame, format) for frame in FRAMES)
    else:
        data = saved(FRAMES[0], format, save_all=True, append_images=FRAMES[1:])
    with pytest.raises(UnsupportedError, match=r"3 frames.*--frame 0 to 2.*--exact"):
        read(data)
    with pytest.raises(UnsupportedError, match="no frame 3"):
        read(data, frame=3)
    assert [read(data, frame=frame).pixels[5, 5, :3].argmax() for frame in range(3)] == [0, 1, 2]


def test_an_avif_animation_is_decoded_whole_so_every_frame_counts_toward_the_limit():
    data = saved(FRAMES[0], "AVIF", save_all=True, append_images=FRAMES[1:])
    assert read(data, frame=2, max_pixels=3 * 16 * 12).pixels.shape[:2] == (12, 16)
    with pytest.raises(LimitError):
        read(data, frame=2, max_pixels=3 * 16 * 12 - 1)


def test_a_frame_of_a_deep_animation_keeps_its_depth():
    frames = np.stack([noise(3, 65535), noise(3, 65535)[::-1]])
    assert np.array_equal(read(imagecodecs.apng_encode(frames), frame=1).pixels, frames[1])


@pytest.mark.parametrize("format", FORMATS)
def test_cut_files_are_refused(format):
    data = saved(noise(3, height=40, width=40), format)
    for length in (20, len(data) // 2, len(data) - 40):
        with pytest.raises(CabacError):
            read(data[:length])


@pytest.mark.parametrize("format", FORMATS)
def test_damaged_files_give_a_picture_or_one_line_and_no_noise(format, capfd):
    data, rng, refused = saved(noise(3), format, exif=camera_exif(6), xmp=XMP), random.Random(1), 0
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        for _ in range(100):
            damaged = bytearray(data)
            damaged[rng.randrange(min(len(data), rng.choice([30, 400])))] = rng.randrange(256)
            try:
                picture = images.read_picture(bytes(damaged), max_pixels=10**5)
                assert picture.pixels.max() <= picture.max_value
                written(picture, "tiff", warn=str)
            except CabacError as error:
                assert str(error).isprintable()
                refused += 1
    assert refused and not caught and capfd.readouterr().err == ""


@pytest.mark.parametrize(
    ("data", "cause"), [(b"", "empty"), (b"BMW parts list", "not a PNG"), (b"Pf\n1 1\n-1\n0000", "floating")]
)
def test_other_files_are_refused_by_name(data, cause):
    with pytest.raises(UnsupportedError, match=cause):
        read(data)


@pytest.mark.parametrize("depth", [10, 12])
@pytest.mark.parametrize("channels", [1, 3, 4])
def test_deep_avif_keeps_its_depth_even_when_dark(depth, channels):
    samples = noise(channels, 700)
    picture = read(imagecodecs.avif_encode(np.squeeze(samples), 100, bitspersample=depth, speed=10))
    assert picture.bit_depth == depth and np.array_equal(picture.pixels, samples)


def test_the_colour_space_of_hdr_avif_reaches_png():
    data = imagecodecs.avif_encode(noise(3, 1023), 80, bitspersample=10, primaries=9, transfer=16, speed=10)
    assert b"cICP\x09\x10\0\x01" in written(read(data), "png", warn=str)


def test_heic_is_read_upright_and_at_its_depth():
    picture = read(heic_of(noise(3, height=64, width=96), exif=camera_exif(6), matrix_coefficients=0))
    assert np.array_equal(picture.pixels, np.rot90(noise(3, height=64, width=96), -1))
    assert opened(written(picture, "png")).getexif()[274] == 1
    samples = noise(3, 1023, 64, 70)
    picture = read(heic_of(samples << 6, "RGB;16", matrix_coefficients=0))
    assert picture.max_value == 1023 and np.array_equal(picture.pixels, samples)


def test_heic_without_the_extra_names_it(monkeypatch):
    monkeypatch.setitem(sys.modules, "pillow_heif", None)
    with pytest.raises(UnsupportedError, match=r"cabaccli\[heic\]"):
        read(b"\0\0\0\x18ftypheic" + bytes(20))


def test_twelve_bit_jpeg_keeps_its_depth():
    samples = np.linspace(0, 4095, 16 * 16 * 3).astype(np.uint16).reshape(16, 16, 3)
    data = imagecodecs.jpeg8_encode(samples, 100, bitspersample=12, subsampling="444")
    picture = read(data)
    assert picture.max_value == 4095 and np.abs(picture.pixels - samples.astype(int)).max() < 8
    with pytest.raises(CabacError, match="cut short"):
        read(data[:-30])


def test_unusual_jpeg_codings_give_the_same_scene(public_images):
    def scene(name):
        picture = read(public_images / "jpeg-kinds" / f"suite_{name}.jpg")
        return picture.pixels / picture.max_value

    expected = scene("lossless_huffman_32x32x8_grayscale")
    for name in (
        "baseline_32x32x8_dnl",
        "extended_arithmetic_32x32x8_restarts",
        "extended_huffman_32x32x12_grayscale",
    ):
        assert np.abs(scene(name) - expected).max() < 0.02, name


def test_cmyk_jpeg_counts_ink_and_a_trailing_video_is_named():
    data, warnings = saved(Image.new("CMYK", (8, 8), (200, 0, 0, 30)), "JPEG", quality=100), []
    picture = read(data + b"video" * 1000, warn=warnings.append)
    assert picture.colour == "cmyk" and picture.pixels[0, 0].tolist() == [200, 0, 0, 30]
    assert "5000 bytes" in warnings[0]


@pytest.mark.parametrize(
    ("data", "max_value", "samples"),
    [
        (b"P1\n# c\n3 1\n01 0", 1, [1, 0, 1]),
        (b"P4 3 1 \x40", 1, [1, 0, 1]),
        (b"P2 3 1 1000#c\n0 999\n1000\n", 1000, [0, 999, 1000]),
        (b"P5\r\n3 1\r\n100\n\x0a\x20\x64", 100, [10, 32, 100]),
        (b"P3 1 1 7 1 2 7", 7, [1, 2, 7]),
        (b"P6 1 1 256 \0\1\1\0\0\2", 256, [1, 256, 2]),
        (b"P7\nWIDTH 1\nHEIGHT 1\nDEPTH 2\nMAXVAL 9\nTUPLTYPE GRAYSCALE_ALPHA\nENDHDR\n\3\4", 9, [3, 4]),
    ],
)
def test_pnm_keeps_any_maximum_value(data, max_value, samples):
    picture = read(data)
    assert picture.max_value == max_value and picture.pixels.ravel().tolist() == samples
    again = read(written(picture, picture.metadata["format"].decode()))
    assert (again.max_value, again.metadata) == (max_value, picture.metadata)
    assert np.array_equal(again.pixels, picture.pixels)


@pytest.mark.parametrize(
    "data",
    [b"P5 1 1 9 \x0a", b"P2 2 1 9 1", b"P2 1 1 9 1 2", b"P2 1 1 9 x", b"P5 0 1 9 ", b"P5 1 1 65536 aaa"],
)
def test_malformed_pnm_is_refused(data):
    with pytest.raises(UnsupportedError):
        read(data)


@pytest.mark.parametrize("format", [*FORMATS, "HEIC"])
@pytest.mark.parametrize("trailer", [b"a short note", b"\0\0\0\x18ftypmp42" + b"video" * 1000])
def test_whatever_follows_the_image_is_named(format, trailer):
    data = heic_of(noise(3, height=64, width=64)) if format == "HEIC" else saved(noise(3), format)
    picture, warning = read_with_loss(data + trailer)
    assert f"{len(trailer)} bytes that follow" in warning
    assert np.array_equal(picture.pixels, read(data).pixels)


@pytest.mark.parametrize("format", FORMATS)
def test_padding_is_no_loss(format):
    data = saved(noise(3), format)
    assert np.array_equal(read(data + bytes(100)).pixels, read(data).pixels)


@pytest.mark.parametrize(
    "start",
    [
        b"II*\0\x10\0\0\0CR\2\0",
        b"II*\0\x10\0\0\0IIIICwaR",
        b"\0\0\0\x18ftypcrx \0\0\0\1crx isom",
        b"FUJIFILMCCD-RAW 0201",
        b"IIU\0\x18\0\0\0",
        b"IIRO\x08\0\0\0",
    ],
)
def test_a_camera_raw_is_an_image_that_is_refused_by_name(start):
    assert images.is_image(start + bytes(64))
    with pytest.raises(UnsupportedError, match=r"camera raw.*--exact"):
        read(start + bytes(64))


def test_an_apple_double_file_is_no_image_even_with_one_inside():
    data = b"\0\5\x16\7\0\2\0\0Mac OS X        \0\0" + saved(noise(3), "JPEG")
    assert not images.is_image(data)
    with pytest.raises(UnsupportedError, match="AppleDouble"):
        read(data)


def test_webp_chunks_that_libwebp_passes_over_are_named():
    plain = saved(noise(3), "WEBP", lossless=True)
    body = plain[8:] + b"EXIF\2\0\0\0ab" + b"\x1b[2J\2\0\0\0cd"
    picture, warning = read_with_loss(b"RIFF" + len(body).to_bytes(4, "little") + body)
    assert "EXIF, ?[2J" in warning and np.array_equal(picture.pixels, noise(3))


def test_plain_pnm_may_have_a_trailer_late_comments_and_more_images():
    picture, warning = read_with_loss(b"P1\n2 2\n1 0\n0 1\n 1999 made by foo\n")
    assert picture.pixels.ravel().tolist() == [0, 1, 1, 0] and "follow" in warning
    assert read(b"P2 #a\n2 1 9 1 #b\n2\n#c\n").metadata["comment"] == b"a\nb\nc"
    two = b"P2 1 1 9 3\n" + b" " * 600 + b"P2 1 1 9 4\n"
    assert [read(two, frame=frame).pixels.item() for frame in (0, 1)] == [3, 4]


def test_a_pam_tuple_type_without_a_counterpart_is_named():
    _, warning = read_with_loss(b"P7\nWIDTH 1\nHEIGHT 1\nDEPTH 3\nMAXVAL 9\nTUPLTYPE HSV\nENDHDR\n\1\2\3")
    assert "TUPLTYPE HSV" in warning


def test_an_ordinary_png_loads_no_more_than_it_needs(samples):
    script = f"""
import pathlib, sys
from cabaccli import images
assert not {{"numpy", "PIL"}} & set(sys.modules)
images.read_picture(pathlib.Path({str(samples / "landscape.png")!r}))
print([name for name in sys.modules if name in ("imagecodecs", "tifffile") or name.endswith("ImagePlugin")])
"""
    assert subprocess.check_output([sys.executable, "-c", script], text=True, cwd=samples.parent) == "[]\n"
