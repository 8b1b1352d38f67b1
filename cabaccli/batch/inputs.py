"""Turns the names on the command line into tasks, one folder at a time."""

import os
from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress

from cabaccli.batch.task import STREAM, SUFFIX, Result, Task
from cabaccli.system.atomic import is_draft
from cabaccli.system.terminal import explain


def is_compressed(name: str) -> bool:
    return name.lower().endswith(SUFFIX)


def is_uncompressed(name: str) -> bool:
    return not is_compressed(name) and not is_draft(name)


class Inputs:
    """`wanted` picks, by name, the files to take from folders."""

    def __init__(self, names: Sequence[str], recursive: bool, wanted: Callable[[str], bool]) -> None:
        self.names = list(dict.fromkeys(names))
        self.recursive = recursive
        self._wanted = wanted
        self._folders = {name for name in self.names if name != STREAM and os.path.isdir(name)}
        self.several = len(self.names) > 1 or (recursive and bool(self._folders))
        self._identities: set[tuple[int, int]] | None = None

    def __iter__(self) -> Iterator[Task]:
        paths = [os.path.abspath(name) for name in self.names]
        # Mirroring from the deepest shared folder keeps inputs of one name apart.
        shared = os.path.commonpath(
            {
                path if name in self._folders else os.path.dirname(path)
                for name, path in zip(self.names, paths, strict=True)
            }
        )
        for name, path in zip(self.names, paths, strict=True):
            relative = path[len(shared) :].lstrip(os.sep)
            if name not in self._folders:
                yield Task(name, relative)
            elif self.recursive:
                yield from self._walk(name, relative)
            else:
                yield Task(name, result=Result(error="this is a folder; add -r to take the files in it"))

    def _walk(self, top: str, relative_top: str) -> Iterator[Task]:
        pending = [(top, relative_top)]
        while pending:
            folder, relative = pending.pop()
            try:
                with os.scandir(folder) as entries:
                    # Listed before any output is written, and sorted so that every run has one order.
                    listing = sorted((entry.name, _kind(entry)) for entry in entries)
            except OSError as error:
                yield Task(folder, result=Result(error=explain(error)))
                continue
            below = []
            for name, kind in listing:
                paths = os.path.join(folder, name), os.path.join(relative, name)
                if kind == "folder":
                    below.append(paths)
                elif kind == "a link to a folder" or self._wanted(name):
                    yield Task(*paths, found=True, result=Result(skipped=None if kind == "file" else kind))
            pending += reversed(below)

    def include(self, path: str) -> bool:
        """Whether an existing file is one of the inputs, under any name."""
        if self._identities is None:
            self._identities = {_identity(0 if name == STREAM else name) for name in self.names} - {(0, 0)}
        if _identity(path) in self._identities:
            return True
        if not (self.recursive and self._wanted(os.path.basename(path))):
            return False
        folder = os.path.realpath(os.path.dirname(path))
        while _identity(folder) not in self._identities:
            folder, child = os.path.dirname(folder), folder
            if folder == child:
                return False
        return True


def _kind(entry: os.DirEntry[str]) -> str:
    with suppress(OSError):
        if entry.is_dir():
            return "a link to a folder" if entry.is_symlink() else "folder"
        if not entry.is_file() and os.path.exists(entry.path):
            return "not a regular file"
    return "file"


def _identity(file: str | int) -> tuple[int, int]:
    try:
        status = os.stat(file)
    except OSError:
        return 0, 0
    return status.st_dev, status.st_ino
