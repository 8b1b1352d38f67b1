"""Turns decoded bands into pixels, as if the whole picture had been filtered at once."""

import numpy as np

from cabaccli.codec.adaptive.kernels import _colour
from cabaccli.codec.adaptive.parameters import NO_FILTER, Parameters
from cabaccli.codec.adaptive.postfilter import REACH, apply_filter
from cabaccli.codec.adaptive.segment import Band

# A band's first and last rows before filtering, where it meets other bands.
BandEnds = tuple[Band, Band] | None


class Output:
    """`write_band` takes bands on any thread. `redo_seam` takes what it returns, in order."""

    def __init__(self, out: np.ndarray, max_value: int, parameters: Parameters) -> None:
        self.out, self.max_value, self.parameters = out, max_value, parameters
        self.above: Band | None = None

    def write_band(self, band: Band) -> BandEnds:
        ends = None
        if self.parameters.filter_model != NO_FILTER and band.height < len(self.out):
            depth = min(2 * REACH, band.height)
            ends = band.rows(0, depth), band.rows(band.height - depth, band.height)
        self._write(band, 0, band.height)
        return ends

    def redo_seam(self, ends: BandEnds) -> None:
        if ends is None:
            return
        if self.above is not None:
            self._write(self.above.above(ends[0]), REACH, 3 * REACH)
        self.above = ends[1]

    def _write(self, band: Band, start: int, stop: int) -> None:
        if self.parameters.filter_model != NO_FILTER:
            apply_filter(band, self.parameters.filter_model)
        pixels = self.out[band.top + start : band.top + stop]
        _colour.to_pixels(band.samples[:, start:], self.parameters.matrix, self.max_value, pixels)
