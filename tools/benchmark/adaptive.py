"""What each tool of the adaptive transform gains and costs, on the folder's PNG files.

Each row turns one tool off and gives the BD-rate in RGB PSNR against effort 4, and the times at q 8 as
multiples of effort 4's. The models are not retrained, so a tool that feeds them looks a little better than
it is.
"""

import time
from collections.abc import Iterator
from contextlib import AbstractContextManager, contextmanager, nullcontext
from dataclasses import replace
from pathlib import Path
from unittest.mock import patch

import click
import numpy as np
from measure import folder_argument, png_files, read_rgb

import cabaccli
from cabaccli.bench.codecs.curves import Curve, bd_rate
from cabaccli.codec.core.measures import psnr
from cabaccli.codec.engines.learned.model import load_arrays
from cabaccli.codec.lossy.adaptive import colour_axes, models, parameters, tuning

EFFORT = 4
STEPS = (30, 15, 8, 4.5)
RANGE = (32, 42)


def effort_with(**changes: object) -> AbstractContextManager:
    return patch.dict(tuning.EFFORTS, {EFFORT: replace(tuning.EFFORTS[EFFORT], **changes)})


def fixed_axes(axes: np.ndarray) -> AbstractContextManager:
    return patch.object(tuning, "principal_axes", lambda pixels: axes)


@contextmanager
def without_terms(*terms: int) -> Iterator[None]:
    arrays = load_arrays(parameters.FAMILY, models.QUICK.blocks)
    predictors = arrays["predictors"].copy()
    predictors[..., terms] = 0
    with patch.dict(arrays, predictors=predictors):
        yield


@contextmanager
def without_rates() -> Iterator[None]:
    with patch.dict(tuning.RDOQ, lagrangian=0, any_level=0, diagonal=0), effort_with(threshold=1.0, passes=1):
        yield


VARIANTS = {
    "all tools": nullcontext,
    "no colour transform": lambda: fixed_axes(np.eye(3)),
    "fixed colour axes": lambda: fixed_axes(colour_axes.OPPONENT_AXES),
    "8×8 blocks only": lambda: effort_with(shapes=tuning.shape_mask((8,), 1)),
    "no RDOQ": without_rates,
    "no prediction across edges": lambda: without_terms(*range(8)),
    "no prediction from other planes or the block": lambda: without_terms(*range(8, 16)),
    "no post-filter": lambda: effort_with(filtered=False),
}


def measure(pixels: np.ndarray) -> tuple[Curve, np.ndarray]:
    trials, seconds = [], np.zeros(2)
    for q in STEPS:
        start = time.process_time()
        data = cabaccli.encode(pixels, q=q, tune="psnr", effort=EFFORT, threads=1)
        middle = time.process_time()
        decoded = cabaccli.decode(data, threads=1)
        if q == 8:
            seconds += middle - start, time.process_time() - middle
        trials.append({"bpp": len(data), "quality": psnr(pixels, decoded, 255)})
    return Curve(trials), seconds


@click.command(help=__doc__)
@folder_argument
def main(folder: Path) -> None:
    deltas: dict[str, list[float]] = {name: [] for name in VARIANTS}
    seconds = {name: np.zeros(2) for name in VARIANTS}
    for path in png_files(folder):
        pixels, anchor = read_rgb(path), None
        for name, variant in VARIANTS.items():
            with variant():
                curve, taken = measure(pixels)
            anchor = anchor or curve
            if delta := bd_rate(curve, anchor, RANGE):
                deltas[name].append(delta.percent)
            seconds[name] += taken
    for name in VARIANTS:
        encoding, decoding = seconds[name] / seconds["all tools"]
        click.echo(f"{name:<46} {np.mean(deltas[name]):+6.1f}%  encode {encoding:.2f}  decode {decoding:.2f}")


if __name__ == "__main__":
    main()
