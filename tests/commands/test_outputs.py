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


@pytest.mark.parametrize("flags", ["-j1", "-j2 -f", "-j1 -f"])
def test_of_two_inputs_with_one_output_the_first_gets_it(cabac, flags):
    draw("in/x/a.png")
    draw("in/y/a.png", seed=1)
    os.makedirs("out/x")
    os.symlink("x", "out/y")
    outcome = cabac("compress", "-r", "in", "-o", "out", *FAST, *flags.split())
    outcome.refused("in/y/a.png: out/y/a.png.cabac is already the output of in/x/a.png")
    assert cabac("verify", "out/x/a.png.cabac", "--against", "in/x/a.png").status == 0


@pytest.mark.parametrize(
    ("flags", "restored"),
    [
        ("--lossless", {"x.avif": "x.avif.png", "x.png": "x.png", "x.jpg": "x.jpg"}),
        ("--lossless", {"x.avif": "x.avif.2.png", "x.avif.png": "x.avif.png", "x.png": "x.png"}),
        ("", {"y.png": "y.decoded.png", "y.tif": "y.tif.decoded.png", "y.jpg": "y.jpg"}),
        ("", {"y.jpg": "y.jpg", "y.tif": "y.decoded.png"}),
    ],
)
def test_whatever_compresses_as_a_batch_restores_as_one(cabac, flags, restored):
    for seed, name in enumerate(restored):
        draw(f"in/{name}", seed)
    cabac("compress", "-r", "in", "-o", "out", *FAST, "-j1", *flags.split())
    assert cabac("decompress", "-r", "out", "-o", "back", "-j2").status == 0
    assert cabac("decompress", *(f"out/{name}.cabac" for name in restored), "-o", "named", "-j1").status == 0
    assert files("back") == files("named") == sorted(restored.values())
    for name, output in restored.items():
        assert "identical" in cabac("verify", f"out/{name}.cabac", "--against", f"back/{output}").out
    assert f"{len(restored)} skipped" in cabac("decompress", "-r", "out", "-o", "back", "--skip-existing").out


def test_namesakes_keep_their_folders(cabac):
    draw("top/x/a.png")
    draw("top/y/a.png")
    cabac("compress", "top/x/a.png", os.path.abspath("top/y/a.png"), *FAST, "-o", "out")
    assert files("out") == ["x/a.png.cabac", "y/a.png.cabac"]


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


def test_an_open_descriptor_is_written_through(cabac):
    draw("a.jpg")
    original = Path("a.jpg").read_bytes()
    cabac("compress", "a.jpg", *FAST)
    Path("log").write_bytes(b"before")
    with open("log", "ab") as log, open("a.jpg", "ab") as source:
        assert cabac("decompress", "a.jpg.cabac", "-o", f"/dev/fd/{log.fileno()}").status == 0
        cabac("compress", "a.jpg", *FAST, "-o", f"/dev/fd/{source.fileno()}").refused("also an input")
    assert Path("log").read_bytes() == b"before" + original and Path("a.jpg").read_bytes() == original
    cabac("decompress", "a.jpg.cabac", "-o", "/dev/fd/987").refused("not open")


def test_a_name_that_would_grow_too_long_is_shortened(cabac):
    for end in "ab":
        draw(f"in/{'é' * 122}{end}.png", seed=ord(end))
    cabac("compress", "-r", "in", "-o", "arc", *FAST, "-j1")
    for flags in ([], ["--max-side", 8]):
        assert cabac("decompress", "-r", "arc", "-o", "back", "-j1", *flags).status == 0
    assert len(files("back")) == 4 and all(name.startswith("é" * 100) for name in files("back"))


def test_a_preview_goes_into_the_empty_file_that_a_thumbnailer_holds_open(cabac):
    draw("a.png")
    cabac("compress", "a.png", *FAST)
    with open("held", "w+b") as held:
        assert cabac("decompress", "a.png.cabac", "--max-side", 8, "-f", "-o", "held").status == 0
        assert held.read().startswith(b"\x89PNG")
    assert files() == ["a.png", "a.png.cabac", "held"]
