"""Exact HEIC files: their size, and their time beside libheif's decoding."""

import statistics
import tempfile
import time
from functools import partial
from pathlib import Path

import click
import numpy as np
import pillow_heif
from measure import CABAC, Report, fastest, folder_argument, repeats_option, require, run

import cabaccli

SUFFIXES = (".heic", ".heif", ".hif")


def decode_with_libheif(data: bytes) -> None:
    np.asarray(pillow_heif.open_heif(data, convert_hdr_to_8bit=False))


def saving(original: bytes, packed: bytes) -> float:
    return 100 * (1 - len(packed) / len(original))


def peak_bytes(path: Path) -> int:
    with tempfile.TemporaryDirectory() as work:
        packed, restored = Path(work, "packed.cabac"), Path(work, path.name)
        compress = run(*CABAC, "compress", "--exact", "-j", "2", path, "-o", packed)
        decompress = run(*CABAC, "decompress", "-j", "2", packed, "-o", restored)
        require(restored.read_bytes() == path.read_bytes(), f"{path} did not come back")
    return max(compress.peak_bytes, decompress.peak_bytes)


@click.command(help=__doc__)
@folder_argument
@repeats_option
@click.option(
    "--large", type=click.Path(exists=True, path_type=Path), help="A file of 48 megapixels or more."
)
def main(folder: Path, repeats: int, large: Path | None) -> None:
    paths = sorted(path for path in folder.iterdir() if path.suffix.lower() in SUFFIXES)
    require(bool(paths), f"no HEIC files in {folder}")
    report = Report()
    if large:  # first, while this process is small
        report.at_most(f"peak memory on {large.name}, MB", peak_bytes(large) / 1e6, 400)
    pillow_heif.options.DECODE_THREADS = 1
    pillow_heif.options.DISABLE_SECURITY_LIMITS = True
    savings, deep_savings, seconds = [], [], dict.fromkeys(("one", "two", "libheif"), 0.0)
    for path in paths:
        original = path.read_bytes()
        packed = cabaccli.pack(original, verify=False)
        require(cabaccli.unpack(packed) == original, f"{path} did not come back")
        savings.append(saving(original, packed))
        deep_savings.append(saving(original, cabaccli.pack(original, effort=9)))
        jobs = {
            name: partial(cabaccli.unpack, packed, threads=count) for name, count in (("one", 1), ("two", 2))
        }
        times = fastest(jobs, repeats) | fastest(
            {"libheif": partial(decode_with_libheif, original)}, repeats, time.process_time
        )
        seconds = {name: seconds[name] + times[name] for name in seconds}
        detail = f"{deep_savings[-1]:.1f}% at effort 9; {times['one'] / times['libheif']:.1f} times libheif"
        report.at_least(f"{path.name}: saving, %", savings[-1], 5, detail)
    report.at_least("mean saving, %", statistics.fmean(savings), 10)
    report.at_least("mean saving at effort 9, %", statistics.fmean(deep_savings), 12)
    report.time_ratio("restoring on one thread / libheif's decoding", seconds["one"], seconds["libheif"], 5)
    report.at_least("restoring: speed-up on two threads", seconds["one"] / seconds["two"], 1.7)
    report.finish()


if __name__ == "__main__":
    main()
