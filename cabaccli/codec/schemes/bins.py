"""A coder's bins spelled out, for those who would look at them. Coding itself never makes these."""

from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np

BYPASS_CONTEXT = -1
# A long array is spelled in runs of about this many bins.
RUN_BINS = 1 << 20


class Bins(NamedTuple):
    """A run of them, in the order of coding."""

    steps: np.ndarray  # int32: 2 × context + bin
    owners: np.ndarray  # the position of each one's symbol


def step(context: int, bin: int) -> int:
    return 2 * context + bin


def bypassed(value: int, count: int) -> list[int]:
    """Its low bits, the highest first."""
    return [step(BYPASS_CONTEXT, value >> place & 1) for place in reversed(range(count))]


def from_table(words: np.ndarray, starts: np.ndarray, steps: np.ndarray) -> Iterator[Bins]:
    """`words` has each symbol's number in a table, whose codewords lie in `steps` from their `starts`."""
    lengths = np.diff(starts)
    count = max(RUN_BINS // int(np.ceil(lengths[words].mean() + 1)), 1)
    for first in range(0, len(words), count):
        own = words[first : first + count]
        ends = lengths[own].cumsum()
        owners = np.repeat(np.arange(len(own)), lengths[own])
        yield Bins(steps[np.arange(ends[-1]) + (starts[own + 1] - ends)[owners]], first + owners)


def from_codewords(keys: np.ndarray, codeword: Callable[[int], list[int]]) -> Iterator[Bins]:
    """Symbols with equal keys have the same steps."""
    distinct, words = np.unique(keys, return_inverse=True)
    table = [codeword(key) for key in distinct.tolist()]
    steps = np.array([each for word in table for each in word], np.int32)
    return from_table(words, np.cumsum([0, *map(len, table)]), steps)
