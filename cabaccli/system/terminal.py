"""Text for people. Names and metadata pass through here, so they cannot steer a terminal."""

import errno
import os
import sys
import threading
from typing import Any, TextIO

import click

from cabaccli.errors import CabacError

UNMAPPED = "failed to map segment"
REMEDIES = {
    errno.ENOENT: "check the name",
    errno.ENOTDIR: "check the name",
    errno.EISDIR: "name a file",
    errno.EACCES: "check the permissions",
    errno.EPERM: "check the permissions",
    errno.ENOSPC: "free some space, or write elsewhere",
    errno.EDQUOT: "free some space, or write elsewhere",
    errno.EFBIG: "raise the limit on file size, or write elsewhere",
    errno.EROFS: "write elsewhere",
    errno.ENAMETOOLONG: "choose a shorter name",
}


def printable(text: str) -> str:
    """Escapes control characters, and the bytes of a file name that are not UTF-8."""
    return text if text.isprintable() else "".join(map(_escaped, text))


def _escaped(character: str) -> str:
    if "\udc80" <= character <= "\udcff":
        return f"\\x{ord(character) & 0xFF:02x}"
    return character if character.isprintable() else character.encode("unicode_escape").decode()


def is_terminal(stream: TextIO | None) -> bool:
    return stream is not None and stream.isatty()


def write_line(stream: TextIO | None, line: str) -> None:
    if stream is None:
        return
    try:
        stream.write(line + "\n")
    except UnicodeEncodeError:
        plain = line.replace("η", "eta").replace("×", "x")
        stream.write(plain.encode(stream.encoding, "backslashreplace").decode(stream.encoding) + "\n")
    stream.flush()


def complain(message: str) -> None:
    _diagnose("cabac:", "red", message)


def warn(message: str) -> None:
    _diagnose("cabac: warning:", "yellow", message)


def _diagnose(label: str, colour: str, message: str) -> None:
    if is_terminal(sys.stderr) and not os.environ.get("NO_COLOR") and os.environ.get("TERM") != "dumb":
        label = click.style(label, fg=colour)
    write_line(sys.stderr, f"{label} {printable(message)}")


def progress_bar(**settings: Any) -> Any:
    from tqdm import tqdm

    # Neither a thread nor a semaphore of tqdm's should be alive when workers fork.
    tqdm.monitor_interval = 0
    tqdm.set_lock(threading.RLock())
    return tqdm(file=sys.stderr, leave=False, miniters=0, **settings)


def explain(error: BaseException) -> str:
    """Any failure as its cause and remedy."""
    if isinstance(error, CabacError):
        return str(error)
    # The loader says no more than this of a library that does not fit.
    if isinstance(error, MemoryError) or (isinstance(error, ImportError) and UNMAPPED in str(error)):
        return "out of memory; close other programs, or lower -j"
    if isinstance(error, OSError):
        cause = (error.strerror or str(error) or "input or output failed").lower()
        return f"{cause}; {REMEDIES.get(error.errno or 0, 'check the file and its disk')}"
    return f"unexpected {type(error).__name__}: {' '.join(str(error).split())}; please report this as a bug"


def counted(count: int, noun: str) -> str:
    return f"{count} {noun}{'' if count == 1 else 's'}"


def size_text(count: float) -> str:
    if count < 1000:
        return f"{count:.0f} B"
    for unit in ("kB", "MB", "GB", "TB"):  # noqa: B007
        count /= 1000
        if count < 999.95:
            break
    return f"{count:.1f} {unit}"


def size_change(before: int, after: int) -> str:
    share = f" ({after / before:.1%})" if before else ""
    return f"{size_text(before)} -> {size_text(after)}{share}"


def duration_text(seconds: float) -> str:
    for unit, length in (("days", 86_400), ("h", 3600), ("min", 60)):
        if seconds >= 2 * length:
            return f"{seconds / length:.0f} {unit}"
    return f"{max(seconds, 1):.0f} s"
