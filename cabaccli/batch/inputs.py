"""Turns the names on the command line into tasks, one folder at a time."""

import os
from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import suppress
from functools import cached_property

from cabaccli import images
from cabaccli.batch.task import STREAM, SUFFIX, Result, Task
from cabaccli.system.atomic import is_draft
from cabaccli.system.terminal import explain

APPROXIMATION = ".decoded"
# What a folder's entry is. All but the first two are also the reason for skipping it.
FILE, FOLDER, FOLDER_LINK, SPECIAL = "file", "folder", "a link to a folder", "not a regular file"
APPLE_DOUBLE = "macOS's AppleDouble metadata"
APPLE_DOUBLE_MAGIC = b"\x00\x05\x16\x07"  # RFC 1740


def is_compressed(name: str) -> bool:
    return name.lower().endswith(SUFFIX)


def is_uncompressed(name: str) -> bool:
    return not is_compressed(name) and not is_draft(name)


def original_name(name: str) -> str:
    return name[: -len(SUFFIX)] if is_compressed(name) else name


def claims_to_be_image(name: str, head: bytes) -> bool:
    """A broken a.png must fail aloud, while notes.txt is merely passed over."""
    return os.path.splitext(name)[1].lower() in images.IMAGE_SUFFIXES or images.is_image(head)


class Inputs:
    """`wanted` picks, by name, the files to take from folders."""

    def __init__(
        self,
        names: Sequence[str],
        recursive: bool,
        wanted: Callable[[str], bool],
        find_namesakes: bool = False,
    ) -> None:
        self.names = list(dict.fromkeys(names))
        self.recursive = recursive
        self._wanted, self._find_namesakes = wanted, find_namesakes
        self._folders = {name for name in self.names if name != STREAM and os.path.isdir(name)}
        self.walks = recursive and bool(self._folders)
        self.several = len(self.names) > 1 or self.walks
        self._identities: set[tuple[int, int]] | None = None

    @cached_property
    def root(self) -> str:
        """The deepest folder that all inputs share. Mirroring from there keeps inputs of one name apart."""
        paths = {name: os.path.abspath(name) for name in self.names}
        return os.path.commonpath(
            {path if name in self._folders else os.path.dirname(path) for name, path in paths.items()}
        )

    def __iter__(self) -> Iterator[Task]:
        namesakes = self._namesakes(os.path.abspath(name) for name in self.names if name not in self._folders)
        for name in self.names:
            path = os.path.abspath(name)
            relative = path[len(self.root) :].lstrip(os.sep)
            if name not in self._folders:
                skipped = APPLE_DOUBLE if self.several and _is_apple_double(name) else None
                yield Task(name, relative, namesakes=namesakes.get(path, ()), result=Result(skipped=skipped))
            elif self.recursive:
                yield from self._walk(name, relative)
            else:
                yield Task(name, result=Result(error="this is a folder; add -r to take the files in it"))

    def _walk(self, top: str, relative_top: str) -> Iterator[Task]:
        pending = [(top, relative_top)]
        while pending:
            folder, relative = pending.pop()
            try:
                entries = listing(folder)  # before any output is written
            except OSError as error:
                yield Task(folder, result=Result(error=explain(error)))
                continue
            namesakes = self._namesakes(name for name, kind in entries if kind == FILE and self._wanted(name))
            below = []
            for name, kind in entries:
                paths = os.path.join(folder, name), os.path.join(relative, name)
                if kind == FOLDER:
                    below.append(paths)
                elif kind == FOLDER_LINK or self._wanted(name):
                    result = Result(skipped=None if kind == FILE else kind)
                    yield Task(*paths, found=True, namesakes=namesakes.get(name, ()), result=result)
            pending += reversed(below)

    def _namesakes(self, paths: Iterable[str]) -> dict[str, tuple[str, ...]]:
        """For each path that differs from others only in its suffixes, the base names of them all."""
        families = defaultdict(list)
        for path in paths if self._find_namesakes else ():
            families[_bare(original_name(path))].append(path)
        shared = (family for family in families.values() if len(family) > 1)
        return {path: tuple(map(os.path.basename, family)) for family in shared for path in family}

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


def listing(folder: str) -> list[tuple[str, str]]:
    """Each entry's name and kind, sorted so that every run has one order."""
    with os.scandir(folder) as entries:
        return sorted((entry.name, _kind(entry)) for entry in entries)


def _kind(entry: os.DirEntry[str]) -> str:
    with suppress(OSError):
        if entry.is_dir():
            return FOLDER_LINK if entry.is_symlink() else FOLDER
        if not entry.is_file() and os.path.exists(entry.path):
            return SPECIAL
    return APPLE_DOUBLE if _is_apple_double(entry.path) else FILE


def _is_apple_double(path: str) -> bool:
    """On a foreign disk, macOS keeps the attributes of photo.jpg in ._photo.jpg."""
    if os.path.basename(path).startswith("._") and os.path.isfile(path):
        with suppress(OSError), open(path, "rb") as file:
            return file.read(len(APPLE_DOUBLE_MAGIC)) == APPLE_DOUBLE_MAGIC
    return False


def _bare(path: str) -> str:
    stem, suffix = os.path.splitext(path)
    return _bare(stem) if suffix.lower() in images.IMAGE_SUFFIXES or suffix == APPROXIMATION else path


def _identity(file: str | int) -> tuple[int, int]:
    try:
        status = os.stat(file)
    except OSError:
        return 0, 0
    return status.st_dev, status.st_ino
