"""A modelled piece: arrays, the regions that are made from them, and the skeleton around the regions."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from operator import add
from typing import ClassVar, TypeVar

import numpy as np

from cabaccli.base.fields import Buffer, varint
from cabaccli.codec.core.pipeline import Workers
from cabaccli.errors import damaged, newer_version
from cabaccli.exact import general, limits
from cabaccli.exact.array import Array
from cabaccli.exact.fields import FieldReader, FieldWriter
from cabaccli.exact.recipes import RECIPES, Hevc, Jpeg, Literal, Raster, Recipe, Source
from cabaccli.exact.recipes.source import NO_WINDOW

MAX_CHAIN = 3
# The share of a piece's progress that its arrays take.
ARRAYS_SHARE = 0.7

Extent = tuple[int, int]  # start and stop
Place = tuple[int, ...]  # an array's number, then the slice, row, column and channel of a window's corner
NOWHERE: Place = (0, 0, 0, 0, 0)
Choice = TypeVar("Choice")


@dataclass(frozen=True)
class Region:
    source: Source
    place: Place  # only a raster has one
    recipes: tuple[Recipe, ...]
    extents: list[Extent]  # where its bytes go in the piece

    @property
    def size(self) -> int:
        return sum(stop - start for start, stop in self.extents)

    @property
    def kind(self) -> str:
        """A piece within goes by its largest region."""
        source = self.source
        name = (
            max(source.regions, key=lambda each: each.size).kind if isinstance(source, Piece) else source.name
        )
        return "+".join([name, *(recipe.name for recipe in self.recipes)])

    @property
    def raster(self) -> Raster | None:
        return self.source if isinstance(self.source, Raster) else None

    @property
    def jpeg(self) -> Jpeg | None:
        return self.source if isinstance(self.source, Jpeg) else None

    def window_in(self, arrays: Sequence[np.ndarray]) -> np.ndarray:
        return window_of(arrays[self.place[0]], self.place[1:], self.raster) if self.raster else NO_WINDOW

    def redo(self, arrays: Sequence[np.ndarray], workers: Workers) -> np.ndarray:
        raster, size = self.raster, self.size
        data = self.source.redo(self.window_in(arrays), workers)
        for recipe in self.recipes:
            if len(data):
                data = recipe.redo(data, size, raster)
        if len(data) != size:
            raise damaged("a region is not of the stated size")
        return data

    def put(self, data: np.ndarray, out: memoryview) -> None:
        """Spreads the region's bytes over its extents in the piece's."""
        rest = data.data
        for start, stop in self.extents:
            out[start:stop], rest = rest[: stop - start], rest[stop - start :]


def window_of(array: np.ndarray, corner: tuple[int, ...], raster: Raster) -> np.ndarray:
    return array[tuple(slice(start, start + size) for start, size in zip(corner, raster.shape, strict=True))]


def workers_within(count: int, workers: Workers) -> Workers:
    """For each of `count` jobs that share the threads. Few jobs leave some for their own use."""
    return workers if count == 1 else Workers(_inner_threads(count, workers.threads))


def _inner_threads(count: int, threads: int) -> int:
    """At most twice the threads in all, since each holds memory."""
    return 1 if count >= 2 * threads else min(threads, max(2, threads // max(count, 1)))


@dataclass(frozen=True)
class Piece:
    """One that is not modelled is all skeleton. One with regions can be the source of another's region."""

    name: ClassVar[str] = "piece"

    arrays: list[Array]
    regions: list[Region]
    skeleton: Buffer

    @property
    def size(self) -> int:
        return len(self.skeleton) + sum(region.size for region in self.regions)

    @property
    def leading_jpeg(self) -> Jpeg | None:
        """The JPEG whose own bytes the piece starts with."""
        first = self.regions[0] if self.regions else None
        return first.jpeg if first and not first.extents[0][0] and not first.recipes else None

    def with_nested(self) -> Iterator["Piece"]:
        yield self
        for region in self.regions:
            if isinstance(region.source, Piece):
                yield from region.source.with_nested()

    def check_limits(self) -> None:
        pieces = list(self.with_nested())
        regions = [region for piece in pieces for region in piece.regions]
        sources = [region.source for region in regions if not isinstance(region.source, Piece)]
        limits.check(max(piece.size for piece in pieces), limits.MAX_PIECE_BYTES, "bytes in a piece")
        limits.check(
            sum(piece.size for piece in pieces[1:]), limits.MAX_NESTED_BYTES, "bytes of nested pieces"
        )
        limits.check(len(regions) - len(self.regions), limits.MAX_NESTED_REGIONS, "nested regions")
        array_bytes = sum(array.nbytes for piece in pieces for array in piece.arrays)
        limits.check(array_bytes, limits.MAX_PIECE_BYTES, "bytes of arrays")
        limits.check(sum(source.size for source in sources), limits.MAX_PIECE_BYTES, "bytes of sources")
        pixels = sum(source.pixels for source in sources if isinstance(source, Jpeg))
        limits.check(pixels, limits.MAX_JPEG_PIXELS, "pixels of JPEG in a piece")
        pixels = sum(source.pixels for source in sources if isinstance(source, Hevc))
        limits.check(pixels, limits.MAX_HEVC_PIXELS, "pixels of HEVC in a piece")
        limits.check(sum(len(region.extents) for region in regions), limits.MAX_EXTENTS, "extents")

    def redo(self, window: np.ndarray, workers: Workers) -> np.ndarray:
        return np.frombuffer(self.restore(workers), np.uint8)

    def restore(self, workers: Workers) -> Buffer:
        if not self.regions:
            return self.skeleton
        share = ARRAYS_SHARE if self.arrays else 0.0
        inner = workers_within(len(self.arrays), workers.within(0.0, share))
        arrays = list(workers.map(lambda array: array.decode(inner), self.arrays, (0.0, share)))
        return self.assemble(arrays, workers.within(share, 1.0))

    def assemble(self, arrays: list[np.ndarray], workers: Workers) -> Buffer:
        out = self.outline()
        inner = workers_within(len(self.regions), workers)
        workers.run(lambda region: region.put(region.redo(arrays, inner), out), self.regions)
        return out

    def outline(self) -> memoryview:
        """Its bytes, with zeros in the place of its regions."""
        out, skeleton = np.zeros(self.size, np.uint8).data, memoryview(self.skeleton)
        for start, stop in gaps_between(self.regions, len(out)):
            out[start:stop], skeleton = skeleton[: stop - start], skeleton[stop - start :]
        return out

    def to_bytes(self, compressor: general.Compressor) -> bytes:
        """Raises LimitError if no decoder would take it."""
        self.check_limits()
        fields = FieldWriter()
        self._write_plan(fields)
        text = fields.plan + self.skeleton
        limits.check(len(text), limits.MAX_PIECE_BYTES, "bytes in a piece")
        return b"".join([compressor.compress(text) or general.stored(text), *fields.payload])

    def _write_plan(self, fields: FieldWriter) -> None:
        fields.write(tuple[Array, ...], self.arrays)
        fields.number(len(self.regions))
        position, place = 0, NOWHERE
        for region in self.regions:
            fields.number(SOURCES.index(type(region.source)))
            if isinstance(region.source, Piece):
                region.source._write_plan(fields)
                fields.write(bytes, region.source.skeleton)
            else:
                fields.write(type(region.source), region.source)
            if region.raster:
                for now, before in zip(region.place, place, strict=True):
                    fields.signed(now - before)
                place = region.place
            fields.number(len(region.recipes))
            for recipe in region.recipes:
                fields.number(RECIPES.index(type(recipe)))
                fields.write(type(recipe), recipe)
            fields.number(len(region.extents))
            for start, stop in region.extents:
                fields.plan += varint(start - position) + varint(stop - start)
                position = stop

    @classmethod
    def from_bytes(cls, body: Buffer) -> "Piece":
        payload = FieldReader(body)
        piece = _PlanReader(FieldReader(general.decompress(payload), payload)).piece(0)
        if payload.left:
            raise damaged("a piece's parts do not add up")
        piece.check_limits()
        return piece


