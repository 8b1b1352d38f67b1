"""decompress --max-side, and the thumbnailer that rests on it."""

import configparser
import io
import os
import shlex
import shutil
import struct
import subprocess
from pathlib import Path

import numpy as np
import pytest
import tifffile
from command_line import ENVIRONMENT, FAST, PROGRAM, draw, files, pixels_of, spawn
from exact_cases import saved
from image_files import ODD_PROFILE, adobe_rgb_exif, camera_exif, tiff_of, tool, with_scans
from PIL import Image, ImageOps

import cabaccli
from cabaccli.codec.engines import grid
from cabaccli.codec.lossless.arrays import tiles
from cabaccli.exact import cutting
from cabaccli.files.opening import open_file
from cabaccli.images.core.conversions import picture_of
from cabaccli.images.metadata.png_chunks import colour_chunks, pack_chunks
from cabaccli.picture import Picture
from cabaccli.preview.display import reduced
from cabaccli.preview.on_demand import OnDemand

SHARE = Path(__file__).parents[2] / "share"
MIME_TYPE = "image/x-cabac"


def quadrants(width, height, blue=0):
    """Differs under every turn. `blue` tells a thumbnail from its picture."""
    y, x = np.mgrid[:height, :width]
    noise = np.random.default_rng(0).integers(0, 16, (height, width, 3))
    return (np.dstack([200 * (x > width / 2), 200 * (y > height / 3), 0 * x + blue]) + noise).astype(np.uint8)


def exif_with(thumbnail, orientation=1):
    first = struct.pack("<H HHIH2x I", 1, 274, 3, 1, orientation, 26)
    second = struct.pack("<H HHII HHII I", 2, 513, 4, 1, 56, 514, 4, 1, len(thumbnail), 0)
    return b"Exif\0\0II*\0\x08\0\0\0" + first + second + thumbnail


def camera_jpeg(orientation=1, thumbnail_size=(80, 60)):
    thumbnail = saved(quadrants(*thumbnail_size, blue=200), "JPEG", quality=95)
    return saved(quadrants(240, 180), "JPEG", exif=exif_with(thumbnail, orientation))


def preview(cabac, name, side):
    outcome = cabac("decompress", name, "--max-side", side, "-o", "small.png", "-f", "--json")
    assert (outcome.status, outcome.err) == (0, "")
    pixels, (record,) = pixels_of("small.png"), outcome.records
    assert (record["height"], record["width"]) == pixels.shape[:2]
    assert record["from_thumbnail"] == (pixels[..., 2].mean() > 100)
    return pixels, record["from_thumbnail"]


def looks_like(pixels, jpeg):
    upright = ImageOps.exif_transpose(Image.open(io.BytesIO(jpeg)))
    upright.thumbnail((max(pixels.shape),) * 2)
    expected = np.asarray(upright, int)
    return expected.shape == pixels.shape and np.abs(expected - pixels)[..., :2].mean() < 8


@pytest.mark.parametrize("options", [FAST, (*FAST, "--lossless"), ("--exact", "--effort", 1)])
def test_a_preview_fits_and_is_never_enlarged(cabac, options):
    Image.fromarray(quadrants(90, 60)).save("a.png")
    os.utime("a.png", (1, 1))
    cabac("compress", "a.png", *options)
    assert cabac("decompress", "a.png.cabac", "--max-side", 30).status == 0
    assert pixels_of("a.preview.png").shape == (20, 30, 3) and os.path.getmtime("a.preview.png") == 1
    assert looks_like(pixels_of("a.preview.png"), Path("a.png").read_bytes())
    assert preview(cabac, "a.png.cabac", 500)[0].shape == (60, 90, 3)
    assert preview(cabac, "a.png.cabac", 1)[0].shape == (1, 1, 3)


@pytest.mark.parametrize("orientation", range(1, 9))
@pytest.mark.parametrize("options", [(), ("-q", 4, *FAST)], ids=["exact", "lossy"])
def test_a_thumbnail_serves_if_large_enough_and_is_upright(cabac, orientation, options):
    Path("a.jpg").write_bytes(jpeg := camera_jpeg(orientation))
    cabac("compress", "a.jpg", *options)
    for side in (80, 84):
        pixels, from_thumbnail = preview(cabac, "a.jpg.cabac", side)
        assert from_thumbnail == (side == 80) and looks_like(pixels, jpeg)


