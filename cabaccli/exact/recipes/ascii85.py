"""PDF's ASCII85 (ISO 32000, 7.4.3), without its white space and its end mark."""

from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from cabaccli.exact.recipes.base import Recipe, Undone
from cabaccli.exact.recipes.raster import Raster
from cabaccli.exact.recipes.source import expect

BASE, FIRST_DIGIT, ZEROS = 85, ord("!"), ord("z")


@dataclass(frozen=True)
class Ascii85(Recipe):
    """base64.a85decode would take longer than the model of what it gives."""

    name: ClassVar[str] = "ascii85"
    compresses: ClassVar[bool] = True

    def undo(self, data: np.ndarray, size: int, raster: Raster | None) -> Undone:
        plain = decoded(data.tobytes())
        expect(len(plain) == size and np.array_equal(self.redo(plain, len(data), raster), data))
        return Undone(self, plain, len(data))

    def redo(self, plain: np.ndarray, size: int, raster: Raster | None) -> np.ndarray:
        padding = -len(plain) % 4
        words = np.append(plain, np.zeros(padding, np.uint8)).view(">u4").astype(np.uint32)
        digits, kept = np.empty((len(words), 5), np.uint8), np.ones((len(words), 5), bool)
        is_short = words == 0
        is_short[-1] &= not padding
        for place in reversed(range(5)):
            words, digits[:, place] = np.divmod(words, BASE)
        digits += FIRST_DIGIT
        digits[is_short, 0], kept[is_short, 1:], kept[-1, 5 - padding :] = ZEROS, False, False
        return digits[kept][:size]


def decoded(text: bytes) -> np.ndarray:
    text = text.replace(b"z", b"!!!!!")
    padding = -len(text) % 5
    digits = np.frombuffer(text + b"u" * padding, np.uint8).reshape(-1, 5) - FIRST_DIGIT
    words = np.zeros(len(digits), np.uint32)
    for place in range(5):
        words = words * BASE + digits[:, place]
    return words.astype(">u4").view(np.uint8)[: 4 * len(words) - padding]
