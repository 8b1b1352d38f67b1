import errno
import os
import signal
from pathlib import Path

import pytest
from command_line import FAST, draw, files, spawn

from cabaccli import api
from cabaccli.commands.plans.inputs import Inputs, is_uncompressed
from cabaccli.commands.report import Report

both_ways = pytest.mark.parametrize("jobs", ["-j1", "-j2"])


@both_ways
def test_a_tree_comes_back_and_a_bad_file_stops_nothing(cabac, jobs):
    images = ["a.png", "deep/a.png", "deep/er/b.jpg"]
    for seed, name in enumerate(images):
        draw(f"in/{name}", seed)
    Path("in/broken.png").write_text("no image")
    Path("in/notes.txt").write_text("no image")
    Path("in/loop").symlink_to(".")
    os.mkfifo("in/pipe")
    outcome = cabac("compress", "-r", "in", "-o", "out", *FAST, "--lossless", jobs)
    outcome.refused("in/broken.png")
    assert outcome.out.splitlines()[-1].startswith("Total: 3 files done, 3 skipped, 1 failed, ")
    assert cabac("decompress", "-r", "out", "-o", "back", jobs).status == 0
    assert files("back") == images
    assert cabac("verify", "-r", "out", "--against", "back", jobs).out.count("identical") == 3


def test_order_and_bytes_do_not_depend_on_jobs(cabac):
    names = [f"{index}.png" for index in range(20)]
    for seed, name in enumerate(names):
        draw(name, seed, side=8 if seed else 128)
    for jobs in ("1", "2"):
        records = cabac("compress", *names, *FAST, "-j", jobs, "-o", jobs, "--json").records
        assert [record["input"] for record in records] == names
    assert all(Path("1", name).read_bytes() == Path("2", name).read_bytes() for name in files("1"))


def test_cores_go_to_files_and_then_to_threads(cabac, monkeypatch):
    def tell_threads(picture, options, progress):
        raise RuntimeError(f"{options.threads} threads")

    monkeypatch.setattr(api, "compress_picture", tell_threads)
    draw("a.png")
    draw("b.png")
    assert "4 threads" in cabac("compress", "a.png", "-j4").err
    assert cabac("compress", "a.png", "b.png", "-j4").err.count("2 threads") == 2


def test_a_folder_needs_r_and_an_empty_one_is_mentioned(cabac):
    os.mkdir("in")
    cabac("compress", "in").refused("add -r")
    cabac("compress", "-r", "in").refused("found no file", status=0)


@pytest.mark.parametrize(
    ("failure", "jobs", "words"),
    [
        (lambda: 1 / 0, "-j1", "unexpected ZeroDivisionError"),
        (lambda: bytes(1 << 60), "-j1", "out of memory"),
        (lambda: os.kill(os.getpid(), signal.SIGKILL), "-j2", "was killed"),
    ],
)
def test_a_disaster_costs_one_file(cabac, monkeypatch, failure, jobs, words):
    def fail_on_small(picture, *rest, compress=api.compress_picture):
        return failure() if len(picture.pixels) == 8 else compress(picture, *rest)

    monkeypatch.setattr(api, "compress_picture", fail_on_small)
    for index in range(20):
        draw(f"in/{index:02}.png", side=8 if index == 1 else 16)
    outcome = cabac("compress", "-r", "in", "-o", "out", *FAST, jobs)
    outcome.refused(words)
    assert files("out") == [f"{index:02}.png.cabac" for index in range(20) if index != 1]


def test_inputs_are_taken_only_as_results_come(cabac, monkeypatch):
    for index in range(50):
        draw(f"in/{index}.png", side=1)
    taken, in_flight = [], []
    listed = list(Inputs(["in"], True, is_uncompressed))
    monkeypatch.setattr(Inputs, "__iter__", lambda _: (taken.append(task) or task for task in listed))
    monkeypatch.setattr(Report, "add", lambda *_: in_flight.append(len(taken) - len(in_flight)))
    cabac("compress", "-r", "in", *FAST, "-j2")
    assert len(in_flight) == 50 and max(in_flight) <= 16


@both_ways
def test_odd_names(cabac, jobs):
    names = ["-a.png", "b c.png", "d\ne\x1b[31m.png", os.fsdecode(b"\xff.png"), "x" * 245 + ".png"]
    for name in names:
        draw(name)
    outcome = cabac("compress", *FAST, "--lossless", jobs, "--", *names)
    assert (outcome.status, outcome.out.count("\n")) == (0, len(names) + 1)
    assert "\x1b" not in outcome.out and "\\xff.png" in outcome.out
    records = cabac("decompress", "-r", ".", "-o", "back", "--json", jobs).records
    assert sorted(record["output"] for record in records) == sorted(f"back/{name}" for name in names)
    assert files("back") == sorted(names)


def test_where_it_cannot_fork_one_process_does_it_all(cabac, monkeypatch):
    def refuse(*_, **__):
        raise OSError(errno.EAGAIN, "no more processes")

    monkeypatch.setattr("os.fork", refuse)
    draw("a.png")
    draw("b.png")
    outcome = cabac("compress", "a.png", "b.png", *FAST, "-j2")
    assert (outcome.status, outcome.err) == (0, "") and "2 files done" in outcome.out


def test_a_batch_needs_no_thread_and_no_semaphore(cabac):
    prelude = "import threading, _multiprocessing; threading.Thread.start = _multiprocessing.SemLock = None"
    draw("a.png")
    draw("b.png")
    outcome = spawn("compress", "a.png", "b.png", *FAST, "-j2", prelude=prelude)
    assert (outcome.status, outcome.err) == (0, "") and "2 files done" in outcome.out


def test_the_total_and_a_dry_run_count_the_modes(cabac):
    for name in ("a.tif", "b.tif", "c.jpg"):
        draw(f"in/{name}")
    planned = cabac("compress", "-r", "in", *FAST, "-j1", "--dry-run").out
    assert "in/a.tif.cabac, lossy" in planned and "would write 1 exact and 2 lossy" in planned
    assert "wrote 1 exact and 2 lossy" in cabac("compress", "-r", "in", *FAST, "-j1").out.splitlines()[-1]


@pytest.mark.parametrize("arguments", ["compress /dev/stdin -o k", "verify k --against /dev/fd/0"])
def test_a_cluster_cannot_read_this_commands_input(cabac, arguments):
    assert cabac(*arguments.split(), "--scheduler", "tcp://127.0.0.1:1").status == 2


def test_the_total_has_the_size_of_what_was_left_out(cabac):
    draw("in/a.png")
    Path("in/film.mov").write_bytes(bytes(250_000))
    assert "250.0 kB left out" in cabac("compress", "-r", "in", *FAST, "-j1").out.splitlines()[-1]


def test_apple_double_files_are_neither_images_nor_compressed(cabac):
    draw("in/a.jpg")
    draw("in/._real.png")
    attributes = bytes.fromhex("0005160700020000") + b"Mac OS X".ljust(100)
    Path("in/._a.jpg").write_bytes(attributes)
    assert cabac("compress", "-r", "in", "-o", "out", *FAST, "-j1").status == 0
    assert cabac("compress", "in/a.jpg", "in/._a.jpg", "-o", "named", *FAST, "-j1").status == 0
    assert files("out") == ["._real.png.cabac", "a.jpg.cabac"]
    Path("out/._a.jpg.cabac").write_bytes(attributes)
    cabac("verify", "-r", "out", "--against", "in", "-j1").refused("lacks 1 other file", status=0)
    assert (
        cabac("decompress", "-r", "out", "-o", "back", "-j1").status == cabac("info", "-r", "out").status == 0
    )
