"""The cores and the memory that this process may use, which a container's cgroup can limit."""

import math
import os
import re
import sys
from collections.abc import Iterator
from contextlib import suppress
from functools import cache

KEPT_BYTES = 8 << 20


def available_cores() -> int:
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
    return min(cores, cgroup_cores())


def available_memory() -> int:
    with suppress(AttributeError, ValueError, OSError):
        if (physical := os.sysconf("SC_PHYS_PAGES") * os.sysconf("SC_PAGE_SIZE")) > 0:
            return min(physical, cgroup_memory())
    return cgroup_memory()


@cache
def cgroup_cores(proc: str = "/proc/self") -> int:
    cores = sys.maxsize
    for group in _groups(proc, "cpu"):
        words = _words(group, "cpu.max") or _words(group, "cpu.cfs_quota_us") + _words(
            group, "cpu.cfs_period_us"
        )
        if len(words) == 2 and all(word.isdigit() and int(word) for word in words):  # else max, or -1
            cores = min(cores, math.ceil(int(words[0]) / int(words[1])))
    return cores


@cache
def cgroup_memory(proc: str = "/proc/self") -> int:
    words = (word for group in _groups(proc, "memory") for word in _memory_limits(group))
    return min((int(word) for word in words if word.isdigit()), default=sys.maxsize)


def _memory_limits(group: str) -> Iterator[str]:
    for name in ("memory.max", "memory.high", "memory.limit_in_bytes"):
        yield from _words(group, name)
    # Version 1 tells here of limits on groups above the mount, which a container cannot see.
    yield from re.findall(r"^hierarchical_memory_limit (\d+)", _text(group, "memory.stat"), re.MULTILINE)


def _groups(proc: str, controller: str) -> Iterator[str]:
    """The folders of this process's cgroup and of those above it, in both versions. See cgroups(7)."""
    paths = {}
    for line in _text(proc, "cgroup").removesuffix("\n").split("\n"):
        controllers, _, path = line.partition(":")[2].partition(":")
        if path and (not controllers or controller in controllers.split(",")):
            paths["cgroup" if controllers else "cgroup2"] = path
    for line in _text(proc, "mountinfo").split("\n") if paths else ():
        mount, _, system = (_fields(part) for part in line.partition(" - "))
        if system[0] not in paths or len(mount) < 5:
            continue
        if system[0] == "cgroup2" or controller in system[-1].split(","):
            # A container's mount starts at its own group.
            below = os.path.relpath(paths[system[0]], mount[3]).split(os.sep)
            for depth in range(1 if below[0] in (os.curdir, os.pardir) else len(below) + 1):
                yield os.path.join(mount[4], *below[:depth])


def _fields(text: str) -> list[str]:
    """mountinfo writes a path's spaces, tabs, line feeds and backslashes in octal."""
    return [re.sub(r"\\([0-7]{3})", lambda code: chr(int(code[1], 8)), field) for field in text.split(" ")]


def _words(folder: str, name: str) -> list[str]:
    return _text(folder, name).split()


def _text(folder: str, name: str) -> str:
    with suppress(OSError), open(os.path.join(folder, name), "rb") as file:
        return os.fsdecode(file.read())
    return ""


@cache
def keep_freed_memory() -> None:
    """Spares a run of small images the page faults of giving memory back and taking it again for each.

    glibc keeps twice the largest block that it has had to map and free, and this one is never touched.
    """
    bytes(KEPT_BYTES // 2)
