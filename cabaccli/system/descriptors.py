"""Files that are open already: the paths that stand for them, and reads and writes that wait."""

import io
import os
import select
import sys
from typing import Any, BinaryIO

MAX_LINKS = 8


def descriptor_named(path: str) -> int | None:
    """The N of /dev/fd/N, or of a link to it. Opening that anew would empty a file that is appended to."""
    for _ in range(MAX_LINKS):
        folder, name = os.path.split(path)
        if name.isascii() and name.isdigit() and os.path.realpath(folder) == os.path.realpath("/dev/fd"):
            return int(name)
        if not os.path.islink(path):
            break
        path = os.path.join(folder, os.readlink(path))
    return None


class PatientFile(io.FileIO):
    """Waits where a descriptor is non-blocking. Python's own files take a pause in a pipe for its end.

    The flag is left alone, since other processes share it.
    """

    written = 0
    # These go through readinto.
    read, readall = io.RawIOBase.read, io.RawIOBase.readall  # type: ignore[assignment]

    def readinto(self, buffer: Any) -> int:
        while (count := super().readinto(buffer)) is None:
            self._wait_for(select.POLLIN)
        return count

    def write(self, data: Any) -> int:
        while (count := super().write(data)) is None:
            self._wait_for(select.POLLOUT)
        self.written += count
        return count

    def _wait_for(self, event: int) -> None:
        poll = select.poll()
        poll.register(self, event)
        poll.poll()


def open_input(path: str | None) -> BinaryIO:
    """A file, or standard input for None, which stays open."""
    return io.BufferedReader(PatientFile(0 if path is None else path, closefd=path is not None))


def make_standard_streams_patient() -> None:
    for name, descriptor in (("stdout", 1), ("stderr", 2)):
        if (stream := getattr(sys, name)) is not None:
            buffer = io.BufferedWriter(PatientFile(descriptor, "wb", closefd=False))
            setattr(sys, name, io.TextIOWrapper(buffer, stream.encoding, stream.errors, line_buffering=True))
