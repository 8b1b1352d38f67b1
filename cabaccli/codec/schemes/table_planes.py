"""Planes of symbols under a table scheme: one codebook a plane, and one segment a band and plane.

Encoding takes two passes, so that memory holds only the bands in flight and a hopeless job is
refused before any bin is coded.
"""

from collections.abc import Callable, Iterable
from functools import reduce
from operator import add

import numpy as np

from cabaccli.base.streams import Streams
from cabaccli.codec.core.meter import metering
from cabaccli.codec.core.pipeline import Workers
from cabaccli.codec.schemes import Histogram, scheme_named
from cabaccli.errors import damaged

# Gives a band's planes, each a contiguous int32 array.
PlanesOf = Callable[[slice], Iterable[np.ndarray]]

COUNTING_SHARE = 0.2


def keep_if_alone(
    compute: Callable[[slice], np.ndarray], bands: list[slice]
) -> Callable[[slice], np.ndarray]:
    """Spares an image of one band from computing its symbols in both passes."""
    if len(bands) > 1:
        return compute
    kept = compute(bands[0])
    return lambda rows: kept


def histograms_of(planes: Iterable[np.ndarray]) -> list[Histogram]:
    return [Histogram.of(plane.reshape(-1)) for plane in planes]


def merge(per_band: Iterable[list[Histogram]]) -> list[Histogram]:
    return reduce(lambda total, band: list(map(add, total, band)), per_band)


def count(planes_of: PlanesOf, bands: list[slice], workers: Workers) -> list[Histogram]:
    return merge(workers.map(lambda rows: histograms_of(planes_of(rows)), bands, (0.0, COUNTING_SHARE)))


def entropy_bits(histograms: list[Histogram]) -> float:
    return sum(histogram.entropy * histogram.total for histogram in histograms)


def encode(
    planes_of: PlanesOf, bands: list[slice], histograms: list[Histogram], scheme_name: str, workers: Workers
) -> Streams:
    scheme = scheme_named(scheme_name)
    codebooks = [scheme.codebook(histogram) for histogram in histograms]
    coders = [scheme.coder(codebook) for codebook in codebooks]

    def encode_band(rows: slice) -> list[bytes]:
        pairs = zip(coders, planes_of(rows), strict=True)
        return [coder.encode(plane.reshape(-1)).payload for coder, plane in pairs]

    coded = workers.map(encode_band, bands, (COUNTING_SHARE, 1.0))
    return Streams(codebooks=codebooks, segments=[segment for band in coded for segment in band])


class Reader:
    def __init__(self, streams: Streams, scheme_name: str, planes: int) -> None:
        self.bands, leftover = divmod(len(streams.segments), planes)
        if leftover or len(streams.codebooks) != planes:
            raise damaged("its codebooks or segments do not match its channels")
        scheme = scheme_named(scheme_name)
        self._coders = [scheme.coder(codebook) for codebook in streams.codebooks]
        self._segments = streams.segments

    def decode(self, band: int, plane: int, out: np.ndarray) -> None:
        """Fills `out`, a contiguous int32 array."""
        self._coders[plane].decode(self._segments[band * len(self._coders) + plane], out.reshape(-1))

    def meter(self, band: int, plane: int, out: np.ndarray) -> np.ndarray:
        """Fills `out`, and returns each symbol's bits. Coding them again spares the decoders a meter."""
        self.decode(band, plane, out)
        with metering() as pages:
            self._coders[plane].encode(out.reshape(-1))
        return pages[-1].reshape(out.shape)
