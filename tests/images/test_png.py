import io
import struct
import zlib

import numpy as np
import png
import pytest
from image_files import camera_exif, noise, opened, read, read_with_loss, saved, written
from PIL import Image

from cabaccli import CabacError, LimitError, api, images
from cabaccli.images.metadata import png_chunks
from cabaccli.options import Options
from cabaccli.picture import Picture


def as_pypng_reads(data):
    """The stored samples or indices, and all that gives them meaning."""
    width, height, rows, info = png.Reader(bytes=data).read()
    samples = np.array([list(row) for row in rows]).reshape(height, width, -1)
    return samples, {key: value for key, value in info.items() if key != "interlace"}


def chunks_of(data):
    return list(png.Reader(bytes=data).chunks())


def joined(chunks):
    file = io.BytesIO()
    png.write_chunks(file, chunks)
    return file.getvalue()


def with_chunks(*extra):
    header, *rest = chunks_of(saved(noise(3), "PNG"))
    return joined([header, *extra, *rest])


@pytest.fixture(scope="module")
def valid_files(public_images):
    files = {path.name: path.read_bytes() for path in sorted(public_images.glob("pngsuite/[!x]*.png"))}
    assert len(files) == 162
    return files


def test_pngsuite_is_read_as_pypng_reads_it(valid_files):
    for name, data in valid_files.items():
        expected, info = as_pypng_reads(data)
        max_value = 2 ** info["bitdepth"] - 1
        if info["planes"] == 1 and not info["greyscale"]:
            expected, max_value = np.array(info["palette"])[expected[..., 0]], 255
        elif "transparent" in info:
            expected = np.dstack([expected, (expected != info["transparent"]).any(axis=2) * max_value])
        picture = read(data)
        assert picture.max_value == max_value and np.array_equal(picture.pixels, expected), name


def test_pngsuite_comes_back_exact_with_every_chunk(valid_files):
    def ancillary(data):
        return sorted(chunk for chunk in chunks_of(data) if chunk[0] not in (b"IHDR", b"IDAT", b"tRNS"))

    for name, data in valid_files.items():
        compressed = api.compress_picture(read(data), Options(lossless=True, scheme="huffpos", verify=False))
        picture = api.decompress(compressed.data)
        assert images.can_hold("png", picture), name
        restored = written(picture, "png")
        (samples, info), (expected, expected_info) = as_pypng_reads(restored), as_pypng_reads(data)
        assert np.array_equal(samples, expected) and info == expected_info, name
        lost = [chunk for chunk in ancillary(data) if chunk not in ancillary(restored)]
        assert not lost, name


def test_pngsuite_works_in_lossy_mode(valid_files):
    for name, data in valid_files.items():
        picture = read(data)
        decoded = api.decompress(api.compress_picture(picture, Options(q=2, scheme="huffpos")).data)
        result = read(written(decoded, "png", warn=print))
        scaled = result.pixels / result.max_value
        error = np.abs(scaled - picture.pixels / picture.max_value)
        visible = picture.pixels[..., -1] > 0 if picture.has_alpha else ...
        assert error[visible].mean() < 0.02, name
        assert not picture.has_alpha or error[..., -1].max() < 1e-9, name


def test_broken_pngsuite_files_are_refused_in_one_line(public_images, capfd):
    paths = list(public_images.glob("pngsuite/x*.png"))
    assert len(paths) == 14
    for path in paths:
        with pytest.raises(CabacError, match=r"\A[^\n]*PNG[^\n]*; [^\n]+\Z"):
            read(path)
    assert capfd.readouterr().err == ""


