"""Whatever goes wrong, and whenever, each file is whole or absent, and the next run goes on."""

import errno
import fcntl
import os
import shutil
import signal
from itertools import count
from pathlib import Path

import pytest
from libraries import MOMENT, contents, drafts_in, in_child, noise, put, record, wipe

from cabaccli.archive import earlier, extracting, keeping, origin, sources
from cabaccli.system import interrupts

pytestmark = pytest.mark.filterwarnings("ignore:.*fork:DeprecationWarning")

# Every call by which a command changes the disk. Opening counts where it makes a file.
STEPS = ("mkdir", "open", "chmod", "fchmod", "utime", "setxattr", "fsync", "link", "symlink")
STEPS += ("rename", "replace", "unlink", "rmdir")
ARCHIVE, RESTORE = ("archive", "in", "vault"), ("restore", "vault", "out")


def fail_at_step(patch, number, fail):
    calls = count()

    def guarded(name, real):
        def call(*given, **named):
            is_step = name != "open" or given[1] & os.O_CREAT
            return fail() if is_step and next(calls) == number else real(*given, **named)

        return call

    for module, name in [
        *((os, name) for name in STEPS),
        *((each, "rename_exclusively") for each in (earlier, extracting)),
    ]:
        patch.setattr(module, name, guarded(name, getattr(module, name)))
    return calls


def killed(patch, step, command):
    return in_child(command, lambda: fail_at_step(patch, step, lambda: os._exit(77))) == 77


def out_of_space(patch, step, command, cabac):
    def fail():
        raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC))

    with patch.context() as inner:
        calls = fail_at_step(inner, step, fail)
        cabac(*command, "-j1")
    return next(calls) > step


@pytest.fixture(params=["killed", "full disk"])
def fails(request, cabac, monkeypatch):
    """Runs a command that fails at a step, and says whether it had so many."""
    if request.param == "killed":
        return lambda step, command: killed(monkeypatch, step, command)
    return lambda step, command: out_of_space(monkeypatch, step, command, cabac)


@pytest.fixture
def library(archive, monkeypatch):
    """An archive, and a source in which a file is edited, a folder renamed and a link new."""
    put("in/edited", b"before")
    put("in/old/moved", noise(0))
    archive()
    put("in/edited", b"after it", MOMENT + 10**9)
    os.rename("in/old", "in/new")
    os.setxattr("in/new/moved", "user.rating", b"5")
    os.symlink("new", "in/link")
    monkeypatch.setattr(sources, "outwait_tick", lambda _: None)  # nothing is edited from here on


@pytest.mark.parametrize("flags", [(), ("--rm",), ("--follow-moves",)], ids=str)
def test_archive_fails_at_each_step(archive, restored, library, fails, flags):
    files = contents("in")
    everything = {b"before", *files.values()}
    shutil.copytree("in", "in0", symlinks=True)
    os.rename("vault", "vault0")
    for step in count():
        wipe("in", "vault")
        for top in ("in", "vault"):
            shutil.copytree(f"{top}0", top, symlinks=True)
        has_failed = fails(step, (*ARCHIVE, *flags))
        held = set(restored().values())
        assert {b"before", noise(0)} <= held and held | set(contents("in").values()) == everything
        archive(*flags)
        assert not drafts_in("vault")
        back = restored()
        assert files.items() <= back.items() and list(back.values()).count(b"before") == 1
        assert ("old/moved" in back) == ("--follow-moves" not in flags)
        assert contents("in") == ({} if "--rm" in flags else files)
        if not has_failed:
            break
    assert step > 20


def test_restore_is_killed_at_each_step(cabac, archive, restored, library, monkeypatch):
    archive()
    restored()
    whole = record("out")
    for step in count():
        wipe("out")
        was_killed = killed(monkeypatch, step, RESTORE)
        for name, node in record("out").items() if os.path.exists("out") else ():
            assert node.content is None or ".cabac-" in name or node == whole[name]
        assert cabac(*RESTORE, "-j1").status == 0
        assert record("out") == whole
        if not was_killed:
            break
    assert step > 20


def test_restore_by_force_fails_at_each_step(cabac, archive, fails):
    put("in/a", b"archived")
    os.symlink("a", "in/link")
    archive()
    for step in count():
        wipe("out")
        put("out/a", b"there")
        put("out/link", b"there")
        has_failed = fails(step, (*RESTORE, "-f"))
        assert contents("out")["a"] in (b"there", b"archived") and contents("out")["link"] in (b"there", "a")
        assert cabac(*RESTORE, "-f", "-j1").status == 0
        assert contents("out") == contents("in")
        if not has_failed:
            break
    assert step > 5


