"""What every source offers. A source gives the bytes that a region's chain of recipes starts from."""

from typing import ClassVar, Protocol

import numpy as np

from cabaccli.codec.core.pipeline import Workers
from cabaccli.errors import damaged

# The window of a source that lies on no array.
NO_WINDOW = np.empty((0, 0, 0, 0), np.uint8)


class Source(Protocol):
    """A frozen dataclass, whose fields are what the file stores."""

    name: ClassVar[str]

    @property
    def size(self) -> int:
        """Of what `redo` gives, at most."""

    def redo(self, window: np.ndarray, workers: Workers) -> np.ndarray: ...


class Found(Protocol):
    """What a finder takes some bytes for."""

    @property
    def size(self) -> int: ...

    @property
    def weight(self) -> int:
        """About the memory that modelling it takes, unless it lies on an array."""

    def undo(self, data: np.ndarray, window: np.ndarray, effort: int, workers: Workers) -> Source:
        """The source that gives `data`, once this has filled `window`. Raises UnfitError."""


class UnfitError(Exception):
    """The bytes are not what a finder took them for. They stay in the skeleton."""


def expect(condition: object) -> None:
    """For the encoder."""
    if not condition:
        raise UnfitError


def require(condition: object, recipe: str) -> None:
    """For the decoder."""
    if not condition:
        raise damaged(f"its {recipe} recipe makes no sense")
