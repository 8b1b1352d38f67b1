"""`cabac archive` and `restore` beside rsync, on many small files and on a mixed library."""

import os
import random
import resource
import shutil
import tempfile
from pathlib import Path

import click
from libraries import make_library
from measure import CABAC, Report, Usage, folder_argument, require, run

FILES_A_FOLDER = 100
WORDS = [f"{number:x}".encode() for number in range(4096)]


def make_small_files(top: Path, count: int) -> None:
    """Text of 0.2 to 4 kB, as sidecars are."""
    chance = random.Random(0)
    for number in range(count):
        folder = top / f"{number // FILES_A_FOLDER:04}"
        folder.mkdir(parents=True, exist_ok=True)
        (folder / f"IMG_{number:06}.xmp").write_bytes(
            b" ".join(chance.choices(WORDS, k=chance.randint(50, 1000)))
        )


def settled(*command: str | Path) -> Usage:
    os.sync()
    return run(*command)


def small_files(report: Report, work: Path, count: int) -> None:
    firsts = {}
    for files in (count // 10, count):
        source, vault, copy = (work / f"{name}-{files}" for name in ("source", "vault", "copy"))
        make_small_files(source, files)
        firsts[files] = settled(*CABAC, "archive", "-j", "2", source, vault)
    peer = settled("rsync", "-a", "--fsync", f"{source}/", copy)
    report.time_ratio(
        f"first run on {count:,} files / rsync -a --fsync", firsts[count].seconds, peer.seconds, 4
    )
    few, many = firsts[count // 10], firsts[count]
    report.at_most("its time a file / that on a tenth as many", many.seconds / few.seconds / 10, 1)
    peaks = f"{many.peak_bytes / 1e6:.0f} MB against {few.peak_bytes / 1e6:.0f} MB"
    report.at_most(
        "its memory a file / that on a tenth as many", many.peak_bytes / few.peak_bytes / 10, 1, peaks
    )
    pairs = [
        (settled(*CABAC, "archive", "-j", "2", source, vault), settled("rsync", "-a", f"{source}/", copy))
        for _ in range(3)
    ]
    ours, theirs = (min(runs) for runs in zip(*pairs, strict=True))
    report.time_ratio("a run that finds nothing changed / rsync -a", ours.seconds, theirs.seconds, 5)
    report.at_most("its peak memory, MB", ours.peak_bytes / 1e6, 200)


def cpu_seconds() -> float:
    usage = resource.getrusage(resource.RUSAGE_CHILDREN)
    return usage.ru_utime + usage.ru_stime


def mixed_library(report: Report, work: Path, images: Path) -> None:
    library, vault, restored = work / "library", work / "vault", work / "restored"
    size = make_library(library, images)
    for command, trees in (("archive", (library, vault)), ("restore", (vault, restored))):
        before = cpu_seconds()
        seconds = settled(*CABAC, command, "-j", "2", *trees).seconds
        detail = f"{size / 1e6:.0f} MB in {seconds:.1f} s"
        report.at_least(
            f"{command}, a mixed library: both cores busy",
            (cpu_seconds() - before) / seconds / 2,
            0.85,
            detail,
        )
    run("diff", "-r", library, restored)


@click.command(help=f"{__doc__} FOLDER holds the public images.")
@folder_argument
@click.option(
    "--files", default=100_000, show_default=True, type=click.IntRange(0), help="0 leaves those out."
)
def main(folder: Path, files: int) -> None:
    require(bool(shutil.which("rsync")), "this needs rsync")
    report = Report()
    with tempfile.TemporaryDirectory() as work:
        if files:
            small_files(report, Path(work), files)
        mixed_library(report, Path(work), folder)
    report.finish()


if __name__ == "__main__":
    main()
