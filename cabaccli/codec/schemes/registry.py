"""Finds schemes by name. A scheme is a module of this package, named after it, that defines `SCHEME`."""

from importlib import import_module

import numpy as np
from numpy.typing import ArrayLike

from cabaccli.codec.schemes.base import CodedSymbols, Scheme
from cabaccli.errors import OptionError
from cabaccli.options import SCHEMES, STANDARD_SCHEMES

TABLE_SCHEMES = tuple(name for name in SCHEMES if name != "learned")


def scheme_named(name: str, /, **parameters: int) -> Scheme:
    # Only listed names are imported, so a compressed file cannot choose what code runs.
    if name not in TABLE_SCHEMES:
        cause = (
            "the learned scheme needs an image, not bare symbols"
            if name in SCHEMES
            else f"unknown scheme {name!r}"
        )
        raise OptionError(cause, f"choose one of {', '.join(TABLE_SCHEMES)}")
    scheme: type[Scheme] = import_module(f"{__package__}.{name.replace('-', '_')}").SCHEME
    for parameter in parameters:
        if parameter not in scheme.parameters:
            raise OptionError(
                f"{name} has no parameter {parameter!r}",
                f"it takes {' and '.join(scheme.parameters) or 'none'}",
            )
    return scheme(**parameters)


def encode_symbols(values: ArrayLike, scheme: str | Scheme = "huffpos", **parameters: int) -> CodedSymbols:
    """Codes a 1-D integer array that fits int32. `ueg` takes the parameters `cutoff` and `order`."""
    return resolve(scheme, parameters).encode(values)


def decode_symbols(coded: CodedSymbols) -> np.ndarray:
    """Restores what `encode_symbols` was given, as int32."""
    if not isinstance(coded, CodedSymbols):
        raise OptionError(
            f"cannot decode symbols from {type(coded).__name__}", "pass what encode_symbols returned"
        )
    return resolve(coded.scheme, {}).decode(coded)


def resolve(scheme: str | Scheme, parameters: dict[str, int]) -> Scheme:
    if isinstance(scheme, type) and issubclass(scheme, Scheme):
        raise OptionError("the scheme is a class", f"pass an instance, as in {scheme.__name__}()")
    if scheme in STANDARD_SCHEMES and not parameters:
        from cabaccli.codec.schemes.research.residual import ResidualScheme

        return ResidualScheme(str(scheme))
    if not isinstance(scheme, Scheme):
        return scheme_named(scheme, **parameters)
    if parameters:
        raise OptionError("parameters go with a scheme's name", "pass them to the instance's constructor")
    return scheme
