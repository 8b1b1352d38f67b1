"""What the `adaptive` block coder hands to the post-filter. See also band_layout.pxd."""

from dataclasses import dataclass

import numpy as np


@dataclass
class Band:
    """Decoded rows of every plane, with what the post-filter wants to know of their blocks."""

    top: int
    samples: np.ndarray  # [plane, y, x + SLACK]
    cells: np.ndarray  # [plane, y / 4, x / 4, field]
    steps: np.ndarray  # [plane, y / 4, x / 4]

    @property
    def height(self) -> int:
        return self.samples.shape[1]

    def rows(self, start: int, stop: int) -> "Band":
        """A copy of some rows, given in multiples of 4."""
        cells = slice(start // 4, stop // 4)
        parts = self.samples[:, start:stop], self.cells[:, cells], self.steps[:, cells]
        return Band(self.top + start, *(part.copy() for part in parts))

    def above(self, other: "Band") -> "Band":
        pairs = (self.samples, other.samples), (self.cells, other.cells), (self.steps, other.steps)
        return Band(self.top, *(np.concatenate(pair, axis=1) for pair in pairs))
