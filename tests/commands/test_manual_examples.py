"""Runs the manual's examples: `sh` and `python` blocks, and the man pages' `.Dl $` lines.

Each page runs from top to bottom in a new folder with the files of `inputs`. A block that cannot run there
is marked `console`. An `sh` block has one command a line, and each must exit with 0.
"""

import os
import re
import shlex
import shutil
import subprocess
from pathlib import Path

import numpy as np
import pytest
from command_line import ENVIRONMENT, FAST, PROGRAM, draw

ROOT = Path(__file__).parents[2]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md")), *sorted((ROOT / "man").iterdir())]
# `sync` would wait for every other program's writes.
SHELL_PRELUDE = f'set -o pipefail; sync() {{ :; }}; cabac() {{ {shlex.join(PROGRAM)} "$@"; }}; '


def examples_in(page):
    if page.suffix == ".md":
        return re.findall(r"^```(sh|python)\n(.*?)^```", page.read_text(), re.MULTILINE | re.DOTALL)
    return [("sh", line) for line in re.findall(r"^\.Dl \$ (.*)", page.read_text(), re.MULTILINE)]


@pytest.fixture
def inputs(cabac):
    for name in ("photo.png", "kodim01.png", "photo.jpg", "scan.tif", "photos/a.png", "photos/trip/b.jpg"):
        draw(name)
    numbers = np.random.default_rng(0).integers(0, 40, (2, 32, 32), np.uint8)
    np.save("stack.npy", numbers)
    np.save("residuals.npy", numbers[0])
    np.savetxt("levels.txt", numbers[0, 0], "%d")
    frames = b"".join(b"FRAME\n" + frame.tobytes() for frame in numbers)
    Path("clip.y4m").write_bytes(b"YUV4MPEG2 W32 H32 F25:1 Cmono\n" + frames)
    shutil.copytree(ROOT / "examples", "examples")


def run_line(cabac, line):
    words = shlex.split(line, comments=True)
    if words[0] == "cabac" and not {"|", ">", "<", "&&"} & set(words):
        # One seed runs the same code as the default fifty.
        fewer = ("--seeds", "1") if words[1] == "bench" and not {"--seeds", "codecs"} & set(words) else ()
        outcome = cabac(*words[1:], *fewer)
        assert outcome.status == 0, (line, outcome.err)
    else:
        command = ["bash", "-c", SHELL_PRELUDE + line]
        done = subprocess.run(command, env=ENVIRONMENT, capture_output=True, timeout=120)
        assert done.returncode == 0, (line, os.fsdecode(done.stderr))


@pytest.mark.parametrize("page", [page for page in PAGES if examples_in(page)], ids=lambda page: page.name)
def test_examples_run(cabac, inputs, page):
    examples, names = examples_in(page), {}
    if page.suffix != ".md" and "cabac compress" not in str(examples):
        cabac("compress", "photo.png", "photo.jpg", *FAST)
        cabac("compress", "-r", "photos", "-o", "archive", *FAST, "-j", "1")
    for language, text in examples:
        if language == "python":
            exec(compile(text, page.name, "exec"), names)
        else:
            for line in text.splitlines():
                run_line(cabac, line)


@pytest.mark.parametrize("name", ["archiving", "pictures", "arrays", "study", "scripting"])
def test_a_task_page_starts_with_its_command(name):
    assert re.match(r"# .*\n\n```sh\ncabac ", (ROOT / "docs" / f"{name}.md").read_text())


def test_every_man_page_has_examples():
    assert [page.name for page in (ROOT / "man").iterdir() if not examples_in(page)] == []


@pytest.mark.skipif(not shutil.which("par2"), reason="par2 is not installed")
def test_the_par2_recipe_mends_an_archive(cabac, inputs):
    page = (ROOT / "docs" / "archiving.md").read_text()
    *making, mending = re.findall(r"^\$ (.*parity.*)", page, re.MULTILINE)
    Path("photos/.hidden").write_bytes(np.random.default_rng(0).bytes(50_000))
    cabac("archive", "photos", "vault", "-j", "1")
    for line in making:
        run_line(cabac, line)
    for name in (".hidden", "trip/b.jpg"):
        with open(f"vault/{name}.cabac", "r+b") as file:
            file.write(bytes(512))
    assert cabac("verify", "-r", "vault", "-j", "1").status == 1
    run_line(cabac, mending)
    assert cabac("verify", "-r", "--exact", "vault", "--against", "photos", "-j", "1").status == 0
