from pathlib import Path

import pytest
from command_line import FAST, draw, spawn
from PIL import Image


@pytest.mark.parametrize("flags", ["-q 8", "--luma"])
def test_a_lossy_file_reports_the_psnr_of_its_compression(cabac, flags):
    draw("a.png", channels=4)
    (made,) = cabac("compress", "a.png", *FAST, "--json", *flags.split()).records
    (record,) = cabac("verify", "a.png.cabac", "--against", "a.png", "--json").records
    assert (record["ok"], record["error"], record["identical"]) == (True, None, False)
    assert record["psnr"] == made["psnr"]


@pytest.mark.parametrize("suffix", [".png", ".jpg"])
def test_a_perfect_copy_must_equal_its_original(cabac, suffix):
    draw("a" + suffix)
    draw("b" + suffix, seed=1)
    cabac("compress", "a" + suffix, *FAST, "--lossless", "-o", "k")
    (same,) = cabac("verify", "k", "--against", "a" + suffix, "--json").records
    assert (same["ok"], same["identical"], same["psnr"]) == (True, True, None)
    other = cabac("verify", "k", "--against", "b" + suffix, "--json")
    other.refused("differs")
    assert not other.records[0]["identical"] and other.records[0]["psnr"] < 40


def test_an_exact_file_is_compared_by_bytes(cabac):
    draw("a.jpg")
    cabac("compress", "a.jpg", *FAST)
    Path("a.jpg").write_bytes(Path("a.jpg").read_bytes() + b"more")
    cabac("verify", "a.jpg.cabac", "--against", "a.jpg").refused("differs")


def test_the_original_may_be_piped(cabac):
    draw("a.jpg")
    cabac("compress", "a.jpg", *FAST, "-o", "k")
    assert "identical" in spawn("verify", "k", "--against", "-", input=Path("a.jpg").read_bytes()).out
    cabac("verify", "-", "--against", "-").refused("only one", status=2)


def test_another_image_is_no_original(cabac):
    pixels = draw("a.png", channels=4)
    draw("small.png", channels=4, side=8)
    pixels[0, 0, 3] ^= 1
    Image.fromarray(pixels).save("alpha.png")
    cabac("compress", "a.png", *FAST, "-o", "k")
    cabac("verify", "k", "--against", "small.png").refused("8×8")
    cabac("verify", "k", "--against", "alpha.png").refused("alpha differs")
    cabac("verify", "k", "--against", "absent.png").refused("cannot compare with absent.png")


def test_an_archive_is_compared_with_a_tree(cabac):
    draw("in/a.png")
    draw("in/deep/a.png", seed=1)
    cabac("compress", "-r", "in", "-o", "out", *FAST, "--lossless")
    assert cabac("verify", "-r", "out", "--against", "in").out.count("identical") == 2
