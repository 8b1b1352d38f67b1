"""The file system's operations, as mfusepy calls them. Each may run on any thread."""

import errno
import os
import resource
import stat
import sys
import threading
from collections import OrderedDict
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from itertools import count
from typing import Any, Protocol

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
DIRECT = getattr(os, "O_DIRECT", 0)


class FileInfo(Protocol):
    """libfuse's. A read comes with the flags that its file has by then."""

    fh: int
    flags: int


class _Laid:
    """A file's layout, made by the first of its readers."""

    def __init__(self) -> None:
        self.lock = threading.Lock()
        self.layout: Layout | None = None


class _Handle:
    def __init__(self, path: str, node: Node, descriptor: int, reader: Reader) -> None:
        self.path, self.node, self.descriptor, self.reader = path, node, descriptor, reader
        # Whether the program may want only the headers. Only Linux is known to ask again if declined.
        self.is_peeking = sys.platform == "linux"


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
        self._logged: set[tuple[str, Version]] = set()
        # What the kernel was last told of each path, and may still believe.
        self._told: OrderedDict[str, Node] = OrderedDict()
        self._lock = threading.Lock()  # for that, and for the handles
        self.when_ready: Callable[[], None] = lambda: None

    def init(self, path: str) -> None:
        self.when_ready()

    def getattr(self, path: str, info: FileInfo | None = None) -> dict[str, int]:
        node = self._node(path)
        with self._lock:
            if (held := self._handle_on(path)) and not _same_content(held.node, node):
                node = held.node  # it was opened meanwhile
            self._told[path] = node
            self._told.move_to_end(path)
            if len(self._told) > REMEMBERED_PATHS:
                self._told.popitem(last=False)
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

    def _node(self, path: str) -> Node:
        """The kernel has one size and one cache for a path, so that keeps its content while it is open."""
        if not (held := self._handle_on(path)):
            return self._view.node(path)
        with suppress(OSError):
            if _same_content(node := self._view.node(path), held.node):
                return node
        return held.node

    def _handle_on(self, path: str) -> _Handle | None:
        return next((handle for handle in self._handles.copy().values() if handle.path == path), None)

    def readdir(self, path: str, fh: int) -> list[tuple[str, int, int]]:
        names = dict.fromkeys((os.curdir, os.pardir), stat.S_IFDIR) | self._view.listing(path)
        return [(name, kind, 0) for name, kind in names.items()]

    def readlink(self, path: str) -> str:
        if (target := self._view.node(path).link_target) is None:
            raise failure(errno.EINVAL)
        return os.fsdecode(target)

    def listxattr(self, path: str) -> list[str]:
        return list(self._node(path).attributes.xattrs)

    def getxattr(self, path: str, name: str, position: int = 0) -> bytes:
        if (value := self._node(path).attributes.xattrs.get(name)) is None:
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

    def open(self, path: str, info: FileInfo) -> int:
        """After ESTALE, the kernel looks the name up anew, and tries again."""
        if info.flags & os.O_ACCMODE != os.O_RDONLY:
            raise failure(errno.EROFS)
        node = self._node(path)
        if node.is_damaged:
            raise failure(errno.EIO)
        descriptor = self._descriptor_of(path, node)
        try:
            with self._failing_aloud(node):
                reader = self._reader(descriptor, node.version, os.fstat(descriptor).st_size)
            with self._lock:
                held = self._handle_on(path)
                if not _same_content(held.node if held else self._told.get(path, node), node):
                    raise failure(errno.ESTALE)
                info.fh = next(self._numbers)
                self._handles[info.fh] = _Handle(path, node, descriptor, reader)
        except BaseException:
            os.close(descriptor)
            raise
        return 0

    def _descriptor_of(self, path: str, node: Node) -> int:
        with self._lock:
            for held in self._handles.values():
                if held.path == path and held.node.version == node.version:  # it may have left the archive
                    return os.dup(held.descriptor)
        descriptor = os.open(node.place, os.O_RDONLY)
        if version_of(os.fstat(descriptor)) != node.version:
            os.close(descriptor)
            raise failure(errno.ESTALE)
        return descriptor

    def _reader(self, descriptor: int, version: Version, file_bytes: int) -> Reader:
        def read_at(offset: int, count: int) -> bytes:
            return os.pread(descriptor, count, offset)

        laid = self._shared.cache.get(version, _Laid)
        with laid.lock:
            if not laid.layout:
                laid.layout = Layout(read_at, file_bytes, DEFAULT_MAX_PIXELS)
                self._shared.cache.weigh(version, laid, laid.layout.held_bytes)
        return Reader(laid.layout, read_at, version, self._shared)

    def read(self, path: str, size: int, offset: int, info: FileInfo) -> bytes:
        handle = self._handles[info.fh]
        with self._failing_aloud(handle.node):
            # Without the page cache, nothing is read ahead, and a refusal would reach the program.
            if info.flags & DIRECT or not self._is_only_ahead(handle, size, offset):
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

    def release(self, path: str, info: FileInfo) -> int:
        with self._lock:
            handle = self._handles.pop(info.fh)
        handle.reader.close()
        os.close(handle.descriptor)
        return 0

    @contextmanager
    def _failing_aloud(self, node: Node) -> Iterator[None]:
        try:
            yield
        except Exception as error:
            self._log_once(node.place, node.version, explain(error))
            raise failure(errno.EIO) from error

    def _log_once(self, place: str, version: Version, problem: str) -> None:
        with self._lock:
            is_new = (place, version) not in self._logged
            self._logged.add((place, version))
        if is_new:
            self._log(f"{place}: {problem}")


def _same_content(one: Node, other: Node) -> bool:
    if one.version == other.version:
        return True
    return one.kind == other.kind and one.digest is not None and one.digest == other.digest
