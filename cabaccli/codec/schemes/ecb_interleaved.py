"""`ecb-interleaved`: the bins and contexts of `ecb` in one pass, each symbol's bins together."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from cabaccli.codec.core.meter import new_page
from cabaccli.codec.schemes import _ecb
from cabaccli.codec.schemes.base import MAX_ALPHABET, Coder, fresh_contexts, positions_in
from cabaccli.codec.schemes.bins import Bins, from_codewords, step
from cabaccli.codec.schemes.ecb import Ecb, EcbCoder, read_ranking


@dataclass(frozen=True, eq=False)
class InterleavedCoder(Coder):
    """Has its own kernel because the tree is a chain, whose next context is known before the bin is."""

    ranked: np.ndarray

    def spell(self, values: np.ndarray) -> Iterator[Bins]:
        def codeword(rank: int) -> list[int]:
            return [step(string, string == rank) for string in range(min(rank + 1, self.ranked.size - 1))]

        return from_codewords(positions_in(self.ranked, values), codeword)

    def label(self, context: int) -> str:
        return EcbCoder(self.ranked).label(context)

    def _encode(self, values: np.ndarray, out: np.ndarray) -> tuple[int, int]:
        ranks = positions_in(self.ranked, values)
        return _ecb.encode_interleaved(
            ranks, fresh_contexts(self.ranked.size - 1), out, new_page(values.size)
        )

    def _decode(self, payload: bytes, out: np.ndarray) -> bool:
        size = self.ranked.size
        return size > 0 and _ecb.decode_interleaved(payload, self.ranked, fresh_contexts(size), out)


class EcbInterleaved(Ecb):
    name = "ecb-interleaved"

    def coder(self, codebook: bytes, max_alphabet: int = MAX_ALPHABET) -> Coder:
        return InterleavedCoder(read_ranking(codebook, max_alphabet))


SCHEME = EcbInterleaved
