"""A whole folder into an archive and back: nothing may be lost without being named."""

import os
import shutil
import stat
from pathlib import Path

import pytest
from command_line import FAST, draw, files, spawn
from trees import LONG, awkward_tree, snapshot

from cabaccli.container.streaming import PieceWriter
from cabaccli.images.soundness import visible_damage

COMPRESS = ("compress", "-r", "--exact", "in", "-o", "archive", "-j1")
VERIFY = ("verify", "-r", "--exact", "archive", "--against", "in", "-j1")
DECOMPRESS = ("decompress", "-r", "archive", "-o", "out", "-j1")


@pytest.fixture
def tree(cabac):
    return awkward_tree("in")


def mode_of(path):
    return stat.S_IMODE(os.stat(path).st_mode)


def test_every_file_and_folder_comes_back(cabac, tree):
    records = cabac(*COMPRESS, "--json").records
    assert len(records) == len(files("in"))
    assert all(each["output_bytes"] <= each["input_bytes"] + 100 for each in records)
    assert [each["match"] for each in cabac(*VERIFY, "--json").records] == ["bytes"] * len(records)
    assert cabac(*DECOMPRESS).status == 0
    assert snapshot("out") == tree == snapshot("in")
    for command in (COMPRESS, DECOMPRESS):
        assert f"{len(records)} skipped" in cabac(*command, "--skip-existing").out
    assert snapshot("out") == tree


def test_several_processes_move_a_tree_there_and_back(cabac, tree):
    assert spawn(*COMPRESS, "-j3", "--rm").status == 0
    assert files("in") == []
    assert spawn(*DECOMPRESS, "-j3", "--rm").status == 0
    assert (snapshot("out"), files("archive")) == (tree, [])


def test_an_archive_can_itself_be_archived(cabac, tree):
    cabac(*COMPRESS)
    shutil.rmtree("in")
    os.rename("archive", "in")
    before = snapshot("in")
    assert [cabac(*command).status for command in (COMPRESS, VERIFY, DECOMPRESS)] == [0, 0, 0]
    assert snapshot("out") == before


def test_a_long_name_works_alone(cabac):
    Path(LONG).write_text("text")
    (record,) = cabac("compress", "--exact", "--rm", LONG, "--json").records
    assert cabac("decompress", "--rm", record["output"]).status == 0
    assert (files(), Path(LONG).read_text()) == ([LONG], "text")


def test_links_and_devices_are_named_by_both_commands(cabac):
    draw("in/a.png")
    for name, target in {"to-file": "a.png", "to-folder": "..", "to-nothing": "gone"}.items():
        os.symlink(target, f"in/{name}")
    os.mkfifo("in/pipe")
    for command in (COMPRESS, VERIFY):
        outcome = cabac(*command, "--quiet")
        assert outcome.status == 0
        assert all(
            f"in/{name}: left out" in outcome.err for name in ("to-file", "to-folder", "to-nothing", "pipe")
        )
    assert files("archive") == ["a.png.cabac"]


@pytest.mark.parametrize("lost", ["empty", ".hidden", "._a.jpg", "old.cabac", "hollow/inside", "pair"])
def test_verify_exact_misses_nothing(cabac, tree, lost):
    cabac(*COMPRESS)
    if lost == "hollow/inside":
        os.rmdir(f"archive/{lost}")
    else:
        os.unlink("archive/.cabac-names/pair" if lost == "pair" else f"archive/{lost}.cabac")
    outcome = cabac(*VERIFY, "--json")
    outcome.refused("missing from the archive")
    assert [each["input"] for each in outcome.records if not each["ok"]] == [f"in/{lost}"]


def test_verify_exact_counts_only_what_it_compared(cabac):
    draw("in/sub/a.png")
    draw("in/b.png")
    cabac(*COMPRESS)
    os.rename("archive/sub", "elsewhere")
    os.symlink("../elsewhere", "archive/sub")
    cabac(*VERIFY).refused("in/sub/a.png: it is missing")


def test_verify_exact_wants_the_same_bytes(cabac):
    draw("a.png")
    draw("b.jpg")
    cabac("compress", "--lossless", "a.png", "b.jpg", "-j1", *FAST)
    cabac("verify", "--exact", "a.png.cabac").refused("it is lossless")
    Path("b.jpg").write_bytes(Path("b.jpg").read_bytes() + b"\0")
    cabac("verify", "--exact", "b.jpg.cabac", "--against", "b.jpg").refused("bytes differ")


def test_outputs_are_not_taken_as_inputs(cabac):
    draw("in/a.png")
    draw("in/sub/b.png")
    for _ in range(2):
        assert cabac(*COMPRESS[:4], "-o", "in/zip", "-j1", "--skip-existing").status == 0
    assert files("in/zip") == ["a.png.cabac", "sub/b.png.cabac"]
    assert cabac("verify", "-r", "--exact", "in/zip", "--against", "in", "-j1").status == 0
    for _ in range(2):
        assert cabac("compress", "-r", "--exact", "--rm", "in/sub", "-j1").status == 0
    assert files("in/sub") == ["b.png.cabac"]


