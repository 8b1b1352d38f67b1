"""The failures that bad input can cause. Each message is one line: the cause, then the remedy."""

from collections.abc import Iterator
from contextlib import contextmanager
from copy import copy
from typing import Self

USE_EXACT = "keep every byte with --exact"


class CabacError(Exception):
    """Base of every failure that bad input can cause. Each of its remedies would do by itself."""

    def __init__(self, cause: object = "", *remedies: str) -> None:
        self.cause, self.remedies = str(cause), remedies
        super().__init__(f"{cause}; {self.remedy}" if remedies else cause)

    @property
    def remedy(self) -> str:
        return ", or ".join(self.remedies)

    def advising(self, *remedies: str) -> Self:
        """The same failure, for a caller who knows better what would help."""
        other = copy(self)
        CabacError.__init__(other, self.cause, *remedies)
        return other


class CorruptError(CabacError):
    """A compressed file is cut, altered or not a cabac file."""

    # A foreign or empty file has nothing to salvage.
    may_salvage = False


class NewerVersionError(CabacError):
    """A compressed file needs a later release."""


class LimitError(CabacError):
    """An input is past a size limit."""


class UnsupportedError(CabacError):
    """An image cannot be read, coded or written as asked."""


class NoPictureError(UnsupportedError):
    """A sound file holds something other than a picture."""


class OptionError(CabacError, ValueError):
    """An option is out of range, or contradicts another."""


class UnreachableError(CabacError):
    """No step gives the size or PSNR that was asked for."""


class ReadError(CabacError):
    """Not an OSError, which would be blamed on the output that is being written meanwhile."""


def damaged(why: str) -> CorruptError:
    error = CorruptError(f"the file is damaged: {why}", "restore it from a copy")
    error.may_salvage = True
    return error


def changed_meanwhile() -> ReadError:
    return ReadError("the file changed while it was being read", "try again once nothing is writing to it")


def with_salvage_hint(error: CorruptError) -> CorruptError:
    """The failure as a command gives it."""
    return error.advising(*error.remedies, "try decompress --salvage") if error.may_salvage else error


def newer_version(what: str) -> NewerVersionError:
    return NewerVersionError(f"the file was written by a newer version ({what})", "upgrade cabac")


@contextmanager
def reading() -> Iterator[None]:
    try:
        yield
    except OSError as error:
        raise ReadError(f"cannot read it: {error.strerror or error}") from error


@contextmanager
def out_of_memory() -> Iterator[None]:
    """Reports a failed allocation as a limit, since a file's claimed size can cause one."""
    try:
        yield
    except MemoryError:
        raise LimitError(
            "there is not enough memory for this image", "free some, or use fewer jobs"
        ) from None
