"""Writes weights files, and proves that their sums fit 32 bits."""

import json
import zlib

import numpy as np

from cabaccli.codec.engines.learned import model
from cabaccli.codec.engines.learned._engine import MAX_ACTIVATION


def save(family: str, number: int, arrays: model.Arrays) -> None:
    index = json.dumps({name: array.shape for name, array in arrays.items()}, separators=(",", ":"))
    values = b"".join(np.asarray(array, "<i4").tobytes() for array in arrays.values())
    model.model_path(family, number).write_bytes(index.encode() + b"\n" + zlib.compress(values, 9))
    model.load_arrays.cache_clear()
    model.load_network.cache_clear()


def rounded(values: np.ndarray, bits: int) -> np.ndarray:
    return np.rint(np.asarray(values, np.float64) * (1 << bits)).astype(np.int64)


def check_layer(weights: np.ndarray, biases: np.ndarray) -> None:
    """`weights` is [output, input]; `biases` is the largest size that each output can start from."""
    if (
        np.abs(weights).max() > 32767
        or (np.abs(weights).sum(axis=1) * MAX_ACTIVATION + biases).max() >= 1 << 31
    ):
        raise OverflowError("a layer's sums could overflow; train with more weight decay")
