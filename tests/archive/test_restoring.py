"""What `restore` gives back, and where it refuses to write."""

import os
import shutil
from pathlib import Path

import pytest
from libraries import contents, needs_root, noise, put, record
from trees import awkward_tree, snapshot

RESTORE = ("restore", "vault", "out", "-j1")
WAYS_BACK = [RESTORE, ("decompress", "-r", "vault", "-o", "out", "-j1")]


def test_an_awkward_tree_comes_back_on_two_processes(cabac):
    tree = awkward_tree("in")
    assert (
        cabac("archive", "in", "vault", "-j2").status == cabac("restore", "vault", "out", "-j2").status == 0
    )
    assert snapshot("out") == tree


def test_what_is_there_is_passed_over_or_fails_or_is_replaced(cabac, archive):
    for name in ("same", "other", "new", "sub/a"):
        put(f"in/{name}", name.encode())
    archive()
    mine = {"same": b"same", "other": b"OTHER", "sub": b"a file", ".cabac-notes.tmp": b"no draft"}
    for name, data in mine.items():
        put(f"out/{name}", data)
    outcome = cabac(*RESTORE, "--json")
    results = {each["input"]: (each["ok"], "skipped" in each) for each in outcome.records}
    assert outcome.status == 1 and results == {
        "vault/same.cabac": (True, True),
        "vault/new.cabac": (True, False),
        "vault/other.cabac": (False, False),
        "vault/sub": (False, False),
    }
    assert contents("out") == mine | {"new": b"new"}
    before = record(".")
    assert (
        cabac(*RESTORE, "-f", "--dry-run").status == cabac("restore", "vault", "x/y", "--dry-run").status == 0
    )
    assert record(".") == before
    assert cabac(*RESTORE, "-f").status == 0
    assert contents("out") == contents("in") | {".cabac-notes.tmp": b"no draft"}


def test_a_damaged_file_fails_alone(cabac, archive):
    put("in/a", noise(0))
    put("in/b", b"b")
    archive()
    os.truncate("vault/a.cabac", 4000)
    cabac(*RESTORE).refused("vault/a.cabac")
    assert contents("out") == {"b": b"b"}


@pytest.fixture
def parts(archive):
    """The archive's files for a link to a folder outside, and for a regular file. The vault is empty."""
    put("outside/a", b"precious")
    put("in/file", b"from the archive")
    os.symlink(os.path.abspath("outside"), "in/link")
    archive()
    os.rename("vault", "parts")
    os.makedirs("vault/x")
    before = record("outside")
    yield "parts/link.cabac", "parts/file.cabac"
    assert record("outside") == before


@pytest.mark.parametrize("force", [(), ("-f",)])
@pytest.mark.parametrize("command", WAYS_BACK)
@pytest.mark.parametrize("inner", [0, 1])
def test_a_link_and_a_folder_of_one_name(cabac, parts, command, force, inner):
    shutil.copy(parts[0], "vault/x.cabac")
    for name in "ab":
        shutil.copy(parts[inner], f"vault/x/{name}.cabac")
    for _ in range(2):
        assert cabac(*command, *force).status == 1
    assert contents("out").keys() == {"x/a", "x/b"}


def test_decompress_does_not_follow_a_link_that_it_has_replaced(cabac, parts):
    shutil.copy(parts[0], "vault/x.cabac")
    shutil.copy(parts[0], "vault/x/a.cabac")
    os.makedirs("out/y")
    os.symlink("y", "out/x")
    cabac(*WAYS_BACK[1], "-f")


@pytest.mark.parametrize("part", [0, 1])
def test_names_that_lead_elsewhere(cabac, parts, part):
    for name in (".cabac", "..cabac", "...cabac", "x/...cabac"):
        shutil.copy(parts[part], f"vault/{name}")
    outcome = cabac(*RESTORE, "-f")
    assert (outcome.status, outcome.err.count("no file can have the name"), contents("out")) == (1, 4, {})


def test_links_that_are_in_the_target_already(cabac, parts):
    for name in ("x/a", "file", "dangling"):
        shutil.copy(parts[1], f"vault/{name}.cabac")
    os.mkdir("out")
    links = {"x": "../outside", "file": "../outside/a", "dangling": "../outside/new"}
    for name, target in links.items():
        os.symlink(target, f"out/{name}")
    assert (cabac(*RESTORE).status, contents("out")) == (1, links)
    assert cabac(*RESTORE, "-f").status == 0
    assert contents("out") == dict.fromkeys(("x/a", "file", "dangling"), b"from the archive")


def test_an_archive_inside_the_target_is_not_written_to(cabac, archive):
    put("in/vault/a", b"a")
    archive()
    before = record("vault")
    cabac("restore", "vault", ".", "-f").refused("the archive itself")
    assert record("vault") == before


@needs_root
def test_root_gives_owners_and_set_uid_back(archive, restored):
    put("in/sub/program", b"#!")
    os.symlink("program", "in/sub/link")
    for number, name in enumerate(("sub", "sub/program", "sub/link")):
        os.lchown(f"in/{name}", 1000 + number, 2000 + number)
    os.chmod("in/sub/program", 0o6755)
    archive()
    restored()
    assert record("out") == record("in")


@needs_root
def test_a_program_does_not_come_to_run_as_whoever_restored_it(cabac, archive, monkeypatch):
    for name in "ab":
        put(f"in/{name}", b"#!")
        os.chown(f"in/{name}", 1000, 1000)
        os.chmod(f"in/{name}", 0o6755)
    archive()
    monkeypatch.setattr(os, "geteuid", lambda: 1001)
    outcome = cabac(*RESTORE)
    assert (outcome.status, outcome.err.count("only root")) == (0, 1)
    assert Path("out/a").stat().st_mode == 0o100755
