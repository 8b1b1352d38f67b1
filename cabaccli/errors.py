"""The failures that bad input can cause. Each message is one line: the cause, then the remedy."""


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


class OptionError(CabacError, ValueError):
    """An option is out of range, or contradicts another."""
