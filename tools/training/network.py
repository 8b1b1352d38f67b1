"""The engine's network in floating point: trained on recorded examples, then rounded."""

from bisect import bisect_left
from dataclasses import dataclass

import numpy as np
import torch
from torch import nn
from torch.nn import functional

from cabaccli.codec.core.memory import structs
from cabaccli.codec.engines.learned._engine import (
    BINS,
    CERTAIN,
    EXAMPLE_BYTES,
    GROUP,
    HEAD_BIASES,
    MAX_ACTIVATION,
    MAX_FEATURES,
)
from cabaccli.codec.engines.learned.model import Arrays, NetworkShape, NetworkState
from tools.training.optimizer import Soap
from tools.training.weights import check_layer, rounded

# `Example` of recording.pxd.
SELECTORS = ("shared_bias", "input_bias", "head_set", "head_bias")
EXAMPLE = np.dtype(
    [
        ("shared", "i2", MAX_FEATURES),
        ("inputs", "i2", MAX_FEATURES),
        *[(label, "i2") for label in ("recorded", *SELECTORS)],
        ("bins", "u1", (2, BINS)),
    ]
)
assert EXAMPLE.itemsize == EXAMPLE_BYTES
ONE = 256
CEILING = MAX_ACTIVATION / ONE
MAX_HEAD = 7.99
BATCH = 4096


@dataclass(frozen=True)
class Design:
    """The shape that the kernel asks for, and what it leaves free."""

    shape: NetworkShape
    width: int
    learning_rates: tuple[int, int]


def record(state: NetworkState, share: float, capacity: int) -> None:
    state.examples = structs(EXAMPLE_BYTES, capacity)
    state.example_share = max(1, round(CERTAIN * min(share, 1)))


def recorded(state: NetworkState) -> np.ndarray:
    assert state.examples is not None
    examples = state.examples.view(EXAMPLE)
    return examples[: bisect_left(examples, True, key=lambda example: not example["recorded"])].copy()


def joined(parts: list[np.ndarray]) -> np.ndarray:
    """Empties `parts` as it goes, since examples run to gigabytes."""
    examples = np.empty(sum(map(len, parts)), EXAMPLE)
    end = len(examples)
    while parts:
        part = parts.pop()
        examples[end - len(part) : end] = part
        end -= len(part)
    return examples