@pytest.mark.parametrize("interlace", [False, True])
@pytest.mark.parametrize("depth", [4, 8, 16])
def test_image_data_that_ends_early_is_refused(depth, interlace):
    file = io.BytesIO()
    writer = png.Writer(13, 11, greyscale=True, bitdepth=depth, interlace=interlace)
    writer.write(file, noise(1, 2**depth - 1)[..., 0].tolist())
    header, (_, data), end = chunks_of(file.getvalue())
    without_last_row = zlib.decompress(data)[: -1 - (13 * depth + 7) // 8]
    with pytest.raises(CabacError):
        read(joined([header, (b"IDAT", zlib.compress(without_last_row)), end]))


def test_a_black_picture_is_not_taken_for_a_cut_one():
    assert not read(saved(np.zeros((700, 600, 3), np.uint8), "PNG")).pixels.any()


def test_damaged_metadata_is_left_out_with_a_warning():
    for data in (
        with_chunks((b"tEXt", b"A\0b")).replace(b"A\0b", b"A\0c"),
        with_chunks((b"iCCP", b"a\0\0junk")),
    ):
        warnings = []
        picture = read(data, warn=warnings.append)
        assert len(warnings) == 1 and list(picture.metadata) == ["format"]
        assert np.array_equal(picture.pixels, noise(3))


def test_swelling_metadata_is_refused(monkeypatch):
    monkeypatch.setattr(png_chunks, "MAX_INFLATED_BYTES", 1000)
    with pytest.raises(LimitError):
        read(with_chunks((b"iCCP", b"a\0\0" + zlib.compress(bytes(1001)))))


def test_stored_chunks_cannot_smuggle_in_image_data():
    picture = Picture(noise(3), "rgb", 255, {"png.other": struct.pack(">I4s", 0, b"IDAT")})
    with pytest.raises(CabacError, match="malformed"):
        written(picture, "png")


def test_orientation_in_a_text_chunk_takes_effect_once():
    exif = camera_exif(6)
    text = b"Raw profile type exif\0\nexif\n%8d\n%s\n" % (len(exif), exif.hex().encode())
    picture = read(with_chunks((b"tEXt", text)))
    assert np.array_equal(picture.pixels, np.rot90(noise(3), -1))
    assert opened(written(picture, "png")).getexif()[274] == 1


@pytest.mark.parametrize("kind", [b"PLTE", b"tRNS"])
def test_a_repeated_palette_or_transparency_is_named(kind):
    image = Image.fromarray(noise(3)).quantize(4)
    *head, data, end = chunks_of(saved(image, "PNG", transparency=1))
    picture, warning = read_with_loss(joined([*head, (kind, b"abc"), data, end]))
    assert kind.decode() in warning and np.array_equal(picture.pixels[..., :3], image.convert("RGB"))


@pytest.mark.parametrize("depth", [8, 16])
@pytest.mark.parametrize("is_inside_stream", [False, True])
def test_image_data_past_the_last_row_is_named(depth, is_inside_stream):
    samples = noise(1, 2**depth - 1)
    header, (_, data), end = chunks_of(saved(samples, "PNG"))
    longer = zlib.compress(zlib.decompress(data) * 2) if is_inside_stream else data + b"hidden"
    picture, warning = read_with_loss(joined([header, (b"IDAT", longer), end]))
    assert "past the last row" in warning and np.array_equal(picture.pixels, samples)


@pytest.mark.parametrize("chunk", [(b"fdAT", bytes(9)), (b"prVW", b"preview"), (b"caBX", b"credentials")])
def test_chunks_that_cannot_be_kept_are_named_but_not_called_damaged(chunk):
    _, warning = read_with_loss(with_chunks(chunk))
    assert chunk[0].decode() in warning and "damaged" not in warning


def test_variants_are_refused_by_name():
    with pytest.raises(CabacError, match=r"^this is Apple's variant.*--exact"):
        read(joined([(b"CgBI", b"P\0 \2"), *chunks_of(saved(noise(4), "PNG"))]))
    with pytest.raises(CabacError, match=r"^the PNG file's NEWs chunk.*--exact"):
        read(with_chunks((b"NEWs", b"")))


def test_a_palette_that_no_longer_fits_is_not_used():
    picture = read(saved(Image.fromarray(noise(3)).quantize(8), "PNG"))
    picture.pixels[0, 0] ^= 1
    assert np.array_equal(opened(written(picture, "png")), picture.pixels)


@pytest.mark.parametrize(
    ("options", "expected"),
    [
        ({"blend": 0}, [0, 0, 255, 51]),
        ({"blend": 1}, [102, 102, 51, 255]),
        ({"blend": 1, "disposal": [0, 2, 0]}, [204, 0, 51, 255]),
        ({"blend": 1, "disposal": 1}, [0, 0, 255, 51]),
        ({"blend": 1, "default_image": True}, [0, 170, 85, 153]),
    ],
)
def test_frames_are_composed_as_apng_specifies(options, expected):
    first, *rest = (
        Image.new("RGBA", (4, 3), colour) for colour in ("red", (0, 255, 0, 128), (0, 0, 255, 51))
    )
    data = saved(first, "PNG", save_all=True, append_images=rest, **options)
    assert (read(data, frame=2).pixels == expected).all()


def test_a_frame_that_covers_part_of_the_canvas():
    second = noise(3)
    second[2:5, 4:9] = 7
    data = saved(noise(3), "PNG", save_all=True, append_images=[Image.fromarray(second)])
    assert np.array_equal(read(data, frame=1).pixels, second)


@pytest.mark.parametrize("tile", [(512, 512), (9, 7)])
def test_noise_and_patterns_are_both_written_compactly(tile):
    pixels = np.tile(noise(3, 15, *tile), (512 // tile[0], 512 // tile[1], 1))
    data = written(Picture(pixels, "rgb", 255), "png")
    assert np.array_equal(opened(data), pixels) and len(data) < 1.5 * len(saved(pixels, "PNG"))
