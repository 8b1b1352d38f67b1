"""Turns a span's proposals into a piece. A wrong one stays in the skeleton, and costs only size."""

from collections.abc import Hashable
from contextlib import suppress
from dataclasses import replace

import numpy as np

from cabaccli.base.fields import Buffer
from cabaccli.codec.core.pipeline import Workers
from cabaccli.errors import CabacError
from cabaccli.exact.array import Array
from cabaccli.exact.cutting import Span
from cabaccli.exact.finders.proposal import INCOMPRESSIBLE, Inside, Proposal, split_extents, swells
from cabaccli.exact.finders.streams import with_surplus
from cabaccli.exact.general import Compressor
from cabaccli.exact.piece import (
    ARRAYS_SHARE,
    NOWHERE,
    Extent,
    Piece,
    Region,
    gaps_between,
    window_of,
    workers_within,
)
from cabaccli.exact.recipes import Literal, Recipe, Source
from cabaccli.exact.recipes.source import NO_WINDOW, UnfitError, expect

# Tuning gives up on a group after this many of its largest regions turn out unfit.
TUNING_TRIES = 3


def model(
    span: Span, data: Buffer, compressor: Compressor, workers: Workers, check_each: bool
) -> Piece | None:
    """`data` is the span's bytes. With `check_each`, a region is kept only if it redoes them."""
    proposals = span.proposals
    if swells(sum(each.source.size for each in proposals), sum(each.size for each in proposals)):
        return None
    share = 1 - ARRAYS_SHARE if span.boxes else 1.0
    undoer = _Undoer(
        span, data, compressor, workers_within(len(proposals), workers.within(0.0, share)), check_each
    )
    regions = [each for each in workers.map(undoer.region_of, undoer.tuned_proposals(), (0.0, share)) if each]
    if not regions:
        return None
    used = sorted({region.place[0] for region in regions if region.raster})
    numbers = {old: new for new, old in enumerate(used)}
    regions = [
        replace(each, place=(numbers[each.place[0]], *each.place[1:])) if each.raster else each
        for each in regions
    ]
    inner = workers_within(len(used), workers.within(share, 1.0))
    canvases = list(span.boxes)
    # Samples that lie in the file as they are meet the general-purpose compressor with their whole piece.
    expanded = {each.canvas for each in proposals if any(recipe.compresses for recipe in each.recipes)}

    def encode(index: int) -> Array:
        canvas = canvases[index]
        rival = compressor if canvas in expanded else None
        return Array.encode(undoer.arrays[index], canvas.palette, compressor.effort, inner, rival)

    arrays = list(workers.map(encode, used, (share, 1.0)))
    view = memoryview(data)
    return Piece(
        arrays, regions, b"".join(view[start:stop] for start, stop in gaps_between(regions, len(data)))
    )


class _Undoer:
    def __init__(
        self, span: Span, data: Buffer, compressor: Compressor, workers: Workers, check_each: bool
    ) -> None:
        self._span, self._data = span, np.frombuffer(data, np.uint8)
        self._compressor, self._workers, self._check_each = compressor, workers, check_each
        self._numbers = {canvas: number for number, canvas in enumerate(span.boxes)}
        self.arrays = [np.zeros(box.shape, canvas.dtype) for canvas, box in span.boxes.items()]

    def tuned_proposals(self) -> list[Proposal]:
        """Regions of one canvas had one writer, so the settings of the largest serve them all."""
        proposals = self._span.proposals
        keys = [(each.canvas, *(recipe.kin for recipe in each.recipes)) for each in proposals]
        groups: dict[Hashable, list[Proposal]] = {}
        for key, proposal in zip(keys, proposals, strict=True):
            groups.setdefault(key, []).append(proposal)
        tuned = {key: self._tuned(group) for key, group in groups.items()}
        return [
            replace(
                each,
                recipes=tuple(
                    own.tuned_like(other) for own, other in zip(each.recipes, tuned[key], strict=True)
                ),
            )
            for key, each in zip(keys, proposals, strict=True)
        ]

    def _tuned(self, group: list[Proposal]) -> tuple[Recipe, ...]:
        # Of a wrapper's members, the largest may have no matches to tell the settings by.
        telling = sorted(group, key=lambda each: -each.size if each.canvas else each.size - each.source.size)
        for proposal in telling[:TUNING_TRIES]:
            with suppress(UnfitError):
                data, recipes = self._gathered(self._extents_of(proposal)), list(proposal.recipes)
                for index, size in reversed(list(enumerate(proposal.plain_sizes))):
                    recipes[index] = recipes[index].tuned(
                        data, size, proposal.raster, self._compressor.effort
                    )
                    if recipes[index].compresses:
                        break
                    data = recipes[index].undo(data, size, proposal.raster).plain
                return tuple(recipes)
        return group[0].recipes

    def region_of(self, proposal: Proposal) -> Region | None:
        try:
            region = self._undone(proposal)
            if self._check_each:
                expect(
                    np.array_equal(region.redo(self.arrays, self._workers), self._gathered(region.extents))
                )
        except (UnfitError, CabacError):
            longer = with_surplus(proposal, self._gathered(self._extents_of(proposal)))
            return self.region_of(replace(longer, recipes=self._tuned([longer]))) if longer else None
        return region

    def _undone(self, proposal: Proposal) -> Region:
        extents = self._extents_of(proposal)
        data = self._gathered(extents)
        recipes: list[Recipe] = []
        for recipe, size in reversed(list(zip(proposal.recipes, proposal.plain_sizes, strict=True))):
            undone = recipe.undo(data, size, proposal.raster)
            if undone.used < len(data):
                extents = split_extents(extents, undone.used)[0]
            data = undone.plain
            recipes.insert(0, undone.recipe)
        expect(extents and len(data) == proposal.source.size)
        place, window = NOWHERE, NO_WINDOW
        if proposal.canvas and proposal.raster:
            low = self._span.boxes[proposal.canvas].low
            corner = tuple(start - edge for start, edge in zip(proposal.corner, low, strict=True))
            place = (self._numbers[proposal.canvas], *corner)
            window = window_of(self.arrays[place[0]], corner, proposal.raster)
        if isinstance(proposal.source, Inside):
            source = self._nested(proposal.source, data, proposal.size)
        else:
            source = proposal.source.undo(data, window, self._compressor.effort, self._workers)
        return Region(source, place, tuple(recipes), extents)

    def _nested(self, inside: Inside, data: np.ndarray, stored_size: int) -> Source:
        span = Span.inside(inside)
        if span.proposals and (
            piece := model(span, data.data, self._compressor, self._workers, self._check_each)
        ):
            return piece
        expect(stored_size < INCOMPRESSIBLE * len(data))
        return Literal(data.tobytes())

    def _extents_of(self, proposal: Proposal) -> list[Extent]:
        return [(start - self._span.start, stop - self._span.start) for start, stop in proposal.extents]

    def _gathered(self, extents: list[Extent]) -> np.ndarray:
        parts = [self._data[start:stop] for start, stop in extents]
        return parts[0] if len(parts) == 1 else np.concatenate(parts)
