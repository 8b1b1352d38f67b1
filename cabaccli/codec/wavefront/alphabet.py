"""The values that a channel takes in a tile. The coder sees their ranks, so gaps among them cost nothing."""

import zlib
from typing import NamedTuple

import numpy as np

from cabaccli.codec import _survey
from cabaccli.errors import damaged
from cabaccli.fields import Reader, blob, inflate, signed_varints, varints

# Ranks bend the relations between samples, so they must save this many bits a sample beyond their table.
LEAST_SAVING = 0.02


class Alphabet(NamedTuple):
    low: int
    largest: int  # word
    start: int  # the word that stands in for those before the first
    values: np.ndarray | None  # less `low`; None if they run from 0 to `largest`

    @classmethod
    def of(cls, samples: np.ndarray) -> "Alphabet":
        """`samples` is [slice, y, x]."""
        low, high = _survey.value_range(samples)
        first = int(samples[0, 0, 0]) - low
        counts = np.zeros(high - low + 1, np.int32)
        _survey.count_values(samples, low, counts)
        if not counts.all():
            values = np.flatnonzero(counts)
            uses = counts[values]
            saving = (uses[1:] - 1) @ np.log2(np.diff(values)) - LEAST_SAVING * samples.size
            ranked = cls(low, len(values) - 1, int(values.searchsorted(first)), values.astype(np.uint16))
            if saving > 0 and saving > 8 * len(ranked.to_bytes()):
                return ranked
        return cls(low, high - low, first, None)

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
