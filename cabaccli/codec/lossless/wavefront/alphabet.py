"""The values that a channel takes in a tile. The coder sees their ranks, so gaps among them cost nothing."""

import zlib
from typing import NamedTuple

import numpy as np

from cabaccli.base.fields import Reader, blob, inflate, signed_varints, varints
from cabaccli.codec.core import _survey
from cabaccli.errors import damaged

# Ranks bend the relations between samples, so they must save this many bits a sample beyond their table.
LEAST_SAVING = 0.02
SAMPLED_ROW_STEP = 8


def _ranked(samples: np.ndarray, low: int, high: int) -> tuple[np.ndarray, float]:
    """The values in use, less `low`, and about how many bits their ranks would save."""
    counts = np.zeros(high - low + 1, np.int32)
    _survey.count_values(samples, low, counts)
    values = np.flatnonzero(counts > 0)
    # A common value beyond a gap, such as a fill, says little about the others.
    uses = np.minimum(counts[values[1:]], counts[values[:-1]]) - 1
    return values, float(uses @ np.log2(values[1:] - values[:-1])) - LEAST_SAVING * samples.size


class Alphabet(NamedTuple):
    low: int
    largest: int  # proxy
    start: int  # the proxy that stands in for those before the first
    values: np.ndarray | None  # less `low`; None if they run from 0 to `largest`

    @classmethod
    def of(cls, samples: np.ndarray) -> "Alphabet":
        """`samples` is [slice, y, x]."""
        if samples.itemsize == 1:  # not worth a pass over the samples
            low = -128 * (samples.dtype.kind == "i")
            high = low + 255
        else:
            low, high = _survey.value_range(samples)
        first = int(samples[0, 0, 0])
        plain = cls(low, high - low, first - low, None)
        # Some rows have all the gaps that the whole has, so they can rule ranks out.
        if _ranked(samples[:, ::SAMPLED_ROW_STEP], low, high)[1] <= 0:
            return plain
        values, saving = _ranked(samples, low, high)
        least = int(values[0])
        start = int(values.searchsorted(first - low))
        ranked = cls(low + least, len(values) - 1, start, (values - least).astype(np.uint16))
        return ranked if saving > 0 and saving > 8 * len(ranked.to_bytes()) else plain

    def ranks(self) -> np.ndarray | None:
        if self.values is None:
            return None
        ranks = np.zeros(int(self.values[-1]) + 1, np.uint16)
        ranks[self.values] = np.arange(len(self.values))
        return ranks

    def to_bytes(self) -> bytes:
        gaps = b""
        if self.values is not None:
            by_byte = np.diff(self.values).astype("<u2").view(np.uint8).reshape(-1, 2).T
            gaps = zlib.compress(by_byte.tobytes(), 9, -zlib.MAX_WBITS)
        return signed_varints([self.low]) + varints([self.largest, self.start]) + blob(gaps)

    @classmethod
    def read(cls, reader: Reader, sample_bytes: int) -> "Alphabet":
        (low,), largest, start, gaps = (
            reader.signed_varints(1),
            reader.varint(),
            reader.varint(),
            reader.blob(),
        )
        if not start <= largest < 1 << 8 * sample_bytes:
            raise damaged("a channel's range makes no sense")
        if not gaps:
            return cls(low, largest, start, None)
        lower, upper = np.frombuffer(inflate(gaps, 2 * largest), np.uint8).reshape(2, -1).astype(np.uint16)
        return cls(low, largest, start, np.append(0, upper << 8 | lower).cumsum(dtype=np.uint16))
