"""One command on many small crops of the folder's PNG files, against coding them in a plain loop."""

from itertools import count
from pathlib import Path
from tempfile import TemporaryDirectory

import click
import numpy as np
from measure import CABAC, Report, fastest, folder_argument, png_files, read_rgb, repeats_option, require, run
from PIL import Image

import cabaccli
from cabaccli.options import DEFAULT_SCHEME, SCHEMES


def write_crops(folder: Path, images: int, side: int, target: Path) -> None:
    sources = [read_rgb(path) for path in png_files(folder)[:images]]
    random = np.random.default_rng(0)
    target.mkdir()
    for index in range(images):
        source = sources[index % len(sources)]
        top, left = (random.integers(max(1, length - side)) for length in source.shape[:2])
        Image.fromarray(source[top : top + side, left : left + side]).save(target / f"{index:05}.png")


def plain_loop(inputs: Path, outputs: Path, scheme: str) -> None:
    outputs.mkdir()
    for path in png_files(inputs):
        with Image.open(path) as image:
            data = cabaccli.encode(np.asarray(image), scheme=scheme, threads=1)
        (outputs / f"{path.name}.cabac").write_bytes(data)


@click.command(help=__doc__)
@folder_argument
@click.option("--images", default=1000, show_default=True, type=click.IntRange(2))
@click.option("--side", default=64, show_default=True, type=click.IntRange(1), help="Of a crop, in pixels.")
@click.option("--scheme", default=DEFAULT_SCHEME, show_default=True, type=click.Choice(SCHEMES))
@repeats_option
def main(folder: Path, images: int, side: int, scheme: str, repeats: int) -> None:
    with TemporaryDirectory() as name:
        inputs = Path(name, "inputs")
        write_crops(folder, images, side, inputs)
        outputs = (Path(name, f"outputs{index}") for index in count())
        command = (*CABAC, "compress", "-r", inputs, "--scheme", scheme, "--quiet")
        check = next(outputs)
        run(*command, "-o", check)
        require(len(list(check.rglob("*.cabac"))) == images, "the command skipped some images")
        jobs = {
            "loop": lambda: plain_loop(inputs, next(outputs), scheme),
            "-j 1": lambda: run(*command, "-j", "1", "-o", next(outputs)),
            "all cores": lambda: run(*command, "-o", next(outputs)),
        }
        times = fastest(jobs, repeats)
    report = Report()
    for jobs_used in ("-j 1", "all cores"):
        report.time_ratio(
            f"{images:,} images, {jobs_used} / plain loop", times[jobs_used], times["loop"], 1.3
        )
    report.finish()


if __name__ == "__main__":
    main()
