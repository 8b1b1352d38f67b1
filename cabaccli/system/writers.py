"""Whether another program may still be writing to a file."""

import errno
import fcntl
import os
import signal
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from functools import cache

# These refuse a lease for reasons of their own.
REMOTE_SYSTEMS = ("nfs", "nfs4", "cifs", "smb3")


@contextmanager
def watching_for_writers(path: str) -> Iterator[Callable[[], bool]]:
    """Gives a test of whether anyone has the file open, or mapped, for writing. Within the block, whoever
    tries to open it so is held up.

    It takes one of Linux's leases, so it can tell only on a local disk, for the file's owner or root.
    """
    if os.path.islink(path):
        yield lambda: False
        return
    descriptor = os.open(path, os.O_RDONLY | os.O_NONBLOCK | os.O_NOFOLLOW)
    try:
        yield _leased(descriptor)
    finally:
        os.close(descriptor)


def _leased(descriptor: int) -> Callable[[], bool]:
    try:
        # The signal that tells of a writer would otherwise be a fatal one.
        fcntl.fcntl(descriptor, fcntl.F_SETSIG, signal.SIGURG)
        fcntl.fcntl(descriptor, fcntl.F_SETLEASE, fcntl.F_RDLCK)
    except (OSError, AttributeError) as error:
        is_busy = getattr(error, "errno", 0) == errno.EAGAIN and not _is_remote(os.fstat(descriptor).st_dev)
        return lambda: is_busy
    return lambda: fcntl.fcntl(descriptor, fcntl.F_GETLEASE) != fcntl.F_RDLCK


@cache
def _is_remote(device: int) -> bool:
    number = f"{os.major(device)}:{os.minor(device)}"
    with suppress(OSError), open("/proc/self/mountinfo", errors="replace") as mounts:
        lines = (line.split() for line in mounts)
        return any(words[2] == number and words[words.index("-") + 1] in REMOTE_SYSTEMS for words in lines)
    return False
