"""The file system's operations, called as FUSE would, and the checks before it is mounted."""

import builtins
import errno
import os
import stat
import sys
from contextlib import contextmanager, suppress
from pathlib import Path
from types import SimpleNamespace

import pytest
from damage import spoilt
from exact_cases import scene
from libraries import MARK, MOMENT, Node, noise, put, record
from originals import camera_jpeg, counted, mixture, stack_file
from trees import awkward_tree

import cabaccli
from cabaccli.codec.jpeg.learned import Coder
from cabaccli.in_place.reader import Shared
from cabaccli.mount import session, view
from cabaccli.mount.operations import PAGE_BYTES, Originals


class Kernel:
    def __init__(self, latest=False, cache=1 << 24):
        self.log, self.shared = [], Shared(cache, 1)
        self.files = Originals(os.path.abspath("vault"), latest, False, self.shared, self.log.append)

    def names(self, path="/"):
        return sorted(name for name, _, _ in self.files.readdir(path, 0) if name not in (".", ".."))

    @contextmanager
    def opened(self, path, flags=os.O_RDONLY):
        self.files.getattr(path)
        self.files.open(path, info := SimpleNamespace(flags=flags))
        try:
            yield lambda size=1 << 20, offset=0: self.files.read(path, size, offset, info)
        finally:
            self.files.release(path, info)

    def read(self, path):
        with self.opened(path) as read:
            return read()

    def record(self, top="/"):
        nodes, files = {}, self.files
        for path in (os.path.join(top, name) for name in self.names(top)):
            status, content = SimpleNamespace(**files.getattr(path)), None
            if stat.S_ISDIR(status.st_mode):
                nodes |= self.record(path)
            else:
                content = files.readlink(path) if stat.S_ISLNK(status.st_mode) else self.read(path)
                assert status.st_size == len(os.fsencode(content))
            xattrs = {name: files.getxattr(path, name) for name in files.listxattr(path)}
            owner = status.st_uid, status.st_gid
            nodes[path[1:]] = Node(content, status.st_mode, status.st_mtime, owner, xattrs)
        return nodes


def fails(number):
    return pytest.raises(OSError, check=lambda error: error.errno == number)


def test_it_shows_the_originals(archive):
    awkward_tree("in")
    Path("in/link").symlink_to("nowhere/\udcfe")
    with suppress(OSError):
        os.setxattr("in/old", "user.rating", b"\0five")
    archive()
    kernel = Kernel()
    assert kernel.record() == record("in") and not kernel.log
    for path in ("/missing", "/a.jpg.cabac", "/sub/.cabac-names"):
        with fails(errno.ENOENT):
            kernel.files.getattr(path)
    with fails(errno.EROFS), kernel.opened("/old", os.O_RDWR):
        pass


def test_earlier_copies_and_files_that_are_not_exact(archive):
    for data in (b"first", b"second"):
        put("in/a.txt", data)
        archive()
    Path("vault/lossy.png.cabac").write_bytes(cabaccli.encode(scene(), 8))
    assert Kernel().read(f"/a{MARK}.txt") == b"first"
    latest = Kernel(latest=True)
    assert latest.names() == latest.names() == ["a.txt"]
    assert len(latest.log) == 1 and "lossy.png.cabac: left out" in latest.log[0]
    with fails(errno.ENOENT):
        latest.read(f"/a{MARK}.txt")


def test_listing_and_headers_decode_no_picture(archive, monkeypatch):
    put("in/a.jpg", data := camera_jpeg())
    archive()
    kernel, bands = Kernel(), counted(monkeypatch, Coder, "decode")
    assert kernel.names() == ["a.jpg"] and kernel.files.getattr("/a.jpg")["st_size"] == len(data)
    assert not bands
    with kernel.opened("/a.jpg") as read:
        with fails(errno.EAGAIN):
            read(4 * PAGE_BYTES)
        assert read(4096) == data[:4096]
    assert all(grid[0].levels.shape[1] < 64 for _, _, grid in bands)  # the thumbnail's
    with kernel.opened("/a.jpg", os.O_DIRECT) as read:
        assert read(4 * PAGE_BYTES) == data[: 4 * PAGE_BYTES]


