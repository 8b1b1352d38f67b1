import os
from pathlib import Path

import numpy as np
import pytest
from command_line import FAST, draw, spawn
from PIL import Image, PngImagePlugin

from cabaccli import encode, images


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


@pytest.fixture
def archive(cabac):
    """One file of each mode."""
    for seed, name in enumerate(["a.jpg", "b.png", "deep/c.png"]):
        draw(f"in/{name}", seed)
    cabac("compress", "in/a.jpg", "in/b.png", "-o", "out", *FAST, "--lossless", "-j1")
    cabac("compress", "in/deep/c.png", "-o", "out/deep/", *FAST)
    return lambda *flags: cabac("verify", "-r", "out", "--against", "in", "-j1", *flags)


def test_it_says_what_matched(archive):
    assert [record["match"] for record in archive("--json").records] == ["bytes", "samples", "approximate"]
    outcome = archive()
    assert (outcome.status, outcome.err) == (0, "")
    words = ["same bytes", "same samples", "an approximation", "3 files done (1 exact, 1 lossless, 1 lossy)"]
    assert all(word in line for word, line in zip(words, outcome.out.splitlines(), strict=True))


@pytest.mark.parametrize("name", ["new.png", "deep/no-suffix", "other/folder/new.png"])
def test_an_image_that_the_archive_lacks_fails(archive, name):
    draw(f"in/{name}", format="png")
    outcome = archive("--json")
    outcome.refused(f"in/{name}: it is missing from the archive")
    assert [(each["input"], each["match"]) for each in outcome.records if not each["ok"]] == [
        (f"in/{name}", None)
    ]


def test_only_a_file_can_stand_for_an_image(archive):
    draw("in/new.png")
    os.mkfifo("out/new.png.cabac")
    archive().refused("in/new.png: it is missing")


def test_other_files_that_the_archive_lacks_share_a_warning(archive):
    for name in ("notes.txt", "deep/film.mov", "old.cabac"):
        Path("in", name).write_bytes(bytes(1000))
    archive().refused("lacks 3 other files in in, of 3.0 kB", status=0)


@pytest.mark.parametrize("output", ["in", "in/archive"])
def test_an_archive_may_lie_among_its_originals(cabac, output):
    draw("in/deep/a.png")
    cabac("compress", "-r", "in", "-o", output, *FAST)
    outcome = cabac("verify", "-r", output, "--against", "in")
    assert (outcome.status, "lies inside" in outcome.err) == (0, output != "in")


def test_an_empty_archive_fails(cabac):
    os.mkdir("in")
    os.mkdir("out")
    cabac("verify", "-r", "out", "--against", "in").refused("the archive is empty")


def test_lost_metadata_and_the_readers_warnings_are_named(cabac):
    text = PngImagePlugin.PngInfo()
    text.add_text("Author", "someone")
    draw("a.png", pnginfo=text, dpi=(300, 300))
    cabac("compress", "a.png", *FAST, "--lossless", "--strip")
    outcome = cabac("verify", "a.png.cabac", "--against", "a.png")
    outcome.refused("lacks the", status=0)
    assert "PNG text" in outcome.err and "resolution" in outcome.err
    draw("a.jpg")
    Path("a.jpg").write_bytes(Path("a.jpg").read_bytes() + b"a video" * 1000)
    (made,) = cabac("compress", "a.jpg", *FAST, "-q", 30, "--json").records
    (checked,) = cabac("verify", "a.jpg.cabac", "--against", "a.jpg", "--json").records
    assert checked["warnings"] == made["warnings"] != []


@pytest.mark.parametrize("q", [1, 8, 1024])
def test_a_lossy_file_knows_its_original_from_one_a_bit_away(cabac, q):
    pixels = draw("a.png")
    Image.fromarray(pixels).save("copy.bmp")
    pixels[5, 5, 1] ^= 1
    Image.fromarray(pixels).save("edited.png")
    cabac("compress", "a.png", *FAST, "-q", q, "-o", "k")
    assert cabac("verify", "k", "--against", "copy.bmp").status == 0
    outcome = cabac("verify", "k", "--against", "edited.png", "--json")
    outcome.refused("another picture")
    assert outcome.records[0]["match"] is None


def test_an_original_may_come_to_be_read_a_little_differently(cabac, monkeypatch):
    def read_otherwise(*arguments, read=images.read_picture, **settings):
        picture = read(*arguments, **settings)
        picture.pixels = picture.pixels ^ (np.indices(picture.pixels.shape).sum(axis=0) % 7 == 0)
        return picture

    draw("a.jpg")
    cabac("compress", "a.jpg", *FAST, "-q", 8)
    monkeypatch.setattr(images, "read_picture", read_otherwise)
    assert cabac("verify", "a.jpg.cabac", "--against", "a.jpg").status == 0


def test_a_file_without_its_sources_checksum_is_judged_by_its_step(cabac):
    Path("k").write_bytes(encode(draw("a.png"), scheme="huffpos"))
    draw("b.png", seed=1)
    assert cabac("verify", "k", "--against", "a.png").status == 0
    cabac("verify", "k", "--against", "b.png").refused("another picture")
    Path("k").write_bytes(encode(draw("a.png"), q=500, scheme="huffpos"))
    cabac("verify", "k", "--against", "a.png").refused("too coarse to tell", status=0)


def test_the_same_colours_from_other_palette_indices_fail(cabac):
    for name, indices in (("a.png", b"\0\1\1"), ("b.png", b"\1\0\1"), ("merged.png", b"\1\1\1")):
        image = Image.frombytes("P", (3, 1), indices)
        image.putpalette([9] * 6)
        image.save(name)
        cabac("compress", name, "--lossless", *FAST)
    assert cabac("verify", "a.png.cabac", "--against", "a.png").status == 0
    for name in ("b.png.cabac", "merged.png.cabac"):
        outcome = cabac("verify", name, "--against", "a.png")
        assert outcome.status == 1 and "palette indices" in outcome.err


def test_an_odd_range_is_compared_with_its_widened_copy(cabac):
    samples = draw("a.png")[..., 0].astype(np.uint16) * 4
    Path("a.pgm").write_bytes(b"P5 32 32 1000 " + samples.astype(">u2").tobytes())
    cabac("compress", "a.pgm", *FAST, "--lossless", "-o", "whole")
    cabac("decompress", "whole", "-o", "wide.png")
    cabac("compress", "a.pgm", *FAST, "-o", "lossy")
    records = cabac("verify", "whole", "lossy", "--against", "wide.png", "--json", "-j1").records
    assert [record["match"] for record in records] == ["samples", "approximate"]
