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
    from cabaccli.api import decode, encode, pack_jpeg, unpack_jpeg
    from cabaccli.codec.schemes import BYPASS, CodedSymbols, TreeScheme, decode_symbols, encode_symbols

__version__ = "1.0.0"
__all__ = [
    "BYPASS",
    "CabacError",
    "CodedSymbols",
    "CorruptError",
    "LimitError",
    "NewerVersionError",
    "OptionError",
    "TreeScheme",
    "UnreachableError",
    "UnsupportedError",
    "decode",
    "decode_symbols",
    "encode",
    "encode_symbols",
    "pack_jpeg",
    "unpack_jpeg",
]
_IMAGE_FUNCTIONS = ("decode", "encode", "pack_jpeg", "unpack_jpeg")


def __getattr__(name: str) -> Any:
    """Imports the functions on first use, so that `cabac --help` need not wait for NumPy."""
    if name not in __all__:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    module = "cabaccli.api" if name in _IMAGE_FUNCTIONS else "cabaccli.codec.schemes"
    return getattr(import_module(module), name)


def __dir__() -> list[str]:
    return sorted({*globals(), *__all__})
