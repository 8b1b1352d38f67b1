"""The container, as docs/format.md specifies it. It does not look inside the streams that it carries."""

import zlib
from dataclasses import dataclass, field
from itertools import pairwise
from typing import Any

import construct as c

from cabaccli.base import limits
from cabaccli.base.fields import Reader, varints
from cabaccli.base.streams import Streams
from cabaccli.container.chunks import (  # noqa: F401  (this module is the container's one door)
    ALPHA,
    ARRAY_CODING,
    CURVE,
    FILE_CODING,
    HEAD_BYTES,
    HEADER,
    MAGIC,
    MAX_VARINT_BYTES,
    METADATA,
    NUMBER,
    OPTIONAL_BIT,
    STREAMED_VERSION,
    STREAMS,
    VERSION,
    Number,
    check_signature,
    holds_array,
    is_streamed,
    join_chunks,
    required_chunks,
    split_chunks,
    version_of,
)
from cabaccli.container.metadata import pack_metadata, read_metadata, unpack_metadata  # noqa: F401
from cabaccli.errors import UnsupportedError, damaged, newer_version
from cabaccli.options import MAX_Q, MIN_Q, Q_UNITS, SCHEMES
from cabaccli.picture import COLOUR_CHANNELS, Colour

# A name's position here, and in SCHEMES, is its code in the file.
CODINGS = ("dct8", "adaptive", "lossless", "exact")
COLOURS = ("grey", "rgb", "cmyk", "lab")

PEEK_BYTES = 64  # past the longest header

# A tone curve's knots. They, and the samples that are coded under one, run from 0 to CODED_MAX.
Curve = tuple[int, ...]
CODED_MAX = 0xFFFF
MAX_KNOTS = 256
CURVE_VERSION = 2


@dataclass(frozen=True)
class PictureHeader:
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


@dataclass(frozen=True)
class JpegHeader:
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


@dataclass
class Contents:
    header: PictureHeader | JpegHeader
    streams: Streams
    alpha: Streams | None = None
    metadata: dict[str, bytes] = field(default_factory=dict)
    # The stored size of the metadata; filled in by `read`.
    metadata_bytes: int = 0
    curve: Curve | None = None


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
    "width" / NUMBER,
    "height" / NUMBER,
)
PICTURE_HEADER = c.Struct(
    *_COMMON_FIELDS,
    "colour" / _named("colour space", COLOURS),
    "has_alpha" / c.Mapping(c.Byte, {False: 0, True: 1}),
    "max_value" / _between(NUMBER, 1, 0xFFFF),
    "q_units"
    / c.If(c.this.coding != "lossless", _between(NUMBER, round(MIN_Q * Q_UNITS), round(MAX_Q * Q_UNITS))),
    c.Check(lambda this: this.width > 0 and this.height > 0),
    c.Check(lambda this: this.coding != "adaptive" or this.scheme == "learned"),
    c.Terminated,
)
JPEG_HEADER = c.Struct(
    *_COMMON_FIELDS,
    "channels" / c.Byte,
    "bit_depth" / c.Byte,
    "size" / Number(limits.check_jpeg_bytes),
    c.Terminated,
)

CURVE_BODY = c.FocusedSeq("knots", "knots" / c.Int16ul[lambda this: this._.count], c.Terminated)

_MAX_DIRECTORY_BYTES = MAX_VARINT_BYTES * (3 + 2 * limits.MAX_PIECES)


def write(contents: Contents) -> bytes:
    header = contents.header
    layout = JPEG_HEADER if isinstance(header, JpegHeader) else PICTURE_HEADER
    chunks = [(HEADER, [layout.build(vars(header))])]
    if contents.metadata:
        chunks.append((METADATA, [pack_metadata(contents.metadata)]))
    if contents.curve:
        chunks.append((CURVE, [CURVE_BODY.build(contents.curve, count=len(contents.curve))]))
    if contents.alpha is not None:
        chunks.append((ALPHA, pack_streams(contents.alpha)))
    chunks.append((STREAMS, pack_streams(contents.streams)))
    versions = [contents.streams.version, contents.alpha.version if contents.alpha else 1]
    return join_chunks(chunks, CURVE_VERSION if contents.curve else max(versions))


