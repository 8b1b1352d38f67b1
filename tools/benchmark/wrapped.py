"""Pictures inside wrappers: their sizes, and the time and memory of large and of hopeless wrappers.

FOLDER holds the public images. This needs about three times --gigabytes of room in the temporary folder.
"""

import gzip
import statistics
import struct
import tarfile
import zipfile
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from itertools import count, cycle
from pathlib import Path
from tempfile import TemporaryDirectory

import click
import numpy as np
from exact import LINEAR, QUICK_SECONDS, cabac, round_trip
from measure import Report, fastest, folder_argument, png_files, read_rgb, repeats_option

PARTS = ("sizes", "large", "hopeless")
TARGETS = {"*.nii.gz": 0.76, "*.dcm": 0.50, "*.psd": 0.38, "*.dng": 1}
NOISE_BYTES, SIDE = 400_000_000, 512


def write_zip(path: Path, members: list[Path]) -> None:
    with zipfile.ZipFile(path, "w", zipfile.ZIP_DEFLATED) as archive:
        for number, member in enumerate(members):
            archive.write(member, f"{number}-{member.name}")


def write_tar_gz(path: Path, members: list[Path]) -> None:
    with tarfile.open(path, "w:gz", compresslevel=6) as archive:
        for member in members:
            archive.add(member, member.name)


def write_large_zip(path: Path, size: int, images: Path) -> None:
    members, sources = [], cycle(sorted((images / "test-jpeg").iterdir()) + png_files(images / "kodak")[:3])
    while size > 0:
        members.append(next(sources))
        size -= members[-1].stat().st_size
    write_zip(path, members)


def write_large_nifti(path: Path, size: int, images: Path) -> None:
    """Drifting crops of a photograph, with a scanner's noise."""
    random, scene = np.random.default_rng(0), read_rgb(png_files(images / "test-large")[0])[..., 1]
    with path.open("wb") as file, gzip.GzipFile("", "wb", 1, file) as stream:
        stream.write(
            struct.pack("<i8s2h8q88xq368x", 540, b"n+2", 512, 16, 3, SIDE, SIDE, 1 << 20, *[1] * 4, 544)
        )
        for top in count():
            crop = scene[top % SIDE :][:SIDE, :SIDE].astype(np.uint16)
            stream.write((15 * crop + random.integers(0, 32, crop.shape, np.uint16)).tobytes())
            if file.tell() >= size:
                return


def write_hopeless(work: Path) -> None:
    (work / "clip").write_bytes(np.random.default_rng(0).bytes(NOISE_BYTES // 8))
    (work / "noise").write_bytes(np.random.default_rng(1).bytes(NOISE_BYTES))
    write_zip(work / "noise.zip", [work / "clip"] * 8)
    write_tar_gz(work / "noise.tar.gz", [work / "clip"] * 8)
    (work / "zeros").write_bytes(bytes(NOISE_BYTES // 4))
    write_zip(work / "bomb.zip", [work / "zeros"] * 10)
    write_tar_gz(work / "bomb.tar.gz", [work / "zeros"] * 10)
    write_zip(work / "bombs.zip", [work / "bomb.zip", work / "bomb.tar.gz"] * 100)


def packed_size(path: Path, work: Path) -> int:
    cabac("compress", path, work / "packed", "--exact")
    return (work / "packed").stat().st_size


def measure_sizes(report: Report, images: Path, work: Path) -> None:
    for pattern, target in TARGETS.items():
        shares = [
            packed_size(path, work) / path.stat().st_size for path in (images / "wrapped").glob(pattern)
        ]
        report.at_most(f"{pattern}: mean size", statistics.fmean(shares), target, f"{len(shares)} files")
    members = png_files(images / "files" / "png") + sorted((images / "test-jpeg").iterdir())
    singly = sum(packed_size(member, work) for member in members)
    for name, write in (("zip", write_zip), (".tar.gz", write_tar_gz)):
        write(work / "wrapper", members)
        report.at_most(
            f"{name} of pictures / those singly", packed_size(work / "wrapper", work) / singly, 1.05
        )


@click.command(help=__doc__)
@folder_argument
@click.option("--gigabytes", default=4.0, show_default=True, help="Of the large zip and .nii.gz.")
@click.option("--only", type=click.Choice(PARTS), multiple=True, help="Run only this part. Repeatable.")
@repeats_option
def main(folder: Path, gigabytes: float, only: tuple[str, ...], repeats: int) -> None:
    report, parts = Report(), only or PARTS
    with TemporaryDirectory() as name, ProcessPoolExecutor(1) as helper:  # which keeps this process small
        work = Path(name)
        if "sizes" in parts:
            measure_sizes(report, folder, work)
        for kind, write in (
            (("zip", write_large_zip), (".nii.gz", write_large_nifti)) if "large" in parts else ()
        ):
            path, size = work / "large", int(gigabytes * 1e9)
            helper.submit(write, path, size // 4, folder).result()
            quarter = round_trip(report, f"a quarter of the {kind}", path)
            helper.submit(write, path, size, folder).result()
            for direction, seconds in round_trip(report, kind, path).items():
                label = f"{kind}, {direction}: time a byte / the quarter's"
                report.time_ratio(label, seconds, 4 * quarter[direction], LINEAR)
        if "hopeless" in parts:
            helper.submit(write_hopeless, work).result()
            names = ("noise", "noise.zip", "noise.tar.gz")
            times = fastest({name: partial(packed_size, work / name, work) for name in names}, repeats)
            for name in names[1:]:
                report.time_ratio(f"{name}: time / that of other bytes", times[name], times["noise"], 2)
            for path in sorted(work.glob("bomb*")):
                seconds = round_trip(report, path.name, path)["compress"]
                report.at_most(f"{path.name}, compress: seconds", seconds, QUICK_SECONDS)
    report.finish()


if __name__ == "__main__":
    main()
