"""Through a real mount."""

import errno
import fcntl
import mmap
import os
import select
import shutil
import signal
import subprocess
import sys
import threading
import time
from contextlib import suppress
from pathlib import Path

import pytest
from command_line import ENVIRONMENT
from damage import spoilt
from libraries import noise, put, record
from originals import camera_jpeg, mixture, packed, stack_file
from PIL import Image
from trees import awkward_tree

SECONDS = 30
# It notes each whole picture that is decoded, and takes `delay` over it.
SERVER = """
import os, time
from cabaccli.__main__ import main
from cabaccli.in_place.jpeg import PlainJpeg
whole, note = PlainJpeg.whole, os.path.abspath("decoded")
def noted(*given):
    open(note, "w").close()
    time.sleep({delay})
    return whole(*given)
PlainJpeg.whole = noted
main()
"""
READER = """
import os, random, sys
random.seed(sys.argv[1])
files = [(os.open("view/" + name, os.O_RDONLY), open("in/" + name, "rb").read()) for name in sys.argv[2:]]
for _ in range(25):
    descriptor, data = random.choice(files)
    start, size = random.randrange(len(data)), random.choice((1, 5000, 70000))
    assert os.pread(descriptor, size, start) == data[start : start + size]
"""


def run(*command):
    subprocess.run(command, check=True, timeout=SECONDS)


def is_mounted():
    return f" {os.getcwd()}/view " in Path("/proc/mounts").read_text(errors="replace")


def wait_until(condition):
    deadline = time.monotonic() + SECONDS
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(0.02)


def stop(server, number=signal.SIGTERM):
    """Returns its log."""
    server.send_signal(number)
    log = server.communicate(timeout=SECONDS)[1]
    assert server.returncode == 0 and not is_mounted() and not Path("view").exists(), log
    return log.splitlines()


@pytest.fixture
def mount(cabac):
    """Mounts `vault` on `view`. A watchdog kills the server, which frees whoever waits for it."""
    if not os.access("/dev/fuse", os.R_OK | os.W_OK) or not shutil.which("fusermount3"):
        pytest.skip("/dev/fuse cannot be used, or fuse3 is missing")
    started = []

    def call(*flags, delay=0):
        command = [sys.executable, "-c", SERVER.format(delay=delay), "mount", "vault", "view", "-j2", *flags]
        server = subprocess.Popen(command, stderr=subprocess.PIPE, env=ENVIRONMENT, text=True)
        started.append((server, watchdog := threading.Timer(SECONDS, server.kill)))
        watchdog.start()
        line = server.stderr.readline()
        if line.startswith(("fuse: ", "fusermount3: ")) and ("ermi" in line or "device" in line):
            pytest.skip(f"FUSE is not allowed here: {line}")
        assert "vault is mounted on view" in line
        return server

    yield call
    for server, watchdog in started:
        watchdog.cancel()
        server.kill()
        server.wait()
        server.stderr.close()
    if is_mounted():
        run("fusermount3", "-uz", "view")


def test_programs_see_the_originals(archive, mount, cabac):
    awkward_tree("in")
    Path("in/link").symlink_to("a.jpg")
    with suppress(OSError):
        os.setxattr("in/old", "user.rating", b"\0five")
    large = {"stack.tif": stack_file(), "mixture": mixture(), "camera.jpg": camera_jpeg()}
    for name, data in large.items():
        put(f"in/{name}", data)
    archive()
    server = mount("--cache", "300000")
    readers = [subprocess.Popen([sys.executable, "-S", "-c", READER, seed, *large]) for seed in "123"]
    assert [reader.wait(SECONDS) for reader in readers] == [0, 0, 0]
    run("diff", "-r", "--no-dereference", "in", "view")
    run("cp", "-a", "view", "out")
    assert record("view") == record("out") == record("in")
    with pytest.raises(OSError, match="Read-only"):
        Path("view/new").touch()
    cabac("mount", "vault", "view").refused("is busy")
    assert stop(server) == []


