import errno
import os
import signal
import time
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import pytest
from command_line import FAST, draw, files, spawn

from cabaccli import CabacError
from cabaccli.commands.jobs import task
from cabaccli.system import atomic

# Signals the whole process group, as a terminal does, or only its leader, while a draft is open.
SIGNAL_MID_WRITE = """
import os, resource, time
resource.setrlimit(resource.RLIMIT_CORE, (0, 0))
from cabaccli.commands.jobs import task
leader = os.getpid()
task.finish = lambda *_: (os.{}(leader, {}), time.sleep(600))
"""
# A loop in C that no signal ends, as a kernel is.
SIGNAL_IN_A_KERNEL = """
import hashlib, os, threading
from cabaccli.commands.jobs import task
def finish(*_):
    threading.Timer(0.05, os.kill, (os.getpid(), 15)).start()
    hashlib.pbkdf2_hmac("sha256", b"", b"", 2**31 - 1)
task.finish = finish
"""
SIGNAL_WHILE_FORKING = "import os; os.register_at_fork(after_in_child=lambda: os.killpg(0, 15))"
SWALLOW_A_SIGNAL = """
import contextlib, signal
from cabaccli.commands.jobs import task
def finish(*_):
    with contextlib.suppress(BaseException):
        signal.raise_signal(signal.SIGINT)
task.finish = finish
"""


def refuse(number):
    def fail(*_):
        raise OSError(number, os.strerror(number))

    return fail


@pytest.fixture
def old_output(cabac):
    draw("a.png")
    draw("b.png")
    Path("a.png.cabac").write_text("old")
    yield
    assert Path("a.png.cabac").read_text() == "old"


@pytest.mark.parametrize(
    ("send", "number", "jobs"),
    [
        ("killpg", signal.SIGINT, "-j1"),
        ("killpg", signal.SIGINT, "-j2"),
        ("kill", signal.SIGTERM, "-j2"),
        ("killpg", signal.SIGQUIT, "-j2"),
        ("kill", signal.SIGXCPU, "-j1"),
    ],
)
def test_an_interruption_leaves_no_trace(old_output, send, number, jobs):
    prelude = SIGNAL_MID_WRITE.format(send, int(number))
    outcome = spawn("compress", "a.png", "b.png", *FAST, "-f", jobs, prelude=prelude)
    assert (outcome.status, outcome.err) == (-number, "")
    assert outcome.out.startswith("Total: 0 files done") and "--skip-existing in place of -f" in outcome.out
    assert files() == ["a.png", "a.png.cabac", "b.png"]


def test_an_interruption_that_a_library_swallows_still_counts(old_output):
    assert spawn("compress", "a.png", "b.png", *FAST, "-f", "-j1", prelude=SWALLOW_A_SIGNAL).status == -2
    assert files() == ["a.png", "a.png.cabac", "b.png"]


@pytest.mark.parametrize(
    ("prelude", "jobs"), [(SIGNAL_IN_A_KERNEL, "-j1"), (SIGNAL_WHILE_FORKING, "-j2")], ids=["kernel", "fork"]
)
def test_a_signal_at_an_awkward_moment(old_output, prelude, jobs):
    outcome = spawn("compress", "a.png", "b.png", *FAST, "-f", jobs, prelude=prelude, timeout=30)
    assert (outcome.status, outcome.err) == (-signal.SIGTERM, "")
    assert files() == ["a.png", "a.png.cabac", "b.png"]


def test_a_kill_leaves_the_old_output_and_no_worker(old_output):
    # A surviving worker would hold the pipes open, and `spawn` would time out.
    prelude = SIGNAL_MID_WRITE.format("kill", int(signal.SIGKILL))
    assert spawn("compress", "a.png", "b.png", *FAST, "-f", "-j2", prelude=prelude).status == -signal.SIGKILL
    assert [name for name in files() if not atomic.is_draft(name)] == ["a.png", "a.png.cabac", "b.png"]


