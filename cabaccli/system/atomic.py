"""Files that appear whole or not at all: written as a hidden draft, then given their name."""

import errno
import os
import sys
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from itertools import count
from typing import BinaryIO, NamedTuple

from cabaccli.errors import CabacError
from cabaccli.system.terminal import explain

DRAFT_PREFIX, DRAFT_SUFFIX = ".cabac-", ".tmp"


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

    def grant(self, descriptor: int) -> None:
        if not hasattr(os, "fchown"):
            return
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

    There are several only when a cluster has run the same task again.
    """

    def __init__(self, folder: str) -> None:
        self._stem = os.path.join(folder, DRAFT_PREFIX + os.urandom(8).hex())
        self._last = 0

    def path(self, attempt: int) -> str:
        return f"{self._stem}-{attempt}{DRAFT_SUFFIX}"

    def create(self, access: Access | None) -> tuple[int, BinaryIO]:
        """Opens a new draft, private until `access` is granted, and returns its number too."""
        mode = 0o600 if access else 0o666
        for attempt in count():
            with suppress(FileExistsError):
                file = open(  # noqa: SIM115
                    self.path(attempt), "x+b", opener=lambda path, flags: os.open(path, flags, mode)
                )
                break
        return attempt, file

    def publish(self, attempt: int, target: str, replace: bool) -> None:
        """Without `replace`, fails even if the target appeared a moment ago."""
        self._last = attempt
        draft = self.path(attempt)
        if not replace:
            try:
                os.link(draft, target)
                return
            except OSError:  # the target exists, or the disk has no hard links
                if os.path.lexists(target):
                    raise exists_error(target) from None
        os.replace(draft, target)

    def discard(self) -> None:
        for attempt in count():
            try:
                os.unlink(self.path(attempt))
            except OSError:
                if attempt > self._last:
                    return


def is_draft(name: str) -> bool:
    return name.startswith(DRAFT_PREFIX) and name.endswith(DRAFT_SUFFIX)


def exists_error(target: str) -> CabacError:
    return CabacError(f"{target} already exists", "use -f to replace it")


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
        import fcntl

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
    try:
        with writing(target):
            attempt, file = drafts.create(None)
            with file:
                yield file
                finish(file, os.path.lexists(target))
            drafts.publish(attempt, target, force)
    finally:
        drafts.discard()
