"""The header of each kind of file, and reading a file as far as its header and metadata."""

from collections.abc import Callable
from dataclasses import dataclass
from math import prod
from typing import IO, Any, NamedTuple

import construct as c
import numpy as np

from cabaccli.base import limits
from cabaccli.base.fields import Reader, read_varint, varint, varints
from cabaccli.container.chunks import (
    HEADER,
    LINK,
    MAGIC,
    MAX_VARINT_BYTES,
    METADATA,
    SIGNATURE_BYTES,
    ChunkReader,
)
from cabaccli.container.metadata import check_metadata_length, unpack_metadata
from cabaccli.errors import damaged, newer_version
from cabaccli.options import MAX_Q, MIN_Q, Q_UNITS, SCHEMES
from cabaccli.picture import COLOUR_CHANNELS, Colour

# A name's position here, and in SCHEMES, is its code in the file.
CODINGS = ("dct8", "adaptive", "lossless", "exact")
COLOURS = ("grey", "rgb", "cmyk", "lab")
ARRAY_TYPES = ("b1", "u1", "u2", "u4", "u8", "i1", "i2", "i4", "i8", "f2", "f4", "f8", "c8", "c16")
JPEG_CODING, ARRAY_CODING, STREAMED_CODING = 3, 4, 5
STREAMED_VERSION = 2

MAX_DIMENSIONS = 64
MAX_LINK_BYTES = 1 << 16
MAX_HEADER_BYTES = 1 << 10
HEAD_BYTES = SIGNATURE_BYTES + 3  # up to a streamed file's coding


