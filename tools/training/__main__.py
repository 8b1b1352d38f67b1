"""Trains one model, seeded, on one thread."""

from pathlib import Path

import click
import torch

from cabaccli.codec.engines.learned.model import model_path
from tools.training import adaptive, blocks, grid, hevc, pixels, postfilter, swath, wavefront

STEPS = {
    "grid": 20_000,
    "swath": 12_000,
    "hevc": 20_000,
    "adaptive": 30_000,
    "filter": 30_000,
    "pixels": 12_000,
    "wavefront": 9_000,
}


@click.command(context_settings={"help_option_names": ["-h", "--help"]})
@click.argument("family", type=click.Choice(list(STEPS)))
@click.argument("number", type=click.IntRange(1, 255))
@click.argument("images", type=click.Path(exists=True, file_okay=False, path_type=Path))
@click.option("--steps", type=click.IntRange(20), help="Instead of the family's usual number.")
@click.option(
    "--design", type=click.Choice(list(adaptive.DESIGNS)), default="quick", help="For adaptive and filter."
)
def main(family: str, number: int, images: Path, steps: int | None, design: str) -> None:
    """Write model NUMBER of FAMILY, trained on the train-* folders in IMAGES."""
    if model_path(family, number).exists():
        raise click.UsageError(
            f"{family} model {number} exists, and files may depend on it; take a new number"
        )
    torch.set_num_threads(1)
    torch.manual_seed(0)
    steps = steps or STEPS[family]
    if family == "grid":
        blocks.train(grid.DESIGN, number, grid.jobs(images), steps)
    elif family == "adaptive":
        jobs = adaptive.jobs(adaptive.cases(images, design, count=900, seed=3))
        blocks.train(adaptive.DESIGNS[design], number, jobs, steps)
    elif family == "filter":
        cases = adaptive.cases(images, design, count=1200, seed=4)
        postfilter.train(postfilter.DESIGNS[design], number, cases, steps)
    else:
        trainers = {"swath": swath, "wavefront": wavefront, "pixels": pixels, "hevc": hevc}
        trainers[family].train(images, number, steps)


if __name__ == "__main__":
    main()