@pytest.mark.parametrize("name", ["a.jpg", "no-suffix"])
def test_the_main_picture_is_then_not_decoded(cabac, monkeypatch, name):
    Path(name).write_bytes(camera_jpeg())
    cabac("compress", name, "--exact")
    decode, block_rows = grid.decode_grid, []

    def counting(payload, planes, model):
        block_rows.append(len(planes[0].levels))
        decode(payload, planes, model)

    monkeypatch.setattr(grid, "decode_grid", counting)
    assert preview(cabac, f"{name}.cabac", 64)[1] and block_rows == [8]


@pytest.mark.parametrize(
    ("name", "options"), [("a.jpg", ()), ("a.jpg", ("-q", 4, *FAST)), ("no-suffix", ("--exact",))]
)
def test_the_use_of_a_thumbnail_is_told_and_can_be_refused(cabac, name, options):
    Path(name).write_bytes(camera_jpeg())
    cabac("compress", name, *options, "-o", "a.cabac")
    command = ("decompress", "a.cabac", "-f", "-o", "small.png")
    assert "from an embedded thumbnail" in cabac(*command, "--max-side", 40).out
    assert "thumbnail" not in cabac(*command, "--max-side", 40, "--no-thumbnail").out
    assert pixels_of("small.png")[..., 2].mean() < 20
    cabac(*command, "--no-thumbnail").refused("add --max-side", 2)


def test_a_thumbnail_of_another_aspect_is_passed_over(cabac):
    Path("a.jpg").write_bytes(camera_jpeg(thumbnail_size=(80, 54)))
    cabac("compress", "a.jpg")
    assert not preview(cabac, "a.jpg.cabac", 40)[1]


def test_a_further_picture_serves_only_if_the_file_calls_it_a_thumbnail(cabac):
    second = Image.fromarray(quadrants(120, 90, blue=200))
    gain_map = saved(quadrants(240, 180), "MPO", save_all=True, append_images=[second], quality=95)
    at = gain_map.index(b"MPF\0") + 70  # the second entry's type
    labelled = gain_map[:at] + struct.pack("<I", 0x010001) + gain_map[at + 4 :]
    for jpeg in (gain_map, labelled):
        Path("a.cabac").write_bytes(cabaccli.pack_jpeg(jpeg))
        assert preview(cabac, "a.cabac", 100)[1] == (jpeg is labelled)


def test_a_camera_raw_shows_its_own_preview(cabac):
    embedded = saved(quadrants(120, 90, blue=200), "JPEG", quality=95)
    tags = [(274, "H", 1, 6), (50706, "B", 4, (1, 4, 0, 0))]
    tifffile.imwrite("a.dng", np.zeros((64, 64), np.uint16), photometric=32803, extratags=tags)
    cabac("compress", "a.dng", "--exact", "-o", "bare")
    cabac("decompress", "bare", "--max-side", 60).refused("no JPEG preview")
    Path("a.cabac").write_bytes(cabaccli.pack(Path("a.dng").read_bytes() + embedded))
    cabac("decompress", "a.cabac", "--max-side", 60, "--no-thumbnail").refused("drop --no-thumbnail")
    pixels, _ = preview(cabac, "a.cabac", 60)
    assert looks_like(pixels, saved(np.rot90(quadrants(120, 90), -1), "PNG"))


RAMP = np.linspace(0, 1, 16 * 16).reshape(16, 16, 1)


def flat(samples, colour, max_value=255, **metadata):
    pixels = np.full((8, 8, len(samples)), samples, np.min_scalar_type(max_value))
    return Picture(pixels, colour, max_value, metadata)


@pytest.mark.parametrize(
    ("picture", "expected"),
    [
        (flat([0, 255, 255, 0], "cmyk"), [255, 0, 0]),
        (flat([255, 128, 128], "lab"), [255, 255, 255]),
        (flat([138, 209, 198], "lab"), [255, 0, 0]),
        (flat([1], "grey", 1), [255]),
        (flat([0x8080], "grey", 0xFFFF), [128]),
        (flat([15, 5], "grey", 15), [255, 85]),
        (flat([64, 0, 0, 128], "rgb", alpha=b"premultiplied"), [128, 0, 0, 128]),
        (flat([64, 0, 0, 0], "rgb", alpha=b"unspecified"), [64, 0, 0]),
        (flat([255, 0, 0], "rgb", icc=ODD_PROFILE), [0, 0, 255]),
        (flat([255, 0, 0], "rgb", icc=b"no profile"), [255, 0, 0]),
        (flat([55], "grey", **{"png.colour": colour_chunks(primaries=1, transfer=8)}), [128]),
    ],
)
def test_any_picture_becomes_plain_srgb(picture, expected):
    small = reduced(picture, 4)
    assert (small.max_value, small.metadata, small.pixels.shape) == (255, {}, (4, 4, len(expected)))
    assert np.abs(small.pixels - np.array(expected)).max() <= 6


