"""Cuts a file into spans of bounded size, each with the proposals that lie in it."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import NamedTuple

from cabaccli.exact import finders, limits
from cabaccli.exact.deflated_parts import parts_of
from cabaccli.exact.finders.proposal import PIECE_BYTES, Canvas, Inside, Proposal, swells
from cabaccli.exact.original import Original

# A span may hold this much of the file, so that samples and not headers decide where it ends.
SPAN_BYTES = PIECE_BYTES * 3 // 2


@dataclass(frozen=True)
class Box:
    """The part of a canvas that some windows cover."""

    low: tuple[int, ...]
    high: tuple[int, ...]

    @classmethod
    def around(cls, proposal: Proposal, other: "Box | None") -> "Box":
        assert proposal.raster
        low = proposal.corner
        high = tuple(start + size for start, size in zip(low, proposal.raster.shape, strict=True))
        if other is None:
            return cls(low, high)
        return cls(tuple(map(min, low, other.low)), tuple(map(max, high, other.high)))

    @property
    def shape(self) -> tuple[int, ...]:
        return tuple(high - low for low, high in zip(self.low, self.high, strict=True))


@dataclass
class Span:
    start: int
    stop: int
    proposals: list[Proposal] = field(default_factory=list)
    boxes: dict[Canvas, Box] = field(default_factory=dict)
    # The memory that its arrays and other sources take.
    weight: int = 0
    extents: int = 0
    nested_regions: int = 0

    @classmethod
    def inside(cls, source: Inside) -> "Span":
        span = cls(source.start, source.start)
        for proposal in source.proposals:
            span._add(proposal, span._cost_of(proposal))
        span.stop = source.stop
        return span

    def take(self, proposal: Proposal) -> bool:
        """Adds it if there is room. An empty span has room for whatever the format allows."""
        cost, is_empty = self._cost_of(proposal), self.start == proposal.start
        if (
            self.weight + cost.weight > (PIECE_BYTES if self.proposals else limits.MAX_PIECE_BYTES)
            or proposal.stop - self.start > (limits.MAX_PIECE_BYTES if is_empty else SPAN_BYTES)
            or len(self.proposals) == limits.MAX_REGIONS
            or self.extents + cost.extents > limits.MAX_EXTENTS
            or self.nested_regions + cost.nested_regions > limits.MAX_NESTED_REGIONS
        ):
            return False
        self._add(proposal, cost)
        return True

    def _cost_of(self, proposal: Proposal) -> "_Cost":
        extents = len(proposal.extents)
        if isinstance(proposal.source, Inside):
            inner = Span.inside(proposal.source)
            regions = len(inner.proposals) + inner.nested_regions
            return _Cost(max(proposal.source.size, inner.weight), extents + inner.extents, regions)
        if not proposal.canvas:
            return _Cost(proposal.source.weight, extents)
        before = self.boxes.get(proposal.canvas)
        box = Box.around(proposal, before)
        growth = math.prod(box.shape) - (math.prod(before.shape) if before else 0)
        return _Cost(growth * proposal.canvas.sample_bytes, extents, box=box)

    def _add(self, proposal: Proposal, cost: "_Cost") -> None:
        self.proposals.append(proposal)
        self.stop, self.weight = proposal.stop, self.weight + cost.weight
        self.extents += cost.extents
        self.nested_regions += cost.nested_regions
        if proposal.canvas and cost.box:
            self.boxes[proposal.canvas] = cost.box


class _Cost(NamedTuple):
    weight: int
    extents: int
    nested_regions: int = 0
    box: Box | None = None


def spans_of(original: Original, plain_bytes: int) -> Iterator[Span]:
    """They cover the file in order. One without proposals has at most `plain_bytes`."""
    span = Span(0, 0)
    for found in _proposals_in(original):
        reached = found if isinstance(found, int) else found.start
        while reached - span.stop >= plain_bytes:
            if not span.proposals:
                span.stop += plain_bytes
            yield span
            span = Span(span.stop, span.stop)
        if isinstance(found, int) or span.take(found):
            continue
        yield from _ended(span, found.start)
        span = Span(found.start, found.start)
        span.take(found)  # if it is too large, it is left to the next spans as plain bytes
    yield from _ended(span, original.size)


def _proposals_in(original: Original) -> Iterator[Proposal | int]:
    for found in finders.search(original):
        if isinstance(found, finders.Deflated):
            yield from parts_of(found, _stretches_of(found.plain.opened()))
        else:
            yield found


def _stretches_of(member: Original) -> Iterator[Inside]:
    for span in spans_of(member, PIECE_BYTES // 2):
        is_bomb = swells(span.weight, int((span.stop - span.start) / member.swelling))
        yield Inside(span.start, span.stop, [] if is_bomb else span.proposals)


def _ended(span: Span, stop: int) -> Iterator[Span]:
    if span.proposals and stop - span.start > SPAN_BYTES:
        yield span
        span = Span(span.stop, span.stop)
    span.stop = stop
    if stop > span.start:
        yield span
