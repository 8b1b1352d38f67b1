"""Trains a gated post-filter to undo what quantization did, given the decoder's own inputs."""

from collections.abc import Iterable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import torch
from torch import nn

from cabaccli.codec.engines.learned.model import Arrays
from cabaccli.codec.lossy import postfilter
from cabaccli.codec.lossy.adaptive.blocks import block_state
from cabaccli.codec.lossy.adaptive.kernels import _blocks
from cabaccli.codec.lossy.adaptive.rdo import colour_plane
from cabaccli.codec.lossy.postfilter.kernels import _gated
from tools.training import adaptive, weights
from tools.training.optimizer import Soap


class Design(NamedTuple):
    stages: int
    responses: int
    squeezed: int
    spread: int
    carried: int = 16  # from each stage to the next
    halo: int | None = None  # quads around detail; a decoder corrects no others


DESIGNS = {
    "quick": Design(1, 20, 8, 12),
    "large": Design(3, 48, 24, 32),
    "graphics": Design(3, 32, 16, 32, halo=3),
}
ONE = 1 << _gated.FEATURE_BITS
OUTPUT_ONE = 1 << _gated.SUM_BITS
CEILING = 32767 / ONE
MAX_WEIGHT = 32767 / (1 << _gated.WEIGHT_BITS)
CELL = 8  # quads; patches are drawn by the error in such squares
PATCH, BATCH = 40, 6
LEAST_ERROR = 0.2  # nearly exact pictures must not dominate


@dataclass
class Pair:
    inputs: np.ndarray
    errors: np.ndarray  # [quad row, quad column, output], as the last layer should give them


