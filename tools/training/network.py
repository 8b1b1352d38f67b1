"""The engine's network in floating point: trained on recorded examples, then rounded."""

from bisect import bisect_left
from dataclasses import dataclass

import numpy as np
import torch
from torch import nn
from torch.nn import functional

from cabaccli.codec.learned.model import GROUP, Arrays, NetworkState
from tools.training.optimizer import Soap
from tools.training.weights import MAX_ACTIVATION, check_layer, rounded

# As in network.pxd.
BINS, CASES, MAX_INPUTS = 40, 5, 64
EXAMPLE = np.dtype(
    [
        ("context", "i2", MAX_INPUTS),
        ("inputs", "i2", MAX_INPUTS),
        *[(label, "i2") for label in ("recorded", "setting", "role", "kind", "case")],
        ("bits", "u1", (2, BINS)),
    ]
)
ONE = 256
CEILING = MAX_ACTIVATION / ONE
MAX_HEAD = 7.99
BATCH = 4096


@dataclass(frozen=True)
class Shape:
    context: int
    inputs: int
    scaled_inputs: int
    width: int
    settings: int
    roles: int
    kinds: int
    rates: tuple[int, int]
    deep: bool = True


def record(state: NetworkState, share: float, capacity: int) -> None:
    state.examples = np.zeros(capacity, EXAMPLE)
    state.example_share = max(1, round(65536 * min(share, 1)))


def recorded(state: NetworkState) -> np.ndarray:
    assert state.examples is not None
    count = bisect_left(state.examples, True, key=lambda example: not example["recorded"])
    return state.examples[:count].copy()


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
    def __init__(self, shape: Shape) -> None:
        super().__init__()
        self.shape = shape
        features = shape.context + shape.inputs
        # Training sees whitened features; export folds that into the first layer.
        self.mean, self.spread = torch.zeros(features), torch.ones(features)
        self.first = nn.Linear(features, shape.width)
        self.last = nn.Linear(shape.width, GROUP) if shape.deep else nn.Identity()
        self.settings = nn.Parameter(torch.zeros(shape.settings, shape.width))
        self.roles = nn.Parameter(torch.zeros(shape.roles, shape.width))
        # Kinds share most of what they learn, so that rare ones start from the common ones.
        self.common_heads = nn.Parameter(torch.randn(GROUP + 1, BINS) * 0.05)
        self.heads = nn.Parameter(torch.zeros(shape.kinds, GROUP + CASES, BINS))

    def features(self, examples: np.ndarray) -> torch.Tensor:
        columns = examples["context"][:, : self.shape.context], examples["inputs"][:, : self.shape.inputs]
        return torch.from_numpy(np.concatenate(columns, axis=1)).float() / ONE

    def all_heads(self) -> torch.Tensor:
        return self.heads + torch.cat(
            [self.common_heads[:GROUP], self.common_heads[GROUP:].expand(CASES, -1)]
        )

    def nats(self, examples: np.ndarray) -> torch.Tensor:
        """The mean code length of examples that are sorted by kind."""
        setting, role, case = (
            torch.from_numpy(examples[name].astype(np.int64)) for name in ("setting", "role", "case")
        )
        sums = self.first((self.features(examples) - self.mean) / self.spread)
        middle = functional.hardtanh(
            sums + self.settings.index_select(0, setting) + self.roles.index_select(0, role), 0, CEILING
        )
        hidden = torch.cat(
            [functional.hardtanh(self.last(middle), 0, CEILING), torch.eye(CASES)[case]], dim=1
        )
        runs = hidden.split(np.bincount(examples["kind"], minlength=self.shape.kinds).tolist())
        odds = torch.cat([run @ heads for run, heads in zip(runs, self.all_heads().unbind(), strict=True)])
        zeros, ones = examples["bits"][:, 0].ravel(), examples["bits"][:, 1].ravel()
        used = np.flatnonzero((zeros | ones) != 0)
        odds = odds.view(-1).index_select(0, torch.from_numpy(used))
        zeros, ones = torch.from_numpy(zeros[used]).float(), torch.from_numpy(ones[used]).float()
        return ((zeros + ones) * functional.softplus(odds) - ones * odds).sum() / len(examples)

    @torch.no_grad()
    def export(self, name: str) -> Arrays:
        first = self.first.weight / self.spread
        heads = self.all_heads()
        weights = rounded(first.numpy(), 10)
        half = 1 << 9  # the engine's shifts round down
        settings = rounded((self.settings + self.first.bias).numpy() - weights / 1024 @ self.mean.numpy(), 18)
        arrays = {
            "context_weights": weights[:, : self.shape.context],
            "first_weights": weights[:, self.shape.context :],
            "setting_biases": settings + half,
            "role_biases": rounded(self.roles.numpy(), 12) << 6,
            "heads": rounded(heads[:, :GROUP].transpose(1, 2).clamp(-MAX_HEAD, MAX_HEAD).numpy(), 10),
            "case_biases": rounded(heads[:, GROUP:].clamp(-64, 64).numpy(), 8) << 10,
            "scaled_inputs": np.array([self.shape.scaled_inputs]),
            "rates": np.array(self.shape.rates),
        }
        check_layer(weights, np.abs(arrays["setting_biases"]).max(0) + np.abs(arrays["role_biases"]).max(0))
        if self.shape.deep:
            arrays["last_weights"] = rounded(self.last.weight.numpy(), 10)
            arrays["last_biases"] = rounded(self.last.bias.numpy(), 18) + half
            check_layer(arrays["last_weights"], np.abs(arrays["last_biases"]))
        return {f"{name}.{key}": array for key, array in arrays.items()}


def train(shape: Shape, examples: np.ndarray, steps: int, name: str) -> Arrays:
    random = np.random.default_rng(0)
    rows = examples.view(np.uint8).reshape(len(examples), -1)

    def batch(size: int) -> np.ndarray:
        chosen = rows.take(random.integers(len(rows), size=size), axis=0)
        return chosen.take(np.argsort(chosen.view(EXAMPLE)["kind"][:, 0]), axis=0).view(EXAMPLE)[:, 0]

    network = FloatNetwork(shape)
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
