"""The serializer "cabac" for Zarr format 3."""

import asyncio
from dataclasses import dataclass
from math import prod
from typing import Any, Self

import numpy as np
from zarr.abc.codec import ArrayBytesCodec
from zarr.core.array_spec import ArraySpec
from zarr.core.buffer import Buffer, NDBuffer

from cabaccli.api import decode_array, encode_array
from cabaccli.errors import OptionError, UnsupportedError, damaged
from cabaccli.files.array_file import check_type
from cabaccli.options import DEFAULT_EFFORT, Options

NAME = "cabac"


@dataclass(frozen=True)
class CabacCodec(ArrayBytesCodec):
    """Each chunk takes one thread, since Zarr and Dask already code several at once."""

    is_fixed_size = False
    effort: int = DEFAULT_EFFORT

    def __post_init__(self) -> None:
        object.__setattr__(self, "effort", Options(effort=self.effort).effort)

    @classmethod
    def from_dict(cls, data: dict[str, Any]) -> Self:
        configuration = data.get("configuration") or {}
        if unknown := sorted(set(configuration) - {"effort"}):
            raise OptionError(f"the {NAME} codec has no setting {unknown[0]!r}", "it has only effort")
        return cls(**configuration)

    def to_dict(self) -> dict[str, Any]:
        return {"name": NAME, "configuration": {"effort": self.effort}}

    def validate(self, *, dtype: Any, **others: Any) -> None:
        check_type(dtype.to_native_dtype())

    async def _encode_single(self, chunk_array: NDBuffer, chunk_spec: ArraySpec) -> Buffer:
        chunk = chunk_array.as_numpy_array()
        dtype = chunk_spec.dtype.to_native_dtype()
        if chunk.dtype == dtype and dtype.isnative and chunk.shape == (prod(chunk_spec.shape),):
            chunk = chunk.reshape(chunk_spec.shape)  # a filter has flattened it, and rows help to predict
        if not _suits(chunk, chunk_spec):
            raise UnsupportedError(
                f"a filter gave {chunk.dtype} {chunk.shape} for {dtype} {chunk_spec.shape}",
                "correct its types",
            )
        data = await asyncio.to_thread(
            encode_array, chunk, effort=self.effort, threads=1, max_bytes=max(chunk.nbytes, 1)
        )
        return chunk_spec.prototype.buffer.from_bytes(data)

    async def _decode_single(self, chunk_bytes: Buffer, chunk_spec: ArraySpec) -> NDBuffer:
        dtype = chunk_spec.dtype.to_native_dtype()
        size = prod(chunk_spec.shape) * dtype.itemsize
        chunk = await asyncio.to_thread(
            decode_array, chunk_bytes.to_bytes(), threads=1, max_bytes=max(size, 1)
        )
        if not _suits(chunk, chunk_spec):
            raise damaged("a chunk is not of its array's shape and type")
        if _is_as_declared(chunk, chunk_spec):
            chunk = chunk.astype(dtype, copy=False)
        return chunk_spec.prototype.nd_buffer.from_numpy_array(chunk)

    def compute_encoded_size(self, input_byte_length: int, chunk_spec: ArraySpec) -> int:
        raise NotImplementedError("a chunk's size depends on its samples")


def _is_as_declared(chunk: np.ndarray, spec: ArraySpec) -> bool:
    return chunk.shape == spec.shape and chunk.dtype.str[1:] == spec.dtype.to_native_dtype().str[1:]


def _suits(chunk: np.ndarray, spec: ArraySpec) -> bool:
    """Without declaring it, some filters flatten a chunk, and BitRound views floats as integers."""
    dtype = spec.dtype.to_native_dtype()
    if chunk.nbytes != prod(spec.shape) * dtype.itemsize:
        return False
    is_float_bits = chunk.shape == spec.shape and (dtype.kind, chunk.dtype.kind) == ("f", "i")
    return _is_as_declared(chunk, spec) or is_float_bits or chunk.ndim == 1