def test_a_folder_that_was_there_keeps_its_permissions(cabac):
    draw("in/a.png")
    os.mkdir("archive", 0o700)
    assert cabac(*COMPRESS, "-f").status == 0
    assert mode_of("archive") == 0o700


def test_a_stored_mode_gives_no_privilege(cabac):
    with open("x.cabac", "wb") as file:
        PieceWriter(file.write, 0, {"mode": (0o7777).to_bytes(2, "little")}).end(0)
    for own, restored in ((0o644, 0o755), (0o600, 0o700)):
        os.chmod("x.cabac", own)
        assert cabac("decompress", "-f", "x.cabac").status == 0
        assert mode_of("x") == restored
    os.chmod("x", 0o4755)
    assert "set-uid" in cabac("compress", "--exact", "-f", "x").err


def test_one_glob_serves_every_command(cabac):
    for name in ("a.txt", "b.tmp", "c.cabac", "cache/d.txt", "sub/cache", "sub/e.txt", "sub/f.txt"):
        Path("in", name).parent.mkdir(parents=True, exist_ok=True)
        Path("in", name).write_text(name)
    globs = [f"--exclude={glob}" for glob in ("*.tmp", "*.cabac", "cache/", "sub/e.*")]
    for command in (COMPRESS, VERIFY):
        outcome = cabac(*command, *globs)
        assert (outcome.status, outcome.out.count("skipped, excluded")) == (0, 4)
    assert files("archive") == ["a.txt.cabac", "sub/cache.cabac", "sub/f.txt.cabac"]
    assert len(cabac("info", "-r", "archive", "--json", "--exclude", "*.txt").records) == 1
    cabac(*DECOMPRESS, "--exclude", "sub")
    assert os.listdir("out") == ["a.txt"]


def test_a_dry_run_foretells_the_real_one_and_touches_nothing(cabac, tree):
    draw("lossy.png")
    for command in (
        (*COMPRESS, "--rm"),
        (*DECOMPRESS, "--rm"),
        ("compress", "lossy.png", *FAST),
        ("decompress", "lossy.png.cabac"),
    ):
        before = snapshot(".")
        planned = cabac(*command, "--dry-run", "--json").records
        assert "would write" in cabac(*command, "--dry-run").out
        assert snapshot(".") == before
        done = cabac(*command, "--json").records
        assert [(each["output"], each.get("removed")) for each in planned] == [
            (each["output"], each.get("removed")) for each in done
        ]
    cabac("compress", "lossy.png", "--dry-run").refused("already exists")


def test_a_time_in_the_far_future_is_kept(cabac):
    Path("a").write_text("text")
    os.utime("a", ns=(0, time := 13_569_465_600 * 10**9 + 1))
    if os.stat("a").st_mtime_ns != time:
        pytest.skip("this disk cannot hold a time in the year 2400")
    cabac("compress", "--exact", "--rm", "a")
    os.utime("a.cabac")
    assert cabac("decompress", "a.cabac").err == "" and os.stat("a").st_mtime_ns == time


def test_a_disk_without_times_or_permissions_is_named_once(cabac, tree, monkeypatch):
    cabac(*COMPRESS)
    for name in ("utime", "fchmod"):
        monkeypatch.setattr(os, name, lambda *_, **__: None)
    outcome = cabac(*DECOMPRESS)
    assert (outcome.status, outcome.err.count("\n")) == (0, 2)
    assert "modification time" in outcome.err and "permissions" in outcome.err


@pytest.mark.parametrize("offset", [0, 5_000_001, 12_000_000])
def test_holes_come_back_as_holes(cabac, offset):
    with open("a", "wb") as file:
        file.truncate(12_000_000)
        os.pwrite(file.fileno(), b"data" * 2000, offset)
    cabac("compress", "--exact", "--effort=1", "a")
    cabac("decompress", "a.cabac", "-o", "b")
    assert Path("b").read_bytes() == Path("a").read_bytes()
    assert os.stat("b").st_blocks <= os.stat("a").st_blocks + 32


@pytest.mark.parametrize("suffix", ["jpg", "png", "tif", "webp", "bmp", "gif", "avif"])
def test_an_original_that_looks_damaged_is_kept_with_a_warning(cabac, suffix):
    draw(f"in/sound.{suffix}")
    data = Path(f"in/sound.{suffix}").read_bytes()
    broken = {"cut": data[: len(data) * 2 // 3], "zeros": bytes(999), "empty": b"", "page": b"<html>404"}
    for name, content in broken.items():
        Path(f"in/{name}.{suffix}").write_bytes(content)
    records = cabac(*COMPRESS, "--json").records
    assert all(each["ok"] for each in records)
    warned = {Path(each["input"]).stem for each in records if "looks damaged" in str(each.get("warnings"))}
    assert warned == set(broken)


def test_no_public_image_that_is_sound_looks_damaged(public_images):
    for folder in ("files", "test-heic", "test-jpeg", "orientation", "wrapped"):
        for path in filter(Path.is_file, (public_images / folder).rglob("*")):
            with path.open("rb") as file:
                assert visible_damage(path.name, file) is None, path
