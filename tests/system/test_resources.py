"""Limits on cores and memory, and the budgets that follow from them."""

import sys
import time
from pathlib import Path

import pytest
from command_line import FAST, draw

from cabaccli.batch import budget, processes
from cabaccli.codec.core import pipeline
from cabaccli.commands.jobs.memory import PICTURE_FACTOR
from cabaccli.commands.jobs.task import Task
from cabaccli.system.resources import cgroup_cores, cgroup_memory

VERSION_2 = {
    "cgroup": "0::/slice/job",
    "mountinfo": "30 1 0:26 / {top}/v2 rw shared:4 - cgroup2 cgroup2 rw",
    "v2/slice/cpu.max": "250000 100000",
    "v2/slice/memory.max": "5000",
    "v2/slice/job/cpu.max": "max 100000",
    "v2/slice/job/memory.max": "max",
}
VERSION_1_IN_A_CONTAINER = {
    "cgroup": "4:memory:/docker/a\n3:cpu,cpuacct:/docker/a\n2:cpuset:/",
    "mountinfo": "31 1 0:27 /docker/a {top}/c rw - cgroup cgroup rw,cpu,cpuacct\n"
    "32 1 0:28 /docker/a {top}/m rw - cgroup cgroup rw,memory",
    "c/cpu.cfs_quota_us": "50000",
    "c/cpu.cfs_period_us": "100000",
    "m/memory.limit_in_bytes": "7000",
}
UNDER_AN_UNSEEN_LIMIT = VERSION_1_IN_A_CONTAINER | {"m/memory.stat": "rss 1\nhierarchical_memory_limit 6000"}
WITH_SPACES = {
    "cgroup": "0::/a b/job",
    "mountinfo": r"30 1 0:26 /a\040b {top}/c\040d\134 rw - cgroup2 cgroup2 rw",
    "c d\\/cpu.max": "200000 100000",
    "c d\\/job/memory.max": "4000",
}


@pytest.mark.parametrize(
    ("files", "cores", "memory"),
    [
        (VERSION_2, 3, 5000),
        (VERSION_1_IN_A_CONTAINER, 1, 7000),
        (VERSION_1_IN_A_CONTAINER | {"c/cpu.cfs_quota_us": "-1"}, sys.maxsize, 7000),
        (UNDER_AN_UNSEEN_LIMIT, 1, 6000),
        (WITH_SPACES, 2, 4000),
        ({"cgroup": "junk", "mountinfo": "junk"}, sys.maxsize, sys.maxsize),
        ({}, sys.maxsize, sys.maxsize),
    ],
)
def test_cgroup_limits(tmp_path, files, cores, memory):
    for name, text in files.items():
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / name).write_text(text.format(top=tmp_path) + "\n")
    assert (cgroup_cores(str(tmp_path)), cgroup_memory(str(tmp_path))) == (cores, memory)


def test_threads_fit_the_image_and_the_container(monkeypatch):
    def threads(cores, memory):
        monkeypatch.setattr(pipeline, "available_memory", lambda: memory)
        return pipeline.Workers(cores).holding(30 << 20, 200 << 20).threads

    assert [threads(cores, 1 << 40) for cores in (1, 4, 32, 256)] == [1, 4, 5, 5]
    assert [threads(32, memory) for memory in (400 << 20, 1 << 20)] == [3, 1]


def test_a_files_need_comes_from_its_header(cabac):
    draw("a.png", side=64)
    cabac("compress", "a.png", *FAST, "-q", 1000)
    need = Task("a.png.cabac").memory_needed()
    assert need == PICTURE_FACTOR * 64 * 64 * 3
    assert Task("absent").memory_needed() == 0


def note_the_time(task):
    start = time.monotonic()
    time.sleep(0.05)
    task.result.fields["span"] = start, time.monotonic()


@pytest.mark.filterwarnings("ignore:.*fork:DeprecationWarning")
def test_files_beyond_the_budget_take_turns(cabac, monkeypatch):
    monkeypatch.setattr(processes, "batch_budget", lambda: 2 * budget.PROCESS_BYTES)
    Path("a").write_text("some")
    pool, tasks = processes.Processes(note_the_time, 3), [Task("a") for _ in range(3)]
    futures = [pool.submit(task) for task in tasks]
    times = [
        moment for pair in zip(tasks, futures, strict=True) for moment in pool.result(*pair).fields["span"]
    ]
    pool.close(abandon=False)
    assert times == sorted(times)