def test_a_dim_picture_is_stretched():
    small = reduced(Picture((1000 + 500 * RAMP).astype(np.uint16), "grey", 0xFFFF), 16)
    assert np.abs(small.pixels - 255 * RAMP).max() <= 1


def test_clear_pixels_lend_no_colour():
    pixels = np.tile(np.array([[255, 0, 0, 255], [0, 255, 0, 0]], np.uint8), (8, 4, 1))
    assert reduced(Picture(pixels, "rgb", 255), 1).pixels[0, 0, :3].tolist() == [255, 0, 0]


def test_a_batch_passes_over_what_is_no_picture(cabac):
    for name in ("in/a.png", "in/a.jpg", "in/deep/b.bmp"):
        draw(name)
    Path("in/notes.txt").write_text("words")
    cabac("compress", "-r", "--exact", "in", "-o", "archive", "--effort", 1, "-j1")
    Path("archive/array.cabac").write_bytes(cabaccli.encode_array(np.arange(9)))
    command = ("decompress", "-r", "archive", "-o", "out", "-j1", "--max-side")
    assert "3 files done, 2 skipped" in cabac(*command, 16).out
    assert files("out") == ["a.jpg.preview.png", "a.png.preview.png", "deep/b.preview.png"]
    assert "5 skipped" in cabac(*command, 16, "--skip-existing").out
    assert cabac(*command, 8, "--skip-existing").err.count("is larger than 8×8") == 3
    cabac("decompress", "archive/notes.txt.cabac", "--max-side", 16).refused("not an image")
    cabac(*command, 16, "--rm").refused("drop --rm", 2)
    cabac(*command, 0).refused("too small", 2)


def test_a_pipe_gives_a_picture_and_never_the_original(cabac):
    outcome = spawn("decompress", "-", "--max-side", "999", input=cabaccli.pack_jpeg(camera_jpeg()))
    image = Image.open(io.BytesIO(outcome.data))
    assert (outcome.status, image.format, image.size) == (0, "PNG", (240, 180))


@pytest.mark.parametrize("output", ["thumbnail.png", ".gnome_desktop_thumbnail.X7GQ2Z", "tmp-Ab3.tmp"])
def test_the_thumbnailers_own_command_line(cabac, output):
    parser = configparser.ConfigParser(interpolation=None)
    parser.read(SHARE / "thumbnailers" / "cabac.thumbnailer")
    entry, name = parser["Thumbnailer Entry"], "-my photo.jpg.cabac"
    Path(name).write_bytes(cabaccli.pack_jpeg(camera_jpeg(6)))
    Path(output).touch()
    program, *words = shlex.split(entry["Exec"])
    assert (program, entry["TryExec"], entry["MimeType"]) == ("cabac", "cabac", f"{MIME_TYPE};")
    given = {"%s": "128", "%i": name, "%o": os.path.abspath(output)}
    done = subprocess.run(
        [*PROGRAM, *(given.get(word, word) for word in words)], env=ENVIRONMENT, capture_output=True
    )
    assert (done.returncode, done.stdout, done.stderr) == (0, b"", b"")
    with Image.open(output) as image:
        assert (image.format, image.size) == ("PNG", (96, 128))
    assert files() == sorted([name, output])


@pytest.mark.skipif(not shutil.which("update-mime-database"), reason="shared-mime-info is not installed")
def test_the_mime_type_goes_by_name_and_by_content(tmp_path):
    shutil.copytree(SHARE / "mime", tmp_path / "mime")
    environment = os.environ | {"XDG_DATA_HOME": str(tmp_path)}
    done = subprocess.run(["update-mime-database", tmp_path / "mime"], env=environment, capture_output=True)
    assert (done.returncode, done.stderr) == (0, b"")
    assert f"{MIME_TYPE}:*.cabac" in (tmp_path / "mime" / "globs2").read_text()
    signature = cabaccli.pack(b"")[:8]
    assert f"{MIME_TYPE}]\n>0=\0\x08".encode() + signature in (tmp_path / "mime" / "magic").read_bytes()


