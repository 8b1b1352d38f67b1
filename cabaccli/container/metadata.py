"""The body of the metadata chunk: pairs of a key and a value, deflated where that is smaller."""

import zlib

from cabaccli.base import limits
from cabaccli.base.fields import Buffer, Reader, blob, inflate, varint
from cabaccli.container.chunks import MAX_VARINT_BYTES
from cabaccli.container.keys import ORIGIN_KEY
from cabaccli.errors import damaged


def pack_metadata(metadata: dict[str, bytes]) -> bytes:
    limits.check_metadata_entries(len(metadata))
    pairs = (blob(key.encode()) + blob(value) for key, value in metadata.items())
    entries = varint(len(metadata)) + b"".join(pairs)
    limits.check_metadata_bytes(len(entries))
    if ORIGIN_KEY in metadata:  # an archive is surveyed by looking for that entry in a file's first bytes
        return varint(0) + entries
    deflated = zlib.compress(entries, 9, wbits=-zlib.MAX_WBITS)
    return min(varint(0) + entries, varint(len(entries)) + deflated, key=len)


def check_metadata_length(length: int) -> None:
    limits.check_metadata_bytes(length - 1)


def unpack_metadata(body: Buffer) -> dict[str, bytes]:
    check_metadata_length(len(body))
    reader = Reader(bytes(body), MAX_VARINT_BYTES)
    if inflated_size := reader.varint():
        limits.check_metadata_bytes(inflated_size)
        reader = Reader(inflate(reader.rest(), inflated_size, "its metadata"), MAX_VARINT_BYTES)
    count = reader.varint()
    limits.check_metadata_entries(count)
    try:
        metadata = {reader.blob().decode(): reader.blob() for _ in range(count)}
    except UnicodeError as error:
        raise damaged("a metadata key is not text") from error
    reader.end()
    if len(metadata) != count:
        raise damaged("a metadata key is repeated")
    return metadata
