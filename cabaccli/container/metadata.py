"""The body of the metadata chunk: pairs of a key and a value, deflated where that is smaller."""

import zlib

import construct as c

from cabaccli.base import limits
from cabaccli.container.chunks import NUMBER, Number
from cabaccli.errors import damaged

_BLOB = c.Prefixed(NUMBER, c.GreedyBytes)
METADATA_BODY = c.Struct(
    "inflated_size" / Number(limits.check_metadata_bytes),  # 0: the entries are stored as they are
    "entries" / c.GreedyBytes,
)
METADATA_ENTRIES = c.FocusedSeq(
    "entries",
    "entries"
    / c.PrefixedArray(
        Number(limits.check_metadata_entries), c.Sequence(c.PascalString(NUMBER, "utf8"), _BLOB)
    ),
    c.Terminated,
)


def read_metadata(body: bytes) -> dict[str, bytes]:
    try:
        return unpack_metadata(memoryview(body))
    except (c.ConstructError, zlib.error, UnicodeError) as error:
        raise damaged("a chunk is malformed") from error


def pack_metadata(metadata: dict[str, bytes]) -> bytes:
    entries = METADATA_ENTRIES.build(list(metadata.items()))
    limits.check_metadata_bytes(len(entries))
    deflated = zlib.compress(entries, 9, wbits=-zlib.MAX_WBITS)
    return min(
        METADATA_BODY.build({"inflated_size": 0, "entries": entries}),
        METADATA_BODY.build({"inflated_size": len(entries), "entries": deflated}),
        key=len,
    )


def unpack_metadata(body: memoryview) -> dict[str, bytes]:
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
