"""Codes integer symbols as bytes and back, with binarization schemes over H.264's M-coder."""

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
