"""What salvaging gives, and how that is put into words."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from cabaccli.base.fields import Buffer
from cabaccli.errors import CorruptError, damaged
from cabaccli.picture import COLOUR_CHANNELS, Picture

Span = tuple[int, int]  # the first and the last
MAX_NAMED_SPANS = 8
ZEROS = bytes(1 << 20)


class OriginalBytes(NamedTuple):
    blocks: Iterable[Buffer]
    size: int


@dataclass
class Salvaged:
    mode: str
    content: Picture | OriginalBytes | np.ndarray
    # Whether it is proven to be what was compressed.
    is_whole: bool = False
    # An array's rows are along its first axis. Columns are given only if some are untouched.
    lost_rows: list[Span] = field(default_factory=list)
    lost_columns: list[Span] = field(default_factory=list)
    # What stands in their place.
    filling: str = "grey"
    mended_bits: int = 0
    lost_metadata: bool = False
    doubtful_metadata: bool = False
    # Whether mending made every CRC match, though other damage could have done that too.
    is_unproven: bool = False
    # Of an original's bytes: those that are zeroed, and those that are written but may be wrong.
    lost_bytes: list[Span] = field(default_factory=list)
    doubtful_bytes: list[Span] = field(default_factory=list)
    # Bits of stored bytes that would explain a CRC: those that were flipped for it, and those that were not.
    changed_bits: list[int] = field(default_factory=list)
    suspect_bits: list[int] = field(default_factory=list)

    @property
    def outcome(self) -> str:
        return "whole" if self.is_whole else "partial" if self.lost_rows or self.lost_bytes else "unlocated"

    def in_words(self) -> str:
        facts = []
        if count := self.is_whole and self.mended_bits - self.doubtful_metadata:
            facts.append("a flipped bit was mended" if count == 1 else f"{count} flipped bits were mended")
        if self.lost_metadata or self.doubtful_metadata:
            facts.append("its metadata is lost" if self.lost_metadata else "its metadata may be wrong")
        facts += self._fate_of_content()
        remedy = "keep the output" if self.is_whole else "restore it from a copy"
        return f"the file is damaged: {', and '.join(facts)}; {remedy}"

    def _fate_of_content(self) -> Iterator[str]:
        if self.is_whole:
            yield "the salvaged content matches its checksum"
            return
        if self.lost_rows:
            columns = f"columns {_listed(self.lost_columns)} of " if self.lost_columns else ""
            yield f"{columns}rows {_listed(self.lost_rows)} are lost, and left {self.filling}"
        if self.lost_bytes:
            yield f"bytes {_listed(self.lost_bytes)} are lost, and left zero"
        if self.changed_bits or self.is_unproven:
            which = _bits(self.changed_bits) or "a bit"
            yield f"changing {which} made a checksum match, as it could after worse damage"
        if self.doubtful_bytes:
            yield f"bytes {_listed(self.doubtful_bytes)} are doubtful"
        elif self.is_unproven:
            yield "any part of the output may be wrong"
        elif not self.lost_rows and not self.lost_bytes:
            yield "no segment shows where, so any part of the output may be wrong"
        if self.suspect_bits:
            yield f"if just one bit is wrong, it is {_bits(self.suspect_bits, ' or ')}"


def nothing_left(why: str = "every segment is lost") -> CorruptError:
    return damaged(f"{why}, so nothing can be salvaged")


def greyed(mode: str, picture: Picture, lost: np.ndarray) -> Salvaged:
    """`lost` has an entry for each pixel, or for each sample. Lost alpha is made opaque."""
    if picture.max_value == 1:  # it has no grey
        picture = Picture(picture.pixels * np.uint8(255), picture.colour, 255, picture.metadata)
    elif not picture.pixels.flags.writeable:
        picture.pixels = picture.pixels.copy()
    pixels, colours = picture.pixels, COLOUR_CHANNELS[picture.colour]
    lost = np.atleast_3d(lost)
    lost_colour, lost_any = lost[..., :colours].any(axis=2), lost.any(axis=2)
    if lost_colour.all():
        raise nothing_left()
    middle = (picture.max_value + 1) // 2
    pixels[lost_colour, :colours] = (0, 0, 0, middle) if picture.colour == "cmyk" else middle
    pixels[lost_any, colours:] = picture.max_value
    rows, columns = spans_along(lost, 0), spans_along(lost, 1)
    if columns == [(0, pixels.shape[1] - 1)]:
        columns = []
    filling = "grey" if lost_colour.any() else "opaque, as only their alpha is gone"
    return Salvaged(mode, picture, False, rows, columns, filling)


def spans_along(lost: np.ndarray, axis: int) -> list[Span]:
    flags = lost.any(axis=tuple(other for other in range(lost.ndim) if other != axis))
    edges = np.flatnonzero(np.diff(flags, prepend=False, append=False)).tolist()
    return [(start, stop - 1) for start, stop in zip(edges[::2], edges[1::2], strict=True)]


def joined(spans: list[Span]) -> list[Span]:
    """In order, with neighbours as one."""
    runs: list[Span] = []
    for first, last in sorted(spans):
        runs.append((runs.pop()[0] if runs and runs[-1][1] + 1 == first else first, last))
    return runs


def _listed(spans: list[Span]) -> str:
    more = f" and {len(spans) - MAX_NAMED_SPANS} more runs" if len(spans) > MAX_NAMED_SPANS else ""
    return ", ".join(f"{first} to {last}" for first, last in spans[:MAX_NAMED_SPANS]) + more


def _bits(bits: list[int], joint: str = ", ") -> str:
    more = f"{joint}{len(bits) - MAX_NAMED_SPANS} more" if len(bits) > MAX_NAMED_SPANS else ""
    return joint.join(f"bit {bit % 8} of byte {bit // 8}" for bit in bits[:MAX_NAMED_SPANS]) + more