# A position here is a code in the file, so add new ones at the end.
SOURCES: tuple[type[Source], ...] = (Raster, Jpeg, Literal, Hevc, Piece)


def gaps_between(regions: list[Region], size: int) -> Iterator[Extent]:
    position = 0
    for region in regions:
        for start, stop in region.extents:
            yield position, start
            position = stop
    yield position, size


class _PlanReader:
    """Counts as it reads, so that a plan cannot fill the memory before its limits are checked."""

    def __init__(self, fields: FieldReader) -> None:
        self._fields, self._extents_left = fields, limits.MAX_EXTENTS
        self._nested_left = dict.fromkeys(("arrays", "regions"), limits.MAX_NESTED_REGIONS)

    def piece(self, depth: int) -> Piece:
        limits.check(depth, limits.MAX_NESTING, "pieces within one another")
        arrays = [self._fields.record(Array) for _ in range(self._count("arrays", depth))]
        regions = list(self._regions(len(arrays), depth))
        piece = Piece(arrays, regions, self._fields.blob() if depth else self._fields.rest())
        if not regions or regions[-1].extents[-1][1] > piece.size:
            raise damaged("a piece's parts do not add up")
        for array in arrays:
            array.check()
        return piece

    def _count(self, what: str, depth: int) -> int:
        if not depth:
            return self._fields.count(limits.MAX_REGIONS, what)
        count = self._fields.count(self._nested_left[what], f"nested {what}")
        self._nested_left[what] -= count
        return count

    def _regions(self, arrays: int, depth: int) -> Iterator[Region]:
        fields, position, place = self._fields, 0, NOWHERE
        for _ in range(self._count("regions", depth)):
            kind = _chosen(SOURCES, fields.varint(), "source")
            source: Source = self.piece(depth + 1) if kind is Piece else fields.read(kind)
            if isinstance(source, Raster):
                place = tuple(map(add, place, fields.signed_varints(len(place))))
                if min(place) < 0 or place[0] >= arrays:
                    raise damaged("a region lies outside its array")
            chain = range(fields.count(MAX_CHAIN, "recipes in a chain"))
            recipes = tuple(fields.record(_chosen(RECIPES, fields.varint(), "recipe")) for _ in chain)
            if sum(recipe.compresses for recipe in recipes) > 1:
                raise damaged("a region is compressed twice")
            extents = []
            for _ in range(fields.count(self._extents_left, "extents")):
                start = position + fields.varint()
                position = start + fields.varint()
                extents.append((start, position))
            self._extents_left -= len(extents)
            region = Region(source, place, recipes, extents)
            if not region.size:
                raise damaged("a region is empty")
            yield region


def _chosen(choices: tuple[Choice, ...], code: int, what: str) -> Choice:
    if code >= len(choices):
        raise newer_version(f"{what} {code}")
    return choices[code]
