"""Binarization schemes over H.264's M-coder: integer symbols to bytes and back."""

from cabaccli.codec.schemes.base import CodedSymbols, Coder, Scheme
from cabaccli.codec.schemes.histogram import Histogram
from cabaccli.codec.schemes.registry import TABLE_SCHEMES, decode_symbols, encode_symbols, scheme_named

__all__ = [
    "TABLE_SCHEMES",
    "CodedSymbols",
    "Coder",
    "Histogram",
    "Scheme",
    "decode_symbols",
    "encode_symbols",
    "scheme_named",
]
