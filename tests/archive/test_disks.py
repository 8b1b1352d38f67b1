"""Disks that keep less than the source's, and disks that share storage between files."""

import ctypes
import errno
import os
import shutil
import subprocess
from contextlib import contextmanager, suppress
from pathlib import Path

import pytest
from command_line import draw
from libraries import MOMENT, contents, noise, put, record

TWO_SECONDS = 2 * 10**9
MOUNT = ("mount", "-o", "loop", "disk", "vault")


@pytest.fixture
def like_fat(cabac, monkeypatch):
    """Makes a folder ignore case, keep even seconds, and refuse links, modes and extended attributes."""
    tops = []

    def is_on_it(place):
        path = os.readlink(f"/proc/self/fd/{place}") if isinstance(place, int) else os.fsdecode(place)
        return os.path.relpath(path).split(os.sep)[0] in tops

    def as_spelt(place):
        if isinstance(place, int) or not is_on_it(place):
            return place
        path = os.curdir
        for name in os.path.relpath(os.fsdecode(place)).split(os.sep):
            with suppress(OSError, StopIteration):
                name = next(each for each in listdir(path) if each.lower() == name.lower())
            path = os.path.join(path, name)
        return path

    def ignoring_case(real, paths):
        return lambda *given, **named: real(*map(as_spelt, given[:paths]), *given[paths:], **named)

    def refusing(real, index):
        def call(*given, **named):
            if is_on_it(given[index]):
                raise OSError(errno.EPERM, os.strerror(errno.EPERM))
            return real(*given, **named)

        return call

    def coarse_utime(place, *, ns, **named):
        utime(as_spelt(place), ns=(0, ns[1] - ns[1] % TWO_SECONDS) if is_on_it(place) else ns, **named)

    def make(top):
        tops.append(top)
        for name, paths in {"open": 1, "stat": 1, "lstat": 1, "mkdir": 1, "rename": 2, "replace": 2}.items():
            monkeypatch.setattr(os, name, ignoring_case(getattr(os, name), paths))
        for name, index in {"link": 1, "symlink": 1, "chmod": 0, "fchmod": 0, "setxattr": 0}.items():
            monkeypatch.setattr(os, name, refusing(getattr(os, name), index))
        monkeypatch.setattr(os, "utime", coarse_utime)
        monkeypatch.setattr(ctypes, "CDLL", lambda *_, **__: None)  # so there is no renameat2

    listdir, utime = os.listdir, os.utime
    return make


def test_an_archive_on_such_a_disk(archive, restored, like_fat):
    for name in ("a.jpg", "A.JPG", "Trip/b"):
        put(f"in/{name}", name.encode())
    os.setxattr("in/a.jpg", "user.rating", b"5")
    os.symlink("a.jpg", "in/link")
    like_fat("vault")
    archive()
    assert {each["action"] for each in archive().values()} == {"unchanged"}
    put("in/a.jpg", b"edited")
    put("in/A.JPG", b"EDITED")
    os.rename("in/Trip", "in/trip")
    assert archive("--follow-moves")["trip/b"]["action"] == "unchanged"
    files = {name: node for name, node in record("in").items() if node.content}
    archive("--rm")
    assert restored("--latest").keys() == files.keys()
    assert {name: record("out")[name] for name in files} == files
    assert {b"a.jpg", b"A.JPG"} < set(restored().values())


def test_what_such_a_disk_cannot_tell_apart_is_not_deleted(cabac, restored, like_fat):
    names = ("AB", "Ab", "ab", "Trip/a", "trip/a", "sub/.CABAC-NAMES/x", "sub/C", "sub/c")
    for name in names:
        put(f"in/{name}", name.encode())
    like_fat("vault")
    outcome = cabac("archive", "--rm", "in", "vault", "-j1")
    assert outcome.status == 1 and contents("in").keys() == {"ab", "trip/a", "sub/c"}
    assert restored() | contents("in") == {name: name.encode() for name in names}


def test_restoring_to_such_a_disk_names_each_loss_once(cabac, archive, like_fat):
    for name in ("a", "b"):
        put(f"in/{name}", name.encode(), MOMENT)
        os.setxattr(f"in/{name}", "user.rating", b"5")
        os.symlink(name, f"in/{name}.link")
    archive()
    like_fat("out")
    outcome = cabac("restore", "vault", "out", "-j1")
    assert (outcome.status, contents("out")) == (0, {"a": b"a", "b": b"b"})
    for kind in ("permissions", "extended attributes", "symbolic links", "modification times"):
        assert outcome.err.count(kind) == 1


def test_force_replaces_no_name_in_another_case(cabac, archive, like_fat):
    for name in ("A", "a", "B/c", "b/c"):
        put(f"in/{name}", name.encode())
    archive()
    like_fat("out")
    for _ in range(2):
        outcome = cabac("restore", "vault", "out", "-f", "-j1")
        assert (outcome.status, outcome.err.count("another case")) == (1, 2)
        assert contents("out") == {"A": b"A", "B/c": b"B/c"}


@contextmanager
def vault_on_xfs():
    with open("disk", "wb") as image:
        image.truncate(320 << 20)
    os.mkdir("vault")
    try:
        for command in (("mkfs.xfs", "-m", "reflink=1", "disk"), MOUNT):
            if not shutil.which(command[0]) or subprocess.run(command, capture_output=True).returncode:
                pytest.skip(f"cannot mount an XFS image here: {command[0]} is missing, or fails")
        try:
            yield
        finally:
            subprocess.run(("umount", "vault"), check=True)
    finally:
        os.unlink("disk")


def test_a_renamed_folder_shares_its_storage(archive, restored):
    def used_after_archiving():
        archive()
        # XFS holds room in reserve for further writes, until it is unmounted.
        subprocess.run(("umount", "vault"), check=True)
        subprocess.run(MOUNT, check=True)
        return shutil.disk_usage("vault").used

    draw("in/old/a.jpg", side=640, quality=100)
    put("in/old/b.mov", noise(0, 5 << 20))
    with vault_on_xfs():
        before = used_after_archiving()
        os.rename("in/old", "in/new")
        os.utime("in/new/b.mov")  # so that its copy starts otherwise
        assert used_after_archiving() - before < Path("vault/new/a.jpg.cabac").stat().st_size / 4
        assert contents("in").items() < restored().items()
