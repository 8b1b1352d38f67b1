"""The container, as docs/format.md specifies it. It does not look inside the streams that it carries."""

import zlib
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from itertools import pairwise
from typing import IO, Any

import construct as c

from cabaccli import limits
from cabaccli.errors import CorruptError, UnsupportedError, damaged, newer_version
from cabaccli.fields import Reader, varints
from cabaccli.options import MAX_Q, MIN_Q, Q_UNITS, SCHEMES
from cabaccli.picture import COLOUR_CHANNELS, Colour
from cabaccli.streams import Streams

MAGIC = b"\x89CAB\r\n\x1a\n"  # as in PNG, a text-mode or 7-bit transfer changes it
VERSION = 2  # the latest; a file has the first version that can hold it
HEADER, METADATA, CURVE, ALPHA, STREAMS = b"H", b"M", b"C", b"A", b"S"
OPTIONAL_BIT = 0x20  # set in lower-case chunk types
MAX_VARINT_BYTES = 6

# A name's position here, and in SCHEMES, is its code in the file.
CODINGS = ("dct8", "adaptive", "lossless", "exact")
ARRAY_CODING = 4  # array_file.py has its header
COLOURS = ("grey", "rgb", "cmyk", "lab")

# A file with this version and coding holds any file's bytes, and cabaccli/exact streams it.
STREAMED_VERSION, FILE_CODING = 2, 5
HEAD_BYTES = len(MAGIC) + 4  # up to the coding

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


class _Number(c.Construct):
    """LEB128 in its shortest form. Unlike construct's VarInt, it gives up on an endless one."""

    def __init__(self, check: Callable[[int], None] | None = None) -> None:
        super().__init__()
        self._check = check or (lambda value: None)

    def _parse(self, stream: IO[bytes], context: Any, path: str) -> int:
        value = 0
        for index in range(MAX_VARINT_BYTES):
            (byte,) = c.stream_read(stream, 1, path)
            value |= (byte & 0x7F) << 7 * index
            if byte < 0x80 and (byte or not index):
                self._check(value)
                return value
            if byte == 0:
                break
        raise c.IntegerError("overlong number", path)

    def _build(self, value: int, stream: IO[bytes], context: Any, path: str) -> int:
        self._check(value)
        return c.VarInt._build(value, stream, context, path)


def _named(what: str, names: tuple[str, ...]) -> c.Construct:
    def name_of(code: int, context: Any) -> str:
        if code >= len(names):
            raise newer_version(f"{what} {code}")
        return names[code]

    return c.ExprAdapter(c.Byte, name_of, lambda name, context: names.index(name))


def _between(subcon: c.Construct, low: int, high: int) -> c.Construct:
    return c.ExprValidator(subcon, lambda value, context: low <= value <= high)


_NUMBER = _Number()
_BLOB = c.Prefixed(_NUMBER, c.GreedyBytes)

