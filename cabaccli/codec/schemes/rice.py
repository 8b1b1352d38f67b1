"""`rice`: HEVC's truncated Rice prefix and Exp-Golomb escape, with a parameter that follows the symbols."""

from collections.abc import Iterator
from dataclasses import asdict, dataclass
from typing import Any

import numpy as np

from cabaccli.codec.core.meter import new_page
from cabaccli.codec.schemes import _golomb
from cabaccli.codec.schemes.base import MAX_ALPHABET, Coder, Scheme, missing_symbol, undecodable
from cabaccli.codec.schemes.bins import Bins, bypassed, from_codewords
from cabaccli.codec.schemes.histogram import Histogram
from cabaccli.codec.schemes.ueg import exp_golomb, unary

PREFIX, PARAMETERS = _golomb.RICE_SHAPE


@dataclass(frozen=True)
class RiceCoder(Coder):
    signed: bool

    def spell(self, values: np.ndarray) -> Iterator[Bins]:
        def codeword(key: int) -> list[int]:
            value, parameter = divmod(key, PARAMETERS)
            rest = abs(value) - (PREFIX << parameter)
            suffix = exp_golomb(rest, parameter + 1) if rest >= 0 else bypassed(abs(value), parameter)
            prefix = unary(abs(value) >> parameter, PREFIX, PREFIX * parameter)
            return prefix + suffix + bypassed(value < 0, self.signed and value != 0)

        parameters = np.empty(values.size, np.uint8)
        _golomb.list_rice_parameters(values, parameters)
        return from_codewords(PARAMETERS * values.astype(np.int64) + parameters, codeword)

    def label(self, context: int) -> str:
        return f"parameter {context // PREFIX}, position {context % PREFIX}"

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
