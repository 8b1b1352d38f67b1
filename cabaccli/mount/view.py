"""What the mount shows: each path's file in the archive, and what that says of its original."""

import errno
import os
import stat
from collections.abc import Callable
from functools import lru_cache
from typing import NamedTuple

from cabaccli.archive.attributes import Attributes
from cabaccli.archive.earlier import is_earlier, is_earlier_folder
from cabaccli.archive.layout import ANNEX, archived_folder
from cabaccli.archive.pairing import Folders, walk
from cabaccli.base.names import SUFFIX
from cabaccli.codec.core.pipeline import Workers
from cabaccli.errors import CabacError
from cabaccli.files.cabac_file import Decoding
from cabaccli.files.opening import open_file
from cabaccli.system.terminal import explain

REMEMBERED_FILES = 1 << 14
NO_NAMES = ("", os.curdir, os.pardir)

# A file's device, inode, size and times. `archive` gives a changed file a new inode.
Version = tuple[int, ...]
# Takes a file, and its problem.
Log = Callable[[str, Version, str], None]


class Node(NamedTuple):
    place: str  # in the archive
    version: Version
    kind: int  # as in st_mode
    size: int
    attributes: Attributes
    link_target: bytes | None = None
    digest: bytes | None = None
    is_damaged: bool = False


def version_of(status: os.stat_result) -> Version:
    return status.st_dev, status.st_ino, status.st_size, status.st_mtime_ns, status.st_ctime_ns


def failure(number: int) -> OSError:
    return OSError(number, os.strerror(number))


class View:
    """It keeps no listing, so what `archive` adds is there at once."""

    def __init__(self, archive: str, latest: bool, log: Log) -> None:
        self._archive, self._latest, self._log = archive, latest, log
        self._file_node = lru_cache(REMEMBERED_FILES)(self._read_head)

    def node(self, path: str) -> Node:
        """The kernel has looked up the folders above, so none of them is a link."""
        folder, name = os.path.split(path)
        mirror = self._mirror_of(path)
        if not name or (os.path.isdir(mirror) and not os.path.islink(mirror) and self._shows_folder(mirror)):
            status = os.stat(mirror)
            return Node(
                mirror, version_of(status), stat.S_IFDIR, status.st_size, Attributes.of(mirror, status)
            )
        for below in (name + SUFFIX, os.path.join(ANNEX, name), name + SUFFIX.upper()):
            if node := self._shown_file(os.path.join(self._mirror_of(folder), below)):
                return node
        raise failure(errno.ENOENT)

    def listing(self, path: str) -> dict[str, int]:
        """Each name, with its kind."""
        folders = next(walk(Folders("", None, self._mirror_of(path)), "", ()))
        for _, error in folders.errors:
            raise error
        names = {
            pair.relative: node.kind
            for pair in folders.pairs
            for copy in pair.copies
            if pair.relative not in NO_NAMES and (node := self._shown_file(copy.path))
        }
        shown = (each for each in folders.below if self._shows_folder(each.mirror or ""))
        return names | {each.relative: stat.S_IFDIR for each in shown}

    def _mirror_of(self, path: str) -> str:
        return (self._archive + archived_folder(path)).rstrip(os.sep) or os.sep

    def _shows_folder(self, mirror: str) -> bool:
        return not (self._latest and is_earlier_folder(mirror))

    def _shown_file(self, place: str) -> Node | None:
        try:
            status = os.stat(place)
        except OSError as error:
            if error.errno not in (errno.ENOENT, errno.ENOTDIR, errno.ENAMETOOLONG, errno.ELOOP):
                raise
            return None
        if not stat.S_ISREG(status.st_mode):
            return None
        version = version_of(status)
        own = Attributes(status.st_mtime_ns, status.st_mode & 0o777, (status.st_uid, status.st_gid), {})
        try:
            node = self._file_node(place, version)
        except FileNotFoundError:  # `archive` has just set it aside
            return None
        except (CabacError, OSError) as error:
            # It is shown, so that reading it fails aloud; and not remembered, since the fault may pass.
            self._log(place, version, explain(error))
            return Node(place, version, stat.S_IFREG, status.st_size, own, is_damaged=True)
        if not node:
            return None
        pairs = zip(own, node.attributes, strict=True)
        return node._replace(
            attributes=Attributes._make(ours if theirs is None else theirs for ours, theirs in pairs)
        )

    def _read_head(self, place: str, version: Version) -> Node | None:
        if self._latest and is_earlier(place):
            return None
        with open(place, "rb") as stored:
            file = open_file(stored)
            if file.original_bytes is None:
                self._log(place, version, f"left out, as it is {file.mode}; use cabac decompress")
                return None
            known, target = Attributes.stored_in(file.metadata), file.link_target(Decoding(Workers(1)))
        kind = stat.S_IFREG if target is None else stat.S_IFLNK
        return Node(place, version, kind, file.original_bytes, known, target, file.digest)
