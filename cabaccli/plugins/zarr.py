"""The serializer "cabac" for Zarr format 3."""

import asyncio
from dataclasses import dataclass
from typing import Any, Self

import numpy as np
from zarr.abc.codec import ArrayBytesCodec
from zarr.core.array_spec import ArraySpec
from zarr.core.buffer import Buffer, NDBuffer

from cabaccli.api import decode_array, encode_array
from cabaccli.array_file import check_type
from cabaccli.errors import OptionError, damaged
from cabaccli.options import DEFAULT_EFFORT, Options

NAME = "cabac"


@dataclass(frozen=True)
class CabacCodec(ArrayBytesCodec):
    """Each chunk takes one thread, since Zarr and Dask already code several at once."""

    is_fixed_size = False
    effort: int = DEFAULT_EFFORT

    def __post_init__(self) -> None:
        Options(effort=self.effort)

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
        data = await asyncio.to_thread(
            encode_array, chunk, effort=self.effort, threads=1, max_bytes=max(chunk.nbytes, 1)
        )
        return chunk_spec.prototype.buffer.from_bytes(data)

    async def _decode_single(self, chunk_bytes: Buffer, chunk_spec: ArraySpec) -> NDBuffer:
        dtype = chunk_spec.dtype.to_native_dtype()
        size = int(np.prod(chunk_spec.shape)) * dtype.itemsize
        chunk = await asyncio.to_thread(
            decode_array, chunk_bytes.to_bytes(), threads=1, max_bytes=max(size, 1)
        )
        if chunk.shape != chunk_spec.shape or chunk.dtype.str[1:] != dtype.str[1:]:
            raise damaged("a chunk is not of its array's shape and type")
        return chunk_spec.prototype.nd_buffer.from_numpy_array(chunk.astype(dtype, copy=False))

    def compute_encoded_size(self, input_byte_length: int, chunk_spec: ArraySpec) -> int:
        raise NotImplementedError("a chunk's size depends on its samples")
