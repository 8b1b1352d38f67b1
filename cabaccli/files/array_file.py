"""Files that hold an array of any shape and type, without loss."""

import zlib
from math import prod
from typing import Any, NamedTuple

import numpy as np

from cabaccli import format
from cabaccli.base import limits
from cabaccli.base.fields import Reader, varints
from cabaccli.base.streams import Streams
from cabaccli.codec.core.pipeline import Workers
from cabaccli.codec.lossless import arrays
from cabaccli.errors import CabacError, UnsupportedError, damaged, newer_version, out_of_memory
from cabaccli.options import SCHEMES

# A type's place here is its code in the file. A complex number is coded as two channels.
TYPES = ("b1", "u1", "u2", "u4", "u8", "i1", "i2", "i4", "i8", "f2", "f4", "f8", "c8", "c16")
MAX_DIMENSIONS = 64
# The last axis is channels up to this length, and the two before it are a picture from this height.
MAX_CHANNELS, LEAST_HEIGHT = 16, 4
FOLDED_WIDTH = 512


class ArrayHeader(NamedTuple):
    checksum: int
    dtype: np.dtype
    shape: tuple[int, ...]

    def to_bytes(self) -> bytes:
        start = bytes([format.ARRAY_CODING, SCHEMES.index("learned")]) + self.checksum.to_bytes(4, "little")
        kind = [TYPES.index(self.dtype.str[1:]), self.dtype.str[0] == ">"]
        return start + varints([*kind, len(self.shape), *self.shape])

    @classmethod
    def from_bytes(cls, body: bytes) -> "ArrayHeader":
        reader = Reader(body)
        (_, scheme), checksum = reader.take(2), int.from_bytes(reader.take(4), "little")
        code, big_endian, dimensions = reader.varints(3)
        if code >= len(TYPES) or scheme >= len(SCHEMES):
            raise newer_version(f"array type {code}, scheme {scheme}")
        if SCHEMES[scheme] != "learned" or big_endian > 1 or dimensions > MAX_DIMENSIONS:
            raise damaged("its header makes no sense")
        shape = tuple(reader.varints(dimensions))
        reader.end()
        return cls(checksum, np.dtype("<>"[big_endian] + TYPES[code]), shape)

    @property
    def size(self) -> int:
        """In bytes. An empty axis counts as 1, which keeps the others within bounds too."""
        return prod(max(side, 1) for side in self.shape) * self.dtype.itemsize


def check_type(dtype: np.dtype) -> None:
    if dtype.str[1:] not in TYPES:
        raise UnsupportedError(
            f"cannot code an array of {dtype}", "give bool, or integers or floats of up to 64 bits"
        )


def _layout(shape: tuple[int, ...], dtype: np.dtype) -> tuple[int, int, int, int]:
    """[slice, y, x, channel]. What is no picture is folded into rows, and may not fill the last."""
    sides = [side for side in (*shape, 1 + (dtype.kind == "c")) if side != 1]
    channels = sides.pop() if len(sides) > 1 and sides[-1] <= MAX_CHANNELS else 1
    if len(sides) > 1 and min(sides[-2:]) >= LEAST_HEIGHT:
        return prod(sides[:-2]), sides[-2], sides[-1], channels
    rows = -(-prod(sides) // FOLDED_WIDTH)
    return 1, rows, -(-prod(sides) // rows), channels


def _sample_type(dtype: np.dtype) -> np.dtype:
    return np.dtype(f"f{dtype.itemsize // 2}") if dtype.kind == "c" else dtype.newbyteorder("=")


def _checksum(flat: np.ndarray) -> int:
    """Of native samples, as little-endian ones."""
    return zlib.crc32((flat if np.little_endian else flat.byteswap()).data)


@out_of_memory()
def compress_array(
    array: np.ndarray, effort: int, verify: bool, threads: int | None, max_bytes: int
) -> bytes:
    check_type(array.dtype)
    header = ArrayHeader(0, array.dtype, array.shape)
    limits.check_array_bytes(header.size, max_bytes)
    streams, workers = Streams(version=arrays.FORMAT_VERSION), Workers(threads)
    if array.size:
        flat = np.require(array, requirements=["C", "A"]).reshape(-1)
        flat = (flat if array.dtype.isnative else flat.byteswap()).view(_sample_type(array.dtype))
        header, layout = header._replace(checksum=_checksum(flat)), _layout(array.shape, array.dtype)
        if missing := prod(layout) - len(flat):
            flat = np.concatenate([flat, np.tile(flat[-layout[3] :], missing // layout[3])])
        streams = arrays.encode_streams(flat.reshape(layout), effort, workers)
        if verify and not arrays.decodes_to(streams, flat.reshape(layout), workers):
            raise CabacError("the result does not decode to the array, which is a bug", "try another effort")
    chunks = [(format.HEADER, [header.to_bytes()]), (format.STREAMS, format.pack_streams(streams))]
    return format.join_chunks(chunks, streams.version)


def _read(data: bytes) -> tuple[ArrayHeader, Streams]:
    chunks = format.required_chunks(data)
    if not format.holds_array(data):
        raise UnsupportedError("the file does not hold an array", "use decode for a picture")
    if [kind for kind, _ in chunks] != [format.HEADER, format.STREAMS]:
        raise damaged("its chunks are missing, repeated or out of order")
    return ArrayHeader.from_bytes(bytes(chunks[0][1])), format.unpack_streams(chunks[1][1])


@out_of_memory()
def decompress_array(data: bytes, threads: int | None, max_bytes: int) -> np.ndarray:
    header, streams = _read(data)
    limits.check_array_bytes(header.size, max_bytes)
    if 0 in header.shape:
        if streams != Streams() or header.checksum:
            raise damaged("its array is empty, but its streams are not")
        return np.empty(header.shape, header.dtype)
    array, matches = decode_unchecked(header, streams, Workers(threads))
    if not matches:
        raise damaged("what it decodes to does not match its checksum")
    return array


def decode_unchecked(header: ArrayHeader, streams: Streams, workers: Workers) -> tuple[np.ndarray, bool]:
    """An array that is not empty, and whether it matches its checksum."""
    samples = np.empty(_layout(header.shape, header.dtype), _sample_type(header.dtype))
    arrays.decode_streams(streams, samples, workers)
    flat = samples.reshape(-1)[: header.size // samples.itemsize]
    matches = _checksum(flat) == header.checksum
    if not header.dtype.isnative:
        flat.byteswap(inplace=True)
    return flat.view(header.dtype).reshape(header.shape), matches


def describe_array(data: bytes) -> dict[str, Any]:
    return description_of(*_read(data), data)


def description_of(header: ArrayHeader, streams: Streams, data: bytes) -> dict[str, Any]:
    """The fields of `cabac info`. Those that only a picture has are null or 0."""
    payload, count = sum(map(len, streams.segments)), prod(header.shape)
    return {
        "format_version": format.version_of(data),
        "mode": "lossless",
        "scheme": "learned",
        **dict.fromkeys(("transform", "q", "colour", "original_bytes")),
        **dict.fromkeys(("width", "height", "channels", "codebook_bytes", "metadata_bytes"), 0),
        "bit_depth": 8 * header.dtype.itemsize,
        "alpha": False,
        "shape": list(header.shape),
        "dtype": str(header.dtype),
        "file_bytes": len(data),
        "bpp": 8 * len(data) / count if count else None,
        "header_bytes": len(data) - payload,
        "payload_bytes": payload,
        "segments": len(streams.segments),
        "metadata": {},
    }
