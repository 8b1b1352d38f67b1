"""Exact JPEG beside Lepton: sizes, CPU time, threads and memory.

CAMERA is a folder of JPEG files. PHOTOS is a folder of PNG files, which are saved as JPEG at three
qualities, and tiled into the large files.
"""

import filecmp
import time
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from io import BytesIO
from pathlib import Path
from statistics import mean
from tempfile import TemporaryDirectory

import click
import lepton_jpeg_python as lepton
import numpy as np
from large import write_mosaic
from measure import (
    CABAC,
    Report,
    compare_speeds,
    each_of,
    fastest,
    png_files,
    read_rgb,
    repeats_option,
    require,
    run,
)
from PIL import Image

import cabaccli

FOLDER = click.Path(exists=True, file_okay=False, path_type=Path)
QUALITIES = (50, 75, 90)
LARGE_KINDS = {"baseline 4:2:0": {}, "progressive 4:4:4": {"subsampling": 0, "progressive": True}}


def saved_as_jpeg(pixels: np.ndarray, **options: object) -> bytes:
    file = BytesIO()
    Image.fromarray(pixels).save(file, "JPEG", **options)
    return file.getvalue()


def write_large(tiles: list[Path], megapixels: float, output: Path, options: dict[str, object]) -> None:
    mosaic = output.with_suffix(".ppm")
    write_mosaic(tiles, megapixels, [mosaic])
    pixels = read_rgb(mosaic)
    # Without noise the tiles repeat, and the general-purpose compressor would take the file.
    noise = np.random.default_rng(0).integers(0, 8, pixels.shape, np.uint8)
    output.write_bytes(saved_as_jpeg(pixels ^ noise, quality=92, **options))


def measure_memory(report: Report, tiles: list[Path], megapixels: float, scheme: str) -> None:
    with TemporaryDirectory() as name:
        source, packed, restored = (Path(name, file) for file in ("large.jpg", "large.cabac", "restored.jpg"))
        for kind, options in LARGE_KINDS.items():
            with ProcessPoolExecutor(1) as painter:  # keeps this process small
                painter.submit(write_large, tiles, megapixels, source, options).result()
            for command in (
                ("compress", source, "-o", packed, "--scheme", scheme),
                ("decompress", packed, "-o", restored),
            ):
                peak = run(*CABAC, *command, "--force", "--quiet").peak_bytes
                report.at_most(f"{megapixels:g} MP {kind}: {command[0]}, MB", peak / 1e6, 600)
            require(filecmp.cmp(source, restored, shallow=False), "a large file did not come back")


def measure_sizes(report: Report, label: str, files: list[bytes], lead: float, scheme: str) -> None:
    packed = [cabaccli.pack_jpeg(file, scheme=scheme) for file in files]
    require(list(map(cabaccli.unpack_jpeg, packed)) == files, "a file did not come back")
    pairs = [(len(ours), len(lepton.compress_bytes(file))) for ours, file in zip(packed, files, strict=True)]
    ours, theirs = (
        mean(100 - 100 * size / len(file) for size, file in zip(sizes, files, strict=True))
        for sizes in zip(*pairs, strict=True)
    )
    detail = f"{ours:.2f}% against {theirs:.2f}%"
    report.at_least(f"{label}: mean saving over Lepton's, points", ours - theirs, lead, detail)
    report.at_most(f"{label}: worst size / Lepton's", max(size / peer for size, peer in pairs), 1)


def measure_efforts(report: Report, files: list[bytes], repeats: int) -> None:
    lepton_files = list(map(lepton.compress_bytes, files))
    for effort, target in {1: 0, 5: 27.0, 7: 27.0, 9: 28.3}.items():
        packed = [cabaccli.pack_jpeg(file, effort=effort) for file in files]
        saving = mean(100 - 100 * len(ours) / len(file) for ours, file in zip(packed, files, strict=True))
        jobs = {
            "ours": partial(each_of, partial(cabaccli.unpack_jpeg, threads=1), packed),
            "peer": partial(each_of, lepton.decompress_bytes, lepton_files),
        }
        times = fastest(jobs, repeats, time.process_time)
        detail = f"unpacked in {times['ours'] / times['peer']:.2f} of Lepton's time"
        report.at_least(f"effort {effort}: mean saving, %", saving, target, detail)


def measure_speed(report: Report, files: list[bytes], scheme: str, repeats: int) -> None:
    verified = partial(cabaccli.pack_jpeg, scheme=scheme)
    packed, lepton_files = list(map(verified, files)), list(map(lepton.compress_bytes, files))
    compare_speeds(
        report,
        "Lepton",
        repeats,
        ("pack", partial(verified, verify=False), files, lepton.compress_bytes, files, 1.5),
        ("unpack", cabaccli.unpack_jpeg, packed, lepton.decompress_bytes, lepton_files, 1.5),
        ("pack and verify", verified, files, lepton.compress_bytes, files, 3),
    )


@click.command(help=__doc__)
@click.argument("camera", type=FOLDER)
@click.argument("photos", type=FOLDER)
@click.option("--scheme", default="learned", show_default=True)
@click.option("--megapixels", default=48.0, show_default=True, help="Of the large files; 0 skips them.")
@repeats_option
def main(camera: Path, photos: Path, scheme: str, megapixels: float, repeats: int) -> None:
    report = Report()
    paths = sorted(path for path in camera.iterdir() if path.suffix.lower() in (".jpg", ".jpeg"))
    require(bool(paths), f"no JPEG files in {camera}")
    if megapixels:  # first, while this process is small
        measure_memory(report, png_files(photos), megapixels, scheme)
    files = [path.read_bytes() for path in paths]
    measure_sizes(report, camera.name, files, 3.5, scheme)
    for quality in QUALITIES:
        saved = [saved_as_jpeg(read_rgb(path), quality=quality) for path in png_files(photos)]
        measure_sizes(report, f"{photos.name} at {quality}", saved, 3, scheme)
    if scheme == "learned":
        measure_efforts(report, files, repeats)
    measure_speed(report, files, scheme, repeats)
    report.finish()


if __name__ == "__main__":
    main()