class FloatNetwork(nn.Module):
    def __init__(self, design: Design) -> None:
        super().__init__()
        self.design = design
        self.shape = shape = design.shape
        features = shape["shared_features"] + shape["input_features"]
        # Training sees whitened features; export folds that into the first layer.
        self.mean, self.spread = torch.zeros(features), torch.ones(features)
        self.first = nn.Linear(features, design.width)
        self.last = nn.Linear(design.width, GROUP) if shape["deep"] else nn.Identity()
        self.shared_biases = nn.Parameter(torch.zeros(shape["shared_biases"], design.width))
        self.input_biases = nn.Parameter(torch.zeros(shape["input_biases"], design.width))
        # Head sets share most of what they learn, so that rare ones start from the common ones.
        self.common_heads = nn.Parameter(torch.randn(GROUP + 1, BINS) * 0.05)
        self.heads = nn.Parameter(torch.zeros(shape["head_sets"], GROUP + HEAD_BIASES, BINS))

    def features(self, examples: np.ndarray) -> torch.Tensor:
        columns = (
            examples["shared"][:, : self.shape["shared_features"]],
            examples["inputs"][:, : self.shape["input_features"]],
        )
        return torch.from_numpy(np.concatenate(columns, axis=1)).float() / ONE

    def all_heads(self) -> torch.Tensor:
        return self.heads + torch.cat(
            [self.common_heads[:GROUP], self.common_heads[GROUP:].expand(HEAD_BIASES, -1)]
        )

    def nats(self, examples: np.ndarray) -> torch.Tensor:
        """The mean code length of examples that are sorted by head set."""
        shared_bias, input_bias, head_bias = (
            torch.from_numpy(examples[name].astype(np.int64))
            for name in ("shared_bias", "input_bias", "head_bias")
        )
        sums = self.first((self.features(examples) - self.mean) / self.spread)
        middle = functional.hardtanh(
            sums
            + self.shared_biases.index_select(0, shared_bias)
            + self.input_biases.index_select(0, input_bias),
            0,
            CEILING,
        )
        hidden = torch.cat(
            [functional.hardtanh(self.last(middle), 0, CEILING), torch.eye(HEAD_BIASES)[head_bias]], dim=1
        )
        runs = hidden.split(np.bincount(examples["head_set"], minlength=self.shape["head_sets"]).tolist())
        logits = torch.cat([run @ heads for run, heads in zip(runs, self.all_heads().unbind(), strict=True)])
        zeros, ones = examples["bins"][:, 0].ravel(), examples["bins"][:, 1].ravel()
        used = np.flatnonzero((zeros | ones) != 0)
        logits = logits.view(-1).index_select(0, torch.from_numpy(used))
        zeros, ones = torch.from_numpy(zeros[used]).float(), torch.from_numpy(ones[used]).float()
        return ((zeros + ones) * functional.softplus(logits) - ones * logits).sum() / len(examples)

    @torch.no_grad()
    def export(self, name: str) -> Arrays:
        first = self.first.weight / self.spread
        heads = self.all_heads()
        weights = rounded(first.numpy(), 10)
        half = 1 << 9  # the engine's shifts round down
        shared_biases = rounded(
            (self.shared_biases + self.first.bias).numpy() - weights / 1024 @ self.mean.numpy(), 18
        )
        arrays = {
            "context_weights": weights[:, : self.shape["shared_features"]],
            "first_weights": weights[:, self.shape["shared_features"] :],
            "setting_biases": shared_biases + half,
            "role_biases": rounded(self.input_biases.numpy(), 12) << 6,
            "heads": rounded(heads[:, :GROUP].transpose(1, 2).clamp(-MAX_HEAD, MAX_HEAD).numpy(), 10),
            "case_biases": rounded(heads[:, GROUP:].clamp(-64, 64).numpy(), 8) << 10,
            "scaled_inputs": np.array([self.shape["scaled_features"]]),
            "rates": np.array(self.design.learning_rates),
        }
        check_layer(weights, np.abs(arrays["setting_biases"]).max(0) + np.abs(arrays["role_biases"]).max(0))
        if self.shape["deep"]:
            arrays["last_weights"] = rounded(self.last.weight.numpy(), 10)
            arrays["last_biases"] = rounded(self.last.bias.numpy(), 18) + half
            check_layer(arrays["last_weights"], np.abs(arrays["last_biases"]))
        return {f"{name}.{key}": array for key, array in arrays.items()}


def train(design: Design, examples: np.ndarray, steps: int, name: str) -> Arrays:
    random = np.random.default_rng(0)
    rows = examples.view(np.uint8).reshape(len(examples), -1)

    def batch(size: int) -> np.ndarray:
        chosen = rows.take(random.integers(len(rows), size=size), axis=0)
        return chosen.take(np.argsort(chosen.view(EXAMPLE)["head_set"][:, 0]), axis=0).view(EXAMPLE)[:, 0]

    network = FloatNetwork(design)
    probe = batch(200_000)
    sample = network.features(probe)
    network.mean, network.spread = sample.mean(0), sample.std(0).clamp(min=0.2)
    optimizer = Soap(network.parameters(), steps, rate=6e-3, decay=0.01)
    for step in optimizer.steps():
        network.nats(batch(BATCH)).backward()
        if step % (steps // 5) == 0 or step == steps:
            with torch.no_grad():
                bits = network.nats(probe) / np.log(2)
            print(f"{name}: step {step}, {bits:.4f} modelled bits a value", flush=True)
    return network.export(name)
