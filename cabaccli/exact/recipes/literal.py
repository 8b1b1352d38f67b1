"""A source of bytes that have no model. They lie in the plan, so the general-purpose compressor gets them."""

from dataclasses import dataclass
from typing import ClassVar, NamedTuple

import numpy as np

from cabaccli.codec.core.pipeline import Workers


@dataclass(frozen=True)
class Literal:
    name: ClassVar[str] = "bytes"

    data: bytes = b""

    @property
    def size(self) -> int:
        return len(self.data)

    def redo(self, window: np.ndarray, workers: Workers) -> np.ndarray:
        return np.frombuffer(self.data, np.uint8)


class Bytes(NamedTuple):
    """As a finder proposes them."""

    size: int

    @property
    def weight(self) -> int:
        return self.size

    def undo(self, data: np.ndarray, window: np.ndarray, effort: int, workers: Workers) -> Literal:
        return Literal(data.tobytes())
