"""Writes a file that shares its storage with another, where the disk can do that."""

import fcntl
import os
from typing import BinaryIO

FICLONE = 0x40049409  # see ioctl_ficlone(2)


class NearCopy:
    """Fills an empty file whose bytes will mostly be those of `model`, at the same places.

    The file starts as a clone, and only what differs is written over it.
    """

    def __init__(self, file: BinaryIO, model: BinaryIO) -> None:
        self._file, self._is_clone = file, True
        try:
            fcntl.ioctl(file.fileno(), FICLONE, model.fileno())
        except OSError:
            self._is_clone = False

    def write(self, data: bytes | bytearray | memoryview) -> None:
        file = self._file
        if self._is_clone and os.pread(file.fileno(), len(data), file.tell()) == data:
            file.seek(len(data), os.SEEK_CUR)
        else:
            file.write(data)

    def finish(self) -> None:
        self._file.truncate()
