"""`cabaccli.open` and `cabac mount`: a part of a file beside the whole, and copying out beside `restore`."""

import re
import shutil
import subprocess
import tempfile
import time
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from functools import partial
from pathlib import Path

import click
import numpy as np
import tifffile
from libraries import make_library, write_video
from measure import CABAC, Report, fastest, folder_argument, png_files, read_rgb, repeats_option, require, run

import cabaccli
from cabaccli.options import DEFAULT_CACHE_BYTES

PAGES, PAGE_SIDE = 1000, 256


@contextmanager
def mounted(vault: Path) -> Iterator[tuple[Path, int]]:
    """The view, and the process's number."""
    view = vault.with_name("view")
    with subprocess.Popen([*CABAC, "mount", "-j", "2", vault, view], stderr=subprocess.PIPE) as process:
        try:
            assert process.stderr
            require(b"is mounted" in (line := process.stderr.readline()), line.decode())
            yield view, process.pid
        finally:
            process.terminate()


def archived(source: Path) -> Path:
    run(*CABAC, "archive", source, vault := source.with_name(f"{source.name}-vault"))
    return vault


def read(path: Path, offset: int = 0, count: int = -1) -> None:
    with cabaccli.open(path, threads=1) as file:
        file.seek(offset)
        while file.read(1 << 20 if count < 0 else count) and count < 0:
            pass


def jpeg_starts(report: Report, vault: Path, repeats: int) -> None:
    for path in sorted((vault / "2000").glob("*.[jJ][pP][gG].cabac")):
        times = fastest({"part": partial(read, path, 0, 4096), "whole": partial(read, path)}, repeats)
        report.time_ratio(f"first 4 KiB / the whole: {path.stem[:26]}", times["part"], times["whole"], 0.1)


def copying_out(report: Report, library: Path, vault: Path, repeats: int) -> None:
    names = sorted(path.relative_to(library) for path in library.rglob("*") if path.is_file())
    out, times = library.with_name("out"), {"mount": float("inf"), "restore": float("inf")}
    for _ in range(repeats):
        times["restore"] = min(times["restore"], run(*CABAC, "restore", "-j", "2", vault, out).seconds)
        for name in names:
            (out / name).unlink()
        with mounted(vault) as (view, _), ThreadPoolExecutor(2) as pool:
            start = time.perf_counter()
            list(pool.map(lambda name: run("cp", view / name, out / name), names))
            times["mount"] = min(times["mount"], time.perf_counter() - start)
        run("diff", "-r", library, out)
        shutil.rmtree(out)
    report.time_ratio("copying a library out, two at a time / restore", times["mount"], times["restore"], 1.3)


def stack_page(report: Report, work: Path, images: Path, repeats: int) -> None:
    scene = read_rgb(png_files(images / "test-large")[0])[..., 1].astype(np.uint16) * 16
    noise = np.random.default_rng(0)
    (source := work / "stack").mkdir()
    with tifffile.TiffWriter(source / "stack.tif") as writer:
        for page in range(PAGES):
            window = scene[page // 2 :, page // 2 :][:PAGE_SIDE, :PAGE_SIDE]
            writer.write(window + noise.integers(0, 8, window.shape, np.uint16), metadata=None)
    path = archived(source) / "stack.tif.cabac"

    def pages(key: int | None) -> np.ndarray:
        with cabaccli.open(path, threads=1) as file:
            return tifffile.imread(file, key=key)

    require(
        np.array_equal(pages(PAGES // 2), tifffile.imread(source / "stack.tif", key=PAGES // 2)),
        "a wrong page",
    )
    times = fastest({"part": partial(pages, PAGES // 2), "whole": partial(pages, None)}, repeats)
    report.time_ratio("a page from the middle of 1,000 / the whole", times["part"], times["whole"], 0.05)


def video(report: Report, work: Path, size: int) -> None:
    (source := work / "video").mkdir()
    write_video(source / "clip.mp4", size)
    vault = archived(source)
    path = vault / "clip.mp4.cabac"
    times = fastest({"part": partial(read, path, size // 2, 10**6), "whole": partial(read, path)}, 2)
    report.time_ratio("1 MB from the middle of a video / the whole", times["part"], times["whole"], 0.01)
    with mounted(vault) as (view, process):
        seconds = run("cmp", view / "clip.mp4", source / "clip.mp4").seconds
        peak = 1024 * int(re.findall(r"VmHWM:\s*(\d+)", Path(f"/proc/{process}/status").read_text())[0])
    detail = f"at {size / seconds / 1e6:.0f} MB/s"
    report.at_most("the mount's memory beyond its cache, MB", (peak - DEFAULT_CACHE_BYTES) / 1e6, 200, detail)


@click.command(help=f"{__doc__} FOLDER holds the public images.")
@folder_argument
@repeats_option
@click.option("--gigabytes", default=4.0, show_default=True, help="The video's size.")
def main(folder: Path, repeats: int, gigabytes: float) -> None:
    report = Report()
    with tempfile.TemporaryDirectory() as temporary:
        work = Path(temporary)
        make_library(library := work / "library", folder)
        jpeg_starts(report, vault := archived(library), repeats)
        copying_out(report, library, vault, repeats)
        stack_page(report, work, folder, repeats)
        video(report, work, int(gigabytes * 1e9))
    report.finish()


if __name__ == "__main__":
    main()
