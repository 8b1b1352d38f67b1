"""A whole `cabac compress` process on the folder's first PNG, against importing its libraries."""

import sys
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
        output = Path(work, "out.cabac")
        jobs = {
            "cabac": lambda: run(
                *CABAC, "compress", image, "--scheme", "huffpos", "-f", "--quiet", "-o", output
            ),
            "imports": lambda: run(sys.executable, "-c", "import numpy, PIL.Image, click, construct"),
        }
        times = fastest(jobs, repeats)
    report = Report()
    report.time_ratio(f"compress {image.name} / imports", times["cabac"], times["imports"], 1.5)
    report.finish()


if __name__ == "__main__":
    main()
