"""What every recipe offers. Bytes pass between recipes as flat arrays of uint8."""

from collections.abc import Hashable
from typing import ClassVar, NamedTuple, Self

import numpy as np

from cabaccli.exact.recipes.raster import Raster
from cabaccli.options import DEFAULT_EFFORT


class Undone(NamedTuple):
    recipe: "Recipe"  # with its corrections
    plain: np.ndarray
    used: int  # how many of the bytes, from the first, the recipe redoes


class Recipe:
    """A frozen dataclass, whose fields are what the file stores. `raster` is the region's, if it has one."""

    name: ClassVar[str]
    # Whether the size of its output depends on the bytes. A chain has at most one such recipe.
    compresses: ClassVar[bool] = False

    def size_after(self, size: int, raster: Raster | None) -> int:
        """What `size` bytes become. Meaningless if it compresses."""
        return size

    @property
    def kin(self) -> Hashable:
        """Regions whose recipes agree in this are tuned together."""
        return self

    def tuned(self, data: np.ndarray, size: int, raster: Raster | None, effort: int = DEFAULT_EFFORT) -> Self:
        """With the settings that suit `data`."""
        return self

    def tuned_like(self, other: Self) -> Self:
        return other

    def undo(self, data: np.ndarray, size: int, raster: Raster | None) -> Undone:
        """Recovers the `size` bytes that `data` was made from. Raises UnfitError."""
        raise NotImplementedError

    def redo(self, plain: np.ndarray, size: int, raster: Raster | None) -> np.ndarray:
        """`size` is that of the region, at which a recipe that compresses stops. Raises CorruptError."""
        raise NotImplementedError


def agreed_length(ours: np.ndarray, theirs: np.ndarray) -> int:
    """How many bytes are the same, from the first."""
    size = min(len(ours), len(theirs))
    differs = ours[:size] != theirs[:size]
    return int(differs.argmax()) if differs.any() else size
