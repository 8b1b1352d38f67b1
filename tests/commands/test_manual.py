"""The manual's reference parts against the real program: options, JSON fields, links and paths."""

import re
import shutil
import subprocess
from pathlib import Path

import click
import pytest
from command_line import FAST, draw

from cabaccli.__main__ import COMMANDS
from cabaccli.__main__ import cabac as program

ROOT = Path(__file__).parents[2]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").rglob("*.md"))]


def options_in(man_page):
    """The text of a page's own options, and of its part on the shared ones."""
    section = (ROOT / "man" / man_page).read_text().split(".Sh OPTIONS\n")[1].split("\n.Sh ")[0]
    return section.split(".Ss Shared options\n")


def described(text):
    items = re.findall(r"^\.It (Fl .*)", text, re.MULTILINE)
    return ["-" + flag for item in items for flag in re.findall(r"Fl (\S+)", item)]


@pytest.mark.parametrize("name", COMMANDS)
def test_each_option_is_described_once(name):
    """In the command's own man page, or else in cabac(1), and then the command's page names it."""
    context = click.Context(program, help_option_names=["-h", "--help"])
    parameters = program.get_command(context, name).get_params(context)
    options = [option for option in parameters if isinstance(option, click.Option)]
    own, listed = options_in(f"cabac-{name}.1")
    lines = re.findall(r"^\.Fl (.*) [,.]$", listed, re.MULTILINE)
    shared = ["-" + flag for line in lines for flag in line.split(" , ")]
    flags = [flag for option in options for flag in option.opts]
    assert sorted(described(own) + shared) == sorted(flags)
    with_another_meaning = {"--effort", "-v", "--verbose"} if name == "bench" else set()
    assert set(shared) == set(flags) & set(described(options_in("cabac.1")[1])) - with_another_meaning
    assert {choice for option in options for choice in getattr(option.type, "choices", ())} <= {*own.split()}


def test_the_programs_own_page_describes_no_other_option():
    own, shared = options_in("cabac.1")
    assert described(own) == [flag for option in program.params for flag in option.opts]
    listed = " ".join(options_in(f"cabac-{name}.1")[1] for name in COMMANDS).split()
    assert [flag for flag in described(shared) if flag[1:] not in listed] == []


@pytest.mark.skipif(not shutil.which("mandoc"), reason="mandoc is not installed")
def test_man_pages_are_clean():
    done = subprocess.run(["mandoc", "-T", "lint", *(ROOT / "man").iterdir()], capture_output=True, text=True)
    assert (done.returncode, done.stdout, done.stderr) == (0, "", "")


@pytest.mark.parametrize(
    "command", ["compress a.png -f --scheme ueg", "decompress k", "verify k --against a.png", "info k"]
)
def test_json_fields_are_documented(cabac, command):
    draw("a.png")
    cabac("compress", "a.png", *FAST, "-o", "k")
    (record,) = cabac(*command.split(), "--json").records
    page = (ROOT / "docs" / "json.md").read_text()
    item = re.search(rf"^- `{command.split()[0]}` gives(.*(\n  .*)*)", page, re.MULTILINE)[1]
    assert set(record) == {*re.findall(r"`(\w+)`", item), "input", "ok", "error"}


def prose_of(page):
    return re.sub(r"(?s)```.*?```", "", page.read_text())


def anchors_of(page):
    headings = re.findall(r"^#+ (.*)", prose_of(page), re.MULTILINE)
    return {re.sub(r"[^\w -]", "", heading).lower().replace(" ", "-") for heading in headings}


def test_every_link_and_anchor_resolves():
    broken, reached = [], set()
    for page in PAGES:
        for link in re.findall(r"\]\((?!https?:)([^)\s]+)\)", re.sub(r"`[^`]*`", "", prose_of(page))):
            name, _, anchor = link.partition("#")
            target = (page.parent / name).resolve() if name else page
            reached.add(target)
            if not target.exists() or (anchor and anchor not in anchors_of(target)):
                broken.append(f"{page.name}: {link}")
    assert broken == []
    assert [page.name for page in PAGES[1:] if page.resolve() not in reached] == []


def test_every_path_from_the_checkouts_root_exists():
    """Capitals mark a placeholder, as in NAME.py."""
    pattern = r"(?<![\w/.])(?:cabaccli|docs|examples|man|samples|tests|tools)/[\w./-]*[\w/]"
    named = [
        (page.name, path)
        for page in [*PAGES, *(ROOT / "man").iterdir()]
        for path in re.findall(pattern, page.read_text())
    ]
    assert named
    assert [(page, path) for page, path in named if path.islower() and not (ROOT / path).exists()] == []
