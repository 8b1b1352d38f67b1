"""What a finder says of some bytes of a file."""

from collections.abc import Hashable
from dataclasses import dataclass, replace
from itertools import chain, pairwise
from typing import NamedTuple

import numpy as np

from cabaccli.exact import limits
from cabaccli.exact.array import SAMPLE_TYPES
from cabaccli.exact.piece import Extent
from cabaccli.exact.recipes import Raster, Recipe
from cabaccli.exact.recipes.source import Found

# The encoder's aim for a piece's samples. A region that cannot be split may take up to the format's limit.
PIECE_BYTES = 32 << 20
# Deflate can swell 1,032 times. Near that there is nothing to gain, and much time to lose.
MAX_SWELLING, HARMLESS_BYTES = 500, 256 << 10
# Bytes without a model gain nothing from being inflated if Deflate left this share of them.
INCOMPRESSIBLE = 0.97


class Canvas(NamedTuple):
    """Rasters with equal canvases are windows onto one array."""

    dtype: np.dtype
    identity: Hashable = None
    # The RGB colours that samples of one channel and up to 8 bits stand for. Colours predict better.
    palette: bytes = b""

    @property
    def sample_bytes(self) -> int:
        return 3 if self.palette else self.dtype.itemsize


class Member(NamedTuple):
    """A file that a wrapper holds as it is."""

    start: int
    stop: int


class Inside(NamedTuple):
    """A source of bytes with proposals of their own. They become a piece within the piece."""

    start: int
    stop: int
    proposals: "list[Proposal]"

    @property
    def size(self) -> int:
        return self.stop - self.start


@dataclass(frozen=True)
class Proposal:
    extents: list[Extent]
    source: Found | Inside
    recipes: tuple[Recipe, ...] = ()  # from the source to the file
    canvas: Canvas | None = None
    corner: tuple[int, int, int, int] = (0, 0, 0, 0)

    @property
    def start(self) -> int:
        return self.extents[0][0]

    @property
    def stop(self) -> int:
        return self.extents[-1][1]

    @property
    def size(self) -> int:
        return sum(stop - start for start, stop in self.extents)

    @property
    def raster(self) -> Raster | None:
        return self.source if isinstance(self.source, Raster) else None

    @property
    def plain_sizes(self) -> list[int]:
        """Of each recipe's input."""
        sizes = [self.source.size]
        for recipe in self.recipes:
            sizes.append(recipe.size_after(sizes[-1], self.raster))
        return sizes[:-1]

    def out_of(self, extents: list[Extent]) -> "Proposal":
        """As a proposal for the file in which these extents hold the one that it was found in."""
        return replace(self, extents=[part for own in self.extents for part in extents_within(extents, *own)])

    def is_sound(self, file_size: int) -> bool:
        edges = [0, *chain.from_iterable(self.extents), file_size]
        if self.size <= 0 or any(left > right for left, right in pairwise(edges)):
            return False
        if self.raster and not (self.canvas and min(self.raster.shape) > 0 and self._suits_samples()):
            return False
        return 0 < self.source.size <= limits.MAX_PIECE_BYTES

    def _suits_samples(self) -> bool:
        assert self.raster and self.canvas
        if self.canvas.palette and (self.canvas.dtype, self.raster.channels) != (np.uint8, 1):
            return False
        return self.canvas.dtype in SAMPLE_TYPES and self.raster.can_lay_out(self.canvas.dtype)


def swells(plain_size: int, stored_size: int) -> bool:
    return plain_size > max(HARMLESS_BYTES, MAX_SWELLING * stored_size)


def sample_type(kind: str, bits: int) -> np.dtype:
    """`kind` is NumPy's. Samples that do not fill a type are taken as unsigned."""
    if bits in (8, 16, 32, 64) and (kind, bits) != ("f", 8):
        return np.dtype(f"{kind}{bits // 8}")
    return np.min_scalar_type((1 << min(bits, 64)) - 1)


def split_extents(extents: list[Extent], size: int) -> tuple[list[Extent], list[Extent]]:
    """Those of the first `size` bytes, and the rest."""
    for index, (start, stop) in enumerate(extents):
        if size < stop - start:
            first = [(start, start + size)] if size else []
            return extents[:index] + first, [(start + size, stop), *extents[index + 1 :]]
        size -= stop - start
    return extents, []


def extents_within(extents: list[Extent], start: int, stop: int) -> list[Extent]:
    """Those of some of the bytes that `extents` hold."""
    return split_extents(split_extents(extents, start)[1], stop - start)[0]
