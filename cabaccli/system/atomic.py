"""Files that appear whole or not at all: written as a hidden draft, then given their name."""

import errno
import fcntl
import os
import re
import sys
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from itertools import count
from typing import BinaryIO, NamedTuple

from cabaccli.errors import CabacError
from cabaccli.system import interrupts
from cabaccli.system.paths import identity
from cabaccli.system.terminal import explain

DRAFT_PREFIX, DRAFT_SUFFIX = ".cabac-", ".tmp"
# FAT keeps times to two seconds.
COARSEST_TIME_NS = 2 * 10**9
REPLACE_IT = "use -f to replace it, which loses what it holds"
AT_FDCWD, RENAME_NOREPLACE = -100, 1

# Locking one of these again would wait for ever.
_locked_folders: set[tuple[int, int] | None] = set()


class Access(NamedTuple):
    """Who may read a source, and so its output."""

    mode: int
    group: int

    @classmethod
    def of(cls, file: int | str, status: os.stat_result, bits: int = 0o666) -> "Access":
        mode = status.st_mode & bits
        with suppress(OSError, AttributeError):
            # With an access list, the mode bits no longer tell who is shut out.
            os.getxattr(file, "system.posix_acl_access")
            mode &= 0o700
        return cls(mode, status.st_gid)

    def restoring(self, stored: int) -> "Access":
        """A stored mode, less set-uid and its like. It opens a file to no one whom this access shuts out."""
        withheld = stored & ~self.mode & 0o066
        unreadable = (withheld & 0o044) >> 2  # who may not read may not run
        return Access(stored & 0o777 & ~withheld & ~unreadable, self.group)

    def grant(self, descriptor: int) -> bool:
        """False if the disk does not keep the permissions."""
        mode = self.mode
        if os.fstat(descriptor).st_gid != self.group:
            try:
                os.fchown(descriptor, -1, self.group)
            except OSError:
                # Under another group, anyone may have changed sides: allow only what both sides had.
                common = mode >> 3 & mode & 0o7
                mode = mode & 0o700 | common << 3 | common
        with suppress(OSError, AttributeError):
            os.removexattr(descriptor, "system.posix_acl_access")  # inherited from the folder
        with suppress(OSError):  # FAT and some network disks have no modes
            os.fchmod(descriptor, mode)
        return os.fstat(descriptor).st_mode & 0o777 == mode & 0o777


def set_time(file: int | str, mtime: int) -> bool:
    """False if the disk refuses it, or keeps another."""
    with suppress(OSError, OverflowError):
        os.utime(file, ns=(time.time_ns(), mtime))
        return abs(os.stat(file).st_mtime_ns - mtime) <= COARSEST_TIME_NS
    return False


class Fingerprint(NamedTuple):
    """Tells whether a file has changed. It has no device, whose number differs between machines."""

    inode: int
    size: int
    modified: int
    changed: int
    links: int

    @classmethod
    def of(cls, status: os.stat_result) -> "Fingerprint":
        return cls(status.st_ino, status.st_size, status.st_mtime_ns, status.st_ctime_ns, status.st_nlink)

    def has_content_of(self, status: os.stat_result) -> bool:
        return (self.inode, self.size, self.modified) == (status.st_ino, status.st_size, status.st_mtime_ns)

    def is_untouched(self, status: os.stat_result) -> bool:
        """Also notices a writer that put the time back. Deleting another hard link is no change."""
        return self.has_content_of(status) and (
            self.changed == status.st_ctime_ns or status.st_nlink < self.links
        )


class Drafts:
    """The drafts of one output. Whoever made this can remove them, whichever process wrote them.

    There are several when a cluster has run the same task again, or when a task has `outputs` of its own.
    """

    def __init__(self, folder: str, outputs: int = 1) -> None:
        self._stem = os.path.join(folder, DRAFT_PREFIX + os.urandom(8).hex())
        self._last = outputs - 1

    def path(self, attempt: int) -> str:
        return f"{self._stem}-{attempt}{DRAFT_SUFFIX}"

    def create(self, access: Access | None, first: int = 0) -> tuple[int, BinaryIO]:
        """Opens a new draft, private until `access` is granted, and returns its number too."""
        mode = 0o600 if access else 0o666
        for attempt in count(first):
            with suppress(FileExistsError):
                file = open(  # noqa: SIM115
                    self.path(attempt), "x+b", opener=lambda path, flags: os.open(path, flags, mode)
                )
                break
        return attempt, file

    @contextmanager
    def filling(self, access: Access | None, first: int) -> Iterator[tuple[int, BinaryIO]]:
        """As `create`. A draft that fails goes at once, since on a full disk the next may still fit."""
        attempt, file = self.create(access, first)
        try:
            with file:
                yield attempt, file
        except BaseException:
            with suppress(OSError):
                os.unlink(self.path(attempt))
            raise

    def publish(self, attempt: int, target: str, replace: bool) -> bool:
        """Without `replace`, False if the target exists, even if it appeared a moment ago."""
        self._last = max(self._last, attempt)
        draft = self.path(attempt)
        if not replace:
            return name_exclusively(draft, target)
        os.replace(draft, target)
        return True

    def pour(self, attempt: int, target: str) -> None:
        """Copies a small draft into a file that exists."""
        self._last = max(self._last, attempt)
        with (
            open(self.path(attempt), "rb") as draft,
            open(os.open(target, os.O_WRONLY | os.O_NOFOLLOW), "wb") as file,
        ):
            file.write(draft.read())

    def discard(self) -> None:
        for attempt in count():
            try:
                os.unlink(self.path(attempt))
            except OSError:
                if attempt > self._last:
                    return