_COMMON_FIELDS = (
    "coding" / _named("coding", CODINGS),
    "scheme" / _named("scheme", SCHEMES),
    "checksum" / c.Int32ul,
    "width" / _NUMBER,
    "height" / _NUMBER,
)
PICTURE_HEADER = c.Struct(
    *_COMMON_FIELDS,
    "colour" / _named("colour space", COLOURS),
    "has_alpha" / c.Mapping(c.Byte, {False: 0, True: 1}),
    "max_value" / _between(_NUMBER, 1, 0xFFFF),
    "q_units"
    / c.If(c.this.coding != "lossless", _between(_NUMBER, round(MIN_Q * Q_UNITS), round(MAX_Q * Q_UNITS))),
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

METADATA_BODY = c.Struct(
    "inflated_size" / _Number(limits.check_metadata_bytes),  # 0: the entries are stored as they are
    "entries" / c.GreedyBytes,
)
METADATA_ENTRIES = c.FocusedSeq(
    "entries",
    "entries"
    / c.PrefixedArray(
        _Number(limits.check_metadata_entries), c.Sequence(c.PascalString(_NUMBER, "utf8"), _BLOB)
    ),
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


def join_chunks(chunks: list[tuple[bytes, list[bytes]]], version: int = 1) -> bytes:
    """A file of these chunks, each a type and the pieces of its body."""
    out = [MAGIC + bytes([version])]
    crc = zlib.crc32(out[0])
    for kind, pieces in chunks:
        for piece in (kind + varints([sum(map(len, pieces))]), *pieces):
            crc = zlib.crc32(piece, crc)
            out.append(piece)
        out.append(crc.to_bytes(4, "little"))
    return b"".join(out)


def is_streamed(head: bytes) -> bool:
    is_new = head.startswith(MAGIC + bytes([STREAMED_VERSION]) + HEADER)
    return is_new and head[HEAD_BYTES - 1 : HEAD_BYTES] == bytes([FILE_CODING])


def read_metadata(body: bytes) -> dict[str, bytes]:
    try:
        return _unpack_metadata(memoryview(body))
    except (c.ConstructError, zlib.error, UnicodeError) as error:
        raise damaged("a chunk is malformed") from error


def read(data: bytes) -> Contents:
    """Checks everything but the checksum of the decoded content and the number of pixels."""
    try:
        return _interpret(required_chunks(data))
    except (c.ConstructError, zlib.error, UnicodeError) as error:
        raise damaged("a chunk is malformed") from error


def split_chunks(data: bytes) -> Iterator[tuple[bytes, memoryview]]:
    """Yields each chunk's type and body, once its CRC has been checked."""
    view = memoryview(data)
    _check_signature(bytes(view[: len(MAGIC) + 1]))
    offset = len(MAGIC) + 1
    crc = zlib.crc32(view[:offset])
    kind, count = None, 0
    while kind != STREAMS:
        count += 1
        limits.check_chunks(count)
        head = Reader(bytes(view[offset : offset + 1 + MAX_VARINT_BYTES]), MAX_VARINT_BYTES)
        kind, length = head.take(1), head.varint()
        start = offset + head.position
        end = start + length
        if end + 4 > len(view):
            raise _cut_short()
        crc = zlib.crc32(view[offset:end], crc)
        offset = end + 4
        if crc != int.from_bytes(view[end:offset], "little"):
            raise damaged("a checksum does not match")
        yield kind, view[start:end]
    if offset != len(view):
        raise damaged("other bytes follow its end")


def _cut_short() -> CorruptError:
    return damaged("it is cut short")


def _check_signature(start: bytes) -> None:
    if not start:
        raise CorruptError("the file is empty; restore it from a copy")
    if MAGIC.startswith(start):
        raise _cut_short()
    if not start.startswith(MAGIC):
        if start[1:4] == MAGIC[1:4]:
            raise CorruptError(
                "the file's signature is altered, as by a text-mode transfer; copy it as binary"
            )
        raise CorruptError("not a cabac file; give a file that `cabac compress` wrote")
    if start[-1] > VERSION:
        raise newer_version(f"format {start[-1]}")
    if start[-1] == 0:
        raise damaged("its version is 0")


def version_of(data: bytes) -> int:
    return data[len(MAGIC)]


def holds_array(data: bytes) -> bool:
    """By the header's first byte, whether or not the file is sound."""
    start = len(MAGIC) + 1
    head = data[start : start + 2 + MAX_VARINT_BYTES]
    length_bytes = next((index for index, byte in enumerate(head[1:], 1) if byte < 0x80), 0)
    return data.startswith(MAGIC) and head[:1] + head[1 + length_bytes :][:1] == HEADER + bytes(
        [ARRAY_CODING]
    )


def required_chunks(data: bytes) -> list[tuple[bytes, memoryview]]:
    if is_streamed(bytes(data[:HEAD_BYTES])):
        raise UnsupportedError("the file holds another file's bytes; use unpack")
    chunks = list(split_chunks(data))
    required = [(kind, body) for kind, body in chunks if not kind[0] & OPTIONAL_BIT]
    for kind, _ in required:
        if kind not in (HEADER, METADATA, CURVE, ALPHA, STREAMS):
            raise newer_version(f"chunk type {kind[0]:#04x}")
    if chunks[0][0] != HEADER:
        raise damaged("it does not start with a header")
    return required


def _interpret(required: list[tuple[bytes, memoryview]]) -> Contents:
    bodies = dict(required)
    if bodies[HEADER][:1] == bytes([ARRAY_CODING]):
        raise UnsupportedError(
            "the file holds an array, not a picture; use decode_array, or cabac decompress"
        )
    header = _unpack_header(bytes(bodies[HEADER]))
    separate_alpha = isinstance(header, PictureHeader) and header.mode == "lossy" and header.has_alpha
    curved = header.mode == "lossy" and CURVE in bodies
    expected = HEADER + METADATA * (METADATA in bodies) + CURVE * curved + ALPHA * separate_alpha + STREAMS
    if b"".join(kind for kind, _ in required) != expected:
        raise damaged("its chunks are missing, repeated or out of order")
    contents = Contents(header, unpack_streams(bodies[STREAMS]))
    if curved:
        contents.curve = _unpack_curve(bodies[CURVE])
    if separate_alpha:
        contents.alpha = unpack_streams(bodies[ALPHA])
    if METADATA in bodies:
        contents.metadata = _unpack_metadata(bodies[METADATA])
        contents.metadata_bytes = len(bodies[METADATA])
    return contents


def _unpack_header(body: bytes) -> PictureHeader | JpegHeader:
    is_jpeg = body.startswith(bytes([CODINGS.index("exact")]))
    parsed = (JPEG_HEADER if is_jpeg else PICTURE_HEADER).parse(body)
    fields = {name: value for name, value in parsed.items() if not name.startswith("_")}
    return JpegHeader(**fields) if is_jpeg else PictureHeader(**fields)


def _unpack_curve(body: memoryview) -> Curve:
    knots = CURVE_BODY.parse(body, count=min(len(body) // 2, MAX_KNOTS))
    if len(knots) < 2 or any(left >= right for left, right in pairwise(knots)):
        raise damaged("its tone curve does not rise")
    return tuple(knots)


def pack_metadata(metadata: dict[str, bytes]) -> bytes:
    entries = METADATA_ENTRIES.build(list(metadata.items()))
    limits.check_metadata_bytes(len(entries))
    deflated = zlib.compress(entries, 9, wbits=-zlib.MAX_WBITS)
    return min(
        METADATA_BODY.build({"inflated_size": 0, "entries": entries}),
        METADATA_BODY.build({"inflated_size": len(entries), "entries": deflated}),
        key=len,
    )


def _unpack_metadata(body: memoryview) -> dict[str, bytes]:
    limits.check_metadata_bytes(len(body) - 1)
    stored = METADATA_BODY.parse(body)
    entries = stored.entries
    if stored.inflated_size:
        inflater = zlib.decompressobj(-zlib.MAX_WBITS)
        entries = inflater.decompress(entries, stored.inflated_size + 1)
        if len(entries) != stored.inflated_size or not inflater.eof or inflater.unused_data:
            raise damaged("its metadata is not of the stated size")
    pairs = METADATA_ENTRIES.parse(entries)
    metadata = dict(pairs)
    if len(metadata) != len(pairs):
        raise damaged("a metadata key is repeated")
    return metadata


def pack_streams(streams: Streams) -> list[bytes]:
    """The pieces follow their directory, so that the large ones are copied only once."""
    lengths = [len(streams.parameters)]
    for pieces in (streams.codebooks, streams.segments):
        limits.check_pieces(len(pieces))
        lengths += [len(pieces), *map(len, pieces)]
    return [varints(lengths), streams.parameters, *streams.codebooks, *streams.segments]


def unpack_streams(body: memoryview) -> Streams:
    directory = Reader(bytes(body[:_MAX_DIRECTORY_BYTES]), MAX_VARINT_BYTES)
    lengths, counts = [directory.varint()], []
    for _ in ("codebooks", "segments"):
        counts.append(directory.varint())
        limits.check_pieces(counts[-1])
        lengths += directory.varints(counts[-1])
    offset = directory.position
    if offset + sum(lengths) != len(body):
        raise damaged("its streams do not fill their chunk")
    pieces = []
    for length in lengths:
        pieces.append(bytes(body[offset : offset + length]))
        offset += length
    return Streams(pieces[0], pieces[1 : 1 + counts[0]], pieces[1 + counts[0] :])
