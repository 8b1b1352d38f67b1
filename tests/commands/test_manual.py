"""The man pages, the README and docs/usage.md, against the real program."""

import re
import shlex
import shutil
import subprocess
from pathlib import Path

import click
import pytest
from command_line import FAST, draw

from cabaccli.__main__ import COMMANDS
from cabaccli.__main__ import cabac as program

ROOT = Path(__file__).parents[2]
PAGES = sorted((ROOT / "man").iterdir())
USAGE = (ROOT / "docs" / "usage.md").read_text()


@pytest.mark.parametrize("name", [None, *COMMANDS])
def test_a_page_has_exactly_its_commands_options(name):
    context = click.Context(program, help_option_names=["-h", "--help"])
    command = program.get_command(context, name) if name else program
    options = [option for option in command.get_params(context) if isinstance(option, click.Option)]
    page = (ROOT / "man" / (f"cabac-{name}.1" if name else "cabac.1")).read_text()
    items = re.findall(r"^\.It (Fl .*)", page, re.MULTILINE)
    documented = {"-" + flag for item in items for flag in re.findall(r"Fl (\S+)", item)}
    assert documented == {flag for option in options for flag in option.opts}
    assert {choice for option in options for choice in getattr(option.type, "choices", ())} <= {*page.split()}
    assert ".Sh EXAMPLES" in page and ".Sh EXIT STATUS" in page


@pytest.mark.skipif(not shutil.which("mandoc"), reason="mandoc is not installed")
def test_pages_are_clean():
    done = subprocess.run(["mandoc", "-T", "lint", *PAGES], capture_output=True, text=True)
    assert (done.returncode, done.stdout, done.stderr) == (0, "", "")


def examples():
    blocks = re.findall(r"```sh\n(.*?)```", USAGE, re.DOTALL)
    yield pytest.param("".join(blocks).splitlines(), id="usage.md")
    readme = "".join(re.findall(r"```sh\n(.*?)```", (ROOT / "README.md").read_text(), re.DOTALL))
    yield pytest.param([line for line in readme.splitlines() if line.startswith("cabac ")], id="README.md")
    for page in PAGES:
        if "bench" not in page.name:
            yield pytest.param(re.findall(r"^\.Dl \$ (.*)", page.read_text(), re.MULTILINE), id=page.name)


@pytest.mark.parametrize("lines", list(examples()))
def test_examples_run(cabac, lines):
    assert lines
    for name in ("photo.png", "photo.jpg", "scan.tif", "photos/a.png", "photos/trip/b.jpg"):
        draw(name)
    shutil.copytree(ROOT / "examples", "examples")
    if not any(line.startswith("cabac compress") for line in lines):
        cabac("compress", "photo.png", "photo.jpg", *FAST)
        cabac("compress", "-r", "photos", "-o", "archive", *FAST)
    for line in lines:
        if "|" not in line:  # pipes have tests of their own
            arguments = shlex.split(line, comments=True)[1:]
            outcome = cabac(*arguments, *(("--seeds", "1") if arguments == ["bench"] else ()))
            assert outcome.status == 0, (line, outcome.err)


@pytest.mark.parametrize(
    "command", ["compress a.png -f --scheme ueg", "decompress k", "verify k --against a.png", "info k"]
)
def test_json_fields_are_documented(cabac, command):
    draw("a.png")
    cabac("compress", "a.png", *FAST, "-o", "k")
    (record,) = cabac(*command.split(), "--json").records
    row = re.search(rf"^\| `{command.split()[0]}` \|(.*)", USAGE, re.MULTILINE)[1]
    documented = set(re.findall(r"`(\w+)`", row)) - {"luma", "codebooks", "bits"}
    assert set(record) == documented | {"input", "ok", "error"}
