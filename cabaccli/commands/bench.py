"""`cabac bench`."""

import sys
from pathlib import Path
from typing import Any

import click

from cabaccli import options
from cabaccli.bench.plan import BENCH_SCHEMES, METRICS, PEERS, STUDY_SEEDS, SUITES, Plan
from cabaccli.commands import help_page, shared
from cabaccli.system.terminal import is_terminal

PATH = click.Path(readable=False, path_type=Path)
MAX_TRACED = 100_000


def _steps(context: click.Context, option: click.Parameter, lists: tuple[str, ...]) -> list[float]:
    return [click.FLOAT(step, option, context) for each in lists for step in each.split(",")]


@click.command(
    cls=help_page.Command,
    short_help="Compare schemes, or cabac with other codecs.",
    examples={
        "cabac bench": "the study",
        "cabac bench --suite codecs photos": "other codecs, on your images",
    },
    sections={
        "Inputs": "-r --exclude --seeds --frames --max-pixels",
        "With --suite codecs": "--peer --metric --lossless --exact --effort --tune --transform",
        "Scripts": "--json --quiet",
    },
)
@click.argument("inputs", nargs=-1, type=PATH, metavar="[FILE|FOLDER]...")
@click.option(
    "--suite",
    type=click.Choice(SUITES),
    default=SUITES[0],
    show_default=True,
    metavar="NAME",
    help="One of the suites above.",
)
@click.option(
    "--scheme",
    "schemes",
    multiple=True,
    metavar="NAME",
    shell_complete=lambda _, __, start: [name for name in (*BENCH_SCHEMES, "all") if name.startswith(start)],
    help=f"One of {', '.join(BENCH_SCHEMES)}; all; or file.py:Class. "
    "Parameters follow a colon: ueg:cutoff=8,order=1. Repeatable.",
)
@click.option(
    "-q", "steps", multiple=True, callback=_steps, metavar="STEP", help="Quantization step, or several: 4,8."
)
@click.option(
    "--seeds",
    type=click.IntRange(min=0),
    metavar="N",
    help=f"Trials of each built-in source; 0 runs only your files.  [default: {STUDY_SEEDS}]",
)
@click.option(
    "--frames", type=click.IntRange(min=1), metavar="N", help="Use only the first N frames of a video."
)
@click.option("--levels", is_flag=True, help="Of a HEIC or a JPEG, take the levels that its encoder wrote.")
@click.option("--contexts", is_flag=True, help="Show each context's bins, share of ones and bits.")
@click.option(
    "--trace", type=click.IntRange(1, MAX_TRACED), metavar="N", help="Show the first N symbols bin by bin."
)
@click.option("-v", "--verbose", is_flag=True, help="Print every table, and explain the schemes.")
@click.option(
    "--out", type=PATH, metavar="FOLDER", help="Write results.csv, trials.json, figures and report.html."
)
@click.option(
    "--peer",
    "peers",
    type=click.Choice(PEERS),
    multiple=True,
    metavar="NAME",
    help=f"Compare only with this one of {', '.join(PEERS)}. Repeatable.",
)
@click.option(
    "--metric",
    type=click.Choice(METRICS),
    metavar="NAME",
    help=f"The measure of quality: {', '.join(METRICS)}.  [default: psnr]",
)
@click.option("--lossless", is_flag=True, help="Compare lossless files.")
@click.option("--exact", is_flag=True, help="Compare any files, kept byte for byte, with xz and zstd.")
@click.option(
    "--transform",
    type=click.Choice(options.TRANSFORMS),
    metavar="NAME",
    help="cabac's lossy pipeline: adaptive or dct8.",
)
@click.option(
    "--tune",
    type=click.Choice(options.TUNES),
    metavar="NAME",
    help="cabac's tuning: visual or psnr.  [default: to suit the metric]",
)
@click.option(
    "--effort",
    "efforts",
    type=click.IntRange(options.MIN_EFFORT, options.MAX_EFFORT),
    multiple=True,
    metavar="N",
    help=f"cabac's effort. Repeatable.  [default: {options.DEFAULT_EFFORT}]",
)
@shared.force
@shared.recursive
@shared.exclude
@shared.max_pixels
@shared.as_json
@shared.quiet
def bench(out: Path | None, force: bool, as_json: bool, quiet: bool, verbose: bool, **choices: Any) -> None:
    """Compare binarization schemes, or cabac with other codecs. Every trial is decoded.

    \b
    study     the paper's sources and four schemes, beside its published results
    extended  all schemes, with HEVC's and VVC's, and a search over UEG's parameters
    codecs    real files against JPEG, WebP, AVIF, JPEG XL, PNG, Lepton, xz and zstd

    In study and extended, you can add sources: images, .y4m videos, or your own symbols as .npy or as text
    with one integer a line.
    """
    every = options.SCHEMES if choices["suite"] == "codecs" else BENCH_SCHEMES
    choices["schemes"] = [
        name for given in choices["schemes"] for name in (every if given == "all" else [given])
    ]
    for name in ("schemes", "steps", "efforts"):
        choices[name] = tuple(dict.fromkeys(choices[name]))
    plan = Plan(figures=out is not None, progress=not quiet and is_terminal(sys.stderr), **choices)

    from cabaccli.bench.run import run

    if not run(plan, out, force, as_json, quiet, verbose):
        click.get_current_context().exit(1)
