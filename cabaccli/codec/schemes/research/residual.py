"""`hevc` and `vvc`: those standards' residual coding of 8×8 blocks, as in docs/study-results.md."""

from collections.abc import Iterator
from dataclasses import dataclass
from itertools import product
from typing import Any

import numpy as np

from cabaccli.codec.core.zigzag import ZIGZAG
from cabaccli.codec.schemes.base import MAX_ALPHABET, Coder, Scheme, undecodable
from cabaccli.codec.schemes.bins import RUN_BINS, Bins
from cabaccli.codec.schemes.histogram import Histogram
from cabaccli.codec.schemes.research import _residual
from cabaccli.codec.schemes.research._residual import MAX_LEVEL, MIN_LEVEL, SIDE, SUB_BLOCK_SIDE
from cabaccli.errors import LimitError, OptionError


def _diagonal_scan(side: int) -> list[tuple[int, int]]:
    """The (x, y) of a square in up-right diagonal order (H.265 clause 6.5.3)."""
    return sorted(product(range(side), range(side)), key=lambda point: (sum(point), point[0]))


def _block_scan() -> np.ndarray:
    corners = SUB_BLOCK_SIDE * np.array(_diagonal_scan(SIDE // SUB_BLOCK_SIDE))
    x, y = (corners[:, None] + _diagonal_scan(SUB_BLOCK_SIDE)).reshape(-1, 2).T
    return np.column_stack([x, y, np.argsort(ZIGZAG)[SIDE * y + x]]).astype(np.uint8)


SCAN = _block_scan()
LABELS = [f"{name} {increment}" for name, count in _residual.ELEMENTS.items() for increment in range(count)]


def _in_range(values: np.ndarray) -> bool:
    return bool(values.min() >= MIN_LEVEL and values.max() <= MAX_LEVEL)


@dataclass(frozen=True)
class ResidualCoder(Coder):
    name: str

    def spell(self, values: np.ndarray) -> Iterator[Bins]:
        self._check(values)
        blocks, count = self._blocks(values), RUN_BINS // _residual.BLOCK_BINS
        room = np.empty((RUN_BINS, 2), np.int32)
        for first in range(0, len(blocks), count):
            steps, owners = room[
                : _residual.spell(blocks[first : first + count], SCAN, self.name == "vvc", room)
            ].T
            yield Bins(steps.copy(), first * len(SCAN) + owners.astype(np.int64))

    def label(self, context: int) -> str:
        return LABELS[context]

    def _check(self, values: np.ndarray) -> None:
        if not _in_range(values):
            raise LimitError(f"{self.name} takes levels from {MIN_LEVEL} to {MAX_LEVEL}", "use a larger step")

    def _encode(self, values: np.ndarray, out: np.ndarray) -> tuple[int, int]:
        self._check(values)
        return _residual.encode(self._blocks(values), SCAN, self.name == "vvc", out)

    def _decode(self, payload: bytes, out: np.ndarray) -> bool:
        return _residual.decode(payload, SCAN, self.name == "vvc", self._blocks(out)) and _in_range(out)

    def _blocks(self, values: np.ndarray) -> np.ndarray:
        if values.size % len(SCAN):
            raise OptionError(f"{self.name} codes whole blocks", f"give a multiple of {len(SCAN)} levels")
        return values.reshape(-1, len(SCAN))


class ResidualScheme(Scheme):
    """Its symbols are blocks of 64 levels, each in zig-zag order. It needs no codebook."""

    def __init__(self, name: str) -> None:
        if name not in ("hevc", "vvc"):
            raise OptionError(f"unknown standard {name!r}", "choose hevc or vvc")
        self.name = name

    def codebook(self, histogram: Histogram) -> bytes:
        return b""

    def coder(self, codebook: bytes, max_alphabet: int = MAX_ALPHABET) -> ResidualCoder:
        if codebook:
            raise undecodable("codebook")
        return ResidualCoder(self.name)

    def describe(self, codebook: bytes) -> dict[str, Any]:
        return {}

    def _identity(self) -> Scheme:
        return self
