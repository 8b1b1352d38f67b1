"""The failures that bad input can cause. Each message is one line: the cause, then the remedy."""

from collections.abc import Iterator
from contextlib import contextmanager

DAMAGED = "the file is damaged"


class CabacError(Exception):
    """Base of every failure that bad input can cause."""


class CorruptError(CabacError):
    """A compressed file is cut, altered or not a cabac file."""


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


def damaged(why: str) -> CorruptError:
    return CorruptError(f"{DAMAGED}: {why}; restore it from a copy")


def with_salvage_hint(error: CabacError) -> str:
    """The message, as a command gives it. A foreign or empty file has nothing to salvage."""
    return f"{error}, or try decompress --salvage" if str(error).startswith(DAMAGED) else str(error)


def newer_version(what: str) -> NewerVersionError:
    return NewerVersionError(f"the file was written by a newer version ({what}); upgrade cabac")


@contextmanager
def out_of_memory() -> Iterator[None]:
    """Reports a failed allocation as a limit, since a file's claimed size can cause one."""
    try:
        yield
    except MemoryError:
        raise LimitError("there is not enough memory for this image; free some, or use fewer jobs") from None
