"""Picks, at run time, between the builds of a kernel. All builds give the same bytes."""

import os
from functools import cache
from importlib import import_module
from types import ModuleType
from typing import Any

from cabaccli.codec.simd._cpu import instruction_sets
from cabaccli.codec.simd.builds import build_for
from cabaccli.errors import OptionError


def kernel(name: str) -> ModuleType:
    """The fastest build that this processor runs, or the one that CABAC_SIMD names."""
    return _build(name, os.environ.get("CABAC_SIMD"), instruction_sets())


@cache
def _build(name: str, wanted: str | None, usable: tuple[str, ...]) -> ModuleType:
    chosen = wanted or usable[0]
    if chosen not in usable:
        raise OptionError(f"CABAC_SIMD is {chosen!r}", f"on this processor, use one of: {', '.join(usable)}")
    return import_module(f"{__name__}.{build_for(name, chosen)}.{name}")


class Kernel:
    """Stands for a kernel's module. Its .pyi describes it to type checkers."""

    def __init__(self, name: str) -> None:
        self._name = name

    def __getattr__(self, attribute: str) -> Any:
        return getattr(kernel(self._name), attribute)
