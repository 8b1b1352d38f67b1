"""A file that is said to be a compressed file's original."""

import os
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path
from typing import IO, Any, BinaryIO

from cabaccli.base.fields import Buffer
from cabaccli.container.chunks import BLOCK_BYTES
from cabaccli.errors import CabacError
from cabaccli.system.terminal import explain

HINT = "check that --against names its original"


class MismatchError(CabacError):
    """A sound file is not that of its rival."""


@dataclass
class Rival:
    name: str
    open: Callable[[], BinaryIO]
    place: str  # its path, or nothing for standard input
    frame: int | None = None
    warn: Callable[[str], None] = lambda message: None
    # Whether a difference in bytes settles it, without a look at how alike the pictures are.
    bytes_only: bool = False
    # What the comparison has found, also if it fails. These are the fields of `verify --json`.
    findings: dict[str, Any] = field(default_factory=dict)

    @property
    def path(self) -> Path | None:
        """If it is a regular file."""
        return Path(self.place) if os.path.isfile(self.place) else None

    @cached_property
    def source(self) -> bytes | Path:
        """A pipe can be read only once, so it gives its bytes."""
        if self.path:
            return self.path
        with self.open() as file:
            return file.read()

    @contextmanager
    def reading(self, failure: type[Exception] = OSError) -> Iterator[None]:
        try:
            yield
        except (OSError, failure) as error:
            raise CabacError(f"cannot compare with {self.name}: {explain(error)}") from error

    def differs_from(self, mode: str) -> MismatchError:
        return MismatchError(f"it is {mode}, yet differs from {self.name}", HINT)

    def note_identical(self, match: str) -> None:
        self.findings |= {"identical": True, "match": match}


def same_bytes(blocks: Iterable[Buffer], file: IO[bytes]) -> bool:
    """Whether `file` holds just these bytes. Takes them all, to tell damage from a difference."""
    is_same = True
    for block in blocks:
        view = memoryview(block)
        for start in range(0, len(view) if is_same else 0, BLOCK_BYTES):
            part = bytes(view[start : start + BLOCK_BYTES])
            is_same = is_same and file.read(len(part)) == part
        del block, view
    return is_same and not file.read(1)
