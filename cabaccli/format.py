"""The container, as docs/format.md specifies it. It does not look inside the streams that it carries."""

import struct
from dataclasses import dataclass, field
from itertools import pairwise

from cabaccli.base import limits
from cabaccli.base.fields import Buffer, Reader, varints
from cabaccli.base.streams import Streams
from cabaccli.container.chunks import (  # noqa: F401  (this module is the container's door)
    ALPHA,
    CURVE,
    HEADER,
    MAGIC,
    MAX_VARINT_BYTES,
    METADATA,
    STREAMS,
    VERSION,
    ChunkReader,
    join_chunks,
    split_chunks,
)
from cabaccli.container.headers import (  # noqa: F401
    CODINGS,
    COLOURS,
    ArrayHeader,
    Head,
    JpegHeader,
    PictureHeader,
    StreamedHeader,
    is_streamed,
    read_head,
)
from cabaccli.container.metadata import pack_metadata
from cabaccli.errors import UnsupportedError, damaged

# A tone curve's knots. They, and the samples that are coded under one, run from 0 to CODED_MAX.
Curve = tuple[int, ...]
CODED_MAX = 0xFFFF
MAX_KNOTS = 256
CURVE_VERSION = 2

_MAX_DIRECTORY_BYTES = MAX_VARINT_BYTES * (3 + 2 * limits.MAX_PARTS)


@dataclass
class Contents:
    """All of a file that is not streamed."""

    header: PictureHeader | JpegHeader | ArrayHeader
    streams: Streams
    alpha: Streams | None = None
    metadata: dict[str, bytes] = field(default_factory=dict)
    # The stored size of the metadata; filled in by `read`.
    metadata_bytes: int = 0
    curve: Curve | None = None


def write(contents: Contents) -> bytes:
    chunks = [(HEADER, [contents.header.to_bytes()])]
    if contents.metadata:
        chunks.append((METADATA, [pack_metadata(contents.metadata)]))
    if contents.curve:
        chunks.append((CURVE, [struct.pack(f"<{len(contents.curve)}H", *contents.curve)]))
    if contents.alpha is not None:
        chunks.append((ALPHA, pack_streams(contents.alpha)))
    chunks.append((STREAMS, pack_streams(contents.streams)))
    versions = [contents.streams.version, contents.alpha.version if contents.alpha else 1]
    return join_chunks(chunks, CURVE_VERSION if contents.curve else max(versions))


def read(data: bytes) -> Contents:
    """Checks everything but the checksum of the decoded content and the number of pixels."""
    chunks = ChunkReader(data)
    return read_rest(read_head(chunks), chunks)


def read_rest(head: Head, chunks: ChunkReader) -> Contents:
    header = head.header
    if isinstance(header, StreamedHeader):
        raise UnsupportedError("the file holds another file's bytes", "use unpack")
    if isinstance(header, ArrayHeader) and head.metadata_bytes:
        raise damaged("its chunks are missing, repeated or out of order")

    def body_of(kind: bytes) -> Buffer:
        if chunks.kind != kind:
            raise chunks.unexpected((HEADER, METADATA, CURVE, ALPHA, STREAMS))
        body = chunks.body()
        if kind == STREAMS:
            chunks.check_end()
        else:
            chunks.advance_to_required(is_counted=True)
        return body

    curve = alpha = None
    if isinstance(header, PictureHeader) and header.mode == "lossy":
        curve = unpack_curve(body_of(CURVE)) if chunks.kind == CURVE else None
        alpha = unpack_streams(body_of(ALPHA)) if header.has_alpha else None
    return Contents(
        header, unpack_streams(body_of(STREAMS)), alpha, head.metadata, head.metadata_bytes, curve
    )


def unpack_curve(body: Buffer) -> Curve:
    if len(body) % 2 or len(body) > 2 * MAX_KNOTS:
        raise damaged("its tone curve is malformed")
    knots = struct.unpack(f"<{len(body) // 2}H", body)
    if len(knots) < 2 or any(left >= right for left, right in pairwise(knots)):
        raise damaged("its tone curve does not rise")
    return knots


def pack_streams(streams: Streams) -> list[bytes]:
    """The parts follow their directory, so that the large ones are copied only once."""
    lengths = [len(streams.parameters)]
    for parts in (streams.codebooks, streams.segments):
        limits.check_parts(len(parts))
        lengths += [len(parts), *map(len, parts)]
    return [varints(lengths), streams.parameters, *streams.codebooks, *streams.segments]


def unpack_streams(body: Buffer, missing: int = 0) -> Streams:
    """If the body lacks its last bytes, so do the parts that they belong to."""
    directory = Reader(bytes(body[:_MAX_DIRECTORY_BYTES]), MAX_VARINT_BYTES)
    lengths, counts = [directory.varint()], []
    for _ in ("codebooks", "segments"):
        counts.append(directory.varint())
        limits.check_parts(counts[-1])
        lengths += directory.varints(counts[-1])
    offset = directory.position
    if offset + sum(lengths) != len(body) + missing:
        raise damaged("its streams do not fill their chunk")
    parts, view = [], memoryview(body)
    for length in lengths:
        parts.append(bytes(view[offset : offset + length]))
        offset += length
    return Streams(parts[0], parts[1 : 1 + counts[0]], parts[1 + counts[0] :])
