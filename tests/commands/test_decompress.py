import io
import os
from pathlib import Path

import numpy as np
import pytest
import tifffile
from command_line import FAST, draw, files, pixels_of
from PIL import Image

from cabaccli import api
from cabaccli.options import Options
from cabaccli.picture import Picture


@pytest.mark.parametrize(
    ("source", "compressing", "decompressing", "restored", "format"),
    [
        ("a.png", "", "", "a.decoded.png", "png"),
        ("a.png", "", "--format tif", "a.decoded.tiff", "tiff"),
        ("a.png", "-o v1.2.cabac", "", "v1.2.decoded.png", "png"),
        ("a.png", "--lossless", "", "a.png", "png"),
        ("a.png", "--lossless", "--format ppm", "a.ppm", "ppm"),
        ("a.png", "--lossless", "--format jpg", "a.decoded.jpg", "jpeg"),
        ("a.png", "--lossless -o k.cabac", "", "k.png", "png"),
        ("a.png", "--lossless -o k.png", "", "k.png.png", "png"),
        ("a.png", "--lossless -o ...cabac", "", "...png", "png"),
        ("a.TIF", "--lossless", "", "a.TIF", "tiff"),
        ("a.webp", "--lossless", "", "a.webp", "webp"),
        ("a.avif", "--lossless", "", "a.png", "png"),
        ("a.jpeg", "", "", "a.jpeg", "jpeg"),
        ("a.jpg", "-o k.cabac", "", "k.jpg", "jpeg"),
        ("a.jpg", "", "--format png", "a.png", "png"),
        ("a.jpg", "-q 8", "", "a.decoded.png", "png"),
        ("a.jpg", "--lossless --strip", "", "a.png", "png"),
    ],
)
def test_names(cabac, source, compressing, decompressing, restored, format):
    draw(source)
    packed = cabac("compress", source, *FAST, "--json", *compressing.split()).records[0]["output"]
    command = ("decompress", packed, "-o", "out/", "--json", *decompressing.split())
    assert cabac(*command).records[0]["format"] == format
    assert files("out") == [restored]
    assert cabac(*command, "--skip-existing").records[0]["skipped"] == f"out/{restored} exists"


def test_an_exact_file_gives_its_bytes_or_its_picture(cabac):
    draw("a.jpg")
    cabac("compress", "a.jpg", *FAST)
    assert cabac("decompress", "a.jpg.cabac", "-o", "-").data == Path("a.jpg").read_bytes()
    cabac("decompress", "a.jpg.cabac", "-o", "a.png")
    assert Path("a.png").read_bytes().startswith(b"\x89PNG")
    assert np.array_equal(pixels_of("a.png"), pixels_of("a.jpg"))


def test_a_jpeg_of_several_pictures_gives_its_first_and_says_so(cabac):
    draw("a.mpo", save_all=True, append_images=[Image.new("RGB", (32, 32))])
    cabac("compress", "a.mpo", *FAST)
    cabac("decompress", "a.mpo.cabac", "-o", "a.png").refused("only the first", status=0)
    assert np.array_equal(pixels_of("a.png"), pixels_of("a.mpo"))


def test_formats(cabac):
    original = draw("a.png", channels=4)
    cabac("compress", "a.png", *FAST, "--lossless", "-o", "k")
    cabac("decompress", "k", "-o", "a.npy")
    assert np.array_equal(np.load("a.npy"), original)
    piped = cabac("decompress", "k", "--format", "tiff", "-o", "-")
    assert np.array_equal(pixels_of(io.BytesIO(piped.data)), original)
    assert "k -> standard output" in piped.err
    cabac("decompress", "k", "-o", "a.ppm").refused("cannot hold alpha")
    cabac("decompress", "k", "-o", "a.xyz").refused("cannot write .xyz")
    cabac("decompress", "k", "-o", "b.png", "--format", "tiff").refused("contradicts", status=2)
    assert files() == ["a.npy", "a.png", "k"]


def test_lost_metadata_is_a_warning(cabac):
    draw("a.png", dpi=(300, 300))
    cabac("compress", "a.png", *FAST)
    outcome = cabac("decompress", "a.png.cabac", "-o", "a.ppm", "--quiet")
    assert (outcome.status, outcome.out) == (0, "")
    assert "warning" in outcome.err and "resolution" in outcome.err


@pytest.mark.parametrize("name", ["a.png", "a.jpg"])
def test_the_modification_time_travels_in_the_file(cabac, name):
    draw(name)
    os.utime(name, ns=(0, 10**18))
    cabac("compress", name, *FAST, "-o", "k")
    assert os.stat("k").st_mtime_ns == 10**18
    os.utime("k")
    cabac("decompress", "k", "-o", "b" + name)
    assert os.stat("b" + name).st_mtime_ns == 10**18


def test_stored_text_steers_neither_paths_nor_terminals(cabac):
    metadata = {"format": b"../../x", "name": b"../y.png", "mtime": b"?", "\x1b[2J": b""}
    picture = Picture(np.zeros((2, 2, 1), np.uint8), "grey", 255, metadata)
    Path("k.cabac").write_bytes(api.compress_picture(picture, Options(lossless=True, scheme="ueg")).data)
    cabac("decompress", "k.cabac", "-o", "out/deep/")
    assert files() == ["k.cabac", "out/deep/k.png"]
    assert "\\x1b[2J" in cabac("info", "k.cabac").out


@pytest.mark.parametrize("command", ["decompress", "verify", "info"])
@pytest.mark.parametrize(
    "damage",
    [lambda data: b"", lambda data: data[:-9], lambda data: data[:99] + b"??" + data[101:], bytes.swapcase],
)
def test_damage_is_one_line_and_no_output(cabac, command, damage):
    draw("a.png")
    cabac("compress", "a.png", *FAST, "-o", "k")
    Path("k").write_bytes(damage(Path("k").read_bytes()))
    outcome = cabac(command, "k")
    outcome.refused("cabac: k: ")
    assert "unexpected" not in outcome.err and files() == ["a.png", "k"]


def test_a_lossy_geotiff_keeps_its_place(cabac):
    tags = [(33550, "d", 3, (30, 30, 0)), (33922, "d", 6, (0, 0, 0, 5e5, 4e6, 0)), (42113, "s", 0, "0")]
    tifffile.imwrite("map.tif", draw("a.png")[..., 0].astype(np.uint16) * 9, extratags=tags)
    cabac("compress", "map.tif", *FAST).refused("nodata", status=0)
    assert cabac("decompress", "map.tif.cabac").err == ""
    with tifffile.TiffFile("map.decoded.tiff") as tiff:
        assert tiff.pages[0].tags[33922].value == tags[1][3]
    cabac("decompress", "map.tif.cabac", "-o", "map.png").refused("--format tiff", status=0)
