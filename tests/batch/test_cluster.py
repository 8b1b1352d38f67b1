"""A real scheduler and two workers, each a process on loopback."""

import json
import select
import signal
import socket
import subprocess
import sys
import time
from contextlib import ExitStack
from pathlib import Path

import pytest
from command_line import ENVIRONMENT, FAST, PROGRAM, draw, files, spawn
from trees import awkward_tree, snapshot

distributed = pytest.importorskip("distributed")

LOOPBACK = ("--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0")
DIE_IN_SECOND_FILE = """
import itertools, os
from cabaccli.commands.jobs import task
calls, finish = itertools.count(), task.finish
task.finish = lambda *given: os.kill(os.getpid(), 9) if next(calls) else finish(*given)
"""


@pytest.fixture
def cluster(tmp_path_factory):
    """The scheduler's address, a sound worker and a doomed one. Their working folder is not the client's."""
    home = tmp_path_factory.mktemp("cluster")
    (home / "doom.py").write_text(DIE_IN_SECOND_FILE)
    with ExitStack() as stack:

        def start(role, *arguments):
            command = [sys.executable, "-m", f"distributed.cli.dask_{role}", *LOOPBACK, *arguments]
            command += ["--scheduler-file", "address.json"]
            process = subprocess.Popen(command, cwd=home, env=ENVIRONMENT, stderr=subprocess.DEVNULL)
            stack.callback(process.wait)
            stack.callback(process.kill)
            return process

        scheduler = start("scheduler", "--port", "0")
        sound = start("worker", "--no-nanny", "--nthreads", "1")
        doomed = start("worker", "--no-nanny", "--nthreads", "1", "--preload", "doom.py")
        while not (home / "address.json").exists() or not (home / "address.json").read_text().endswith("}"):
            assert scheduler.poll() is None
            time.sleep(0.05)
        address = json.loads((home / "address.json").read_text())["address"]
        with distributed.Client(address, set_as_default=False) as client:
            client.wait_for_workers(2, timeout=120)
        yield address, sound, doomed


def test_a_batch_outlives_a_worker(cabac, cluster):
    address, _, doomed = cluster
    for index in range(40):
        draw(f"in/{index % 2}/{index}\udcff.png", index, side=16)
    Path("in/broken.png").write_text("no image")
    outcome = spawn("compress", "-r", "in", "-o", "out", *FAST, "--json", "--scheduler", address)
    outcome.refused("in/broken.png")
    assert doomed.poll() == -signal.SIGKILL
    assert sum(record["ok"] for record in outcome.records) == 40
    cabac("compress", "-r", "in", "-o", "local", *FAST, "-j1")
    assert files("out") == files("local")
    assert all(Path("out", name).read_bytes() == Path("local", name).read_bytes() for name in files("out"))


def test_a_tree_moves_there_and_back_though_a_worker_dies(cabac, cluster):
    tree, remote = awkward_tree("in"), ("-r", "--scheduler", cluster[0])
    assert spawn("compress", "--exact", "--rm", "in", "-o", "archive", *remote).status == 0
    assert spawn("decompress", "--rm", "archive", "-o", "out", *remote).status == 0
    assert (snapshot("out"), files("in"), files("archive")) == (tree, [], [])


def test_an_archive_is_made_and_restored(cabac, cluster):
    awkward_tree("in")
    for name in ("in/large", "in/twin"):
        Path(name).write_bytes(bytes(range(256)) * 20)
    remote = ("--scheduler", cluster[0])
    assert spawn("archive", "in", "vault", *remote).status == 0
    Path("in/large").rename("in/moved")
    tree = snapshot("in")
    assert spawn("archive", "--rm", "--follow-moves", "in", "vault", *remote).status == 0
    assert spawn("restore", "vault", "out", *remote).status == 0
    assert (snapshot("out"), files("in")) == (tree, [])


def test_the_loss_of_the_last_worker_is_told(cabac, cluster):
    address, sound, _ = cluster
    sound.kill()
    for index in range(4):
        draw(f"in/{index}.png", side=16)
    command = [*PROGRAM, "compress", "-r", "in", *FAST, "--scheduler", address]
    with subprocess.Popen(command, env=ENVIRONMENT, stdout=subprocess.PIPE, stderr=subprocess.PIPE) as batch:
        select.select([batch.stderr], [], [], 120)
        batch.terminate()
        out, err = batch.communicate()
    assert b"the last worker" in err and b"--skip-existing" in out


def test_an_absent_scheduler_is_one_line(cabac):
    draw("a.png")
    environment = ENVIRONMENT | {"DASK_DISTRIBUTED__COMM__TIMEOUTS__CONNECT": "0.1s"}
    with socket.socket() as deaf:
        deaf.bind(("127.0.0.1", 0))
        address = f"tcp://127.0.0.1:{deaf.getsockname()[1]}"
        spawn("compress", "a.png", "--scheduler", address, env=environment).refused("cannot reach")


def test_a_missing_extra_is_named(cabac, monkeypatch):
    monkeypatch.setitem(sys.modules, "distributed", None)
    cabac("compress", "a.png", "--scheduler", "unused").refused("pip install")
