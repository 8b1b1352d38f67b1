"""A file or link that is being archived."""

import os
import stat
from collections.abc import Iterator
from contextlib import contextmanager
from functools import cached_property
from hashlib import sha256
from io import BytesIO
from typing import BinaryIO

from cabaccli.archive.attributes import Attributes, Place
from cabaccli.archive.origin import origin_of, outwait_tick
from cabaccli.base.checksums import crc32
from cabaccli.container.chunks import BLOCK_BYTES
from cabaccli.errors import changed_meanwhile, reading
from cabaccli.system.atomic import Access, Fingerprint

# A smaller file is read once, so that the bytes that are hashed are those that are coded.
HELD_BYTES = 4 << 20


class Source:
    """`known` is its SHA-256 and its origin, from an earlier reading."""

    def __init__(
        self,
        path: str,
        place: Place,
        status: os.stat_result,
        file: BinaryIO,
        known: tuple[bytes, bytes] | None,
    ) -> None:
        self.path, self.status, self._file = path, status, file
        self.is_link = stat.S_ISLNK(status.st_mode)
        self.attributes, self.origin = Attributes.of(place, status), origin_of(status, os.path.basename(path))
        access = Access(0o644, status.st_gid) if self.is_link else Access.of(place, status)
        self.access = access._replace(mode=access.mode | stat.S_IRUSR)  # the copy's owner may be another
        self._known = known[0] if known and known[1] == self.origin else None

    @cached_property
    def _content(self) -> BinaryIO:
        if self.is_link or self.status.st_size > HELD_BYTES:
            return self._file
        with reading():
            content = self._file.read(self.status.st_size + 1)
        if len(content) != self.status.st_size:
            raise changed_meanwhile()
        return BytesIO(content)

    def rewound(self) -> BinaryIO:
        self._content.seek(0)
        return self._content

    @cached_property
    def sums(self) -> tuple[bytes, int]:
        """Its SHA-256, and its CRC-32, by which a coder's second reading is held to the same bytes."""
        digest, crc, file = sha256(), 0, self.rewound()
        with reading():
            while block := file.read(BLOCK_BYTES):
                digest.update(block)
                crc = crc32(block, crc)
        return digest.digest(), crc

    @property
    def digest(self) -> bytes:
        return self.sums[0] if "sums" in vars(self) or not self._known else self._known

    def check_unchanged(self) -> None:
        if not Fingerprint.of(self.status).is_untouched(os.lstat(self.path)):
            raise changed_meanwhile()


@contextmanager
def open_source(path: str, known: tuple[bytes, bytes] | None = None) -> Iterator[Source]:
    if stat.S_ISLNK((status := os.lstat(path)).st_mode):
        outwait_tick(status)
        yield Source(path, path, status, BytesIO(os.readlink(os.fsencode(path))), None)
        return
    with open(os.open(path, os.O_RDONLY | os.O_NOFOLLOW | os.O_NONBLOCK), "rb") as file:
        if not stat.S_ISREG((status := os.fstat(file.fileno())).st_mode):
            raise changed_meanwhile()
        outwait_tick(status)
        yield Source(path, file.fileno(), status, file, known)
