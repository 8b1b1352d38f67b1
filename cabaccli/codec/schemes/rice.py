"""`rice`: HEVC's truncated Rice prefix and Exp-Golomb escape, with a parameter that follows the symbols."""

from dataclasses import asdict, dataclass
from typing import Any

import numpy as np

from cabaccli.codec.core.meter import new_page
from cabaccli.codec.schemes import _golomb
from cabaccli.codec.schemes.base import MAX_ALPHABET, Coder, Scheme, missing_symbol, undecodable
from cabaccli.codec.schemes.histogram import Histogram


@dataclass(frozen=True)
class RiceCoder(Coder):
    signed: bool

    def _encode(self, values: np.ndarray, out: np.ndarray) -> tuple[int, int]:
        if not self.signed and values.min() < 0:
            raise missing_symbol()
        return _golomb.encode_rice(values, self.signed, out, new_page(values.size))

    def _decode(self, payload: bytes, out: np.ndarray) -> bool:
        return _golomb.decode_rice(payload, self.signed, out)


class Rice(Scheme):
    name = "rice"

    def codebook(self, histogram: Histogram) -> bytes:
        return bytes((histogram.has_negatives,))

    def coder(self, codebook: bytes, max_alphabet: int = MAX_ALPHABET) -> RiceCoder:
        if len(codebook) != 1 or codebook[0] > 1:
            raise undecodable("codebook")
        return RiceCoder(bool(codebook[0]))

    def describe(self, codebook: bytes) -> dict[str, Any]:
        return asdict(self.coder(codebook))


SCHEME = Rice
