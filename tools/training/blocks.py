"""Trains a model of DCT blocks: first its linear predictors, then its two networks."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from cabaccli.codec.engines.learned.model import Arrays, SpectrumState
from tools.training import network, weights

CAPACITY = 300_000
RIDGE = 0.5


@dataclass(frozen=True)
class Design:
    family: str
    state: Callable[[int], SpectrumState]
    predictors: tuple[int, ...]  # plane first, terms last
    pooled: tuple[int, ...]  # the axes of block shape, over which rare classes borrow
    layout_share: float  # of layout examples, against a job's share
    layout: network.Design
    coefficients: network.Design


@dataclass
class Job:
    """`code` encodes one image with the given state; `share` of its values become examples."""

    code: Callable[[SpectrumState], object]
    share: float


def fit_predictors(moments: np.ndarray, pooled: tuple[int, ...]) -> np.ndarray:
    def solve(sums: np.ndarray, prior: np.ndarray | float) -> np.ndarray:
        target = sums[..., -1] + RIDGE * prior
        return np.linalg.solve(sums[..., :-1] + RIDGE * np.eye(sums.shape[-2]), target[..., None])[..., 0]

    common = solve(moments.sum(axis=pooled, keepdims=True), 0)
    return weights.rounded(np.clip(solve(moments, common), -3.9, 3.9), 10)


def train(design: Design, number: int, jobs: Sequence[Job], steps: int) -> None:
    # Features do not depend on the networks, so untrained ones serve while gathering.
    arrays: Arrays = {
        "predictors": np.zeros(design.predictors),
        **network.FloatNetwork(design.layout).export("layout"),
        **network.FloatNetwork(design.coefficients).export("coefficients"),
    }
    weights.save(design.family, number, arrays)
    moments = np.zeros((*design.predictors, design.predictors[-1] + 1))
    for job in jobs[::3]:
        state = design.state(number)
        state.moments = moments
        job.code(state)
    arrays["predictors"] = fit_predictors(moments, design.pooled)
    weights.save(design.family, number, arrays)

    layouts, coefficients = [], []
    for job in jobs:
        state = design.state(number)
        network.record(state.layout, design.layout_share * job.share, CAPACITY)
        network.record(state.coefficients, job.share, CAPACITY)
        job.code(state)
        layouts.append(network.recorded(state.layout))
        coefficients.append(network.recorded(state.coefficients))
    arrays |= network.train(design.layout, network.joined(layouts), steps // 3, "layout")
    arrays |= network.train(design.coefficients, network.joined(coefficients), steps, "coefficients")
    weights.save(design.family, number, arrays)
