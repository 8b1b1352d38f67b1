"""Trained weights: their files, and the part of them that a coder adapts."""

import json
import zlib
from functools import cache
from math import prod
from pathlib import Path
from typing import Protocol

import numpy as np

from cabaccli.errors import damaged, newer_version

FOLDER = Path(__file__).parent / "models"
Arrays = dict[str, np.ndarray]

# As in simd/vectors.h and network.pxd.
GROUP = 32
MAX_ODDS = 767
CERTAIN = 65536

CACHE_LINE = 64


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


def aligned(values: np.ndarray, dtype: type) -> np.ndarray:
    """A copy that starts on a cache line, so that no vector load straddles two."""
    size = values.size * np.dtype(dtype).itemsize
    room = np.empty(size + CACHE_LINE, np.uint8)
    start = -room.ctypes.data % CACHE_LINE
    copy: np.ndarray = room[start : start + size].view(dtype).reshape(values.shape)
    copy[...] = values
    return copy


def interleaved(weights: np.ndarray) -> np.ndarray:
    """Lays [output, input] out as the vector code reads it: [group, input pair, output, 2]."""
    outputs, inputs = weights.shape
    paired = weights.reshape(outputs // GROUP, GROUP, inputs // 2, 2)
    return aligned(paired.transpose(0, 2, 1, 3), np.int16)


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
        self.setting_biases = own["setting_biases"]
        self.role_biases = aligned(own["role_biases"], np.int32)
        self.deep = "last_weights" in own
        if self.deep:
            self.last_weights = interleaved(own["last_weights"])
            self.last_biases = own["last_biases"]
        self.case_biases = own["case_biases"]
        self.heads = own["heads"] << 16
        self.chances = chances()


@cache
def load_network(family: str, number: int, name: str) -> Network:
    return Network(load_arrays(family, number), name)


class NetworkState:
    """One segment's copy of what adapts. Training sets `examples`, zeroed, to record some values."""

    def __init__(self, fixed: Network, places: int) -> None:
        self.fixed = fixed
        self.heads = aligned(fixed.heads, np.int32)
        self.offsets = np.zeros((places, fixed.heads.shape[1]), np.int32)
        self.examples: np.ndarray | None = None
        self.example_share = CERTAIN


class SpectrumState:
    """A model of DCT blocks as one segment adapts it. Training sets `moments` to fit the predictors."""

    def __init__(self, family: str, number: int, layout_places: int, coefficient_places: int) -> None:
        self.layout = NetworkState(load_network(family, number, "layout"), layout_places)
        self.coefficients = NetworkState(load_network(family, number, "coefficients"), coefficient_places)
        self.predictors = load_arrays(family, number)["predictors"] << 6
        self.moments: np.ndarray | None = None


def guide_indices(plane: int) -> list[int]:
    """The planes that a plane leans on: the first, and the one just before it."""
    return [0, plane - 1][:plane]


class Coder(Protocol):
    """What coder.pxi gives each kernel's coder."""

    def payload(self) -> bytes: ...
    def ended_with_payload(self) -> bool: ...


def check_end(coder: Coder) -> None:
    if not coder.ended_with_payload():
        raise damaged("a segment does not end where it should")
