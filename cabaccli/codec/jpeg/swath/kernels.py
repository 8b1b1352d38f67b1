"""This package's kernel, in the build that suits the processor."""

from typing import TYPE_CHECKING

from cabaccli.codec.simd import Kernel

__all__ = ["_swath"]

if TYPE_CHECKING:
    from cabaccli.codec.jpeg.swath import _swath
else:
    _swath = Kernel("_swath")
