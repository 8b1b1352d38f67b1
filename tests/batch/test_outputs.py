import os
from pathlib import Path

import pytest
from command_line import FAST, draw, files, spawn


def test_nothing_is_overwritten_without_force(cabac):
    draw("a.png")
    Path("precious").write_text("old")
    Path("link").symlink_to("precious")
    Path("dangling").symlink_to("nowhere")
    for name in ("precious", "link", "dangling"):
        cabac("compress", "a.png", *FAST, "-o", name).refused("use -f")
    assert cabac("compress", "a.png", *FAST, "-o", "link", "-f").status == 0
    assert Path("precious").read_text() == "old" and cabac("verify", "link").status == 0


@pytest.mark.parametrize("output", ["a.png", "./a.png", "hard", "soft", "here/a.png"])
def test_an_input_is_never_its_own_output(cabac, output):
    draw("a.png")
    before = Path("a.png").read_bytes()
    os.link("a.png", "hard")
    os.symlink("a.png", "soft")
    os.symlink(".", "here")
    cabac("compress", "a.png", *FAST, "-f", "-o", output).refused("also an input")
    assert Path(output).read_bytes() == before


def test_an_output_never_replaces_another_input(cabac):
    draw("in/a.png")
    draw("in/a.png.cabac", seed=1, format="png")
    before = Path("in/a.png.cabac").read_bytes()
    cabac("compress", "in/a.png", "in/a.png.cabac", *FAST, "-f", "--lossless").refused("also an input")
    assert "also an input" in cabac("decompress", "-r", "in", "-f").err
    assert Path("in/a.png.cabac").read_bytes() == before


@pytest.mark.parametrize("flags", ["-j1", "-j2 -f", "-j1 -f", "-j2 --skip-existing"])
def test_of_two_inputs_with_one_output_the_first_gets_it(cabac, flags):
    draw("a.bmp")
    draw("a.png", seed=1)
    cabac("compress", "a.bmp", "a.png", *FAST, "-j1")
    outcome = cabac("decompress", "a.bmp.cabac", "a.png.cabac", *flags.split())
    outcome.refused("a.png.cabac: a.decoded.png is already the output of a.bmp.cabac")
    assert "identical" in cabac("verify", "a.bmp.cabac", "--against", "a.decoded.png").out


def test_namesakes_keep_their_folders(cabac):
    draw("top/x/a.png")
    draw("top/y/a.png")
    cabac("compress", "top/x/a.png", os.path.abspath("top/y/a.png"), *FAST, "-o", "out")
    assert files("out") == ["x/a.png.cabac", "y/a.png.cabac"]


def test_skip_existing_resumes(cabac):
    draw("in/a.png")
    draw("in/b.png")
    Path("in/a.png.cabac").write_text("old")
    outcome = cabac("compress", "-r", "in", *FAST, "--skip-existing", "--json")
    assert outcome.status == 0 and ["skipped" in record for record in outcome.records] == [True, False]
    assert Path("in/a.png.cabac").read_text() == "old" and cabac("verify", "in/b.png.cabac").status == 0


def test_unusable_outputs_are_named(cabac):
    draw("a.png")
    cabac("compress", "a.png", *FAST, "-o", "absent/k").refused("cannot write absent/k")
    cabac("compress", "a.png", *FAST, "-o", "k" * 300).refused("shorter name")
    os.mkdir("a.png.cabac")
    cabac("compress", "a.png", *FAST, "-f").refused("is a folder")
    assert files() == ["a.png"]


def test_a_named_pipe_is_written_through(cabac):
    draw("a.jpg")
    cabac("compress", "a.jpg", *FAST)
    os.mkfifo("pipe")
    with open(os.open("pipe", os.O_RDONLY | os.O_NONBLOCK), "rb") as pipe:
        assert cabac("decompress", "a.jpg.cabac", "-o", "pipe").status == 0
        assert pipe.read() == Path("a.jpg").read_bytes()


def test_pipes_both_ways(cabac):
    draw("a.jpg")
    original = Path("a.jpg").read_bytes()
    packed = spawn("compress", "-", *FAST, "--json", input=original)
    assert '"output": "-"' in packed.err
    assert spawn("decompress", "-", input=packed.data).data == original
    assert files() == ["a.jpg"]
