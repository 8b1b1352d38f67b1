"""Trains the post-filter to undo what quantization did, given the decoder's own inputs."""

from dataclasses import dataclass
from itertools import pairwise
from pathlib import Path

import numpy as np
import torch
from torch import nn
from torch.nn import functional

from cabaccli.codec.adaptive import postfilter
from cabaccli.codec.adaptive.blocks import block_state
from cabaccli.codec.adaptive.kernels import _blocks, _filter
from cabaccli.codec.adaptive.rdo import colour_plane
from cabaccli.codec.learned._engine import GROUP
from cabaccli.codec.learned.model import Arrays
from tools.training import adaptive, weights
from tools.training.network import CEILING, ONE
from tools.training.optimizer import Soap

OUTPUTS = 4 * postfilter.PLANES
OUTPUT_STEP = 1 << _filter.OUTPUT_BITS
BORDER = 3  # quads that the three 3×3 layers use up
PATCH, BATCH = 38, 8


@dataclass
class Pair:
    inputs: np.ndarray
    errors: np.ndarray  # [quad row, quad column, output], as the last layer should give them
    weight: float


def pairs(folder: Path, model: int, rounds: int) -> list[Pair]:
    found = []
    for pixels, parameters, settings in adaptive.encodings(folder, rounds, seed=4):
        band = adaptive.encoded(pixels, parameters, settings, block_state(model))
        planes, height = band.samples.shape[:2]
        original = np.stack([colour_plane(pixels, 255, parameters, plane) for plane in range(planes)])
        errors = np.zeros((postfilter.PLANES, *original.shape[1:]))
        errors[:planes] = (original - band.samples[..., : -_blocks.SLACK]) / band.steps.repeat(4, 1).repeat(
            4, 2
        )
        quads = errors.reshape(-1, height // 2, 2, errors.shape[2] // 2, 2).transpose(1, 3, 0, 2, 4)
        scaled = np.clip(quads.reshape(*quads.shape[:2], OUTPUTS) * OUTPUT_STEP, -32767, 32767)
        # A picture's gain in dB is its share of the error removed; nearly exact ones must not dominate.
        weight = 1 / (np.mean((scaled / ONE) ** 2) + 0.2)
        found.append(Pair(postfilter.network_inputs(band), scaled.astype(np.int16), weight))
    return found


class Filter(nn.Module):
    def __init__(self) -> None:
        super().__init__()
        widths = [_filter.INPUTS, GROUP, GROUP, GROUP]
        self.layers = nn.ModuleList(nn.Conv2d(inputs, outputs, 3) for inputs, outputs in pairwise(widths))
        self.layers.append(nn.Conv2d(GROUP, OUTPUTS, 1))

    def forward(self, values: torch.Tensor) -> torch.Tensor:
        for layer in self.layers[:-1]:
            values = functional.hardtanh(layer(values), 0, CEILING)
        return self.layers[-1](values)

    @torch.no_grad()
    def export(self) -> Arrays:
        arrays = {}
        for index, layer in enumerate(self.layers):
            rounded = weights.rounded(layer.weight.permute(0, 2, 3, 1).numpy(), 10)
            biases = weights.rounded(layer.bias.numpy(), 18) + (1 << 9)
            # The kernel adds the weights along a row together, and its inputs in twos.
            rows = np.abs(rounded).sum(axis=2).reshape(len(rounded), -1)
            weights.check_layer(np.hstack([rows, rows]), np.abs(biases))
            arrays |= {f"{index}.weights": rounded, f"{index}.biases": biases}
        return arrays


def batch(random: np.random.Generator, found: list[Pair]) -> list[torch.Tensor]:
    inputs, errors, shares = [], [], []
    for index in random.integers(len(found), size=BATCH):
        pair = found[index]
        top, left = (random.integers(side - PATCH + 1) for side in pair.inputs.shape[:2])
        inputs.append(pair.inputs[top : top + PATCH, left : left + PATCH])
        errors.append(pair.errors[top + BORDER : top + PATCH - BORDER, left + BORDER : left + PATCH - BORDER])
        shares.append(pair.weight)
    images = [torch.from_numpy(np.stack(part)).permute(0, 3, 1, 2).float() / ONE for part in (inputs, errors)]
    return [*images, torch.tensor(shares).float()]


def train(folder: Path, number: int, model: int, steps: int, rounds: int) -> None:
    random, found, network = np.random.default_rng(0), pairs(folder, model, rounds), Filter()
    optimizer = Soap(network.parameters(), steps, rate=4e-3, decay=0.01)
    before = after = 0.0
    for step in optimizer.steps():
        inputs, errors, shares = batch(random, found)
        with torch.autocast("cpu", torch.bfloat16):
            outputs = network(inputs)
        loss = (outputs.float() - errors).square().mean((1, 2, 3)) @ shares
        loss.backward()
        before, after = before + float(errors.square().mean((1, 2, 3)) @ shares), after + loss.item()
        if step % (steps // 10) == 0:
            print(f"filter: step {step}, {10 * np.log10(before / after):.3f} dB", flush=True)
            before = after = 0.0
    weights.save(postfilter.FAMILY, number, network.export())
