"""Ways to split wide samples into a 16-bit proxy, which is modelled, and lower bits, which are noise.

A sample that has no proxy of its own takes one of the split's `escapes`, and is stored whole. Each has:

    fitted(numbers, scattered, kind)    the split for a crop of a tile, and for samples from all over it
    split(numbers, kind)                the proxies, and values whose lowest bits are the rest
    widths(proxies, kind)                 how many bits of rest each proxy has
    join(proxies, rest, kind)             the numbers
"""

from dataclasses import astuple, dataclass
from typing import ClassVar

import numpy as np

from cabaccli.base.fields import Reader, varints
from cabaccli.codec.lossless.arrays.numbers import ONE, Numbers
from cabaccli.codec.lossless.arrays.side import bit_lengths
from cabaccli.errors import damaged

LAST_PROXY = 0xFFFF
# Proxies are no finer than a typical step between neighbours over 2 to this power; more would gain nothing.
STEP_BITS = 6
# This share of a sample at each end may escape, so that outliers do not make the proxies coarse.
OUTLIERS = 0.002
MAX_ORDER = 8


def _typical_step(values: np.ndarray) -> float:
    steps = np.abs(np.diff(values, axis=2 if values.shape[2] > 1 else 1)).ravel()
    steps = steps[steps > 0]
    return float(np.partition(steps, len(steps) // 4)[len(steps) // 4]) if len(steps) else 0.0


@dataclass(frozen=True)
class Ordered:
    """Proxies are equal ranges of the ordered integers. For a float they are about logarithmic."""

    low: int
    shift: int
    escapes: ClassVar[tuple[int, ...]] = (0, LAST_PROXY)

    @classmethod
    def fitted(cls, numbers: np.ndarray, scattered: np.ndarray, kind: Numbers) -> "Ordered":
        # Each value once, so that a fill value such as −9999 is one outlier however common it is.
        ordered, values = kind.ordered(numbers), np.unique(kind.ordered(scattered))
        cut = int(len(values) * OUTLIERS + 1) * (len(values) > 4)
        low, high = int(values[cut]), int(values[-1 - cut])
        low, high = max(low - (high - low) // 2, 0), high + (high - low) // 2
        step = int(_typical_step((ordered - np.uint64(low)).view(np.int64).astype(float)))
        shift = max(((high - low) // (LAST_PROXY - 2)).bit_length(), step.bit_length() - STEP_BITS)
        # Samples beyond these ends escape, so the spare proxies go to both sides.
        spare = max((LAST_PROXY - 2 << shift) - (high - low), 0) // 2
        return cls(max(low - spare, 0), min(shift, 48))

    def split(self, numbers: np.ndarray, kind: Numbers) -> tuple[np.ndarray, np.ndarray]:
        ordered = kind.ordered(numbers)
        above = ordered - np.uint64(self.low)
        proxies = np.minimum(above >> self.shift, LAST_PROXY - 1).astype(np.uint16) + np.uint16(1)
        proxies[ordered < self.low] = 0
        return proxies, above

    def widths(self, proxies: np.ndarray, kind: Numbers) -> np.ndarray:
        return np.full(proxies.shape, self.shift, np.uint8)

    def join(self, proxies: np.ndarray, rest: np.ndarray, kind: Numbers) -> np.ndarray:
        return kind.unordered(((proxies - ONE) << self.shift | rest) + np.uint64(self.low))

    def is_valid(self, kind: Numbers) -> bool:
        return self.low >> 64 == 0 and self.shift < 64


@dataclass(frozen=True)
class FixedPoint:
    """Proxies are equal ranges of a float's value, each that of the exponent field `exponent` wide."""

    exponent: int
    ZERO: ClassVar[int] = 0x8000
    LAST_CELL: ClassVar[int] = 0x7FFF
    # The two cells at zero hold many exponents.
    escapes: ClassVar[tuple[int, ...]] = (0, ZERO - 1, ZERO, LAST_PROXY)

    @classmethod
    def fitted(cls, numbers: np.ndarray, scattered: np.ndarray, kind: Numbers) -> "FixedPoint":
        exponents = np.unique(scattered & (ONE << np.uint64(kind.sign_bit)) - ONE) >> kind.mantissa_bits
        largest = int(exponents[-1 - int(len(exponents) * OUTLIERS + 2) * (len(exponents) > 4)])
        finest = cls(max(largest - 13, 1))
        step = int(_typical_step(finest.split(numbers, kind)[0].astype(np.int32)))
        return cls(finest.exponent + max(step.bit_length() - STEP_BITS - 1, 0))

    def split(self, numbers: np.ndarray, kind: Numbers) -> tuple[np.ndarray, np.ndarray]:
        bits, top = kind.mantissa_bits, (1 << kind.sign_bit - kind.mantissa_bits) - 1
        exponents = (numbers >> bits).astype(np.int32) & top
        leading = (numbers >> bits - 14 if bits >= 14 else numbers << 14 - bits).astype(
            np.int32
        ) & 0x3FFF | 0x4000
        cells = leading >> np.clip(14 + self.exponent - exponents, 0, 15)
        cells[exponents >= min(self.exponent + 15, top)] = self.LAST_CELL
        negative = (numbers >> kind.sign_bit).astype(np.int32)
        return ((cells ^ -negative) + self.ZERO).astype(np.uint16), numbers

    def _cells(self, proxies: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """And the place of each one's leading bit."""
        cells = (np.where(proxies < self.ZERO, ~proxies, proxies) & self.LAST_CELL).astype(np.uint64)
        return cells, bit_lengths(cells | ONE) - np.uint8(1)

    def widths(self, proxies: np.ndarray, kind: Numbers) -> np.ndarray:
        return np.uint8(kind.mantissa_bits) - np.minimum(self._cells(proxies)[1], kind.mantissa_bits)

    def join(self, proxies: np.ndarray, rest: np.ndarray, kind: Numbers) -> np.ndarray:
        bits, (cells, places) = kind.mantissa_bits, self._cells(proxies)
        known = np.minimum(places, bits)
        mantissas = (cells >> places - known << np.uint8(bits) - known | rest) & np.uint64((1 << bits) - 1)
        negative = (proxies < self.ZERO).astype(np.uint64)
        return negative << kind.sign_bit | places + np.uint64(self.exponent) << bits | mantissas

    def is_valid(self, kind: Numbers) -> bool:
        return kind.dtype.kind == "f" and self.exponent < 1 << 12


@dataclass(frozen=True)
class Differences:
    """For fields too smooth for 16 bits: differences of some order along each axis, as in fpzip's predictor.

    A proxy is a difference's length in bits with the bit after its leading one.
    """

    across_slices: int
    down: int
    across: int
    escapes: ClassVar[tuple[int, ...]] = ()

    @classmethod
    def fitted(cls, numbers: np.ndarray, scattered: np.ndarray, kind: Numbers) -> "Differences":
        values, orders = kind.ordered(numbers), [0, 0, 0]
        best = np.inf
        while True:
            tried = {
                axis: np.diff(values, axis=axis)
                for axis in range(3)
                if values.shape[axis] > 1 and orders[axis] < MAX_ORDER
            }
            costs = {axis: bit_lengths(_zigzag(each)).mean() for axis, each in tried.items()}
            axis = min(costs, key=costs.__getitem__, default=None)
            if axis is None or costs[axis] > best - 0.1:
                return cls(*orders)
            values, best = tried[axis], costs[axis]
            orders[axis] += 1

    def _axes(self) -> list[int]:
        return [axis for axis, order in enumerate(astuple(self)) for _ in range(order)]

    def split(self, numbers: np.ndarray, kind: Numbers) -> tuple[np.ndarray, np.ndarray]:
        values = kind.ordered(numbers)
        for axis in self._axes():
            values = np.diff(values, axis=axis, prepend=np.uint64(0))
        values = _zigzag(values)
        widths = np.maximum(bit_lengths(values), 2) - np.uint8(2)
        return (2 * widths + (values >> widths)).astype(np.uint16), values

    def widths(self, proxies: np.ndarray, kind: Numbers) -> np.ndarray:
        return np.clip(proxies >> 1, 1, 63).astype(np.uint8) - np.uint8(1)

    def join(self, proxies: np.ndarray, rest: np.ndarray, kind: Numbers) -> np.ndarray:
        widths = self.widths(proxies, kind)
        values = (proxies - 2 * widths).astype(np.uint64) << widths | rest
        values = values >> 1 ^ -(values & ONE)
        for axis in self._axes():
            np.cumsum(values, axis=axis, out=values)
        return kind.unordered(values)

    def is_valid(self, kind: Numbers) -> bool:
        return max(astuple(self)) <= MAX_ORDER


def _zigzag(values: np.ndarray) -> np.ndarray:
    return values << 1 ^ -(values >> 63)


Split = Ordered | FixedPoint | Differences
# A split's place here is its number in a file.
SPLITS = (Ordered, FixedPoint, Differences)


def split_to_bytes(split: Split) -> bytes:
    return varints([SPLITS.index(type(split)), *astuple(split)])


def read_split(reader: Reader, kind: Numbers) -> Split:
    number = reader.varint()
    if number < len(SPLITS):
        split = SPLITS[number](*reader.varints(len(SPLITS[number].__match_args__)))
        if split.is_valid(kind):
            return split
    raise damaged("a tile's split makes no sense")
