"""--rm: whatever goes wrong, and whenever, one whole copy remains."""

import errno
import mmap
import os
import resource
import shutil
import signal
import stat
from contextlib import ExitStack
from itertools import count
from pathlib import Path

import numpy as np
import pytest
from command_line import FAST, draw, files, spawn

import cabaccli
from cabaccli.__main__ import run
from cabaccli.archive import removal
from cabaccli.commands.jobs import task
from cabaccli.commands.plans import outputs

DATA = np.random.default_rng(0).bytes(20_000)
# Every call by which a command changes the disk.
STEPS = ("mkdir", "open", "fchmod", "utime", "fsync", "link", "replace", "unlink")
# The input, its content, the output, and how that gives the data.
DIRECTIONS = {
    "compress": ("in/x", DATA, "out/x.cabac", cabaccli.unpack),
    "decompress": ("in/x.cabac", cabaccli.pack(DATA), "out/x", bytes),
}


class Move:
    def __init__(self, direction):
        source, self.content, output, self._open = DIRECTIONS[direction]
        self.source, self.output = Path(source), Path(output)
        self.command = [
            direction,
            *["--exact"] * (direction == "compress"),
            "-r",
            "--rm",
            "-j1",
            "in",
            "-o",
            "out",
        ]
        self.reset()

    def reset(self):
        shutil.rmtree("out", ignore_errors=True)
        self.source.parent.mkdir(exist_ok=True)
        self.source.write_bytes(self.content)

    def has_source(self):
        return self.source.exists() and self.source.read_bytes() == self.content

    def has_output(self):
        return self.output.exists() and self._open(self.output.read_bytes()) == DATA


@pytest.fixture(params=DIRECTIONS)
def move(request, cabac):
    return Move(request.param)


def fail_at_step(patch, number, fail):
    calls = count()

    def guarded(real):
        return lambda *given, **named: fail() if next(calls) == number else real(*given, **named)

    for name in STEPS:
        patch.setattr(os, name, guarded(getattr(os, name)))
    return calls


@pytest.mark.filterwarnings("ignore:.*fork:DeprecationWarning")
def test_killed_at_each_step(cabac, move, monkeypatch):
    states = set()
    for step in count():
        move.reset()
        if not (child := os.fork()):
            try:
                fail_at_step(monkeypatch, step, lambda: os.kill(os.getpid(), signal.SIGKILL))
                run(move.command)
            finally:
                os._exit(0)
        was_killed = os.WIFSIGNALED(os.waitpid(child, 0)[1])
        states.add((move.has_source(), move.has_output()))
        assert cabac(*move.command, "--skip-existing").status == 0
        assert move.has_output() and not move.source.exists()
        if not was_killed:
            break
    assert states == {(True, False), (True, True), (False, True)}


def test_a_disk_that_is_full_at_each_step(cabac, move, monkeypatch):
    def fail():
        raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC))

    failures = 0
    for step in count():
        move.reset()
        with monkeypatch.context() as patch:
            calls = fail_at_step(patch, step, fail)
            outcome = cabac(*move.command)
        assert move.has_source() or move.has_output()
        assert move.has_output() or outcome.status == 1
        failures += outcome.status
        if next(calls) <= step:
            break
    assert failures >= 5


def test_a_disk_that_fills_up_within_the_file(move):
    limit = len(DATA) // 2
    outcome = spawn(
        *move.command, preexec_fn=lambda: resource.setrlimit(resource.RLIMIT_FSIZE, (limit, limit))
    )
    outcome.refused("cannot write")
    assert move.has_source() and files("out") == []


def test_the_file_and_its_folders_are_synced_first(cabac, move, monkeypatch):
    synced, fsync = set(), os.fsync

    def record(descriptor):
        status = os.fstat(descriptor)
        if move.source.exists() and (stat.S_ISREG(status.st_mode) or move.output.exists()):
            synced.add(status.st_ino)
        fsync(descriptor)

    monkeypatch.setattr(os, "fsync", record)
    assert cabac(*move.command).status == 0
    assert {os.stat(path).st_ino for path in (move.output, "out", ".")} <= synced


