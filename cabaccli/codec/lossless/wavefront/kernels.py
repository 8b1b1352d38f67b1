"""This package's kernel, in the build that suits the processor."""

from typing import TYPE_CHECKING

from cabaccli.codec.simd import Kernel

__all__ = ["_wavefront"]

if TYPE_CHECKING:
    from cabaccli.codec.lossless.wavefront import _wavefront
else:
    _wavefront = Kernel("_wavefront")
