"""This package's kernels, each in the build that suits the processor."""

from typing import TYPE_CHECKING

from cabaccli.codec.simd import Kernel

__all__ = ["_blocks", "_colour", "_rdo"]

if TYPE_CHECKING:
    from cabaccli.codec.lossy.adaptive import _blocks, _colour, _rdo
else:
    _blocks, _colour, _rdo = map(Kernel, __all__)
