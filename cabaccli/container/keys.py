"""What the jobs share about compressed files."""

import struct
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import BinaryIO, NamedTuple

from cabaccli.batch.task import Task
from cabaccli.container.streaming import ChunkReader
from cabaccli.files.encoding import SOURCE_KEY
from cabaccli.format import HEAD_BYTES, MAGIC, is_streamed
from cabaccli.images.soundness import visible_damage

MTIME_KEY = "mtime"
# The longer form is for times past the years 1677 to 2262.
MTIME_BYTES, LONG_MTIME_BYTES = 8, 12
MODE_KEY = "mode"
MODE_BYTES = 2
# Reasons to refuse --rm.
CONVERTS = "another format would not keep its bytes; drop --rm, or restore the original"
INEXACT = "this one is not; drop --rm"
READ_BYTES = 1 << 20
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


def file_checksum(source: bytes | Path) -> int:
    if isinstance(source, bytes):
        return zlib.crc32(source)
    crc = 0
    with source.open("rb") as file:
        while piece := file.read(READ_BYTES):
            crc = zlib.crc32(piece, crc)
    return crc


@contextmanager
def open_compressed(task: Task) -> Iterator[bytes | ChunkReader]:
    """A reader for a streamed file, or else the bytes of the file."""
    with task.open() as file:
        head = file.read(HEAD_BYTES)
        if is_streamed(head):
            yield ChunkReader(file, head)
        else:
            # The start of a foreign file is enough to refuse it, however large it is.
            yield task.read(file, head) if head.startswith(MAGIC) else head + file.read(64)


def mtime_entry(nanoseconds: int | None) -> dict[str, bytes]:
    if nanoseconds is None:
        return {}
    length = MTIME_BYTES if nanoseconds.bit_length() < 8 * MTIME_BYTES else LONG_MTIME_BYTES
    return {MTIME_KEY: nanoseconds.to_bytes(length, "little", signed=True)}


def file_entries(task: Task) -> dict[str, bytes]:
    """What an exact file keeps of its original, besides the bytes."""
    if task.mode is None:
        return mtime_entry(task.mtime)
    if task.mode & ~0o777:
        task.warn("its set-uid, set-gid or sticky bit is not kept")
    return mtime_entry(task.mtime) | {MODE_KEY: (task.mode & 0o777).to_bytes(MODE_BYTES, "little")}


def warn_of_damage(task: Task, file: BinaryIO) -> None:
    """An exact copy of a broken file verifies, just before people delete their other copies."""
    if task.size is not None and (damage := visible_damage(task.name, file)):
        task.warn(f"it is kept as it is, but the original looks damaged: {damage}; keep any other copy of it")


def stored_mode(metadata: dict[str, bytes]) -> int | None:
    entry = metadata.get(MODE_KEY, b"")
    return int.from_bytes(entry, "little") if len(entry) == MODE_BYTES else None


def stored_mtime(metadata: dict[str, bytes]) -> int | None:
    entry = metadata.get(MTIME_KEY, b"")
    return (
        int.from_bytes(entry, "little", signed=True)
        if len(entry) in (MTIME_BYTES, LONG_MTIME_BYTES)
        else None
    )
