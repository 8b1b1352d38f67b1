"""`ecb`: entropy-conserving binarization. String i marks symbol i among the positions still unmarked."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np

from cabaccli.codec.core.meter import new_page
from cabaccli.codec.schemes import _ecb
from cabaccli.codec.schemes.base import (
    MAX_ALPHABET,
    MAX_BINS_PER_BYTE,
    Coder,
    Scheme,
    positions_in,
    undecodable,
)
from cabaccli.codec.schemes.bins import Bins
from cabaccli.codec.schemes.histogram import Histogram
from cabaccli.codec.schemes.table import read_table, write_table
from cabaccli.errors import LimitError

# A job is hopeless when it is both long and mostly waste: 256 bins cost 7 bits however sure they are.
AFFORDABLE_BINS = 1 << 28
AFFORDABLE_BINS_PER_SYMBOL = 256
# The decoder holds positions as uint32.
MAX_COUNT = 1 << 32


def count_bins(ranked_counts: np.ndarray) -> float:
    """String i has a bin for every symbol of rank i or later, and the last symbol needs no string."""
    return float(ranked_counts[::-1].cumsum(dtype=np.float64)[1:].sum())


def read_ranking(codebook: bytes, max_alphabet: int) -> np.ndarray:
    values, runs = read_table(codebook, max_alphabet)
    if ((runs < 0) | (runs >= values.size)).any():
        raise undecodable("codebook")
    return values[np.argsort(runs, kind="stable")]


@dataclass(frozen=True, eq=False)
class EcbCoder(Coder):
    ranked: np.ndarray

    def spell(self, values: np.ndarray) -> Iterator[Bins]:
        ranks, owners = positions_in(self.ranked, values), np.arange(values.size)
        for string in range(min(self.ranked.size - 1, int(ranks.max()) + 1)):
            is_marked = ranks == string
            yield Bins(is_marked + np.int32(2 * string), owners)
            ranks, owners = ranks[~is_marked], owners[~is_marked]

    def label(self, context: int) -> str:
        return f"is {self.ranked[context]}"

    def _encode(self, values: np.ndarray, out: np.ndarray) -> tuple[int, int]:
        if values.size > MAX_COUNT:
            raise LimitError(f"ecb codes at most {MAX_COUNT:,} symbols at once", "use ecb-interleaved")
        ranks, strings = positions_in(self.ranked, values), self.ranked.size - 1
        if (page := new_page(values.size)) is not None:
            _ecb.meter_strings(ranks, strings, np.arange(values.size, dtype=np.uint32), page)
        return _ecb.encode_strings(ranks, strings, out)

    def _decode(self, payload: bytes, out: np.ndarray) -> bool:
        first_string = out.size if self.ranked.size > 1 else 0
        if not self.ranked.size or out.size > MAX_COUNT or first_string > MAX_BINS_PER_BYTE * len(payload):
            return False
        return _ecb.decode_strings(payload, self.ranked, np.arange(out.size, dtype=np.uint32), out)


class Ecb(Scheme):
    name = "ecb"

    def codebook(self, histogram: Histogram) -> bytes:
        ranking = histogram.ranking()
        bins, total = count_bins(histogram.counts[ranking]), histogram.total
        if bins > max(AFFORDABLE_BINS, AFFORDABLE_BINS_PER_SYMBOL * total):
            raise LimitError(
                f"{self.name} would need {bins:,.0f} bins, {bins / total:,.0f} a symbol, "
                f"for an alphabet of {ranking.size:,}",
                "use the huffpos or rice scheme, which suit large alphabets",
            )
        # Ties rise in value, so the ranking is few rising runs, and a value's run fixes its rank.
        runs = np.zeros(ranking.size, np.int32)
        runs[ranking[1:]] = (ranking[1:] < ranking[:-1]).cumsum()
        return write_table(histogram.values, runs)

    def coder(self, codebook: bytes, max_alphabet: int = MAX_ALPHABET) -> Coder:
        return EcbCoder(read_ranking(codebook, max_alphabet))

    def describe(self, codebook: bytes) -> dict[str, Any]:
        ranked = read_ranking(codebook, MAX_ALPHABET)
        return {"alphabet": ranked.size, "ranking": ranked.tolist()}


SCHEME = Ecb
