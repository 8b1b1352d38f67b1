import os
import zlib
from pathlib import Path

import pytest
from command_line import FAST, draw
from PIL import Image

DAMAGE = [(lambda data: b"", "is empty"), (lambda data: data[: len(data) // 2], "exists, but is")]


def test_skip_existing_resumes_and_totals_the_whole_batch(cabac):
    draw("in/a.png")
    draw("in/b.jpg")
    command = ("compress", "-r", "in", *FAST, "-j1", "--skip-existing")
    sizes = cabac(*command).out.splitlines()[-1].split(", ")[-2]
    os.remove("in/b.jpg.cabac")
    outcome = cabac(*command, "--json")
    assert outcome.status == 0 and ["skipped" in record for record in outcome.records] == [True, False]
    assert f"Total: 0 files done, 2 skipped, {sizes}," in cabac(*command).out


@pytest.mark.parametrize(("damage", "words"), DAMAGE)
@pytest.mark.parametrize("name", ["a.png", "a.jpg"])
def test_a_damaged_output_fails_and_is_left_alone(cabac, name, damage, words):
    draw(name)
    steps = [("compress", name, *FAST, "--lossless", "-o", "k"), ("decompress", "k", "-o", f"back-{name}")]
    for step in steps:
        cabac(*step)
    for step in reversed(steps):
        output = Path(step[-1])
        output.write_bytes(broken := damage(output.read_bytes()))
        cabac(*step, "--skip-existing").refused(words)
        assert output.read_bytes() == broken


@pytest.mark.parametrize(
    ("name", "first", "second", "words"),
    [
        ("a.png", "", "--lossless", "is lossy, not lossless"),
        ("a.png", "--lossless", "", "is lossless, not lossy"),
        ("a.jpg", "-q 8", "", "is lossy, not exact"),
        ("a.jpg", "", "-q 8", "is exact, not lossy"),
    ],
)
def test_an_output_of_another_mode_fails(cabac, name, first, second, words):
    draw(name)
    cabac("compress", name, *first.split())
    cabac("compress", name, *second.split(), "--skip-existing").refused(words)


def test_a_graphic_that_turned_lossless_is_done(cabac):
    graphic = Image.new("RGB", (64, 64), "white")
    graphic.paste("red", (9, 9, 30, 41))
    graphic.save("a.png")
    assert cabac("compress", "a.png", "--json").records[0]["mode"] == "lossless"
    assert "skipped" in cabac("compress", "a.png", "--skip-existing").out


def test_an_output_of_another_picture_is_noticed(cabac):
    for name in ("a.jpg", "a.png"):
        draw(name)
        os.utime(name, (0, 0))
        cabac("compress", name, *FAST, "--lossless")
        draw(name, seed=1)
        cabac("decompress", f"{name}.cabac", "--skip-existing").refused("is not what this file holds")
    cabac("compress", "a.jpg", "--skip-existing").refused("holds another file")


@pytest.mark.parametrize("flags", ["--lossless", "-q8", "--luma"])
def test_a_picture_is_judged_by_its_samples_and_not_its_time(cabac, flags):
    command = ("compress", "a.png", *FAST, flags, "--skip-existing")
    draw("a.png")
    cabac(*command)
    os.utime("a.png", (4e9, 4e9))
    cabac(*command).refused("modified after", status=0)
    draw("a.png", seed=1)
    os.utime("a.png", (0, 0))
    cabac(*command).refused("holds another file")


@pytest.mark.parametrize("name", ["a.bin", "a.jpg"])
def test_a_size_and_a_crc_prove_nothing(cabac, name):
    draw("start.jpg")
    bodies = [Path("start.jpg").read_bytes() + end for end in (b"one", b"two")]
    first, second = (body + zlib.crc32(body).to_bytes(4, "little") for body in bodies)
    assert zlib.crc32(first) == zlib.crc32(second)
    Path(name).write_bytes(first)
    cabac("compress", "--exact", name)
    Path(name).write_bytes(second)
    cabac("compress", "--exact", name, "--skip-existing").refused("holds another file")
    cabac("decompress", f"{name}.cabac", "--skip-existing").refused("is not what this file holds")


@pytest.mark.parametrize(
    ("change", "words"),
    [(lambda: os.utime("a", (9, 9)), "modification time"), (lambda: os.chmod("a", 0o700), "permissions")],
)
def test_a_source_with_other_stamps_is_not_deleted_in_silence(cabac, change, words):
    Path("a").write_text("text")
    cabac("compress", "--exact", "a")
    change()
    cabac("compress", "--exact", "a", "--skip-existing", "--rm").refused(f"not the same {words}", status=0)


@pytest.mark.parametrize("flags", ["-r in --rm", "-r in --rm --skip-existing", "-r in", "in/IMG_0001.JPG"])
def test_a_reused_name_gets_only_safe_advice(cabac, flags):
    draw("in/IMG_0001.JPG", format="jpeg")
    cabac("compress", "--exact", "-r", "in", "--rm", "-o", "arc")
    draw("in/IMG_0001.JPG", seed=1, format="jpeg")
    outcome = cabac("compress", "--exact", *flags.split(), "-o", "arc")
    outcome.refused("may be the only copy")
    assert "-f" not in outcome.err and "delete" not in outcome.err


def test_a_batch_that_is_run_again_gets_one_hint(cabac):
    for name in "abc":
        draw(f"in/{name}.png")
    for command in (("compress", "-r", "in", *FAST, "-j1"), ("decompress", "-r", "in", "-j1")):
        cabac(*command)
        err = cabac(*command).err
        assert (err.count("already exists"), err.count("--skip-existing"), err.count(" -f")) == (3, 1, 0)