class _Framed:
    @property
    def raw_bytes(self: Any) -> int:
        """Of the samples that decoding holds all at once."""
        return int(self.width * self.height * self.channels * -(-self.bit_depth // 8))


@dataclass(frozen=True)
class PictureHeader(_Framed):
    coding: str
    scheme: str
    checksum: int
    width: int
    height: int
    colour: Colour
    has_alpha: bool
    max_value: int
    q_units: int | None

    @property
    def mode(self) -> str:
        return "lossless" if self.coding == "lossless" else "lossy"

    @property
    def transform(self) -> str | None:
        return self.coding if self.mode == "lossy" else None

    @property
    def q(self) -> float | None:
        return None if self.q_units is None else self.q_units / Q_UNITS

    @property
    def channels(self) -> int:
        return COLOUR_CHANNELS[self.colour] + self.has_alpha

    @property
    def bit_depth(self) -> int:
        return self.max_value.bit_length()

    def to_bytes(self) -> bytes:
        return PICTURE_HEADER.build(vars(self))


@dataclass(frozen=True)
class JpegHeader(_Framed):
    """The frame is only for display, and is all zeros when unknown."""

    scheme: str
    checksum: int
    width: int
    height: int
    channels: int
    bit_depth: int
    size: int
    coding: str = "exact"
    mode = "exact"

    def to_bytes(self) -> bytes:
        return JPEG_HEADER.build(vars(self))


@dataclass(frozen=True)
class ArrayHeader:
    checksum: int
    dtype: np.dtype
    shape: tuple[int, ...]
    mode, raw_bytes = "lossless", 0

    def to_bytes(self) -> bytes:
        start = bytes([ARRAY_CODING, SCHEMES.index("learned")]) + self.checksum.to_bytes(4, "little")
        kind = [ARRAY_TYPES.index(self.dtype.str[1:]), self.dtype.str[0] == ">"]
        return start + varints([*kind, len(self.shape), *self.shape])

    @classmethod
    def from_bytes(cls, body: bytes) -> "ArrayHeader":
        reader = Reader(body)
        (_, scheme), checksum = reader.take(2), int.from_bytes(reader.take(4), "little")
        code, big_endian, dimensions = reader.varints(3)
        if code >= len(ARRAY_TYPES) or scheme >= len(SCHEMES):
            raise newer_version(f"array type {code}, scheme {scheme}")
        if SCHEMES[scheme] != "learned" or big_endian > 1 or dimensions > MAX_DIMENSIONS:
            raise damaged("its header makes no sense")
        shape = tuple(reader.varints(dimensions))
        reader.end()
        return cls(checksum, np.dtype("<>"[big_endian] + ARRAY_TYPES[code]), shape)

    @property
    def size(self) -> int:
        """In bytes. An empty axis counts as 1, which keeps the others within bounds too."""
        return prod(max(side, 1) for side in self.shape) * self.dtype.itemsize


@dataclass(frozen=True)
class StreamedHeader:
    """Of any file's bytes, which follow in pieces."""

    size: int
    mode, raw_bytes = "exact", 0

    def to_bytes(self) -> bytes:
        return bytes([STREAMED_CODING]) + varint(self.size)


Header = PictureHeader | JpegHeader | ArrayHeader | StreamedHeader


class Head(NamedTuple):
    """What comes before a file's coded data."""

    version: int
    header: Header
    metadata: dict[str, bytes]
    metadata_bytes: int  # as stored
    is_link: bool = False


class _Number(c.Construct):
    """Unlike construct's VarInt, it takes only the shortest form, and gives up on an endless one."""

    def __init__(self, check: Callable[[int], None] = lambda value: None) -> None:
        super().__init__()
        self._check = check

    def _parse(self, stream: IO[bytes], context: Any, path: str) -> int:
        self._check(value := read_varint(stream.read, MAX_VARINT_BYTES))
        return value

    def _build(self, value: int, stream: IO[bytes], context: Any, path: str) -> int:
        self._check(value)
        stream.write(varint(value))
        return value


def _named(what: str, names: tuple[str, ...]) -> c.Construct:
    def name_of(code: int, context: Any) -> str:
        if code >= len(names):
            raise newer_version(f"{what} {code}")
        return names[code]

    return c.ExprAdapter(c.Byte, name_of, lambda name, context: names.index(name))


def _between(subcon: c.Construct, low: int, high: int) -> c.Construct:
    return c.ExprValidator(subcon, lambda value, context: low <= value <= high)


_COMMON_FIELDS = (
    "coding" / _named("coding", CODINGS),
    "scheme" / _named("scheme", SCHEMES),
    "checksum" / c.Int32ul,
    "width" / _Number(),
    "height" / _Number(),
)
PICTURE_HEADER = c.Struct(
    *_COMMON_FIELDS,
    "colour" / _named("colour space", COLOURS),
    "has_alpha" / c.Mapping(c.Byte, {False: 0, True: 1}),
    "max_value" / _between(_Number(), 1, 0xFFFF),
    "q_units"
    / c.If(c.this.coding != "lossless", _between(_Number(), round(MIN_Q * Q_UNITS), round(MAX_Q * Q_UNITS))),
    c.Check(lambda this: this.width > 0 and this.height > 0),
    c.Check(lambda this: this.coding != "adaptive" or this.scheme == "learned"),
    c.Terminated,
)
JPEG_HEADER = c.Struct(
    *_COMMON_FIELDS,
    "channels" / c.Byte,
    "bit_depth" / c.Byte,
    "size" / _Number(limits.check_jpeg_bytes),
    c.Terminated,
)


def unpack_header(body: bytes, version: int) -> Header:
    coding = body[0] if body else None
    if coding == ARRAY_CODING:
        return ArrayHeader.from_bytes(body)
    if coding == STREAMED_CODING and version >= STREAMED_VERSION:
        reader = Reader(body[1:], MAX_VARINT_BYTES)
        size = reader.varint()
        reader.end()
        return StreamedHeader(size)
    try:
        parsed = (JPEG_HEADER if coding == JPEG_CODING else PICTURE_HEADER).parse(body)
    except c.ConstructError as error:
        raise damaged("its header is malformed") from error
    fields = {name: value for name, value in parsed.items() if not name.startswith("_")}
    return JpegHeader(**fields) if coding == JPEG_CODING else PictureHeader(**fields)


def read_head(chunks: ChunkReader) -> Head:
    """Leaves `chunks` before the body of the next required chunk."""
    if chunks.kind != HEADER or chunks.length > MAX_HEADER_BYTES:
        raise damaged("it does not start with a header")
    header = unpack_header(bytes(chunks.body()), chunks.version)
    is_counted = not isinstance(header, StreamedHeader)
    chunks.advance_to_required(is_counted)
    head = Head(chunks.version, header, {}, 0)
    if chunks.kind == METADATA:
        head = Head(
            chunks.version, header, unpack_metadata(chunks.body(check_metadata_length)), chunks.length
        )
        chunks.advance_to_required(is_counted)
    if chunks.kind == LINK and isinstance(header, StreamedHeader):
        if chunks.body(check_metadata_length) or not 0 < header.size <= MAX_LINK_BYTES:
            raise damaged("its link makes no sense")
        chunks.advance_to_required()
        return head._replace(is_link=True)
    return head


def is_streamed(head: bytes) -> bool:
    """By a file's first bytes, whether or not it is sound."""
    is_new = head.startswith(MAGIC + bytes([STREAMED_VERSION]) + HEADER)
    return is_new and head[HEAD_BYTES - 1 : HEAD_BYTES] == bytes([STREAMED_CODING])
