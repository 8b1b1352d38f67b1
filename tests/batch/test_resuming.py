import os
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
    cabac("compress", "a.png", "--lossless", "--skip-existing").refused("modified after", status=0)
