"""This package's kernels, each in the build that suits the processor."""

from typing import TYPE_CHECKING

from cabaccli.codec.simd import Kernel

__all__ = ["_gated", "_plain"]

if TYPE_CHECKING:
    from cabaccli.codec.lossy.postfilter import _gated, _plain
else:
    _gated, _plain = map(Kernel, __all__)
