"""Trains the swath coder's networks, with its linear predictors and tables."""

from itertools import pairwise
from pathlib import Path
from typing import NamedTuple

import numpy as np
import torch
from torch import nn
from torch.nn import functional

from cabaccli.codec.engines.lanes.model import NETWORKS, laid_out
from cabaccli.codec.engines.learned.model import Arrays
from cabaccli.codec.jpeg import swath
from cabaccli.codec.jpeg.swath.kernels import _swath
from cabaccli.codec.jpeg.swath.model import FAMILY, Model, step_features
from tools.training import jpegs, weights
from tools.training.optimizer import Soap
from tools.training.tables import Family, Grid, scores_of, tables_of


class Design(NamedTuple):
    widths: tuple[int, ...]  # the features, then each hidden layer
    learning: tuple[int, ...]  # as the weights file has it


DESIGNS = {
    "tiny": Design((8, 8), (8, 2048, 1536, 768)),
    "small": Design((16, 16), (2, 1024, 768, 384)),
    "medium": Design((28, 32), (1, 768, 512, 256)),
    "large": Design((28, 64, 32), (1, 768, 512, 256)),
}
FIRST = "medium"  # it also shapes the predictors and the tables, and records the others' examples
# Left alone, the predictors would grow to their limit while the gates shrink.
USUAL_GATE, GATE_PULL = -0.3, 1e-2
UNADAPTED_SHARE = 0.15  # of examples, so that the starting state stays good for small pictures
GRID = Grid(_swath.SCALES, _swath.LEAST_LOG_SCALE, np.arange(_swath.PHASES) / 16)
BATCH = 4096
ONE = 1 << _swath.FEATURE_BITS
CEILING = 32767 / ONE
MAX_WEIGHT = 32767 / (1 << _swath.WEIGHT_BITS)
LEAST_MASS = 2.0**-26  # a wrong guess costs no more than the escape's bits
CLASSES = 3 * 64  # by reference planes and frequency
STEP_FEATURES = 4
# The columns of an example; see recording.pxd. The step features are appended.
COLUMNS = [_swath.FEATURES, _swath.SHARED_FEATURES, _swath.TERMS, _swath.PARTS, 7, STEP_FEATURES]
TERM_PARTS = functional.one_hot(torch.tensor([0, 0, 0, 1, 1, 1, 2, 2, 2, 2, 2])).float()


class Network(nn.Module):
    def __init__(self, design: Design, sample: np.ndarray) -> None:
        super().__init__()
        self.design = design
        widths = (
            design.widths[0] + _swath.SHARED_FEATURES + STEP_FEATURES,
            *design.widths[1:],
            _swath.OUTPUTS,
        )
        self.layers = nn.ModuleList(nn.Linear(inputs, outputs) for inputs, outputs in pairwise(widths))
        self.mean = self.inputs(torch.from_numpy(sample).float().split(COLUMNS, 1)).mean(0)
        self.class_biases = nn.Parameter(torch.zeros(CLASSES, widths[1]))
        self.predictors = nn.Parameter(torch.zeros(CLASSES, _swath.TERMS))
        with torch.no_grad():
            self.layers[0].bias += 0.3
            self.layers[-1].weight *= 0.1
            self.layers[-1].bias[:] = torch.tensor([0, 0, 0, -0.5, 0.5])

    def inputs(self, columns: tuple[torch.Tensor, ...]) -> torch.Tensor:
        return torch.cat([columns[0][:, : self.design.widths[0]], columns[1], columns[-1]], 1) / ONE

    def bits(self, examples: np.ndarray, family: Family) -> torch.Tensor:
        columns = torch.from_numpy(examples).float().split(COLUMNS, 1)
        level, flat_dc, step, frequency, references, scale_offset, tail_offset = columns[4].T
        classes = (64 * references + frequency).long()
        sums = self.layers[0](self.inputs(columns) - self.mean) + self.class_biases.index_select(0, classes)
        for layer in self.layers[1:]:
            sums = layer(functional.hardtanh(sums, 0, CEILING))
        gates, (log_scale, tail) = sums[:, : _swath.PARTS], sums[:, _swath.PARTS :].T
        parts = (columns[2] * self.predictors.index_select(0, classes)) @ TERM_PARTS + columns[3]
        mean = ((parts * (1 + gates.clamp(-1, 1))).sum(1) + flat_dc * (frequency == 0)) / step
        log_scale = log_scale + scale_offset / (1 << _swath.OFFSET_BITS)
        tail = tail + tail_offset / (1 << _swath.OFFSET_BITS)
        inverse = torch.exp2(-log_scale.clamp(*GRID.log_scales[[0, -1]]))
        bounded = tail.clamp(0.5 / _swath.TAILS, 1 - 0.5 / _swath.TAILS)
        mass = family.mass((level - mean).abs() * inverse, inverse / 2, bounded)
        excess = (tail - bounded).square().mean() + functional.relu(gates.abs() - 1).square().mean()
        pull = (gates.mean(0) - USUAL_GATE).square().sum()
        return -torch.log2(mass + LEAST_MASS).mean() + 1e-3 * excess + GATE_PULL * pull

    @torch.no_grad()
    def bound(self) -> None:
        self.predictors.clamp_(-0.999, 0.999)
        for layer in self.layers:
            layer.weight.clamp_(-MAX_WEIGHT, MAX_WEIGHT)

    @torch.no_grad()
    def export(self, name: str) -> Arrays:
        arrays = {"learning": np.array(self.design.learning)}
        for depth, layer in enumerate(self.layers):
            biases = layer.bias if depth else layer.bias - layer.weight @ self.mean
            arrays[f"{depth}.weights"] = weights.rounded(layer.weight.numpy(), _swath.WEIGHT_BITS)
            # Each product that is not zero is rounded down, and about half of a hidden layer is zero.
            lost = layer.in_features // 4 if depth else layer.in_features * 2 // 5
            arrays[f"{depth}.biases"] = weights.rounded(biases[None].numpy(), _swath.SUM_BITS) + lost
        arrays["0.weights"], arrays["shared_weights"], arrays["step_weights"] = np.split(
            arrays["0.weights"], [self.design.widths[0], -STEP_FEATURES], axis=1
        )
        arrays["frequency_biases"] = weights.rounded(
            self.class_biases.view(3, 64, -1).numpy(), _swath.SUM_BITS
        )
        predictors = weights.rounded(self.predictors.view(3, 64, -1).numpy(), 10)
        return {f"{name}.{key}": array for key, array in arrays.items()} | {"predictors": predictors}


