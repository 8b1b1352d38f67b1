"""Symbol arrays, and how often each symbol occurs in them."""

from dataclasses import dataclass, field

import numpy as np
from numpy.typing import ArrayLike

from cabaccli.codec.schemes import _alphabet
from cabaccli.errors import OptionError

INT32 = np.iinfo(np.int32)
SMALL_SPAN = 4096
TALLY_LANES = 4


def as_symbols(values: ArrayLike) -> np.ndarray:
    """A contiguous int32 array, copied only if need be. Refuses whatever the cast would change."""
    remedy = "pass a 1-D array of integers that fit int32"
    try:
        array = np.asarray(values)
    except (TypeError, ValueError):
        raise OptionError("the symbols are not an array", remedy) from None
    if array.ndim != 1:
        raise OptionError(f"the symbols have {array.ndim} dimensions", remedy)
    if not array.size:
        return np.empty(0, np.int32)
    if array.dtype.kind not in "biu":
        raise OptionError(f"the symbols are of type {array.dtype}", remedy)
    if not np.can_cast(array.dtype, np.int32):
        for extreme in int(array.min()), int(array.max()):
            if not INT32.min <= extreme <= INT32.max:
                raise OptionError(f"the symbol {extreme} is out of range", remedy)
    return np.require(array, np.int32, ["C_CONTIGUOUS", "ALIGNED"])


def table_pays(span: int, count: int) -> bool:
    """Whether a table over a span of values beats sorting or searching `count` symbols."""
    return span <= max(SMALL_SPAN, count)


@dataclass(frozen=True, eq=False)
class Histogram:
    """The values that occur, rising, and their counts."""

    values: np.ndarray = field(default_factory=lambda: np.empty(0, np.int32))
    counts: np.ndarray = field(default_factory=lambda: np.empty(0, np.int64))

    @classmethod
    def of(cls, values: ArrayLike) -> "Histogram":
        symbols = as_symbols(values)
        if not symbols.size:
            return cls()
        lowest = int(symbols.min())
        span = int(symbols.max()) - lowest + 1
        if not table_pays(span, symbols.size):
            return cls(*np.unique(symbols, return_counts=True))
        lanes = np.zeros((TALLY_LANES if span <= SMALL_SPAN else 1, span), np.int64)
        _alphabet.tally(symbols, lowest, lanes)
        counts = lanes.sum(axis=0)
        (offsets,) = counts.nonzero()
        return cls((offsets + lowest).astype(np.int32), counts[offsets])

    def __add__(self, other: "Histogram") -> "Histogram":
        values, slots = np.unique(np.concatenate((self.values, other.values)), return_inverse=True)
        counts = np.zeros(values.size, np.int64)
        np.add.at(counts, slots, np.concatenate((self.counts, other.counts)))
        return Histogram(values, counts)

    @property
    def total(self) -> int:
        return int(self.counts.sum())

    @property
    def entropy(self) -> float:
        """First-order entropy, in bits a symbol."""
        total = self.total
        return float((self.counts * np.log2(total / self.counts)).sum() / total) if total else 0.0

    @property
    def has_negatives(self) -> bool:
        return bool(self.values.size and self.values[0] < 0)

    def ranking(self) -> np.ndarray:
        """Indices into `values` by falling count, ties by rising value."""
        return np.argsort(-self.counts, kind="stable")
