"""Trains the wavefront coder's networks. The first also shapes the distributions for the others."""

from itertools import pairwise
from pathlib import Path
from typing import NamedTuple

import numpy as np
import torch
from torch import nn
from torch.nn import functional

from cabaccli.codec.engines.lanes.model import laid_out
from cabaccli.codec.engines.learned.model import Arrays
from cabaccli.codec.lossless import wavefront
from cabaccli.codec.lossless.wavefront.kernels import _wavefront
from cabaccli.codec.lossless.wavefront.model import FAMILY
from tools.training import weights
from tools.training.optimizer import Soap
from tools.training.tables import Family, Grid, tables_of
from tools.training.tiles import tiles


class Design(NamedTuple):
    nlms_taps: int
    widths: tuple[int, ...]  # the features, then each hidden layer


DESIGNS = {
    "medium": Design(16, (24, 16)),
    "tiny": Design(4, (8, 8)),
    "small": Design(8, (12, 8)),
    "large": Design(16, (40, 48, 24)),
}
GRID = Grid(
    _wavefront.SCALES,
    _wavefront.LEAST_LOG_SCALE,
    (np.arange(_wavefront.PHASES) * 8 / _wavefront.PHASES + 0.5) / 16,
)
SHARE = 4000  # of 65536 samples
BATCH = 2048
ONE = 1 << _wavefront.FEATURE_BITS
CEILING = 32767 / ONE
MAX_WEIGHT = 32767 / (1 << _wavefront.WEIGHT_BITS)
MAX_SHIFT = 4
# A wrong guess costs no more than the escape's bits, which also keeps outliers from steering the training.
LEAST_MASS = 2.0**-26
LABELS = 5  # that follow the features; see recording.pxd


class Network(nn.Module):
    def __init__(self, design: Design, mean: torch.Tensor) -> None:
        super().__init__()
        self.design, self.mean = design, mean[: design.widths[0]]
        widths = (*design.widths, _wavefront.OUTPUTS)
        self.layers = nn.ModuleList(nn.Linear(inputs, outputs) for inputs, outputs in pairwise(widths))
        self.class_biases = nn.Parameter(torch.zeros(_wavefront.REFERENCE_CLASSES, widths[1]))
        with torch.no_grad():
            self.layers[0].bias += 0.3
            self.layers[-1].weight *= 0.1
            self.layers[-1].bias[:] = torch.tensor([0, -0.3, 0.5])

    def bits(self, examples: np.ndarray, family: Family) -> torch.Tensor:
        values = torch.from_numpy(examples).float()
        difference, fraction, factor, precision, references = values[:, -LABELS:].T
        features = values[:, : self.design.widths[0]] / ONE
        sums = self.layers[0](features - self.mean)
        sums = sums + functional.one_hot(references.long().clamp(max=2), 3).float() @ self.class_biases
        for layer in self.layers[1:]:
            sums = layer(functional.hardtanh(sums, 0, CEILING))
        shift, log_scale, tail = sums.T
        shift = (shift + values[:, _wavefront.CORRECTION_FEATURE] / ONE).clamp(-MAX_SHIFT, MAX_SHIFT)
        mean = (fraction + shift * factor / 16) / 2**precision
        # The first feature is half the local scale's logarithm.
        least = _wavefront.LEAST_LOG_SCALE + 0.5 / _wavefront.SCALES_A_DOUBLING
        inverse = torch.exp2(-(log_scale + 2 * features[:, 0]).clamp(min=least))
        bounded = tail.clamp(0.5 / _wavefront.TAILS, 1 - 0.5 / _wavefront.TAILS)
        mass = family.mass((difference - mean).abs() * inverse, inverse / 2, bounded)
        return -torch.log2(mass + LEAST_MASS).mean() + 1e-3 * (tail - bounded).square().mean()

    @torch.no_grad()
    def export(self, name: str) -> Arrays:
        arrays = {f"{name}.nlms_taps": np.array([self.design.nlms_taps])}
        for depth, layer in enumerate(self.layers):
            biases = layer.bias[None] if depth else layer.bias + self.class_biases - layer.weight @ self.mean
            arrays[f"{name}.{depth}.weights"] = weights.rounded(layer.weight.numpy(), _wavefront.WEIGHT_BITS)
            # Each product that is not zero is rounded down, and about half of a hidden layer is zero.
            lost = layer.in_features // (4 if depth else 2)
            arrays[f"{name}.{depth}.biases"] = weights.rounded(biases.numpy(), _wavefront.SUM_BITS) + lost
        return arrays


def recorded(found: list[np.ndarray], number: int, network: str) -> np.ndarray:
    """No feature depends on the network, so an untrained one serves."""
    effort = next(effort for effort in wavefront.EFFORTS.values() if effort.network == network)

    def examples_of(tile: np.ndarray) -> np.ndarray:
        examples, coders = np.zeros((tile.size // 10, _wavefront.EXAMPLE_SIZE), np.int16), []

        def hook(coder: "_wavefront.TileCoder") -> None:
            coder.record(examples, SHARE)
            coders.append(coder)

        wavefront.encode(tile, effort, number, hook)
        return examples[: coders[0].recorded()]

    return np.concatenate([examples_of(tile) for tile in found])


def trained(name: str, examples: np.ndarray, family: Family, steps: int) -> Arrays:
    random = np.random.default_rng(0)
    probe = examples[random.integers(len(examples), size=200_000)]
    network = Network(DESIGNS[name], torch.from_numpy(probe.mean(0) / ONE).float())
    free = [
        parameter for parameter in (*network.parameters(), *family.parameters()) if parameter.requires_grad
    ]
    optimizer = Soap(free, steps, rate=8e-3, decay=0.005)
    for step in optimizer.steps():
        for layer in network.layers:
            layer.weight.data.clamp_(-MAX_WEIGHT, MAX_WEIGHT)
        network.bits(examples.take(random.integers(len(examples), size=BATCH), axis=0), family).backward()
        if step % (steps // 5) == 0:
            with torch.no_grad():
                print(f"{name}: step {step}, {network.bits(probe, family):.4f} bits a sample", flush=True)
    for layer in network.layers:
        layer.weight.data.clamp_(-MAX_WEIGHT, MAX_WEIGHT)
    return network.export(name)


def train(folder: Path, number: int, steps: int) -> None:
    family, found = Family(), tiles(folder)
    arrays = tables_of(family, GRID)
    for name, design in DESIGNS.items():
        arrays |= Network(design, torch.zeros(_wavefront.EXAMPLE_SIZE)).export(name)
    weights.save(FAMILY, number, arrays)
    for name in DESIGNS:
        arrays |= trained(
            name, recorded(found, number, name), family, steps // (1 if DESIGNS[name].widths[0] > 16 else 3)
        )
        family.requires_grad_(False)
    weights.save(FAMILY, number, arrays | tables_of(family, GRID))
    laid_out.cache_clear()
