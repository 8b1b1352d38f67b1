"""Trained weights: their files, and the part of them that a coder adapts."""

import json
import zlib
from functools import cache
from math import prod
from pathlib import Path
from typing import Any

import numpy as np

from cabaccli.errors import damaged, newer_version

FOLDER = Path(__file__).parent / "models"
Arrays = dict[str, np.ndarray]

# As in simd/vectors.h and network.pxd.
GROUP = 32
MAX_ODDS = 767
CERTAIN = 65536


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
    return np.ascontiguousarray(paired.transpose(0, 2, 1, 3), np.int16)


@cache
def chances() -> np.ndarray:
    """The logistic function, from log-odds in 1/64 to a chance in 1/65536."""
    odds = (np.arange(-MAX_ODDS, MAX_ODDS + 1) + 0.5) / 64
    return np.clip(np.rint(CERTAIN / (1 + np.exp(-odds))), 1, CERTAIN - 1).astype(np.uint16)


class Network:
    """The arrays whose names start with `name`, ready for the kernels."""

    def __init__(self, arrays: Arrays, name: str) -> None:
        own = {key.partition(".")[2]: value for key, value in arrays.items() if key.startswith(f"{name}.")}
        width, inputs = own["first_weights"].shape
        self.shape = (own["context_weights"].shape[1], inputs, int(own["scaled_inputs"][0]), width)
        self.rates = tuple(own["rates"].tolist())
        self.context_weights = interleaved(own["context_weights"])
        self.first_weights = interleaved(own["first_weights"])
        self.last_weights = interleaved(own["last_weights"])
        self.setting_biases = own["setting_biases"]
        self.role_biases = own["role_biases"]
        self.last_biases = own["last_biases"]
        self.case_biases = own["case_biases"]
        self.heads = own["heads"] << 16
        self.chances = chances()


@cache
def load_network(family: str, number: int, name: str) -> Network:
    return Network(load_arrays(family, number), name)


class NetworkState:
    """One segment's copy of what adapts. Training sets `examples`, zeroed, to record a share of the values."""

    def __init__(self, fixed: Network, places: int) -> None:
        self.fixed = fixed
        self.heads = fixed.heads.copy()
        self.offsets = np.zeros((places, fixed.heads.shape[1]), np.int32)
        self.examples: np.ndarray | None = None
        self.example_share = CERTAIN


def check_end(coder: Any) -> None:
    if not coder.ended_with_payload():
        raise damaged("a segment does not end where it should")
