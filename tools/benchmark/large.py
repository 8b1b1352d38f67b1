"""Memory, scaling and threads of whole commands on a large mosaic of the folder's PNG files.

With --modes, it measures every mode's peak memory and its speed-up on two threads, in both directions.

Otherwise OPTIONS go to `cabac compress`, as in `large.py FOLDER --scheme huffpos`. The targets default
to those of dct8; the adaptive transform's are `--memory 6 --speedup 1.7`.
"""

import filecmp
import math
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from itertools import cycle, product
from pathlib import Path
from tempfile import TemporaryDirectory

import click
from measure import CABAC, Report, Usage, fastest, folder_argument, png_files, repeats_option, require, run
from PIL import Image

TILE = 512
MANY_THREADS = 32
# Each mode's input, options, and target for its peak over the raw size.
MODES = {
    "lossless": ("large.png", ("--lossless",), 4),
    "lossless, huffpos": ("large.png", ("--lossless", "--scheme", "huffpos"), 4),
    "dct8": ("large.png", ("--transform", "dct8"), 6),
    "exact JPEG": ("large.jpg", (), 6),
    "exact PNG": ("large.png", ("--exact",), 6),
    "adaptive": ("large.png", (), 6),
}


def write_mosaic(tiles: list[Path], megapixels: float, outputs: list[Path]) -> int:
    """Returns the number of pixels."""
    height = round(math.sqrt(megapixels * 1e6 * 3 / 4))
    mosaic = Image.new("RGB", (height * 4 // 3, height))
    corners = product(range(0, mosaic.width, TILE), range(0, mosaic.height, TILE))
    for corner, path in zip(corners, cycle(tiles)):
        with Image.open(path) as image:
            mosaic.paste(image.convert("RGB").crop((0, 0, TILE, TILE)), corner)
    for output in outputs:
        mosaic.save(output, compress_level=1, quality=90, subsampling=0)
    return mosaic.width * mosaic.height


def coded(work: Path, direction: str, image: str, options: tuple[str, ...], threads: int) -> Usage:
    packed = work / "packed.cabac"
    source, output = (work / image, packed) if direction == "compress" else (packed, work / f"out.{image}")
    output.unlink(missing_ok=True)  # replacing a file would also time its sync to the disk
    given = options if direction == "compress" else ()
    return run(*CABAC, direction, source, *given, "-o", output, "-j", str(threads), "--quiet")


def measure_modes(work: Path, pixels: int, repeats: int, report: Report) -> None:
    for (mode, (image, options, target)), direction in product(MODES.items(), ("compress", "decompress")):
        peak = coded(work, direction, image, options, MANY_THREADS).peak_bytes
        label = f"{direction} {mode}, -j {MANY_THREADS}: peak / raw"
        report.at_most(label, peak / (3 * pixels), target, f"{peak / 1e6:.0f} MB")
        # PPM where the mode allows, so that the times are the codec's and not zlib's.
        timed = partial(coded, work, direction, image if "exact" in mode else "large.ppm", options)
        times = fastest({"one": partial(timed, 1), "two": partial(timed, 2)}, repeats)
        detail = f"{times['two']:.2f} s against {times['one']:.2f} s"
        least = 1.8 if direction == "decompress" else 1.5 if mode == "exact PNG" else 1.7
        report.at_least(f"{direction} {mode}: two threads", times["one"] / times["two"], least, detail)


@click.command(help=__doc__, context_settings={"ignore_unknown_options": True})
@folder_argument
@click.argument("options", nargs=-1, type=click.UNPROCESSED)
@click.option("--megapixels", default=48.0, show_default=True, help="Compared with a tenth of this.")
@click.option("--memory", default=4.0, show_default=True, help="Target: peak over raw size.")
@click.option("--speedup", default=1.6, show_default=True, help="Target: two threads over one.")
@click.option("--modes", is_flag=True, help="Measure every mode.")
@repeats_option
def main(
    folder: Path,
    options: tuple[str, ...],
    megapixels: float,
    memory: float,
    speedup: float,
    modes: bool,
    repeats: int,
) -> None:
    report = Report()
    with TemporaryDirectory() as name:
        work = Path(name)
        with ProcessPoolExecutor(1) as painter:  # keeps this process small
            paint = partial(painter.submit, write_mosaic, png_files(folder))
            large = paint(megapixels, [work / "large.ppm", work / "large.png", work / "large.jpg"]).result()
            small = paint(megapixels / 10, [work / "small.ppm"]).result()

        if modes:
            measure_modes(work, large, repeats, report)
            report.finish()

        def command(direction: str, image: str, threads: int) -> tuple[str | Path, ...]:
            packed = work / f"{image}.{threads}.cabac"
            if direction == "compress":
                files = (work / image, *options, "-o", packed)
            else:
                files = (packed, "-o", work / f"decoded.{image}")
            return (*CABAC, direction, *files, "-j", str(threads), "--force", "--quiet")

        for direction in ("compress", "decompress"):
            for image in ("large.ppm", "large.png"):
                peak = run(*command(direction, image, 2)).peak_bytes
                label = f"{direction} {image}: peak / raw size"
                report.at_most(label, peak / (3 * large), memory, f"{peak / 1e6:.0f} MB")
            # PPM, so that these times are the codec's and not zlib's.
            cases = {"small": ("small.ppm", 1), "one": ("large.ppm", 1), "two": ("large.ppm", 2)}
            times = fastest(
                {key: partial(run, *command(direction, *case)) for key, case in cases.items()}, repeats
            )
            label = f"{direction}: time a megapixel, large / small"
            report.time_ratio(label, times["one"] * 1e6 / large, times["small"] * 1e6 / small, 1.2)
            detail = f"{times['two']:.2f} s against {times['one']:.2f} s"
            report.at_least(
                f"{direction}: speed-up on two threads", times["one"] / times["two"], speedup, detail
            )
        same = filecmp.cmp(work / "large.ppm.1.cabac", work / "large.ppm.2.cabac", shallow=False)
        require(same, "the bytes depend on the number of threads")
    report.finish()


if __name__ == "__main__":
    main()
