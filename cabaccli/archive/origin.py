"""How an archive file knows that nothing has happened to its source, without reading either.

It holds the source's size, times and inode. No program can put the change time back, so any write shows.
"""

import os
import struct
import time

from cabaccli.base.checksums import crc32
from cabaccli.base.fields import blob
from cabaccli.container.keys import DIGEST_BYTES, DIGEST_KEY, ORIGIN_KEY

# The size, modification time, change time and inode, and the CRC of the name.
_ORIGIN = struct.Struct("<QQQQI")
_LOW_BITS = (1 << 64) - 1
# The metadata starts with these two entries, and is not deflated.
_ORIGIN_MARK = blob(ORIGIN_KEY.encode()) + bytes([_ORIGIN.size])
_DIGEST_MARK = blob(DIGEST_KEY.encode()) + bytes([DIGEST_BYTES])
LABEL_BYTES = 192
# A second write within one tick of the file system's clock would leave the change time as it is.
TICK_NS, COARSE_TICK_NS = 20 * 10**6, 2 * 10**9


def origin_of(status: os.stat_result, name: str) -> bytes:
    mtime, ctime = status.st_mtime_ns & _LOW_BITS, status.st_ctime_ns & _LOW_BITS
    return _ORIGIN.pack(status.st_size, mtime, ctime, status.st_ino & _LOW_BITS, crc32(os.fsencode(name)))


def label(origin: bytes, digest: bytes) -> dict[str, bytes]:
    return {ORIGIN_KEY: origin, DIGEST_KEY: digest}


def has_origin(copy: str, origin: bytes) -> bool:
    """The test that a run makes of every file, so it parses nothing."""
    return _ORIGIN_MARK + origin in _start_of(copy)


def stated_content(copy: str) -> tuple[int, bytes] | None:
    """The original's size and SHA-256, unchecked, if `archive` wrote the file."""
    _, _, rest = _start_of(copy).partition(_ORIGIN_MARK)
    origin, rest = rest[: _ORIGIN.size], rest[_ORIGIN.size :]
    if not rest.startswith(_DIGEST_MARK):
        return None
    return _ORIGIN.unpack(origin)[0], rest.removeprefix(_DIGEST_MARK)[:DIGEST_BYTES]


def was_archived_as(name: str, metadata: dict[str, bytes]) -> bool | None:
    """None if the file does not tell."""
    origin = metadata.get(ORIGIN_KEY, b"")
    return _ORIGIN.unpack(origin)[-1] == crc32(os.fsencode(name)) if len(origin) == _ORIGIN.size else None


def is_labelled_with(origin: bytes, metadata: dict[str, bytes]) -> bool:
    """But for the inode. FAT numbers those anew at each mount, which must not rewrite a whole archive."""
    stored = metadata.get(ORIGIN_KEY, b"")
    if len(stored) != _ORIGIN.size:
        return False
    (*ours, _, our_name), (*theirs, _, their_name) = _ORIGIN.unpack(origin), _ORIGIN.unpack(stored)
    return (ours, our_name) == (theirs, their_name)


def outwait_tick(status: os.stat_result) -> None:
    """Call it before reading a source, so that any later write changes its origin."""
    tick = TICK_NS if status.st_ctime_ns % 10**7 else COARSE_TICK_NS
    if -tick < (age := time.time_ns() - status.st_ctime_ns) < tick:
        time.sleep((tick - age) / 10**9)


def _start_of(path: str) -> bytes:
    try:
        descriptor = os.open(path, os.O_RDONLY)
        try:
            return os.read(descriptor, LABEL_BYTES)
        finally:
            os.close(descriptor)
    except OSError:
        return b""
