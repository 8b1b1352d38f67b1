"""tar, as POSIX and GNU write it."""

from collections.abc import Iterator

from cabaccli.exact.finders.proposal import Member
from cabaccli.exact.finders.streams import MIN_STREAM_BYTES
from cabaccli.exact.original import Original

SIGNATURE = rb".{257}ustar"


def find(original: Original) -> Iterator[Member]:
    from tarfile import BLOCKSIZE, TarError, TarInfo

    position = 0
    while True:
        try:
            entry = TarInfo.frombuf(original.read(position, BLOCKSIZE), "latin-1", "strict")
        except TarError:  # the end
            return
        position += BLOCKSIZE
        if entry.isreg() and entry.size >= MIN_STREAM_BYTES:
            yield Member(position, position + entry.size)
        position += -(-max(entry.size, 0) // BLOCKSIZE) * BLOCKSIZE
