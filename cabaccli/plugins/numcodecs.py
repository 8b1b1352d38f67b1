"""The codec "cabac" for numcodecs, and so for Zarr format 2."""

from typing import Any

import numpy as np
from numcodecs.abc import Codec
from numcodecs.compat import ensure_bytes, ensure_ndarray, ndarray_copy

from cabaccli.api import decode_array, encode_array
from cabaccli.options import DEFAULT_EFFORT, Options


class Cabac(Codec):
    """Like every such codec, it gives back a chunk's memory, so a Fortran-ordered one is transposed."""

    codec_id = "cabac"

    def __init__(self, effort: int = DEFAULT_EFFORT) -> None:
        self.effort = Options(effort=effort).effort

    def encode(self, buf: Any) -> bytes:
        chunk = ensure_ndarray(buf)
        if chunk.dtype.kind in "mM":
            chunk = chunk.view(np.int64)
        return encode_array(chunk.T if np.isfortran(chunk) else chunk, effort=self.effort, threads=1)

    def decode(self, buf: Any, out: Any = None) -> Any:
        return ndarray_copy(decode_array(ensure_bytes(buf), threads=1), out)
