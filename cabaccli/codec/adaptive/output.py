"""Turns decoded bands into pixels, as if the whole picture had been filtered at once."""

import numpy as np

from cabaccli.codec.adaptive.kernels import _colour
from cabaccli.codec.adaptive.parameters import NO_FILTER, Parameters
from cabaccli.codec.adaptive.segment import Band
from cabaccli.codec.postfilter import load_filter

# A band's first and last rows before filtering, where it meets other bands.
BandEnds = tuple[Band, Band] | None


class Output:
    """`write_band` takes bands on any thread. `redo_seam` takes what it returns, in order."""

    def __init__(self, out: np.ndarray, max_value: int, parameters: Parameters) -> None:
        self.out, self.max_value, self.parameters = out, max_value, parameters
        self.filter = None if parameters.filter_model == NO_FILTER else load_filter(parameters.filter_model)
        self.above: Band | None = None

    def write_band(self, band: Band) -> BandEnds:
        ends = None
        if self.filter and band.height < len(self.out):
            depth = min(2 * self.filter.row_reach, band.height)
            ends = band.rows(0, depth), band.rows(band.height - depth, band.height)
        self._write(band, 0, band.height)
        return ends

    def redo_seam(self, ends: BandEnds) -> None:
        if ends is None or self.filter is None:
            return
        if self.above is not None:
            seam, reach = self.above.above(ends[0]), self.filter.row_reach
            self._write(seam, reach, min(3 * reach, seam.height))
        self.above = ends[1]

    def _write(self, band: Band, start: int, stop: int) -> None:
        growth, top = self.parameters.step_growths[0], band.top + start
        for samples in self.filter.corrected(band, growth, start, stop) if self.filter else [band.samples]:
            pixels = self.out[top : top + samples.shape[1]]
            _colour.to_pixels(samples, self.parameters.matrix, self.max_value, pixels)
            top += samples.shape[1]