def mapped(descriptor, size):
    with mmap.mmap(descriptor, 0, prot=mmap.PROT_READ) as pages:
        return pages[:size]


def sent(descriptor, size):
    with open("sent", "wb") as out:
        assert os.sendfile(out.fileno(), descriptor, 0, size) == size
    return Path("sent").read_bytes()


def direct(descriptor, size):
    fcntl.fcntl(descriptor, fcntl.F_SETFL, os.O_DIRECT)
    with mmap.mmap(-1, size) as aligned:
        return aligned[: os.readv(descriptor, [aligned])]


def unblocked(descriptor, size):
    os.set_blocking(descriptor, False)
    select.select([descriptor], [], [], SECONDS)
    return os.read(descriptor, size)


def advised(advice):
    return lambda descriptor, size: os.posix_fadvise(descriptor, 0, size, advice) or os.read(descriptor, size)


def test_headers_decode_no_picture_and_no_program_sees_a_refusal(mount):
    data = camera_jpeg()
    ways = [os.read, mapped, sent, direct, unblocked]
    ways += map(advised, (os.POSIX_FADV_RANDOM, os.POSIX_FADV_SEQUENTIAL, os.POSIX_FADV_WILLNEED))
    for name in ("headers", *range(len(ways))):
        put(f"vault/{name}.jpg.cabac", packed(data))
    server = mount()
    run("ls", "-lR", "view")
    with open("view/headers.jpg", "rb", buffering=0) as file:
        assert file.read(4096) == data[:4096]
    with open("view/headers.jpg", "rb", buffering=4096) as file:
        assert Image.open(file).size == (512, 512)
    assert not Path("decoded").exists()
    for number, way in enumerate(ways):
        with open(f"view/{number}.jpg", "rb") as file:
            assert way(file.fileno(), 1 << 16) == data[: 1 << 16], number
            assert mapped(file.fileno(), len(data)) == data
    assert Path("decoded").exists() and stop(server, signal.SIGINT) == []


def test_damage_and_changes_meanwhile(archive, mount):
    old, new = noise(0, 600_000), noise(1, 700_000)
    put("in/changing", old)
    archive()
    put("vault/bad.cabac", spoilt(packed(mixture()), 200_000))
    server = mount("--latest", "--cache", "1")
    for _ in range(2):
        with pytest.raises(OSError, check=lambda error: error.errno == errno.EIO):
            Path("view/bad").read_bytes()
    with open("view/changing", "rb") as file:
        start = file.read(10)
        put("in/changing", new)
        put("in/sub/added", b"added")
        archive()
        assert Path("view/sub/added").read_bytes() == b"added"
        assert Path("view/changing").read_bytes() in (old, new)
        assert start + file.read() == old

    def has_changed():
        found = Path("view/changing").read_bytes()
        assert found in (old, new)
        return found == new

    wait_until(has_changed)
    assert sorted(os.listdir("view")) == ["bad", "changing", "sub"]
    (line,) = stop(server)
    assert "bad.cabac: the file is damaged" in line


@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGTERM])
def test_a_signal_unmounts_while_a_file_is_open_and_being_decoded(mount, number):
    put("vault/a.jpg.cabac", packed(camera_jpeg()))
    server = mount(delay=0.3)
    descriptor = os.open("view/a.jpg", os.O_RDONLY)
    with subprocess.Popen(["cat", "view/a.jpg"], stdout=subprocess.PIPE) as reader:
        wait_until(Path("decoded").exists)
        assert stop(server, number) == []
        found = reader.communicate(timeout=SECONDS)[0]
    assert camera_jpeg().startswith(found) and (reader.returncode or found == camera_jpeg())
    with suppress(OSError):
        os.close(descriptor)


def test_a_stale_mount_point(mount, cabac):
    Path("vault").mkdir()
    server = mount()
    server.kill()
    server.wait()
    cabac("mount", "vault", "view").refused(
        "stale mount, whose program has ended; unmount it with: fusermount3 -u"
    )
