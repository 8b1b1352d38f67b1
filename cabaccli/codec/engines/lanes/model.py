"""Lays a weights file's layers and tables out for the kernels."""

from functools import cache
from itertools import count, takewhile
from typing import Any, NamedTuple, Self

import numpy as np

from cabaccli.codec.core.memory import aligned_copy
from cabaccli.codec.engines.learned.model import Arrays, load_arrays
from cabaccli.errors import damaged

Layer = tuple[np.ndarray, np.ndarray]
# A network's place here is its number in a file.
NETWORKS = ("tiny", "small", "medium", "large")


class Build(NamedTuple):
    """What the layout depends on, as a kernel exports it."""

    repeats: int
    neurons_at_once: int

    def repeated(self, values: np.ndarray) -> np.ndarray:
        """See `Repeated` in simd/lanes.h."""
        return aligned_copy(np.broadcast_to(values[..., None], (*values.shape, self.repeats)), np.int16)

    def grouped(self, weights: np.ndarray) -> np.ndarray:
        """From [neuron, input]."""
        groups = weights.reshape(-1, min(len(weights), self.neurons_at_once), weights.shape[1])
        return self.repeated(groups.swapaxes(1, 2))

    def layers_of(self, arrays: Arrays, network: str) -> list[Layer]:
        depths = takewhile(lambda depth: f"{network}.{depth}.weights" in arrays, count())
        return [
            (
                self.grouped(arrays[f"{network}.{depth}.weights"]),
                self.repeated(arrays[f"{network}.{depth}.biases"]),
            )
            for depth in depths
        ]


class Tables:
    """See rans.pxd. A scale's tokens serve `sets_a_scale` sets of tables."""

    def __init__(self, arrays: Arrays, sets_a_scale: int = 1) -> None:
        frequencies = arrays["frequencies"]
        self.slots_before = aligned_copy(np.append(frequencies.cumsum(-1) - frequencies, 0) - 1, np.int16)
        tokens = np.stack([arrays["starts"] - 1, arrays["raw_bits"]], axis=1)
        self.tokens = aligned_copy(tokens.repeat(sets_a_scale, axis=0), np.int16)


class LanesModel:
    """One network of a weights file. Each coder adds what else it takes from there."""

    family: str
    kernel: Any

    def __init__(self, arrays: Arrays, network: str, build: Build) -> None:
        self.build = build
        self.features = arrays[f"{network}.0.weights"].shape[1]
        self.layers = build.layers_of(arrays, network)

    @classmethod
    def load(cls, number: int, network: int) -> Self:
        kind: type = cls  # mypy does not take `type[Self]` for hashable
        return laid_out(kind, number, network, Build(*cls.kernel.BUILD))


@cache
def laid_out(kind: type[LanesModel], number: int, network: int, build: Build) -> Any:
    arrays = load_arrays(kind.family, number)
    if network >= len(NETWORKS):
        raise damaged("it names a network that its model does not have")
    return kind(arrays, NETWORKS[network], build)
