"""Trains a model of the block coder: first its linear predictors, then its two networks."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from cabaccli.codec.learned.blocks import BlockState, block_coder
from tools.training import network, weights

TERMS = 16
CLASSES = (3, 3, 3, 6, 6)  # plane, block height, block width, v, u
PREDICTOR_RATES = (8, 64)
LAYOUT = network.Shape(48, 8, 0, 32, settings=75, roles=5, kinds=10, rates=(64, 1024))
COEFFICIENTS = network.Shape(48, 40, 32, 32, settings=75, roles=128, kinds=16, rates=(64, 1024))
CAPACITY = 300_000


@dataclass
class Job:
    """`code` drives a block coder over one image; `share` of its values become examples."""

    code: Callable[[Any], None]
    share: float


def fit_predictors(moments: np.ndarray) -> np.ndarray:
    """Ridge regression toward the fit over all shapes, which stands in where a class is rare."""

    def solve(sums: np.ndarray, prior: np.ndarray) -> np.ndarray:
        ridge = 0.5
        target = sums[..., TERMS] + ridge * prior
        return np.linalg.solve(sums[..., :TERMS] + ridge * np.eye(TERMS), target[..., None])[..., 0]

    common = solve(moments.sum(axis=(1, 2), keepdims=True), np.zeros(TERMS))
    seen = moments.any(axis=(3, 4, 5, 6))[..., None, None, None]
    return weights.rounded(np.clip(solve(moments, common), -3.9, 3.9) * seen, 10)


def gather(family: str, number: int, jobs: Sequence[Job]) -> tuple[dict, np.ndarray, np.ndarray]:
    arrays = {
        "predictors": np.zeros((*CLASSES, TERMS)),
        "predictor_rates": np.array(PREDICTOR_RATES),
        **network.FloatNetwork(LAYOUT).export("layout"),
        **network.FloatNetwork(COEFFICIENTS).export("coefficients"),
    }
    weights.save(family, number, arrays)
    moments = np.zeros((*CLASSES, TERMS, TERMS + 1))
    for job in jobs[::3]:
        state = BlockState(family, number)
        state.moments = moments
        job.code(block_coder(state, None))
    arrays["predictors"] = fit_predictors(moments)
    weights.save(family, number, arrays)

    layouts, coefficients = [], []
    for job in jobs:
        state = BlockState(family, number)
        network.record(state.layout, 2 * job.share, CAPACITY)
        network.record(state.coefficients, job.share, CAPACITY)
        job.code(block_coder(state, None))
        layouts.append(network.recorded(state.layout))
        coefficients.append(network.recorded(state.coefficients))
    return arrays, np.concatenate(layouts), np.concatenate(coefficients)


def train(family: str, number: int, jobs: Sequence[Job], steps: int) -> None:
    arrays, layouts, coefficients = gather(family, number, jobs)
    print(f"{len(layouts):,} layout examples, {len(coefficients):,} coefficient examples", flush=True)
    arrays |= network.train(LAYOUT, layouts, steps // 4, "layout")
    arrays |= network.train(COEFFICIENTS, coefficients, steps, "coefficients")
    weights.save(family, number, arrays)