@pytest.mark.parametrize("thumbnail", [False, True])
@pytest.mark.parametrize("options", [(), ("-q", 2, *FAST), ("-q", 2, "--strip", *FAST)])
def test_a_cameras_adobe_rgb_becomes_srgb(cabac, options, thumbnail):
    Path("a.jpg").write_bytes(saved(flat([108, 168, 80], "rgb").pixels, "JPEG", exif=adobe_rgb_exif()))
    if thumbnail:
        Path("t.jpg").write_bytes(saved(flat([108, 168, 80], "rgb").pixels, "JPEG"))
        tool("exiftool", "-ThumbnailImage<=t.jpg", "a.jpg")
    cabac("compress", "a.jpg", *options)
    (record,) = cabac("decompress", "a.jpg.cabac", "--max-side", 4, "--json").records
    assert record["from_thumbnail"] == (thumbnail and "--strip" not in options)
    assert np.abs(pixels_of("a.preview.png") - np.array([65, 170, 72])).max() <= 5


def coded(samples, primaries, transfer, max_value=255, is_full_range=1):
    chunks = pack_chunks([(b"cICP", bytes([primaries, transfer, 0, is_full_range]))])
    pixels = np.array([samples], np.min_scalar_type(max_value))
    return picture_of(pixels, max_value, {"png.colour": chunks, "icc": ODD_PROFILE})


@pytest.mark.parametrize(
    ("picture", "expected"),
    [
        # BT.2408's white and its 18% grey, of 26 cd/m².
        (coded([[594] * 3, [389] * 3], 9, 16, 1023), [[255] * 3, [100] * 3]),
        (coded([[767] * 3, [389] * 3], 9, 18, 1023), [[255] * 3, [100] * 3]),
        (coded([[38056], [24903]], 9, 16, 65535), [[255], [100]]),
        # The red and green of sRGB, in Display P3 and in linear BT.2020.
        (coded([[234, 51, 35], [117, 251, 76]], 12, 13), [[255, 0, 0], [0, 255, 0]]),
        (
            coded([[41117, 4528, 1075], [0, 0, 0], [65535] * 3], 9, 8, 65535),
            [[255, 0, 0], [0] * 3, [255] * 3],
        ),
        (coded([[16, 126, 235]], 1, 13, is_full_range=0), [[0, 128, 255]]),
        (coded([[128]], 1, 5), [[107]]),
        # Those that say nothing leave it to the profile.
        (coded([[255, 0, 0]], 2, 2), [[0, 0, 255]]),
        (coded([[255, 0, 0]], 200, 13), [[0, 0, 255]]),
    ],
)
def test_code_points_are_obeyed(picture, expected):
    assert np.abs(reduced(picture, 4).pixels[0] - np.array(expected)).max() <= 4


def test_the_gamma_and_primaries_of_an_older_png_are_obeyed():
    adobe = struct.pack(">8I", 31270, 32900, 64000, 33000, 21000, 71000, 15000, 6000)
    for chunk, expected in [
        ((b"cHRM", adobe), [66, 168, 73]),
        ((b"gAMA", (55556).to_bytes(4)), [127, 183, 99]),
    ]:
        small = reduced(flat([108, 168, 80], "rgb", **{"png.colour": pack_chunks([chunk])}), 1)
        assert np.abs(small.pixels - np.array(expected)).max() <= 3


@pytest.mark.parametrize(("transfer", "white"), [(16, 148), (18, 191)])
def test_highlights_stay_apart_and_white_stays_bright(transfer, white):
    shown = reduced(coded([[white] * 3, [white + 25] * 3, [255] * 3], 9, transfer), 4).pixels[0, :, 0]
    assert 220 < shown[0] < shown[1] < shown[2] == 255


