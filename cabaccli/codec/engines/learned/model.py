"""Trained weights: their files, and the part of them that a coder adapts."""

import json
import zlib
from functools import cache
from math import prod
from pathlib import Path
from typing import Protocol, TypedDict

import numpy as np

from cabaccli.codec.core.memory import aligned_copy
from cabaccli.codec.engines.learned._engine import BINS, CERTAIN, GROUP, MAX_LOGIT
from cabaccli.errors import damaged, newer_version

FOLDER = Path(__file__).parent / "models"
Arrays = dict[str, np.ndarray]


class NetworkShape(TypedDict):
    """As a kernel exports it; network.pxd has the meanings."""

    shared_features: int
    input_features: int
    scaled_features: int
    shared_biases: int
    input_biases: int
    head_sets: int
    offset_contexts: int
    deep: bool


def model_path(family: str, number: int) -> Path:
    return FOLDER / f"{family}-{number}.weights"


@cache
def load_arrays(family: str, number: int) -> Arrays:
    """A weights file is one line of JSON that names the arrays, then their values, deflated."""
    try:
        index, _, packed = model_path(family, number).read_bytes().partition(b"\n")
    except FileNotFoundError:
        raise newer_version(f"{family} model {number}") from None
    values = np.frombuffer(zlib.decompress(packed), "<i4").astype(np.int32)
    arrays, start = {}, 0
    for name, shape in json.loads(index).items():
        arrays[name] = values[start : start + prod(shape)].reshape(shape)
        start += prod(shape)
    return arrays


def interleaved(weights: np.ndarray) -> np.ndarray:
    """Lays [output, input] out as the vector code reads it: [group, input pair, output, 2]."""
    outputs, inputs = weights.shape
    paired = weights.reshape(outputs // GROUP, GROUP, inputs // 2, 2)
    return aligned_copy(paired.transpose(0, 2, 1, 3), np.int16)


def in_both_layouts(weights: np.ndarray) -> np.ndarray:
    """Interleaved, then as they are. Each build of a kernel reads the one that suits it."""
    return aligned_copy(np.stack([interleaved(weights).ravel(), weights.ravel()]), np.int16)


@cache
def probabilities() -> np.ndarray:
    """The logistic function, from a logit in 1/64 to a probability in 1/65536."""
    logits = (np.arange(-MAX_LOGIT, MAX_LOGIT + 1) + 0.5) / 64
    return np.clip(np.rint(CERTAIN / (1 + np.exp(-logits))), 1, CERTAIN - 1).astype(np.uint16)


class Network:
    """The arrays whose names start with `name`, ready for the kernels. Released files fix their keys."""

    def __init__(self, arrays: Arrays, name: str) -> None:
        own = {key.partition(".")[2]: value for key, value in arrays.items() if key.startswith(f"{name}.")}
        self.width = len(own["first_weights"])
        self.scaled_features = int(own["scaled_inputs"][0])
        self.learning_rates = tuple(own["rates"].tolist())
        self.shared_weights = in_both_layouts(own["context_weights"])
        self.input_weights = in_both_layouts(own["first_weights"])
        self.shared_biases = own["setting_biases"]
        self.input_biases = aligned_copy(own["role_biases"], np.int32)
        self.deep = "last_weights" in own
        if self.deep:
            self.last_weights = in_both_layouts(own["last_weights"])
            self.last_biases = own["last_biases"]
        self.head_biases = own["case_biases"]
        self.heads = np.stack([own["heads"], np.zeros_like(own["heads"])], axis=-2)  # `Head` in vectors.h
        self.probabilities = probabilities()


@cache
def load_network(family: str, number: int, name: str) -> Network:
    return Network(load_arrays(family, number), name)


class NetworkState:
    """One segment's copy of what adapts. Training sets `examples`, zeroed, to record some values."""

    def __init__(self, fixed: Network, shape: NetworkShape) -> None:
        self.fixed = fixed
        self.heads = aligned_copy(fixed.heads, np.int16)
        self.offsets = np.zeros((shape["offset_contexts"], BINS), np.int32)
        self.examples: np.ndarray | None = None
        self.example_share = CERTAIN


class SpectrumState:
    """A model of DCT blocks as one segment adapts it. Training sets `moments` to fit the predictors."""

    def __init__(self, family: str, number: int, layout: NetworkShape, coefficients: NetworkShape) -> None:
        self.layout = NetworkState(load_network(family, number, "layout"), layout)
        self.coefficients = NetworkState(load_network(family, number, "coefficients"), coefficients)
        self.predictors = load_arrays(family, number)["predictors"] << 6
        self.moments: np.ndarray | None = None


def reference_planes(plane: int) -> list[int]:
    """The planes that help to predict a plane: the first, and the one just before it."""
    return [0, plane - 1][:plane]


class Ending(Protocol):
    def ended_with_payload(self) -> bool: ...


def check_end(coder: Ending) -> None:
    if not coder.ended_with_payload():
        raise damaged("a segment does not end where it should")