def recorded(jobs: list[jpegs.Job], number: int, name: str) -> np.ndarray:
    """An example's parts are only what the coder's learning had added to them."""
    model, found = Model.load(number, NETWORKS.index(name)), []
    for planes, share in jobs:
        examples = np.zeros(
            (int(1.2 * share * sum(p.levels.size for p in planes)), _swath.EXAMPLE_SIZE), np.int16
        )
        coder = swath.swath_coder(model, None)
        coder.record(examples, round(65536 * share))
        swath.code_planes(coder, model, planes)
        examples = examples[: coder.recorded()]
        _, _, terms, parts, labels = np.split(examples, np.cumsum(COLUMNS[:4]), axis=1)
        frequency, references = labels[:, 3], labels[:, 4]
        start = (terms * model.predictors[references, frequency]).astype(np.float32) @ TERM_PARTS.numpy()
        parts -= np.rint(start / 32768).astype(np.int16)
        unadapted = np.random.default_rng(0).random(len(examples)) < UNADAPTED_SHARE
        parts[unadapted] = labels[unadapted, -2:] = 0
        steps = np.stack([step_features(swath.PlaneMemory(plane, model, 0).steps) for plane in planes])
        found.append(np.hstack([examples, steps[references, frequency].astype(np.int16)]))
    return np.concatenate(found)


def fit(network: Network, examples: np.ndarray, family: Family, steps: int) -> None:
    random = np.random.default_rng(0)
    free = [each for each in (*network.parameters(), *family.parameters()) if each.requires_grad]
    for _ in Soap(free, steps, rate=8e-3, decay=0.003).steps():
        network.bound()
        network.bits(examples.take(random.integers(len(examples), size=BATCH), axis=0), family).backward()
    network.bound()


def train(folder: Path, number: int, steps: int) -> None:
    family, jobs, arrays = Family(), jpegs.jobs(folder), {}

    def save(changed: Arrays) -> None:
        arrays.update(changed)
        weights.save(FAMILY, number, arrays)
        laid_out.cache_clear()

    def tables() -> Arrays:
        found = tables_of(family, GRID)
        return found | {"scores": scores_of(family, GRID, found["starts"])}

    # Features depend on the predictors, and the coder's learning on the network. So they take turns.
    unlearning = DESIGNS[FIRST]._replace(learning=(1, 0, 0, 0))
    save(tables() | Network(unlearning, np.zeros((1, sum(COLUMNS)), np.int16)).export(FIRST))
    examples = recorded(jobs[::5], number, FIRST)
    first = Network(DESIGNS[FIRST], examples[::50])
    for share in 6, 2:
        fit(first, examples, family, steps // share)
        save(tables() | first.export(FIRST))
        examples = recorded(jobs, number, FIRST)
    family.requires_grad_(False)
    first.predictors.requires_grad_(False)
    for name, design in DESIGNS.items():
        network = first if name == FIRST else Network(design, examples[::50])
        network.predictors = first.predictors
        fit(network, examples, family, steps * len(design.widths) * design.widths[0] // 48)
        with torch.no_grad():
            print(f"{name}: {network.bits(examples[::50], family):.4f} bits a level", flush=True)
        save(network.export(name))