@pytest.mark.parametrize(("orientation", "dpi"), [(1, (204, 102)), (6, (204, 102)), (1, (102, 204))])
def test_a_preview_has_square_pixels(cabac, orientation, dpi):
    Image.new("L", (dpi[0] // 2, dpi[1] // 2)).save("a.tif", dpi=dpi, tiffinfo={274: orientation})
    cabac("compress", "a.tif", *FAST)
    for side, expected in ((40, 40), (500, 102)):
        cabac("decompress", "a.tif.cabac", "--max-side", side, "-f")
        assert pixels_of("a.preview.png").shape[:2] == (expected, expected)


@pytest.mark.parametrize("format", ["jpeg", "png", "tiff", "webp", "avif", "bmp"])
def test_a_preview_has_the_date_and_nothing_else_and_no_warning(cabac, format):
    Path("a.jpg").write_bytes(saved(quadrants(32, 24), "JPEG", exif=camera_exif(6)))
    os.utime("a.jpg", (5, 5))
    cabac("compress", "a.jpg")
    outcome = cabac("decompress", "a.jpg.cabac", "--max-side", 16, "-o", f"small.{format}")
    assert (outcome.status, outcome.err, os.path.getmtime(f"small.{format}")) == (0, "", 5)
    with Image.open(f"small.{format}") as image:
        exif = image.getexif()
        assert exif.get_ifd(0x8769) == ({} if format == "bmp" else {36867: "2020:01:02 03:04:05"})
        assert not exif.keys() & {271, 274, 0x8825}


def test_a_date_in_xmp_alone_is_kept_too():
    small = reduced(flat([0], "grey", xmp=b'<a photoshop:DateCreated="1999-12-31T23:58+01:00"/>'), 4)
    exif = Image.Exif()
    exif.load(small.metadata["exif"])
    assert exif.get_ifd(0x8769) == {36867: "1999:12:31 23:58:00", 36881: "+01:00"}


def test_too_many_scans_are_not_decoded(cabac):
    Path("a.jpg").write_bytes(with_scans(257))
    cabac("compress", "a.jpg", "-q", 8).refused("limit of 256 scans")
    assert cabac("compress", "a.jpg").status == 0
    cabac("decompress", "a.jpg.cabac", "--max-side", 8).refused("limit of 256 scans")
    Path("b.jpg").write_bytes(saved(quadrants(32, 32), "JPEG", exif=exif_with(with_scans(257))))
    cabac("compress", "b.jpg")
    assert not preview(cabac, "b.jpg.cabac", 8)[1]


@pytest.mark.parametrize(
    "write",
    [
        lambda pages: tifffile.imwrite("a.tif", pages),  # later directories lie at the end
        lambda pages: tifffile.imwrite("a.tif", pages, compression="zlib", rowsperstrip=100),
        lambda pages: Image.fromarray(pages[0]).save(
            "a.tif", save_all=True, append_images=map(Image.fromarray, pages[1:]), compression="packbits"
        ),
    ],
)
def test_of_a_stack_only_the_first_page_is_decoded(cabac, monkeypatch, write):
    ramp = np.add.outer(np.arange(256), np.arange(512)) // 4
    pages = (ramp + np.random.default_rng(0).integers(0, 9, (24, 256, 512))).astype(np.uint8)
    write(pages)
    monkeypatch.setattr(cutting, "PIECE_BYTES", 1 << 20)
    cabac("compress", "a.tif", "--exact", "--effort", 2)
    decode, samples = tiles.decode, []
    monkeypatch.setattr(
        tiles, "decode", lambda reader, tile: samples.append(tile.size) or decode(reader, tile)
    )
    assert cabac("decompress", "a.tif.cabac", "--max-side", 512).status == 0
    assert np.array_equal(pixels_of("a.preview.png").squeeze(), pages[0])
    assert 0 < sum(samples) <= 1 << 20


def test_any_range_of_an_original_can_be_read():
    rng = np.random.default_rng(0)
    original = saved(quadrants(64, 48), "PNG") + rng.bytes(99)
    stack = tiff_of(
        np.stack([quadrants(64, 48, blue) for blue in range(5)]), compression="lzw", tile=(16, 16)
    )
    for data in (original, stack, rng.bytes(3 << 20), bytes(9999)):
        reader = open_file(cabaccli.pack(data, effort=2)).reader
        file = OnDemand(reader.pieces, reader.size, io.BytesIO(), 1, len(data))
        for start, length in [(0, len(data)), *rng.integers(0, len(data), (8, 2)).tolist()]:
            file.seek(start)
            assert file.read(length) == data[start : start + length]
