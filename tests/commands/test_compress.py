import os
import tracemalloc
from pathlib import Path

import numpy as np
import pytest
from command_line import FAST, draw, files, pixels_of, spawn
from PIL import Image, PngImagePlugin

from cabaccli.commands.jobs.compress import HEAD_BYTES
from cabaccli.commands.shared import ByteCount


def test_the_summary_and_the_json_tell_the_truth(cabac):
    original = draw("a.png")
    (record,) = cabac("compress", "a.png", *FAST, "--json").records
    assert (record["output"], record["mode"], record["scheme"]) == ("a.png.cabac", "lossy", "huffpos")
    assert record["input_bytes"] == os.path.getsize("a.png")
    assert record["output_bytes"] == os.path.getsize("a.png.cabac") == record["bpp"] * 32 * 32 / 8
    cabac("decompress", "a.png.cabac")
    error = np.mean((pixels_of("a.decoded.png") - original.astype(float)) ** 2)
    assert record["psnr"] == pytest.approx(10 * np.log10(255**2 / error))
    (line,) = cabac("compress", "a.png", *FAST, "-f").out.splitlines()
    assert f"{record['bpp']:.3f} bpp, PSNR {record['psnr']:.2f} dB, η {record['eta']:+.2%}" in line


def test_an_infinite_psnr_is_valid_json(cabac):
    Image.new("L", (8, 8), 128).save("flat.png")
    (record,) = cabac("compress", "flat.png", *FAST, "--json").records
    assert (record["mode"], record["psnr"]) == ("lossy", None)


@pytest.mark.parametrize(
    ("flags", "mode"),
    [("", "exact"), ("--lossless", "exact"), ("-q 8", "lossy"), ("--lossless --strip", "lossless")],
)
def test_a_jpeg_is_exact_unless_asked_otherwise(cabac, flags, mode):
    draw("a.jpg")
    assert cabac("compress", "a.jpg", *FAST, "--json", *flags.split()).records[0]["mode"] == mode


def test_an_exact_jpeg_cannot_be_stripped(cabac):
    draw("a.jpg")
    cabac("compress", "a.jpg", *FAST, "--strip").refused("rules out --strip")


def test_the_fallback_is_named(cabac):
    Path("odd.jpg").write_bytes(b"\xff\xd8\xff" + bytes(100))
    assert "general-purpose compressor" in cabac("compress", "odd.jpg", *FAST).out
    assert cabac("verify", "odd.jpg.cabac", "--against", "odd.jpg").status == 0
    assert "a JPEG file of 103 bytes" in cabac("info", "odd.jpg.cabac").out


def test_size_and_psnr_are_met_or_refused(cabac):
    draw("a.png", side=64)
    assert cabac("compress", "a.png", *FAST, "--size", "2k", "-o", "s").status == 0
    assert 1940 <= os.path.getsize("s") <= 2000
    (record,) = cabac("compress", "a.png", *FAST, "--psnr", 38, "-o", "p", "--json").records
    assert 38 <= record["psnr"] < 38.5
    cabac("compress", "a.png", *FAST, "--size", "9").refused("unreachable")
    assert files() == ["a.png", "p", "s"]


@pytest.mark.parametrize(
    ("text", "count"), [("7", 7), ("50k", 50_000), ("50 KB", 50_000), ("1.1M", 1_100_000), ("2KiB", 2048)]
)
def test_sizes(text, count):
    assert ByteCount().convert(text, None, None) == count


@pytest.mark.parametrize(
    "flags",
    [
        "-q 4 --lossless",
        "-q nan",
        "-q 0",
        "--size 0",
        "--size 5x",
        "--size 1k --psnr 30",
        "--effort 10",
        "--scheme zip",
        "--scheme ueg --transform adaptive",
        "-j 0",
        "-f --skip-existing",
        "b.png -o -",
        "b.png -o a.png",
        "-",
        "--colour",
    ],
)
def test_wrong_usage(cabac, flags):
    draw("a.png")
    cabac("compress", "a.png", *flags.split()).refused("cabac compress --help", status=2)
    assert files() == ["a.png"]


@pytest.mark.parametrize(("content", "words"), [(b"", "empty"), (b"hello", "not a PNG"), (None, "no such")])
def test_a_bad_input_leaves_nothing(cabac, content, words):
    if content is not None:
        Path("a.png").write_bytes(content)
    outcome = cabac("compress", "a.png", *FAST, "--json")
    outcome.refused(words)
    (record,) = outcome.records
    assert set(record) == {"input", "ok", "error"} and not record["ok"] and words in record["error"]
    assert set(files()) <= {"a.png"}


def test_what_is_no_image_is_refused_by_its_start(cabac):
    draw("a.png")
    cabac("compress", "a.png", *FAST)
    cabac("compress", "a.png.cabac").refused("already a cabac file")
    cabac("compress", "/dev/zero", "-o", "k").refused("not a PNG")


def test_frames_and_pixel_limit(cabac):
    second = draw("second.png", seed=1)
    draw("a.tiff", save_all=True, append_images=[Image.fromarray(second)])
    cabac("compress", "a.tiff", *FAST).refused("2 frames")
    cabac("compress", "second.png", *FAST, "--max-pixels", 1023).refused("--max-pixels")
    cabac("compress", "a.tiff", *FAST, "--frame", 1, "--lossless")
    assert cabac("verify", "a.tiff.cabac", "--against", "second.png").status == 0
    assert cabac("verify", "a.tiff.cabac", "--against", "a.tiff", "--frame", 1).status == 0


def test_strip_drops_text_and_time(cabac):
    text = PngImagePlugin.PngInfo()
    text.add_text("Author", "someone")
    draw("a.png", pnginfo=text)
    cabac("compress", "a.png", *FAST, "-o", "kept")
    cabac("compress", "a.png", *FAST, "-o", "bare", "--strip")
    kept, bare = (set(record["metadata"]) for record in cabac("info", "kept", "bare", "--json").records)
    assert kept - bare == {"png.text", "mtime"}


@pytest.mark.parametrize("name", ["a.bmp", "a.jpg"])
def test_inputs_larger_than_the_first_read(cabac, name):
    draw(name, side=400, quality=100, subsampling=0)
    assert os.path.getsize(name) > HEAD_BYTES
    (record,) = cabac("compress", name, *FAST, "--lossless", "--json").records
    assert record["input_bytes"] == os.path.getsize(name)
    spawn("compress", "-", *FAST, "--lossless", "-o", "piped.cabac", input=Path(name).read_bytes())
    assert cabac("verify", record["output"], "piped.cabac", "--against", name).out.count("identical") == 2


def test_an_output_that_grows_names_its_cure(cabac):
    draw("a.jpg", side=128, quality=50, optimize=True)
    cabac("compress", "a.jpg", *FAST, "-q", 0.1).refused("--exact", status=0)
    assert cabac("compress", "a.jpg", *FAST, "-q", 40, "-f").err == ""


def test_a_jpeg_quality_gets_one_hint(cabac):
    draw("a.png")
    draw("b.png")
    cabac("compress", "a.png", "b.png", *FAST, "-q", 90, "-j1").refused("larger is coarser", status=0)


def test_a_huge_jpeg_is_refused_before_it_is_read(cabac):
    with open("huge.jpg", "wb") as file:
        file.write(b"\xff\xd8\xff\xe0")
        file.truncate(3 << 30)
    tracemalloc.start()
    outcome = cabac("compress", "huge.jpg")
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    outcome.refused("--exact")
    assert peak < 100 << 20