def pair_of(case: adaptive.Case) -> Pair:
    pixels, parameters, _ = case
    band = adaptive.encoded(*case, block_state(parameters.model))
    planes, height, width = band.samples[..., : -_blocks.SLACK].shape
    original = np.stack([colour_plane(pixels, 255, parameters, plane) for plane in range(planes)])
    errors = np.zeros((_gated.PLANES, height, width))
    errors[:planes] = (original - band.samples[..., :width]) / band.steps.repeat(4, 1).repeat(4, 2)
    quads = errors.reshape(-1, height // 2, 2, width // 2, 2).transpose(1, 3, 0, 2, 4)
    scaled = np.clip(quads.reshape(*quads.shape[:2], -1) * (1 << _gated.STEP_BITS), -32767, 32767)
    inputs = np.zeros((height // 2, _gated.INPUTS, _gated.PITCH), np.int16)
    _gated.describe(band, parameters.step_growths[0], inputs)
    return Pair(inputs[..., : width // 2].transpose(0, 2, 1).copy(), scaled.astype(np.int16))


class Patches:
    """A picture's gain in dB is its share of the error removed, so it is drawn from where its error lies."""

    def __init__(self, pairs: Iterable[Pair]) -> None:
        self.pairs, self.random = list(pairs), np.random.default_rng(0)
        places, shares, gains = [], [], []
        for index, pair in enumerate(self.pairs):
            squares = np.square(pair.errors / np.float32(OUTPUT_ONE)).mean(2)
            corners = np.mgrid[tuple(slice(0, side - PATCH + 1, CELL) for side in squares.shape)].reshape(
                2, -1
            )
            local = np.array([squares[y : y + PATCH, x : x + PATCH].mean() for y, x in corners.T])
            share = (local + LEAST_ERROR / 4) / (local + LEAST_ERROR / 4).sum()
            places += [(index, y, x) for y, x in corners.T]
            shares.append(share)
            gains.append(1 / (share * len(share) * (local.mean() + LEAST_ERROR)))
        self.places, self.bounds, self.gains = places, np.concatenate(shares).cumsum(), np.concatenate(gains)

    def batch(self) -> list[torch.Tensor]:
        chosen = np.searchsorted(self.bounds, self.random.random(BATCH) * self.bounds[-1])
        inputs, errors = [], []
        for index, *corner in (self.places[each] for each in chosen):
            pair = self.pairs[index]
            y, x = np.minimum(
                corner + self.random.integers(CELL, size=2), np.array(pair.inputs.shape[:2]) - PATCH
            )
            inputs.append(pair.inputs[y : y + PATCH, x : x + PATCH])
            errors.append(pair.errors[y : y + PATCH, x : x + PATCH])
        images = [torch.from_numpy(np.stack(part)).permute(0, 3, 1, 2) for part in (inputs, errors)]
        return [images[0] / ONE, images[1] / OUTPUT_ONE, torch.from_numpy(self.gains[chosen]).float()]


def cropped(values: torch.Tensor, like: torch.Tensor) -> torch.Tensor:
    """Half a quad goes to the right and down."""
    side = like.shape[-1]
    start = (values.shape[-1] - side + 1) // 2
    return values[..., start : start + side, start : start + side]


def beside(values: torch.Tensor, *others: torch.Tensor) -> torch.Tensor:
    parts = [values, *(cropped(other, values) for other in others)]
    return torch.cat([part.permute(0, 2, 3, 1) for part in parts], 3).permute(0, 3, 1, 2)


class Stage(nn.Module):
    def __init__(self, design: Design, index: int) -> None:
        super().__init__()
        carried = design.carried if index else 0
        context = design.spread if index else _gated.INPUTS - _gated.DETAILS
        outputs = _gated.OUTPUTS if index == design.stages - 1 else design.carried
        self.analysis = nn.Conv2d(_gated.DETAILS + carried, design.responses, 2, bias=False)
        self.squeeze = nn.Conv2d(design.responses + context, design.squeezed, 1)
        self.spread = nn.Conv2d(design.squeezed, design.spread, 3)
        self.gate = nn.Conv2d(design.spread, design.responses, 1)
        self.synthesis = nn.Conv2d(design.responses, outputs, 2, bias=False)
        self.carried = nn.Conv2d(carried, outputs, 1, bias=False) if index else None
        with torch.no_grad():
            self.gate.bias += 0.5
            self.synthesis.weight *= 0.2
            if self.carried:
                self.carried.weight[..., 0, 0] = torch.eye(outputs, carried)

    def forward(
        self, details: torch.Tensor, context: torch.Tensor, earlier: torch.Tensor | None
    ) -> tuple[torch.Tensor, torch.Tensor]:
        signed, rectified = nn.Hardtanh(-CEILING, CEILING), nn.Hardtanh(0, CEILING)
        if earlier is not None:
            earlier = signed(earlier)
            details = beside(cropped(details, earlier), earlier)
        responses = signed(self.analysis(details))
        context = rectified(self.spread(rectified(self.squeeze(beside(responses.abs(), context)))))
        sums = self.synthesis(signed(rectified(self.gate(context)) * cropped(responses, context)))
        return context, sums if self.carried is None else sums + self.carried(cropped(earlier, sums))

    @torch.no_grad()
    def export(self, index: int) -> Arrays:
        arrays = {}
        for name, layer in self.named_children():
            values = weights.rounded(layer.weight.permute(0, 2, 3, 1).numpy(), _gated.WEIGHT_BITS)
            arrays |= {"synthesis.carried": values[:, 0, 0]} if name == "carried" else {name: values}
            if layer.bias is not None:
                arrays[f"{name}.biases"] = weights.rounded(layer.bias.numpy(), _gated.SUM_BITS)
        return {f"{index}.{name}": values for name, values in arrays.items()}


def corrections(stages: nn.ModuleList, inputs: torch.Tensor) -> torch.Tensor:
    details, context = (
        part.contiguous(memory_format=torch.channels_last)
        for part in inputs.bfloat16().split(_gated.DETAILS, 1)
    )
    sums = None
    with torch.autocast("cpu", torch.bfloat16):
        for stage in stages:
            context, sums = stage(details, context, sums)
    return sums.float()


def train(design: Design, number: int, cases: Iterable[adaptive.Case], steps: int) -> None:
    patches = Patches(map(pair_of, cases))
    stages = nn.ModuleList(Stage(design, index) for index in range(design.stages))
    before = after = 0.0
    for step in Soap(stages.parameters(), steps, rate=8e-3 / design.stages**0.5, decay=0.02).steps():
        for parameter in stages.parameters():
            parameter.data.clamp_(-MAX_WEIGHT, MAX_WEIGHT)
        inputs, errors, gains = patches.batch()
        outputs = corrections(stages, inputs)
        errors = cropped(errors, outputs)
        loss = (outputs - errors).square().mean((1, 2, 3)) @ gains
        loss.backward()
        before, after = before + float(errors.square().mean((1, 2, 3)) @ gains), after + loss.item()
        if step % (steps // 10) == 0:
            print(f"filter: step {step}, {10 * np.log10(before / after):.3f} dB", flush=True)
            before = after = 0.0
    for parameter in stages.parameters():
        parameter.data.clamp_(-MAX_WEIGHT, MAX_WEIGHT)
    arrays = {
        name: values for index, stage in enumerate(stages) for name, values in stage.export(index).items()
    }
    if design.halo is not None:
        arrays["halo"] = np.array([design.halo])
    weights.save(postfilter.FAMILY, number, arrays)