def test_ctrl_c_leaves_no_draft(cabac, archive, restored, monkeypatch):
    for name in "abc":
        put(f"in/{name}", name.encode())

    def prepare():
        calls = count()
        signal.signal(signal.SIGINT, signal.SIG_DFL)
        interrupts.catch()
        monkeypatch.setattr(keeping, "sync", lambda _: next(calls) and signal.raise_signal(signal.SIGINT))

    assert in_child((*ARCHIVE, "--rm"), prepare) == -signal.SIGINT
    assert "Interrupted" in cabac("--version").err and not drafts_in("vault")
    assert (restored(), contents("in")) == ({"a": b"a"}, {"b": b"b", "c": b"c"})


@pytest.mark.parametrize("command", [ARCHIVE, RESTORE])
def test_a_second_run_leaves_the_first_alone(cabac, archive, monkeypatch, command):
    put("in/a", b"one")
    archive()
    put("in/b", b"two")
    statuses, module, name = [], *((keeping, "sync") if command == ARCHIVE else (extracting, "finish"))
    real = getattr(module, name)

    def meanwhile(*given, **named):
        statuses.append(in_child(command, lambda: setattr(module, name, real)))
        return real(*given, **named)

    monkeypatch.setattr(module, name, meanwhile)
    outcome = cabac(*command, "-j1")
    assert (outcome.status, statuses) == (0, [1]) and "another run" in outcome.err


def test_a_disk_without_locks_is_no_obstacle(archive, restored, monkeypatch):
    def refuse(*_):
        raise OSError(errno.ENOLCK, "")

    monkeypatch.setattr(fcntl, "flock", refuse)
    put("in/a", b"one")
    archive()
    assert restored() == {"a": b"one"}


def test_what_cannot_be_read_fails_alone_and_has_not_gone(cabac, archive, restored, as_nobody):
    for name in ("shut/a", "twin"):
        put(f"in/{name}", b"the same")
    archive()
    put("in/secret", b"secret")
    put("in/new", b"new")
    os.chmod("in/shut", 0)
    os.chmod("in/secret", 0)
    outcome = cabac(*ARCHIVE, "--follow-moves", "--json", "-j1")
    assert outcome.status == 1
    assert {each["input"] for each in outcome.records if not each["ok"]} == {"in/shut", "in/secret"}
    assert restored().keys() == {"shut/a", "twin", "new"}
    os.chmod("in/shut", 0o755)
    os.chmod("in/secret", 0o644)
    archive()
    restored()
    assert record("out") == record("in")


def test_read_only_folders_change_and_move(archive, restored, as_nobody):
    for name in ("kept/a", "old/sub/b", "replaced/c"):
        put(f"in/{name}", name.encode())
    for folder in ("kept", "old/sub", "old", "replaced"):
        os.chmod(f"in/{folder}", 0o555)
    archive()
    put("in/kept/a", b"edited")
    os.rename("in/old", "in/new")
    wipe("in/replaced")
    put("in/replaced", b"a file")
    archive("--follow-moves")
    restored("--latest")
    assert record("out") == record("in")


@pytest.mark.parametrize("held", [0, 1 << 20])
def test_a_file_that_changes_while_it_is_read_is_not_kept(cabac, monkeypatch, held):
    put("in/a", noise(0))
    pack_file = keeping.pack_file

    def editing(*given, **named):
        put("in/a", noise(1))
        return pack_file(*given, **named)

    monkeypatch.setattr(sources, "HELD_BYTES", held)
    monkeypatch.setattr(keeping, "pack_file", editing)
    cabac(*ARCHIVE, "--rm", "-j1").refused("changed")
    assert (contents("vault"), contents("in")) == ({}, {"a": noise(1)})


def test_a_write_just_after_the_reading_changes_the_origin(tmp_path):
    put(path := tmp_path / "a", b"one")
    with sources.open_source(str(path)) as source:
        put(path, b"two")
    assert source.origin != origin.origin_of(path.stat(), "a")


def test_a_file_that_is_open_for_writing_stays(cabac):
    put("in/a", b"one")
    with open("in/a", "ab"):
        cabac(*ARCHIVE, "--rm", "-j1").refused("open for writing")
    assert Path("in/a").read_bytes() == b"one"
