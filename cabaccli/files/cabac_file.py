"""What every kind of compressed file offers, once it is open."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable
from functools import cached_property
from hashlib import sha256
from typing import Any, NamedTuple

import numpy as np

from cabaccli import format
from cabaccli.base.fields import Buffer
from cabaccli.codec.core.pipeline import Workers
from cabaccli.container.chunks import ChunkReader
from cabaccli.container.headers import Head
from cabaccli.container.keys import stored_digest
from cabaccli.errors import UnsupportedError, damaged
from cabaccli.files.description import Description
from cabaccli.files.rival import Rival
from cabaccli.options import DEFAULT_MAX_ARRAY_BYTES, DEFAULT_MAX_PIXELS
from cabaccli.picture import Picture

Warn = Callable[[str], None]


class Decoding(NamedTuple):
    """The threads that decoding may take, and the most that it may give."""

    workers: Workers
    max_pixels: int = DEFAULT_MAX_PIXELS
    max_array_bytes: int = DEFAULT_MAX_ARRAY_BYTES


class Restored(NamedTuple):
    """What a file is called once it is restored. Without an ending, the stem is the original's own name."""

    stem: str
    ending: str
    format: str

    @property
    def name(self) -> str:
        return self.stem + self.ending


class Appearance(NamedTuple):
    """What a viewer must know of a picture before its samples."""

    width: int
    height: int
    colour: str
    channels: int
    max_value: int
    metadata: dict[str, bytes]


class CabacFile(ABC):
    """A streamed file is read as it is used, so only one of the methods that read it may be called."""

    # That of the file which `restore` gives: empty if it may be any, and None if there is no such file.
    restored_format: str | None = None

    def __init__(self, head: Head, chunks: ChunkReader | None) -> None:
        self.head, self._chunks = head, chunks
        self.mode, self.metadata = head.header.mode, head.metadata
        # That of the original, if the file holds one.
        self.digest = stored_digest(head.metadata)

    @cached_property
    def contents(self) -> format.Contents:
        """Reads the rest of a file that is not streamed. Without chunks, a caller sets this instead."""
        assert self._chunks
        return format.read_rest(self.head, self._chunks)

    def release(self) -> None:
        """Frees the coded data, to lower the peak."""
        vars(self).pop("contents", None)

    @property
    def read_bytes(self) -> int:
        """The file's length, once it has been read."""
        return self._chunks.read_bytes if self._chunks else 0

    @property
    def original_bytes(self) -> int | None:
        """Known only for an exact file."""
        return None

    @abstractmethod
    def description(self) -> Description: ...

    def describe(self, codebooks: bool = False) -> dict[str, Any]:
        """What `cabac info` shows. Checks every chunk's checksum, but decodes nothing."""
        return self.description().fields(self.head, self.read_bytes, codebooks)

    def check_chunks(self) -> None:
        self.contents  # noqa: B018

    @abstractmethod
    def picture(
        self, decoding: Decoding, warn: Warn | None = None, if_several: Callable[[], None] | None = None
    ) -> Picture:
        """Of an exact file, the first in its original. `if_several` is called if that has more."""

    def appearance(self, decode: Callable[[], Picture]) -> Appearance:
        """`decode` is called only if nothing else tells."""
        picture = decode()
        height, width, channels = picture.pixels.shape
        return Appearance(width, height, picture.colour, channels, picture.max_value, picture.metadata)

    def array(self, decoding: Decoding) -> np.ndarray:
        remedy = "use unpack" if self.mode == "exact" else "use decode for a picture"
        raise UnsupportedError("the file does not hold an array", remedy)

    def restore(self, decoding: Decoding) -> Iterable[Buffer]:
        """The original's bytes, or an array's .npy file. They are proven only once they have all come."""
        raise UnsupportedError("the file holds samples, not another file's bytes", "use decode")

    def link_target(self, decoding: Decoding) -> bytes | None:
        """None, with nothing read, unless the original was a symbolic link."""
        return None

    def restores_as(self, format: str, decoding: Decoding) -> bool:
        """Whether `restore` gives a file of this format, so that nothing need be converted."""
        return format == self.restored_format

    @abstractmethod
    def restored_name(self, path: str, asked: str | None, picture: Picture | None = None) -> Restored:
        """`asked` is a format. A picture's samples can change the name, so give them once they are known."""

    def could_convert_to(self, pixels: np.ndarray, format: str, decoding: Decoding) -> bool:
        """Whether its picture, written in this format, may have these samples."""
        return True

    def verify(self, decoding: Decoding) -> None:
        """Decodes in full, and checks every checksum."""
        for _ in self.restore(decoding):
            pass

    @abstractmethod
    def compare(self, rival: Rival, decoding: Decoding) -> None:
        """Verifies, and raises CabacError unless `rival` is its original."""

    def decoded_digest(self, decoding: Decoding) -> bytes:
        """The SHA-256 of what `restore` gives."""
        digest = sha256()
        for block in self.restore(decoding):
            if not self.digest:  # or else restoring has checked that
                digest.update(block)
        return self.digest or digest.digest()


def check_content(matches: bool) -> None:
    if not matches:
        raise damaged("what it decodes to does not match its checksum")
