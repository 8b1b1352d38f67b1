"""Speed where a library spends its time: videos, raws, JPEG files, screenshots, PNG files and stacks.

FOLDER holds the public images. DENSE are files that nothing models, such as videos and compressed raws.
"""

import lzma
import time
from functools import partial
from io import BytesIO
from itertools import product
from pathlib import Path

import click
import lepton_jpeg_python as lepton
import numpy as np
import tifffile
from exact import write_stack
from jpeg import saved_as_jpeg
from measure import Report, each_of, fastest, folder_argument, png_files, read_rgb, repeats_option
from PIL import Image

import cabaccli

QUALITIES = (30, 60, 75, 85, 92, 98)
STACK_BYTES = 100_000_000
pack = partial(cabaccli.pack, threads=1)


def cpu_times(repeats: int, **jobs: partial) -> dict[str, float]:
    return fastest(dict(jobs), repeats, time.process_time)


def measure_dense(report: Report, paths: list[Path], repeats: int) -> None:
    for path in paths:
        data = path.read_bytes()
        times = cpu_times(repeats, ours=partial(pack, data), xz=partial(lzma.compress, data))
        report.at_least(f"{path.name}: speed / xz's", times["xz"] / times["ours"], 10)
        points = 100 * (len(pack(data)) - len(lzma.compress(data))) / len(data)
        report.at_most(f"{path.name}: points over xz's size", points, 2)


def measure_jpeg(report: Report, folder: Path, repeats: int) -> None:
    def verified_by_lepton(data: bytes) -> bool:
        return lepton.decompress_bytes(lepton.compress_bytes(data)) == data

    files = [path.read_bytes() for path in sorted((folder / "test-jpeg").iterdir())]
    times = cpu_times(
        repeats, ours=partial(each_of, pack, files), peer=partial(each_of, verified_by_lepton, files)
    )
    report.time_ratio("camera JPEGs, verified: time / Lepton's", times["ours"], times["peer"], 1)


def measure_saved_twice(report: Report, folder: Path, repeats: int) -> None:
    shares = {}
    for path, first, second in product(png_files(folder / "kodak")[::6], QUALITIES, QUALITIES):
        once = np.asarray(Image.open(BytesIO(saved_as_jpeg(read_rgb(path), quality=first))))
        data = saved_as_jpeg(once, quality=second)
        shares[path.name, first, second] = len(pack(data, verify=False)) / len(lepton.compress_bytes(data))
    worst = max(shares, key=shares.__getitem__)
    detail = f"{worst}; the mean is {np.mean(list(shares.values())):.3f}"
    report.at_most("JPEGs saved twice: worst size / Lepton's", shares[worst], 0.97, detail)


def measure_screenshots(report: Report, folder: Path, repeats: int) -> None:
    for path, (effort, target) in product(png_files(folder / "screenshots"), {5: 3, 1: 1.5}.items()):
        lossless = partial(cabaccli.encode, read_rgb(path), lossless=True, effort=effort, threads=1)
        times = cpu_times(repeats, exact=partial(pack, path.read_bytes(), effort=effort), lossless=lossless)
        report.time_ratio(
            f"{path.name}, effort {effort}: exact / lossless", times["exact"], times["lossless"], target
        )


def measure_png_threads(report: Report, folder: Path, repeats: int) -> None:
    file, photos = BytesIO(), [read_rgb(path)[:1300, :1300] for path in png_files(folder / "test-large")]
    Image.fromarray(np.vstack([each for each in photos if each.shape[:2] == (1300, 1300)] * 3)).save(
        file, "PNG"
    )
    for work, data in ((cabaccli.pack, file.getvalue()), (cabaccli.unpack, cabaccli.pack(file.getvalue()))):
        times = fastest({str(threads): partial(work, data, threads=threads) for threads in (1, 2)}, repeats)
        report.at_least(
            f"a large PNG, {work.__name__}: speed-up on two threads", times["1"] / times["2"], 1.5
        )


def measure_stack(report: Report, folder: Path, repeats: int) -> None:
    write_stack(file := BytesIO(), STACK_BYTES, png_files(folder / "test-large"))
    pages = tifffile.imread(BytesIO(file.getvalue()), key=slice(None))
    times = cpu_times(
        repeats, tiff=partial(pack, file.getvalue()), array=partial(cabaccli.encode_array, pages, threads=1)
    )
    report.at_least("a TIFF stack: speed / encode_array's", times["array"] / times["tiff"], 2 / 3)


PARTS = {
    "jpeg": measure_jpeg,
    "twice": measure_saved_twice,
    "screenshots": measure_screenshots,
    "png": measure_png_threads,
    "stack": measure_stack,
}


@click.command(help=__doc__)
@folder_argument
@click.argument("dense", nargs=-1, type=click.Path(exists=True, dir_okay=False, path_type=Path))
@click.option("--only", type=click.Choice(list(PARTS)), multiple=True, help="Run only this part. Repeatable.")
@repeats_option
def main(folder: Path, dense: tuple[Path, ...], only: tuple[str, ...], repeats: int) -> None:
    report = Report()
    measure_dense(report, list(dense), repeats)
    for name in only or PARTS:
        PARTS[name](report, folder, repeats)
    report.finish()


if __name__ == "__main__":
    main()
