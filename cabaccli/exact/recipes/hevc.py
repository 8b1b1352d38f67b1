"""A source that is a band of a HEIF file's HEVC items, one after another."""

from dataclasses import dataclass
from itertools import accumulate
from typing import ClassVar, NamedTuple

import numpy as np

from cabaccli.codec.core.pipeline import Workers
from cabaccli.exact import limits
from cabaccli.exact.fields import Coded
from cabaccli.exact.recipes.source import expect, require

# A band holds only a tile or two at a time, so many pixels count as a byte of memory.
PIXELS_A_BYTE = 8


@dataclass(frozen=True)
class StoredItem:
    # The place of its configuration, counting from 1. With 0, `data` is the item itself.
    configuration: int
    data: bytes


@dataclass(frozen=True)
class Hevc:
    name: ClassVar[str] = "hevc"

    pixels: int  # of the items that are modelled
    size: int
    parameters: bytes
    configurations: tuple[bytes, ...]
    items: tuple[StoredItem, ...]
    payload: Coded

    def redo(self, window: np.ndarray, workers: Workers) -> np.ndarray:
        from cabaccli.codec.hevc.packing import Item, unpack_band

        require(all(item.configuration <= len(self.configurations) for item in self.items), self.name)
        stored = [
            Item(self.configurations[each.configuration - 1], each.data)
            for each in self.items
            if each.configuration
        ]
        restored = iter(unpack_band(stored, self.payload, self.parameters, self.pixels, self.size))
        parts = [next(restored) if item.configuration else item.data for item in self.items]
        return np.frombuffer(b"".join(parts), np.uint8)


class HevcItems(NamedTuple):
    """As a finder proposes them."""

    configurations: list[bytes]  # one for each
    lengths: list[int]
    pixels: int  # as the container states them

    @property
    def size(self) -> int:
        return sum(self.lengths)

    @property
    def weight(self) -> int:
        return max(self.pixels // PIXELS_A_BYTE, self.size)

    def undo(self, data: np.ndarray, window: np.ndarray, effort: int, workers: Workers) -> Hevc:
        from cabaccli.codec.hevc.model import parameters_for
        from cabaccli.codec.hevc.packing import Item, pack_band

        parts = np.split(data, list(accumulate(self.lengths[:-1])))
        items = [
            Item(configuration, part.tobytes())
            for configuration, part in zip(self.configurations, parts, strict=True)
        ]
        parameters = parameters_for(effort)
        outlines, payload = pack_band(items, parameters, limits.MAX_HEVC_PIXELS)
        numbers: dict[bytes, int] = {}
        stored = tuple(
            StoredItem(numbers.setdefault(item.configuration, len(numbers) + 1), outline.stored)
            if outline
            else StoredItem(0, item.data)
            for item, outline in zip(items, outlines, strict=True)
        )
        modelled = [outline for outline in outlines if outline]
        expect(len(payload) < sum(outline.size - len(outline.stored) for outline in modelled))
        pixels = sum(outline.pixels for outline in modelled)
        return Hevc(pixels, len(data), parameters, tuple(numbers), stored, Coded(payload))
