"""A whole `cabac compress` process on the folder's first PNG, against importing its libraries."""

import sys
from itertools import count
from pathlib import Path
from tempfile import TemporaryDirectory

import click
from measure import CABAC, Report, fastest, folder_argument, png_files, repeats_option, run


@click.command(help=__doc__)
@folder_argument
@repeats_option
def main(folder: Path, repeats: int) -> None:
    image = png_files(folder)[0]
    with TemporaryDirectory() as work:
        # A new name each time, as in a first run: replacing a file would wait for the disk.
        outputs = (Path(work, f"{number}.cabac") for number in count())
        jobs = {
            "cabac": lambda: run(*CABAC, "compress", image, "--scheme", "huffpos", "-o", next(outputs)),
            "imports": lambda: run(sys.executable, "-c", "import numpy, PIL.Image, click, construct"),
        }
        times = fastest(jobs, repeats)
    report = Report()
    report.time_ratio(f"compress {image.name} / imports", times["cabac"], times["imports"], 1.5)
    report.finish()


if __name__ == "__main__":
    main()
