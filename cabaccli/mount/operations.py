"""The file system's operations, as mfusepy calls them. Each may run on any thread."""

import errno
import os
import resource
import stat
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from itertools import count
from typing import Any

from cabaccli.archive.layout import USUAL_NAME_BYTES
from cabaccli.in_place.layout import Layout
from cabaccli.in_place.reader import Reader, Shared
from cabaccli.mount.view import Node, Version, View, failure, version_of
from cabaccli.options import DEFAULT_MAX_PIXELS
from cabaccli.system.terminal import explain

ACCESS_LIST = "system.posix_acl_access"
PAGE_BYTES = resource.getpagesize()
# A first request of this size comes from a program that wants more than headers.
BULK_BYTES = 128 << 10
REMEMBERED_PATHS = 1 << 14


class _Laid:
    """A file's layout, made by the first of its readers."""

    def __init__(self) -> None:
        self.lock = threading.Lock()
        self.layout: Layout | None = None


class _Handle:
    def __init__(self, node: Node, descriptor: int, reader: Reader, is_direct: bool) -> None:
        self.node, self.descriptor, self.reader = node, descriptor, reader
        # Whether the program may want only the headers. Without the page cache, nothing is read ahead for it.
        self.is_peeking = not is_direct


class Originals:
    use_ns = True

    def __init__(
        self, archive: str, latest: bool, is_shared: bool, shared: Shared, log: Callable[[str], None]
    ) -> None:
        """With `is_shared`, other users may look, and the kernel holds them to the permissions."""
        self._archive, self._is_shared, self._shared, self._log = archive, is_shared, shared, log
        self._view = View(archive, latest, self._log_once)
        self._handles: dict[int, _Handle] = {}
        self._numbers = count(1)
        self._logged: set[tuple[str, str]] = set()
        # What the kernel was last told of each path, and may still believe.
        self._told: dict[str, Node] = {}
        self.when_ready: Callable[[], None] = lambda: None

    def init(self, path: str) -> None:
        self.when_ready()

    def getattr(self, path: str, fh: int | None = None) -> dict[str, int]:
        node = self._view.node(path) if not (handle := self._handles.get(fh or 0)) else handle.node
        if not handle:
            if len(self._told) >= REMEMBERED_PATHS:
                self._told = {
                    key: each for key, each in self._told.copy().items() if self._is_open(each.place)
                }
            self._told[path] = node
        mtime, mode, owner, xattrs = node.attributes
        assert mtime is not None and mode is not None and owner
        if self._is_shared and ACCESS_LIST in xattrs:  # then the bits do not tell who is shut out
            mode &= 0o700
        return {
            "st_mode": node.kind | mode,
            "st_nlink": 1,  # for a folder, that tells `find` to count nothing by it
            "st_size": node.size,
            "st_blocks": -(-node.size // 512),
            "st_uid": owner[0],
            "st_gid": owner[1],
            **dict.fromkeys(("st_atime", "st_mtime", "st_ctime"), mtime),
        }

    def _is_open(self, place: str) -> bool:
        return any(handle.node.place == place for handle in self._handles.copy().values())

    def readdir(self, path: str, fh: int) -> list[tuple[str, int, int]]:
        names = dict.fromkeys((os.curdir, os.pardir), stat.S_IFDIR) | self._view.listing(path)
        return [(name, kind, 0) for name, kind in names.items()]

    def readlink(self, path: str) -> str:
        if (target := self._view.node(path).link_target) is None:
            raise failure(errno.EINVAL)
        return os.fsdecode(target)

    def listxattr(self, path: str) -> list[str]:
        return list(self._view.node(path).attributes.xattrs)

    def getxattr(self, path: str, name: str, position: int = 0) -> bytes:
        if (value := self._view.node(path).attributes.xattrs.get(name)) is None:
            raise failure(getattr(errno, "ENOATTR", errno.ENODATA))
        return value

    def statfs(self, path: str) -> dict[str, Any]:
        disk = os.statvfs(self._archive)
        return {
            "f_bsize": disk.f_bsize,
            "f_frsize": disk.f_frsize,
            "f_blocks": disk.f_blocks,
            "f_namemax": USUAL_NAME_BYTES,
        }

    def open(self, path: str, flags: int) -> int:
        if flags & os.O_ACCMODE != os.O_RDONLY:
            raise failure(errno.EROFS)
        node = self._view.node(path)
        if node.is_damaged:
            raise failure(errno.EIO)
        descriptor = os.open(node.place, os.O_RDONLY)
        try:
            status = os.fstat(descriptor)
            if version_of(status) != node.version or self._is_outdated(path, node):
                raise failure(errno.ESTALE)  # the kernel then looks the name up anew, and tries again
            with self._failing_aloud(node):
                reader = self._reader(descriptor, node.version, status.st_size)
        except BaseException:
            os.close(descriptor)
            raise
        number = next(self._numbers)
        self._handles[number] = _Handle(node, descriptor, reader, bool(flags & getattr(os, "O_DIRECT", 0)))
        return number

    def _is_outdated(self, path: str, node: Node) -> bool:
        """Whether the kernel takes the path for other content. It keeps one size and one cache for each."""
        told = self._told.get(path, node)
        return told.version != node.version and not (node.digest and node.digest == told.digest)

    def _reader(self, descriptor: int, version: Version, file_bytes: int) -> Reader:
        def read_at(offset: int, count: int) -> bytes:
            return os.pread(descriptor, count, offset)

        laid = self._shared.cache.get(version, _Laid)
        with laid.lock:
            if not laid.layout:
                laid.layout = Layout(read_at, file_bytes, DEFAULT_MAX_PIXELS)
                self._shared.cache.weigh(version, laid, laid.layout.held_bytes)
        return Reader(laid.layout, read_at, version, self._shared)

    def read(self, path: str, size: int, offset: int, fh: int) -> bytes:
        handle = self._handles[fh]
        if self._is_outdated(path, handle.node):
            raise failure(errno.ESTALE)
        with self._failing_aloud(handle.node):
            if not self._is_only_ahead(handle, size, offset):
                return handle.reader.read(offset, size)
        raise failure(errno.EAGAIN)

    def _is_only_ahead(self, handle: _Handle, size: int, offset: int) -> bool:
        """The kernel reads on past the headers that a program asks for, which would decode the picture.

        If that fails, it asks for the pages that are really wanted, one at a time.
        """
        if not handle.is_peeking:
            return False
        if not offset and size >= min(BULK_BYTES, handle.reader.size):
            handle.is_peeking = False
        elif handle.reader.needs_picture(offset, size):
            handle.is_peeking = size > PAGE_BYTES or offset < BULK_BYTES
            return size > PAGE_BYTES
        return False

    def release(self, path: str, fh: int) -> int:
        handle = self._handles.pop(fh)
        handle.reader.close()
        os.close(handle.descriptor)
        return 0

    @contextmanager
    def _failing_aloud(self, node: Node) -> Iterator[None]:
        try:
            yield
        except Exception as error:
            self._log_once(node.place, explain(error))
            raise failure(errno.EIO) from error

    def _log_once(self, place: str, problem: str) -> None:
        if (place, problem) not in self._logged:
            self._logged.add((place, problem))
            self._log(f"{place}: {problem}")