def name_exclusively(path: str, target: str) -> bool:
    """Gives a file the name `target`, unless another has it. It may keep its old name too."""
    try:
        os.link(path, target)
    except FileExistsError:
        return False
    except OSError:  # the disk may have no hard links
        return rename_exclusively(path, target)
    return True


def rename_exclusively(path: str, target: str) -> bool:
    """False if another has that name."""
    import ctypes

    if rename := getattr(ctypes.CDLL(None, use_errno=True), "renameat2", None):
        if not rename(AT_FDCWD, os.fsencode(path), AT_FDCWD, os.fsencode(target), RENAME_NOREPLACE):
            return True
        if ctypes.get_errno() == errno.EEXIST:
            return False
    # Many FUSE disks cannot do that either. A lock keeps this machine's other runs out.
    folder = os.open(os.path.dirname(target) or os.curdir, os.O_RDONLY)
    try:
        if identity(folder) not in _locked_folders:
            with suppress(OSError):
                fcntl.flock(folder, fcntl.LOCK_EX)
        if os.path.lexists(target):
            return False
        os.replace(path, target)
        return True
    finally:
        os.close(folder)


@contextmanager
def sole_use_of(folder: str) -> Iterator[None]:
    """Keeps other runs out of a tree, where its disk has locks. The lock ends with the process."""
    descriptor = os.open(folder, os.O_RDONLY | os.O_DIRECTORY)
    try:
        try:
            fcntl.flock(descriptor, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except BlockingIOError:
            raise CabacError(
                f"another run is writing to {folder}", "run this again once it has ended"
            ) from None
        except OSError:
            pass
        _locked_folders.add(identity(descriptor))
        yield
    finally:
        _locked_folders.discard(identity(descriptor))
        os.close(descriptor)


def is_draft(name: str) -> bool:
    return name.startswith(DRAFT_PREFIX) and name.endswith(DRAFT_SUFFIX)


def is_surely_draft(name: str) -> bool:
    """Among a user's own files, only a name that `Drafts` could have made."""
    return is_draft(name) and bool(
        re.fullmatch(r"[0-9a-f]{16}-\d+", name[len(DRAFT_PREFIX) : -len(DRAFT_SUFFIX)])
    )


def exists_error(target: str) -> CabacError:
    return CabacError(f"{target} already exists", "write elsewhere", REPLACE_IT)


@contextmanager
def writing(target: str) -> Iterator[None]:
    """Names the output in a failure that would otherwise seem to be the input's."""
    try:
        yield
    except BrokenPipeError:
        raise
    except OSError as error:
        raise CabacError(f"cannot write {target}: {explain(error)}") from error


def finish(file: BinaryIO, replacing: bool) -> None:
    file.flush()
    if replacing:
        # Or a power cut could lose the old file and the new one both.
        sync(file.fileno())


def sync(descriptor: int) -> bool:
    """False on a file system that cannot sync, as some FUSE and network ones. Real failures are raised."""
    try:
        os.fsync(descriptor)
    except OSError as error:
        if error.errno not in (errno.EINVAL, errno.ENOTSUP, errno.ENOSYS):
            raise
        return False
    if sys.platform == "darwin":  # there, fsync stops at the drive's cache
        with suppress(OSError):
            fcntl.fcntl(descriptor, fcntl.F_FULLFSYNC)
    return True


def sync_folder(path: str) -> bool:
    descriptor = os.open(path, os.O_RDONLY)
    try:
        return sync(descriptor)
    finally:
        os.close(descriptor)


@contextmanager
def whole_file(path: str | os.PathLike[str], force: bool) -> Iterator[BinaryIO]:
    """Writes one file outside a batch."""
    target = os.fspath(path)
    drafts = Drafts(os.path.dirname(target))
    with interrupts.cleaning_up(drafts.discard), writing(target):
        attempt, file = drafts.create(None)
        with file:
            yield file
            finish(file, os.path.lexists(target))
        if not drafts.publish(attempt, target, force):
            raise exists_error(target)
