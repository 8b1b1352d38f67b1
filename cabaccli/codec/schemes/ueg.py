"""`ueg`: H.264's truncated unary prefix, a context a position, then an Exp-Golomb suffix and a sign."""

from collections.abc import Iterator
from dataclasses import asdict, dataclass
from numbers import Integral
from typing import Any

import numpy as np

from cabaccli.codec.core.meter import new_page
from cabaccli.codec.schemes import _golomb
from cabaccli.codec.schemes.base import MAX_ALPHABET, Coder, Scheme, missing_symbol, undecodable
from cabaccli.codec.schemes.bins import Bins, bypassed, from_codewords, step
from cabaccli.codec.schemes.histogram import Histogram
from cabaccli.errors import OptionError

H264_CUTOFF = 14
MAX_CUTOFF, MAX_ORDER = 255, 31


def unary(value: int, cutoff: int, first_context: int) -> list[int]:
    return [step(first_context + place, place < value) for place in range(min(value + 1, cutoff))]


def exp_golomb(value: int, order: int) -> list[int]:
    length = (value + (1 << order)).bit_length() - 1
    return bypassed(-2, length - order + 1) + bypassed(value + (1 << order), length)


@dataclass(frozen=True)
class UegCoder(Coder):
    cutoff: int
    order: int
    signed: bool

    def spell(self, values: np.ndarray) -> Iterator[Bins]:
        def codeword(value: int) -> list[int]:
            suffix = exp_golomb(abs(value) - self.cutoff, self.order) if abs(value) >= self.cutoff else []
            return (
                unary(abs(value), self.cutoff, 0) + suffix + bypassed(value < 0, self.signed and value != 0)
            )

        return from_codewords(values, codeword)

    def label(self, context: int) -> str:
        return f"above {context}"

    def _encode(self, values: np.ndarray, out: np.ndarray) -> tuple[int, int]:
        if not self.signed and values.min() < 0:
            raise missing_symbol()
        return _golomb.encode_ueg(values, self.cutoff, self.order, self.signed, out, new_page(values.size))

    def _decode(self, payload: bytes, out: np.ndarray) -> bool:
        return _golomb.decode_ueg(payload, self.cutoff, self.order, self.signed, out)


class Ueg(Scheme):
    name = "ueg"
    parameters = ("cutoff", "order")

    def __init__(self, cutoff: int = H264_CUTOFF, order: int = 0) -> None:
        for parameter, value, most in ("cutoff", cutoff, MAX_CUTOFF), ("order", order, MAX_ORDER):
            if not isinstance(value, Integral) or not 0 <= int(value) <= most:
                raise OptionError(
                    f"ueg's {parameter} cannot be {value!r}", f"give an integer from 0 to {most}"
                )
        self.cutoff, self.order = int(cutoff), int(order)

    def codebook(self, histogram: Histogram) -> bytes:
        return bytes((self.cutoff, 2 * self.order + histogram.has_negatives))

    def coder(self, codebook: bytes, max_alphabet: int = MAX_ALPHABET) -> UegCoder:
        if len(codebook) != 2 or codebook[1] >> 1 > MAX_ORDER:
            raise undecodable("codebook")
        return UegCoder(codebook[0], codebook[1] >> 1, bool(codebook[1] & 1))

    def describe(self, codebook: bytes) -> dict[str, Any]:
        return asdict(self.coder(codebook))


SCHEME = Ueg