@pytest.mark.parametrize("places", [[10], [-3], [500], [500, -1000]])
def test_a_damaged_file_fails_alone_with_one_line(archive, places):
    put("in/bad", mixture())
    put("in/good", b"sound")
    archive()
    for at in places:
        stored = Path("vault/bad.cabac").read_bytes()
        Path("vault/bad.cabac").write_bytes(spoilt(stored, at % len(stored), 2))
    kernel = Kernel()
    for _ in range(2):
        assert kernel.names() == ["bad", "good"]
        with fails(errno.EIO):
            kernel.read("/bad")
    assert kernel.read("/good") == b"sound"
    assert len(kernel.log) == 1 and "bad.cabac: the file is damaged" in kernel.log[0]


def test_a_passing_fault_is_not_remembered(archive, monkeypatch):
    put("in/a", b"sound")
    archive()
    kernel = Kernel()
    with monkeypatch.context() as patch, fails(errno.EIO):
        patch.setattr(view, "open_file", lambda file: os.close(-1))
        kernel.read("/a")
    assert kernel.read("/a") == b"sound"


def test_a_file_keeps_its_content_while_it_is_open(archive):
    put("in/a", noise(0))
    archive()
    kernel = Kernel(cache=0)
    with kernel.opened("/a") as read:
        os.utime("in/a", ns=(0, MOMENT + 1))
        archive()
        assert kernel.files.getattr("/a")["st_mtime"] == MOMENT + 1
        put("in/a", noise(1, 900))
        put("in/b", b"new")
        archive("--replace")
        assert kernel.read("/b") == b"new"
        assert read() == kernel.read("/a") == noise(0) and kernel.files.getattr("/a")["st_size"] == 5000
    with fails(errno.ESTALE):  # the kernel still believes in the old size
        kernel.files.open("/a", SimpleNamespace(flags=0))
    assert kernel.read("/a") == noise(1, 900)


@pytest.mark.parametrize("cache", [1, 150_000])
def test_the_cache_stays_bounded(archive, cache):
    put("in/a.tif", data := stack_file())
    archive()
    kernel = Kernel(cache=cache)
    with kernel.opened("/a.tif", os.O_DIRECT) as read:
        for start in range(0, len(data), 30_000):
            assert read(30_000, start) == data[start : start + 30_000]
            assert kernel.shared.cache.held_bytes <= cache


def test_mount_points_that_will_not_do(cabac, monkeypatch):
    put("vault/sub/a", b"")
    put("full/a", b"")
    Path("alias").symlink_to("vault")
    for folder in ("vault", "vault/view", "alias/view"):
        cabac("mount", "vault", folder).refused("inside the archive vault; mount it on a folder beside")
    cabac("mount", "vault", "full").refused("choose an empty folder")
    cabac("mount", "vault", "full/a").refused("cannot mount on full/a")


@pytest.mark.parametrize(
    "error, advice", [(ImportError, "pip install mfusepy"), (OSError, "apt install fuse3")]
)
def test_a_missing_library(cabac, monkeypatch, error, advice):
    def without_it(name, *given, real=builtins.__import__, **named):
        if name == "mfusepy":
            raise error
        return real(name, *given, **named)

    Path("vault").mkdir()
    monkeypatch.setattr(builtins, "__import__", without_it)
    cabac("mount", "vault", "view").refused(advice)
    assert not Path("view").exists()


@pytest.mark.skipif(sys.platform != "linux", reason="the device is Linux's")
def test_a_missing_device(cabac, monkeypatch):
    Path("vault").mkdir()
    monkeypatch.setitem(sys.modules, "mfusepy", SimpleNamespace())
    monkeypatch.setattr(session.shutil, "which", str)
    monkeypatch.setattr(session, "DEVICE", "missing")
    cabac("mount", "vault", "view").refused("modprobe fuse")