def test_a_write_that_fails_half_way_leaves_no_trace(old_output):
    prelude = "import resource; resource.setrlimit(resource.RLIMIT_FSIZE, (100, 100))"
    prelude += "; import sys; sys.dont_write_bytecode = True"
    spawn("compress", "a.png", *FAST, "-f", prelude=prelude).refused("cannot write a.png.cabac")
    assert files() == ["a.png", "a.png.cabac", "b.png"]


def test_a_full_disk_names_its_remedy(old_output, cabac, monkeypatch):
    monkeypatch.setattr(os, "fsync", refuse(errno.ENOSPC))
    cabac("compress", "a.png", *FAST, "-f").refused("free some space")
    assert files() == ["a.png", "a.png.cabac", "b.png"]


def test_a_disk_that_cannot_sync_is_written_all_the_same(cabac, monkeypatch):
    draw("a.png")
    Path("a.png.cabac").write_text("old")
    monkeypatch.setattr(os, "fsync", refuse(errno.EINVAL))
    assert cabac("compress", "a.png", *FAST, "-f").status == 0
    assert cabac("verify", "a.png.cabac", "--against", "a.png").status == 0


@pytest.mark.parametrize("hard_links", [True, False])
def test_a_file_that_appears_meanwhile_is_kept(cabac, monkeypatch, hard_links):
    if not hard_links:
        monkeypatch.setattr(os, "link", refuse(errno.EPERM))
    with pytest.raises(CabacError, match="use -f"), atomic.whole_file("k", force=False) as outer:
        outer.write(b"late")
        with atomic.whole_file("k", force=False) as inner:
            inner.write(b"first")
    assert files() == ["k"] and Path("k").read_text() == "first"


@pytest.mark.parametrize("renames_exclusively", [True, False])
def test_of_two_runs_on_a_disk_without_hard_links_one_fails(cabac, monkeypatch, renames_exclusively):
    def slowly(*names, replace=os.replace):
        time.sleep(0.1)
        replace(*names)

    monkeypatch.setattr(os, "link", refuse(errno.EPERM))
    monkeypatch.setattr(os, "replace", slowly)
    if not renames_exclusively:
        monkeypatch.setattr(atomic, "RENAME_NOREPLACE", 1 << 30)  # EINVAL, as from a FUSE disk
    for name in "ab":
        Path(name).write_text(name)
    with ThreadPoolExecutor(2) as pool:
        named = list(pool.map(atomic.name_exclusively, "ab", "kk"))
    assert sorted(named) == [False, True] and Path("k").read_text() == "ab"[named.index(True)]


@pytest.mark.parametrize("mode", [0o400, 0o640, 0o664])
def test_permissions_follow_the_source(cabac, monkeypatch, mode):
    draw("in/private/a.png")
    os.chmod("in/private/a.png", mode)
    os.chmod("in/private", 0o700)
    drafts = []
    monkeypatch.setattr(task, "finish", lambda file, _: (drafts.append(os.stat(file.name)), file.flush()))
    cabac("compress", "-r", "in", "-o", "out", *FAST, "--lossless")
    cabac("decompress", "-r", "out", "-o", "back")
    assert [draft.st_mode & 0o777 for draft in drafts] == [0o600, 0o600]
    assert os.stat("back/private/a.png").st_mode & 0o777 == mode
    assert os.stat("back/private").st_mode & 0o777 == 0o700


@pytest.mark.parametrize(("mode", "granted"), [(0o640, 0o600), (0o604, 0o600), (0o664, 0o644)])
def test_another_group_gains_nothing(tmp_path, monkeypatch, mode, granted):
    monkeypatch.setattr(os, "fchown", refuse(errno.EPERM))
    with open(tmp_path / "k", "wb") as file:
        atomic.Access(mode, os.fstat(file.fileno()).st_gid + 1).grant(file.fileno())
    assert (tmp_path / "k").stat().st_mode & 0o777 == granted