def read(data: bytes) -> Contents:
    """Checks everything but the checksum of the decoded content and the number of pixels."""
    try:
        return _interpret(required_chunks(data))
    except (c.ConstructError, zlib.error, UnicodeError) as error:
        raise damaged("a chunk is malformed") from error


def _interpret(required: list[tuple[bytes, memoryview]]) -> Contents:
    bodies = dict(required)
    if bodies[HEADER][:1] == bytes([ARRAY_CODING]):
        raise UnsupportedError(
            "the file holds an array, not a picture", "use decode_array, or cabac decompress"
        )
    header = unpack_header(bytes(bodies[HEADER]))
    separate_alpha = isinstance(header, PictureHeader) and header.mode == "lossy" and header.has_alpha
    curved = header.mode == "lossy" and CURVE in bodies
    expected = HEADER + METADATA * (METADATA in bodies) + CURVE * curved + ALPHA * separate_alpha + STREAMS
    if b"".join(kind for kind, _ in required) != expected:
        raise damaged("its chunks are missing, repeated or out of order")
    contents = Contents(header, unpack_streams(bodies[STREAMS]))
    if curved:
        contents.curve = unpack_curve(bodies[CURVE])
    if separate_alpha:
        contents.alpha = unpack_streams(bodies[ALPHA])
    if METADATA in bodies:
        contents.metadata = unpack_metadata(bodies[METADATA])
        contents.metadata_bytes = len(bodies[METADATA])
    return contents


def peek_header(head: bytes) -> PictureHeader | JpegHeader:
    """From a file's first bytes, unchecked."""
    reader = Reader(head[len(MAGIC) + 1 + len(HEADER) :], MAX_VARINT_BYTES)
    try:
        return unpack_header(reader.blob())
    except c.ConstructError as error:
        raise damaged("a chunk is malformed") from error


def unpack_header(body: bytes) -> PictureHeader | JpegHeader:
    is_jpeg = body.startswith(bytes([CODINGS.index("exact")]))
    parsed = (JPEG_HEADER if is_jpeg else PICTURE_HEADER).parse(body)
    fields = {name: value for name, value in parsed.items() if not name.startswith("_")}
    return JpegHeader(**fields) if is_jpeg else PictureHeader(**fields)


def unpack_curve(body: memoryview) -> Curve:
    knots = CURVE_BODY.parse(body, count=min(len(body) // 2, MAX_KNOTS))
    if len(knots) < 2 or any(left >= right for left, right in pairwise(knots)):
        raise damaged("its tone curve does not rise")
    return tuple(knots)


def pack_streams(streams: Streams) -> list[bytes]:
    """The pieces follow their directory, so that the large ones are copied only once."""
    lengths = [len(streams.parameters)]
    for pieces in (streams.codebooks, streams.segments):
        limits.check_pieces(len(pieces))
        lengths += [len(pieces), *map(len, pieces)]
    return [varints(lengths), streams.parameters, *streams.codebooks, *streams.segments]


def unpack_streams(body: memoryview, missing: int = 0) -> Streams:
    """If the body lacks its last bytes, so do the pieces that they belong to."""
    directory = Reader(bytes(body[:_MAX_DIRECTORY_BYTES]), MAX_VARINT_BYTES)
    lengths, counts = [directory.varint()], []
    for _ in ("codebooks", "segments"):
        counts.append(directory.varint())
        limits.check_pieces(counts[-1])
        lengths += directory.varints(counts[-1])
    offset = directory.position
    if offset + sum(lengths) != len(body) + missing:
        raise damaged("its streams do not fill their chunk")
    pieces = []
    for length in lengths:
        pieces.append(bytes(body[offset : offset + length]))
        offset += length
    return Streams(pieces[0], pieces[1 : 1 + counts[0]], pieces[1 + counts[0] :])
