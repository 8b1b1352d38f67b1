"""What the benchmark scripts share. Each prints its figures beside their targets, and fails on a miss."""

import os
import subprocess
import sys
import time
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import NamedTuple, NoReturn
from unittest.mock import patch

import click
import numpy as np
from PIL import Image

CABAC = (sys.executable, "-m", "cabaccli")

folder_argument = click.argument("folder", type=click.Path(exists=True, file_okay=False, path_type=Path))
repeats_option = click.option(
    "--repeats", default=5, show_default=True, type=click.IntRange(1), help="Timed runs; the fastest counts."
)


class Report:
    def __init__(self) -> None:
        self._missed = 0

    def at_most(self, name: str, value: float, target: float, detail: str = "") -> None:
        self._line(name, value, f"<= {target:g}", value <= target, detail)

    def at_least(self, name: str, value: float, target: float, detail: str = "") -> None:
        self._line(name, value, f">= {target:g}", value >= target, detail)

    def time_ratio(self, name: str, seconds: float, peer_seconds: float, target: float) -> None:
        detail = f"{1000 * seconds:.1f} ms against {1000 * peer_seconds:.1f} ms"
        self.at_most(name, seconds / peer_seconds, target, detail)

    def _line(self, name: str, value: float, target: str, met: bool, detail: str) -> None:
        self._missed += not met
        click.echo(f"{name:<52} {value:8.3f}  {target:<9} {'met' if met else 'MISSED':<7} {detail}".rstrip())

    def finish(self) -> NoReturn:
        sys.exit(1 if self._missed else 0)


def png_files(folder: Path) -> list[Path]:
    paths = sorted(folder.glob("*.png"))
    if not paths:
        raise click.UsageError(f"no PNG files in {folder}")
    return paths


def read_rgb(path: Path) -> np.ndarray:
    with Image.open(path) as image:
        return np.asarray(image.convert("RGB"))


def require(condition: bool, problem: str) -> None:
    if not condition:
        raise click.ClickException(problem)


def fastest(
    jobs: dict[str, Callable[[], object]], repeats: int, clock: Callable[[], float] = time.perf_counter
) -> dict[str, float]:
    """Each job's best time in seconds. They take turns, so that a busy moment does not favour one."""
    best = dict.fromkeys(jobs, float("inf"))
    for _ in range(repeats):
        for name, job in jobs.items():
            start = clock()
            job()
            best[name] = min(best[name], clock() - start)
    return best


def each_of(work: Callable[..., object], inputs: list) -> list:
    return list(map(work, inputs))


def portably(job: Callable[[], object]) -> Callable[[], object]:
    return patch.dict(os.environ, CABAC_SIMD="portable")(lambda: job())


# A name, our function and its inputs, the peer's, and the most that our time may be of the peer's.
Race = tuple[str, Callable[..., object], list, Callable[..., object], list, float]


def compare_speeds(report: Report, peer_name: str, repeats: int, *races: Race) -> None:
    """In CPU time of all threads, since a peer may start its own."""
    for name, work, inputs, peer, peer_inputs, target in races:
        one, two = (partial(each_of, partial(work, threads=threads), inputs) for threads in (1, 2))
        jobs = {"ours": one, "peer": partial(each_of, peer, peer_inputs), "portable": portably(one)}
        times = fastest(jobs, repeats, time.process_time)
        report.time_ratio(f"{name}: CPU time / {peer_name}'s", times["ours"], times["peer"], target)
        report.time_ratio(f"{name}: the portable build / this one", times["portable"], times["ours"], 2)
        wall = fastest({"one": one, "two": two}, repeats)
        report.at_least(f"{name}: speed-up on two threads", wall["one"] / wall["two"], 1.7)


class Usage(NamedTuple):
    seconds: float
    peak_bytes: int


def run(*command: str | Path) -> Usage:
    """A child's peak starts from its parent's, so a script that reads it must stay small itself."""
    start = time.perf_counter()
    with subprocess.Popen(command, stdout=subprocess.DEVNULL) as process:
        _, status, usage = os.wait4(process.pid, 0)
        process.returncode = os.waitstatus_to_exitcode(status)
    require(process.returncode == 0, f"failed: {' '.join(map(str, command))}")
    return Usage(time.perf_counter() - start, usage.ru_maxrss * (1 if sys.platform == "darwin" else 1024))
