"""The codec "cabac" for numcodecs, and so for Zarr format 2."""

from typing import Any

import numpy as np
from numcodecs.abc import Codec
from numcodecs.compat import ensure_bytes, ensure_ndarray, ndarray_copy

from cabaccli.api import decode_array, encode_array
from cabaccli.container.chunks import MAGIC, join_chunks, split_chunks
from cabaccli.options import DEFAULT_EFFORT, Options

# The optional chunk that marks the transpose of a Fortran-ordered array.
FORTRAN = b"f"


class Cabac(Codec):
    """Like every such codec, it gives back a chunk's memory: flat, unless the chunk was in C order."""

    codec_id = "cabac"

    def __init__(self, effort: int = DEFAULT_EFFORT) -> None:
        self.effort = Options(effort=effort).effort

    def encode(self, buf: Any) -> bytes:
        chunk = ensure_ndarray(buf)
        if chunk.dtype.kind in "mM":
            chunk = chunk.view(np.int64)
        if not np.isfortran(chunk):
            return encode_array(chunk, effort=self.effort, threads=1)
        data = encode_array(chunk.T, effort=self.effort, threads=1)
        header, streams = ((kind, [bytes(body)]) for kind, body in split_chunks(data))
        return join_chunks([header, (FORTRAN, []), streams], data[len(MAGIC)])

    def decode(self, buf: Any, out: Any = None) -> Any:
        data = ensure_bytes(buf)
        chunk = decode_array(data, threads=1)
        is_fortran = any(kind == FORTRAN for kind, _ in split_chunks(data))
        return ndarray_copy(chunk.reshape(-1) if is_fortran else chunk, out)
