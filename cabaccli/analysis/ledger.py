"""Keeps the bits of each plane and syntax element, on a grid of square cells over the picture."""

from collections import defaultdict
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

# A larger picture gets larger cells.
MAX_CELLS = 1 << 18
# What no symbol accounts for: the coders' last bytes, and a tile's predictors and alphabets.
OVERHEAD = "side information and termination"


class Place(NamedTuple):
    """Where the cells of a coder's own grid lie, in pixels. Those at its end may be cut short."""

    cell_height: float
    cell_width: float
    rows: slice
    columns: slice


@dataclass
class Plane:
    bits: dict[str, np.ndarray] = field(default_factory=dict)
    # Of the block or tile at each cell: its "top", "left", "height" and "width", and perhaps its "step".
    blocks: dict[str, np.ndarray] = field(default_factory=dict)


class Ledger:
    def __init__(self, height: int, width: int, cell: int, payload_bits: int) -> None:
        self.height, self.width, self.payload_bits = height, width, payload_bits
        while -(-height // cell) * -(-width // cell) > MAX_CELLS:
            cell *= 2
        self.cell, self.shape = cell, (-(-height // cell), -(-width // cell))
        self.planes: dict[str, Plane] = defaultdict(Plane)
        # Bits that belong to no place in the picture.
        self.unplaced: dict[str, float] = defaultdict(float)
        # Set where the maps do not tell the elements apart. Then these are the totals.
        self.by_element: dict[str, float] = {}

    def across(self, cell_height: float, cell_width: float, rows: slice) -> Place:
        """The place of a band."""
        return Place(cell_height, cell_width, rows, slice(0, self.width))

    def charge(self, plane: str, element: str, bits: np.ndarray, place: Place) -> None:
        """Shares each of the coder's cells among the ledger's, by area."""
        rows, bits = self._share(bits, place.cell_height, place.rows, self.height)
        columns, bits = self._share(bits.T, place.cell_width, place.columns, self.width)
        cells = self.planes[plane].bits
        if element not in cells:
            cells[element] = np.zeros(self.shape)
        cells[element][rows, columns] += bits.T

    def _share(self, bits: np.ndarray, side: float, span: slice, length: int) -> tuple[slice, np.ndarray]:
        """Along the first axis. What lies past the picture's edge goes to the last cell."""
        cells = slice(span.start // self.cell, -(-min(span.stop, length) // self.cell))
        edges = (np.arange(cells.start, cells.stop + 1) * self.cell - span.start) / side
        edges = edges.clip(0, len(bits))
        edges[-1] = len(bits)
        whole = np.minimum(edges.astype(int), len(bits) - 1)
        before = (bits.cumsum(axis=0) - bits)[whole] + (edges - whole)[:, None] * bits[whole]
        return cells, np.diff(before, axis=0).clip(0)

    def describe_blocks(self, plane: str, place: Place, **figures: np.ndarray | float) -> None:
        """Each cell takes the figures at its top left corner. An array of them is on the coder's grid."""
        rows, down = self._corners(place.cell_height, place.rows, self.height)
        columns, right = self._corners(place.cell_width, place.columns, self.width)
        blocks = self.planes[plane].blocks
        for name, values in figures.items():
            if name not in blocks:
                blocks[name] = np.zeros(self.shape, np.float32)
            blocks[name][rows, columns] = (
                values[np.ix_(down, right)] if isinstance(values, np.ndarray) else values
            )

    def _corners(self, side: float, span: slice, length: int) -> tuple[slice, np.ndarray]:
        cells = slice(-(-span.start // self.cell), -(-min(span.stop, length) // self.cell))
        return cells, ((np.arange(cells.start, cells.stop) * self.cell - span.start) / side).astype(int)

    def totals(self) -> dict[str, float]:
        """Bits by name, which add up to the payload's."""
        if self.by_element:
            return {name: round(bits, 1) for name, bits in self.by_element.items()}
        totals = {
            f"{name}: {element}": float(bits.sum())
            for name, plane in self.planes.items()
            for element, bits in plane.bits.items()
        } | self.unplaced
        totals[OVERHEAD] = self.payload_bits - sum(totals.values())
        return {name: round(bits, 1) for name, bits in totals.items()}