def test_a_disk_that_cannot_sync(cabac, move, monkeypatch):
    monkeypatch.setattr(removal, "sync", lambda descriptor: False)
    cabac(*move.command).refused("cannot sync")
    assert move.has_source()


def test_an_output_that_reads_back_wrong(cabac, move, monkeypatch):
    def spoil(file, replacing):
        file.flush()
        os.pwrite(file.fileno(), b"rot", 999)

    monkeypatch.setattr(task, "finish", spoil)
    cabac(*move.command).refused("not deleted")
    assert move.has_source() and files("out") == []


def test_a_source_that_changes_at_the_last_moment(cabac, move, monkeypatch):
    place = outputs.Outputs._place

    def change(*given):
        place(*given)
        before = move.source.stat()
        while move.source.stat().st_ctime_ns == before.st_ctime_ns:
            move.source.write_bytes(move.content[::-1])
            os.utime(move.source, ns=(before.st_atime_ns, before.st_mtime_ns))

    monkeypatch.setattr(outputs.Outputs, "_place", change)
    cabac(*move.command).refused("changed meanwhile")
    assert move.source.read_bytes() == move.content[::-1]


def test_an_output_that_was_there_is_not_trusted(cabac, move):
    move.output.parent.mkdir()
    move.output.write_bytes(cabaccli.pack(DATA[::-1]))
    cabac(*move.command).refused("already exists")
    cabac(*move.command, "--skip-existing").refused("exists, but")
    assert move.has_source()


def test_only_exact_files_and_real_paths(cabac):
    for name in ("a.png", "b.jpg"):
        draw(name)
    os.symlink("b.jpg", "link.jpg")
    cabac("compress", "a.png", *FAST, "-o", "lossy.cabac")
    cabac("compress", "b.jpg", "-o", "jpeg.cabac")
    cabac("compress", "a.png", "--exact", "-o", "exact.cabac")
    before = files()
    for option in ("--no-verify", "--lossless", "-q4", "--strip", "-o-", "-o/dev/null"):
        cabac("compress", "--rm", "b.jpg", option).refused("--rm", status=2)
    cabac("compress", "--rm", "a.png").refused("add --exact")
    cabac("compress", "--rm", "link.jpg").refused("only regular files")
    for arguments in (["lossy.cabac"], ["jpeg.cabac", "-o", "x.bmp"], ["exact.cabac", "-o", "x.bmp"]):
        cabac("decompress", "--rm", *arguments).refused("only for exact files")
    assert files() == before
    assert cabac("compress", "--rm", "b.jpg").out.endswith("; deleted\n")
    assert not Path("b.jpg").exists()


@pytest.mark.parametrize("hold", ["open", "mapped", "opened late"])
def test_a_source_that_is_still_being_written(cabac, move, monkeypatch, hold):
    with ExitStack() as held:
        if hold == "opened late":
            place = outputs.Outputs._place
            monkeypatch.setattr(
                outputs.Outputs,
                "_place",
                lambda *given: (place(*given), held.enter_context(open(move.source, "ab"))),
            )
        else:
            file = held.enter_context(open(move.source, "r+b"))
        if hold == "mapped":
            held.enter_context(mmap.mmap(file.fileno(), 0))
            file.close()
        cabac(*move.command).refused("open for writing")
    assert move.has_source()


def test_names_that_need_an_annex_come_back_in_place(cabac):
    for name in ("n" * 252, "sub/.cabac-names/f", "sub/.cabac-names_/deep/g"):
        Path("in", name).parent.mkdir(parents=True, exist_ok=True)
        Path("in", name).write_text(name)
    before = {path: path.is_file() and path.read_text() for path in Path("in").rglob("*")}
    assert cabac("compress", "-r", "--exact", "--rm", "in", "-j1").status == 0
    assert cabac("decompress", "-r", "--rm", "in", "-j1").status == 0
    assert {path: path.is_file() and path.read_text() for path in Path("in").rglob("*")} == before
