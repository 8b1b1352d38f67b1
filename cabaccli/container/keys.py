"""The metadata that tells of a source file, rather than of its picture. docs/format/metadata.md lists it."""

import struct
from typing import NamedTuple

MTIME_KEY = "mtime"
# The longer form is for times past the years 1677 to 2262.
MTIME_BYTES, LONG_MTIME_BYTES = 8, 12
MODE_KEY = "mode"
MODE_BYTES = 2
# What identifies the original of a lossy file. A lossless file does that by its samples.
SOURCE_KEY = "source"
# What `cabac archive` adds.
ORIGIN_KEY, DIGEST_KEY, OWNER_KEY, XATTRS_KEY = "origin", "sha256", "owner", "xattrs"
DIGEST_BYTES = 32
_SOURCE = struct.Struct("<II")


class Source(NamedTuple):
    """The CRC-32s by which a lossy file knows its original from any picture like it."""

    samples: int
    file: int

    def entry(self) -> dict[str, bytes]:
        return {SOURCE_KEY: _SOURCE.pack(*self)}

    @classmethod
    def stored_in(cls, metadata: dict[str, bytes]) -> "Source | None":
        entry = metadata.get(SOURCE_KEY, b"")
        return cls(*_SOURCE.unpack(entry)) if len(entry) == _SOURCE.size else None


def mtime_entry(nanoseconds: int | None) -> dict[str, bytes]:
    if nanoseconds is None:
        return {}
    length = MTIME_BYTES if nanoseconds.bit_length() < 8 * MTIME_BYTES else LONG_MTIME_BYTES
    return {MTIME_KEY: nanoseconds.to_bytes(length, "little", signed=True)}


def mode_entry(mode: int) -> dict[str, bytes]:
    return {MODE_KEY: mode.to_bytes(MODE_BYTES, "little")}


def stored_mode(metadata: dict[str, bytes]) -> int | None:
    entry = metadata.get(MODE_KEY, b"")
    return int.from_bytes(entry, "little") if len(entry) == MODE_BYTES else None


def stored_mtime(metadata: dict[str, bytes]) -> int | None:
    entry = metadata.get(MTIME_KEY, b"")
    is_there = len(entry) in (MTIME_BYTES, LONG_MTIME_BYTES)
    return int.from_bytes(entry, "little", signed=True) if is_there else None


def stored_digest(metadata: dict[str, bytes]) -> bytes | None:
    entry = metadata.get(DIGEST_KEY, b"")
    return entry if len(entry) == DIGEST_BYTES else None
