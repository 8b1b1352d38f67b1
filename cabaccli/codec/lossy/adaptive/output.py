"""Turns decoded bands into pixels, as if the whole picture had been filtered at once."""

from collections.abc import Sequence
from itertools import pairwise

import numpy as np

from cabaccli.codec.core.pipeline import Workers
from cabaccli.codec.lossy.adaptive.kernels import _colour
from cabaccli.codec.lossy.adaptive.parameters import NO_FILTER, Parameters
from cabaccli.codec.lossy.band import Band
from cabaccli.codec.lossy.postfilter import load_filter

# A band's first and last rows before filtering, where it meets other bands.
BandEnds = tuple[Band, Band] | None
SEAM_THREADS = 4  # more would only take memory


class Output:
    """`write_band` takes bands on any thread. `redo_seams` takes what it returned for each, in order."""

    def __init__(self, out: np.ndarray, max_value: int, parameters: Parameters) -> None:
        self.out, self.max_value, self.parameters = out, max_value, parameters
        self.filter = None if parameters.filter_model == NO_FILTER else load_filter(parameters.filter_model)

    def write_band(self, band: Band) -> BandEnds:
        ends = None
        if self.filter and band.height < len(self.out):
            depth = min(2 * self.filter.row_reach, band.height)
            ends = band.rows(0, depth), band.rows(band.height - depth, band.height)
        self._write(band, 0, band.height)
        return ends

    def redo_seams(self, ends: Sequence[BandEnds], threads: int) -> None:
        """A band that is lost has no ends, and so no seams."""
        seams = [(above[1], below[0]) for above, below in pairwise(ends) if above and below]
        Workers(min(threads, SEAM_THREADS)).run(self._redo_seam, seams)

    def _redo_seam(self, sides: tuple[Band, Band]) -> None:
        seam, reach = sides[0].above(sides[1]), sides[0].height // 2
        self._write(seam, reach, min(3 * reach, seam.height))

    def _write(self, band: Band, start: int, stop: int) -> None:
        growth, top = self.parameters.step_growths[0], band.top + start
        for samples in self.filter.corrected(band, growth, start, stop) if self.filter else [band.samples]:
            pixels = self.out[top : top + samples.shape[1]]
            _colour.to_pixels(samples, self.parameters.matrix, self.max_value, pixels)
            top += samples.shape[1]
