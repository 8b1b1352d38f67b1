"""The file that is being packed, open for reading at any place."""

import io
import os
import re
import stat
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from typing import IO

from cabaccli.container.chunks import BLOCK_BYTES
from cabaccli.errors import CabacError, changed_meanwhile, reading
from cabaccli.system.terminal import explain

HEAD_BYTES = 1 << 10
FIRST_SEARCHED_BYTES, MAX_MATCH_BYTES = 1 << 12, 16
# A pipe that ends within this stays in memory.
UNSPOOLED_BYTES = 16 << 20


class Original:
    """Or a member of it: then `depth` wrappers lie around it, which make it `swelling` times smaller."""

    def __init__(self, file: IO[bytes], depth: int = 0, swelling: float = 1.0) -> None:
        self.file, self.depth, self.swelling = file, depth, swelling
        self.size = file.seek(0, os.SEEK_END)
        self._status = self._change_mark()
        self.head = self.read(0, HEAD_BYTES)

    def read(self, start: int, count: int) -> bytes:
        """Fewer bytes where the file ends."""
        count = min(count, self.size - start)
        if count <= 0:
            return b""
        with reading():
            self.file.seek(start)
            data = self.file.read(count)
        if len(data) != count:
            raise changed_meanwhile()
        return data

    def blocks(self, start: int, stop: int) -> Iterator[bytes]:
        for at in range(start, stop, BLOCK_BYTES):
            yield self.read(at, min(BLOCK_BYTES, stop - at))

    def matches(self, pattern: re.Pattern[bytes], start: int, stop: int) -> Iterator[int]:
        """Where they start. None is longer than MAX_MATCH_BYTES."""
        count = FIRST_SEARCHED_BYTES
        while start < min(stop, self.size):
            block = self.read(start, min(count + MAX_MATCH_BYTES, stop - start))
            yield from (start + each.start() for each in pattern.finditer(block) if each.start() < count)
            start, count = start + count, min(2 * count, BLOCK_BYTES)

    def check_unchanged(self) -> None:
        if self._change_mark() != self._status:
            raise changed_meanwhile()

    def _change_mark(self) -> tuple[int, int] | None:
        status = _status_of(self.file)
        return status and (status.st_size, status.st_mtime_ns)


def _status_of(file: IO[bytes]) -> os.stat_result | None:
    with suppress(OSError, AttributeError):
        return os.fstat(file.fileno())
    return None


@contextmanager
def opened(file: IO[bytes], head: bytes = b"", folder: str | None = None) -> Iterator[Original]:
    """`head` has been read already. What cannot seek is first copied to a nameless file in `folder`."""
    status = _status_of(file)
    # Files such as those in /proc misstate their size, and all of them claim to be small.
    is_sized = isinstance(file, io.BytesIO) or bool(
        status and stat.S_ISREG(status.st_mode) and status.st_size > BLOCK_BYTES
    )
    if is_sized and file.tell() == len(head):
        yield Original(file)
        return
    start = bytearray(head)
    with reading():
        while len(start) <= UNSPOOLED_BYTES and (more := file.read(BLOCK_BYTES)):
            start += more
    if len(start) <= UNSPOOLED_BYTES:
        yield Original(io.BytesIO(start))
        return
    from tempfile import TemporaryFile, gettempdir

    with TemporaryFile(dir=folder, buffering=0) as spool:
        view = memoryview(start)
        del start
        while view:
            try:
                while view:
                    view = view[spool.write(view) :]
            except OSError as error:
                raise CabacError(
                    f"cannot keep the piped input in {folder or gettempdir()}: {explain(error)}"
                ) from error
            with reading():
                view = memoryview(file.read(BLOCK_BYTES))
        with open(spool.fileno(), "rb", closefd=False) as copy:
            yield Original(copy)
