"""An image compressor and a workbench for CABAC binarizations. See docs/python.md."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from cabaccli.errors import (
    CabacError,
    CorruptError,
    LimitError,
    NewerVersionError,
    OptionError,
    UnreachableError,
    UnsupportedError,
)

if TYPE_CHECKING:
    from cabaccli.api import (
        decode,
        decode_array,
        encode,
        encode_array,
        info,
        pack,
        pack_jpeg,
        unpack,
        unpack_jpeg,
    )
    from cabaccli.bench.study.notebook import account, levels
    from cabaccli.codec.schemes import CodedSymbols, decode_symbols, encode_symbols
    from cabaccli.codec.schemes.research.custom import BYPASS, TreeScheme
    from cabaccli.codec.schemes.research.neighbours import NeighbourScheme
    from cabaccli.codec.schemes.research.template import Neighbours, Offset
    from cabaccli.in_place.file import open as open

__version__ = "1.2.0"
# `open` is left out, so that `from cabaccli import *` does not hide the built-in one.
__all__ = [
    "BYPASS",
    "CabacError",
    "CodedSymbols",
    "CorruptError",
    "LimitError",
    "NeighbourScheme",
    "Neighbours",
    "NewerVersionError",
    "Offset",
    "OptionError",
    "TreeScheme",
    "UnreachableError",
    "UnsupportedError",
    "account",
    "decode",
    "decode_array",
    "decode_symbols",
    "encode",
    "encode_array",
    "encode_symbols",
    "info",
    "levels",
    "pack",
    "pack_jpeg",
    "unpack",
    "unpack_jpeg",
]
_LAZY = {
    **dict.fromkeys(("decode", "encode", "pack_jpeg", "unpack_jpeg"), "api"),
    **dict.fromkeys(("decode_array", "encode_array", "info", "pack", "unpack"), "api"),
    **dict.fromkeys(("CodedSymbols", "decode_symbols", "encode_symbols"), "codec.schemes"),
    **dict.fromkeys(("BYPASS", "TreeScheme"), "codec.schemes.research.custom"),
    **dict.fromkeys(("Neighbours", "Offset"), "codec.schemes.research.template"),
    **dict.fromkeys(("account", "levels"), "bench.study.notebook"),
    "open": "in_place.file",
    "NeighbourScheme": "codec.schemes.research.neighbours",
}


def __getattr__(name: str) -> Any:
    """Imports the functions on first use, so that `cabac --help` need not wait for NumPy."""
    if name not in _LAZY:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(import_module(f"{__name__}.{_LAZY[name]}"), name)


def __dir__() -> list[str]:
    return sorted({*globals(), *_LAZY})
