"""Some bytes of a piece. Its skeleton costs no decoding, and a region only that of its tiles."""

from bisect import bisect_right
from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
from numpy.lib.array_utils import byte_bounds

from cabaccli.base.fields import Buffer
from cabaccli.codec.core.pipeline import Workers
from cabaccli.exact.array import SAMPLE_TYPES, Array
from cabaccli.exact.piece import Piece, Region
from cabaccli.exact.recipes.raster import PROGRESSIVE

# The first and the last index along each axis.
Box = tuple[tuple[int, ...], tuple[int, ...]]


class _Span(NamedTuple):
    """A stretch of a piece, and where its bytes begin in its region's, or else in the skeleton."""

    start: int
    stop: int
    region: int | None
    offset: int

    def clipped(self, start: int, stop: int) -> tuple[int, int]:
        """Where its share of these bytes of the piece lies in its region's, or in the skeleton."""
        shift = self.offset - self.start
        return max(start, self.start) + shift, min(stop, self.stop) + shift


class PieceInParts:
    def __init__(self, piece: Piece) -> None:
        self._piece = piece
        self._spans = [span for span in _spans_of(piece) if span.start < span.stop]
        self._starts = [span.start for span in self._spans]
        self._arrays = [_Tiles(array) for array in piece.arrays]
        # A reader mostly goes on where it stopped. The last region's number, an offset, and its bytes there.
        self._last: tuple[int, int, memoryview] = -1, 0, memoryview(b"")
        self._region_bytes = piece.size - len(piece.skeleton)
        self._coded_bytes = len(piece.skeleton) + sum(len(array.samples) for array in piece.arrays)
        self._coded_bytes += sum(region.size for region in piece.regions if not region.raster)

    @property
    def held_bytes(self) -> int:
        return self._coded_bytes + sum(array.decoded_bytes for array in self._arrays) + len(self._last[2])

    def needs_picture(self, start: int, stop: int) -> bool:
        return any(span.region is not None for span in self._spans_within(start, stop))

    def needs_most(self, start: int, stop: int) -> bool:
        """Whether reading these bytes would redo over half of what its regions hold."""
        sizes = {
            span.region: _part_of(self._piece.regions[span.region], *span.clipped(start, stop))[1].size
            for span in self._spans_within(start, stop)
            if span.region is not None
        }
        return 2 * sum(sizes.values()) > self._region_bytes

    def read(self, start: int, stop: int, workers: Workers) -> Buffer:
        parts: list[Buffer] = []
        for span in self._spans_within(start, stop):
            first, last = span.clipped(start, stop)
            if span.region is None:
                parts.append(memoryview(self._piece.skeleton)[first:last])
                continue
            number, offset, data = self._last
            if number != span.region or not offset <= first < last <= offset + len(data):
                offset, region = _part_of(self._piece.regions[span.region], first, last)
                data = self._redone(region, workers).data
                self._last = span.region, offset, data
            parts.append(data[first - offset : last - offset])
        return parts[0] if len(parts) == 1 else b"".join(parts)

    def whole(self, workers: Workers) -> Buffer:
        if not any(array.decoded_bytes for array in self._arrays):
            return self._piece.restore(workers)
        return self._piece.assemble([array.decoded(None, workers) for array in self._arrays], workers)

    def _spans_within(self, start: int, stop: int) -> list[_Span]:
        return self._spans[bisect_right(self._starts, start) - 1 : bisect_right(self._starts, stop - 1)]

    def _redone(self, region: Region, workers: Workers) -> np.ndarray:
        if not region.raster:
            return region.redo([], workers)
        number, *corner = region.place
        last = tuple(first + size - 1 for first, size in zip(corner, region.raster.shape, strict=True))
        return region.redo(
            [self._arrays[number].decoded((tuple(corner), last), workers)] * (number + 1), workers
        )


class _Tiles:
    """An array, of which each tile is decoded when it is first wanted."""

    def __init__(self, array: Array) -> None:
        self._array, self.decoded_bytes = array, 0
        self._samples: np.ndarray | None = None
        self._missing: set[Box] | None = None  # known after the first decoding

    def decoded(self, wanted: Box | None, workers: Workers) -> np.ndarray:
        """None wants all. Samples outside the box may be anything."""
        array, missing = self._array, self._missing
        if array.palette:  # turning colours into indices takes all of them anyway
            wanted = None
        if self._samples is not None and not any(_overlap(box, wanted) for box in missing or ()):
            return self._samples
        done: list[Box] = []
        passed: set[Box] = set()

        def only_wanted(decode: Callable[[], Any], views: Sequence[np.ndarray]) -> Any:
            box = _box_of(views[0], array)
            if missing is not None and box not in missing:
                return None
            if not _overlap(box, wanted):
                passed.add(box)
                return None
            done.append(box)
            return decode()

        samples = array.decode(Workers(workers.threads, guard=only_wanted))
        if self._samples is None:
            self._samples = samples  # pages that no tile has touched take no memory
        else:
            for first, last in done:
                window = tuple(slice(low, high + 1) for low, high in zip(first, last, strict=True))
                self._samples[window] = samples[window]
        self._missing = passed
        item_bytes = SAMPLE_TYPES[array.sample_type].itemsize
        self.decoded_bytes = array.nbytes - item_bytes * sum(
            int(np.prod(np.subtract(last, first) + 1)) for first, last in passed
        )
        return self._samples


def _box_of(tile: np.ndarray, array: Array) -> Box:
    whole = tile if tile.base is None else tile.base
    assert whole.nbytes == array.nbytes
    shape = (*array.shape[:3], whole.nbytes // tile.itemsize // int(np.prod(array.shape[:3])))
    first = np.unravel_index((byte_bounds(tile)[0] - byte_bounds(whole)[0]) // tile.itemsize, shape)
    return tuple(map(int, first)), tuple(
        int(low) + size - 1 for low, size in zip(first, tile.shape, strict=True)
    )


def _overlap(box: Box, wanted: Box | None) -> bool:
    return wanted is None or all(
        box[0][axis] <= wanted[1][axis] and wanted[0][axis] <= box[1][axis] for axis in range(3)
    )


def _part_of(region: Region, start: int, stop: int) -> tuple[int, Region]:
    """The slices or rows that have these bytes, if they lie in the file as they are; and where they begin."""
    raster = region.raster
    if (
        not raster
        or region.recipes
        or raster.interlace != PROGRESSIVE
        or raster.filler
        or raster.size != region.size
    ):
        return 0, region
    axis, count = (0, raster.slices) if raster.slices > 1 else (1, raster.height)
    step = region.size // count
    first, after = start // step, -(-stop // step)
    part = replace(raster, height=after - first) if axis else replace(raster, slices=after - first)
    place = tuple(at + first * (index == axis + 1) for index, at in enumerate(region.place))
    return first * step, Region(part, place, (), [(0, part.size)])


def _spans_of(piece: Piece) -> Iterator[_Span]:
    position = in_skeleton = 0
    for number, region in enumerate(piece.regions):
        in_region = 0
        for start, stop in region.extents:
            yield _Span(position, start, None, in_skeleton)
            yield _Span(start, stop, number, in_region)
            in_skeleton, in_region, position = in_skeleton + start - position, in_region + stop - start, stop
    yield _Span(position, piece.size, None, in_skeleton)
