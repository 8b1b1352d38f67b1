"""Which coded neighbours a scheme looks at, and the tables that take the kernel from them to a class."""

import math
from collections.abc import Callable, Hashable, Sequence
from dataclasses import dataclass
from itertools import product
from numbers import Integral
from typing import NamedTuple

import numpy as np

from cabaccli.codec.core.zigzag import ZIGZAG
from cabaccli.errors import LimitError, OptionError

SIDE = math.isqrt(len(ZIGZAG))
# Each entry is one call of the scheme's Python, so this bounds the wait at about a second.
MAX_TABLE_ENTRIES = 1 << 21
MAX_REACH = 1 << 20  # of an offset, so that distances fit 64 bits


class Position(NamedTuple):
    """A level's horizontal and vertical frequency, and its place in the zig-zag scan."""

    x: int
    y: int
    scan: int


class Offset(NamedTuple):
    """From a level to its neighbour: in frequency, and in whole blocks. Negative is left or up."""

    x: int = 0
    y: int = 0
    block_x: int = 0
    block_y: int = 0


BLOCK_POSITIONS = [Position(index % SIDE, index // SIDE, scan) for scan, index in enumerate(ZIGZAG.tolist())]


class Neighbours:
    """The sum of some neighbours' magnitudes up to `cap`, or if `signed` of their values within ±`cap`."""

    def __init__(self, *offsets: Offset, cap: int, signed: bool = False) -> None:
        if not isinstance(cap, Integral) or cap < 0:
            raise OptionError(f"the neighbours' cap cannot be {cap!r}", "give an integer from 0 up")
        for offset in offsets:
            if not isinstance(offset, Offset) or not all(
                isinstance(part, Integral) and abs(int(part)) <= MAX_REACH for part in offset
            ):
                raise OptionError(f"{offset!r} is no neighbour", "give small integers, as in Offset(x=-1)")
            if not _sources(offset, BLOCK_POSITIONS):
                raise OptionError(
                    f"{offset} is never coded before the level itself",
                    "look to the left, up, or at a lower frequency",
                )
        self.offsets, self.sums = offsets, range(-cap if signed else 0, cap + 1)


def _sources(offset: Offset, positions: list[Position]) -> dict[int, int]:
    """By scan position, the neighbour's, where that lies in its block and is coded earlier."""
    scans = {(x, y): scan for x, y, scan in positions}
    pairs = ((scan, scans.get((x + offset.x, y + offset.y))) for x, y, scan in positions)
    return {
        scan: source
        for scan, source in pairs
        if source is not None and (offset.block_y, offset.block_x, source) < (0, 0, scan)
    }


@dataclass(frozen=True, eq=False)
class Template:
    """For blocks in raster order, `columns` to a row."""

    columns: int
    # A row for each neighbour: how many symbols back it lies, and its block_x.
    taps: np.ndarray
    # Where the taps start for each position and, within it, each group.
    tap_starts: np.ndarray
    # Each group's lowest and highest sum.
    groups: np.ndarray
    # By position and by the groups' sums in mixed radix, an index into `class_labels`.
    classes: np.ndarray
    class_labels: list[Hashable]


def build_template(
    name: str, groups: Sequence[Neighbours], classify: Callable[..., Hashable], columns: int, block_size: int
) -> Template:
    """A `block_size` of 1 makes each symbol of a flat array a block by itself."""
    if not isinstance(groups, list | tuple) or not all(isinstance(group, Neighbours) for group in groups):
        raise OptionError(f"{name}.neighbours is {groups!r}", "make it a list of cabaccli.Neighbours")
    positions = BLOCK_POSITIONS[:block_size]
    entries = block_size * math.prod(group.sums.stop - group.sums.start for group in groups)
    if entries > MAX_TABLE_ENTRIES:
        raise LimitError(
            f"{name} has {entries:,} combinations of position and neighbours, over {MAX_TABLE_ENTRIES:,}",
            "lower the caps, or join some groups",
        )
    labels = [classify(*case) for case in product(positions, *(group.sums for group in groups))]
    try:
        numbers = {label: number for number, label in enumerate(dict.fromkeys(labels))}
    except TypeError as error:
        raise OptionError(
            f"{name}.classify gave an {error}", "return a number, a string or a tuple"
        ) from None

    sources = [[(offset, _sources(offset, positions)) for offset in group.offsets] for group in groups]
    taps, starts = [], [0]
    for scan, group in product(range(block_size), sources):
        for offset, source in group:
            if scan in source and abs(offset.block_x) < columns:
                blocks_back = -(offset.block_y * columns + offset.block_x)
                taps.append((blocks_back * block_size + scan - source[scan], offset.block_x))
        starts.append(len(taps))
    return Template(
        columns,
        np.array(taps, np.int64).reshape(-1, 2),
        np.array(starts, np.int32),
        np.array([(group.sums[0], group.sums[-1]) for group in groups], np.int32).reshape(-1, 2),
        np.array([numbers[label] for label in labels], np.int32).reshape(block_size, -1),
        list(numbers),
    )
