"""Turns the names on the command line into tasks, one folder at a time."""

import os
from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator, Sequence
from functools import cached_property

from cabaccli import images
from cabaccli.archive.entries import (
    APPLE_DOUBLE,
    EXCLUDED,
    FILE,
    FOLDER,
    FOLDER_LINK,
    LINK,
    SPECIAL,
    Entry,
    is_apple_double,
    is_excluded,
    is_named_outright,
    is_original_excluded,
    listing,
    starts_with,
)
from cabaccli.archive.layout import ANNEX, is_annexed, nominal_path, original_folder
from cabaccli.base.names import APPROXIMATION, is_compressed, original_name
from cabaccli.batch.work import Result
from cabaccli.commands.jobs.task import STREAM, Task, Visit
from cabaccli.format import MAGIC
from cabaccli.images.catalogue import claims_to_be_image
from cabaccli.system.atomic import is_draft
from cabaccli.system.paths import absolute, identity
from cabaccli.system.terminal import explain

# More reasons for skipping an entry.
OUTPUT_FOLDER, COMPRESSED, DRAFT = "the output folder", "already compressed", "a draft"


def any_file(name: str) -> bool:
    return True


def is_uncompressed(name: str) -> bool:
    return not is_compressed(name) and not is_draft(name)


class Inputs:
    """`wanted` picks, by name, the files to take from folders. With `any_file`, no link is followed."""

    def __init__(
        self,
        names: Sequence[str],
        recursive: bool,
        wanted: Callable[[str], bool],
        find_namesakes: bool = False,
        exclude: Sequence[str] = (),
    ) -> None:
        self.names = list(dict.fromkeys(names))
        self.recursive = recursive
        self._wanted, self._find_namesakes = wanted, find_namesakes
        self.exclude = exclude
        self.is_archive, self.takes_all = wanted is is_compressed, wanted is any_file
        # Whether each folder is a task too, before and after all that it holds.
        self.visits_folders = False
        # Keep a batch from taking its own outputs.
        self.output_folder: str | None = None
        self.among_outputs = False
        self.last_name_hint = ""
        self._folders = {name for name in self.names if name != STREAM and os.path.isdir(name)}
        self.walks = recursive and bool(self._folders)
        self.several = len(self.names) > 1 or self.walks

    @cached_property
    def root(self) -> str:
        """The deepest folder that all inputs share. Mirroring from there keeps inputs of one name apart."""
        paths = {name: self._full_path(name) for name in self.names}
        return os.path.commonpath(
            {path if name in self._folders else os.path.dirname(path) for name, path in paths.items()}
        )

    def _full_path(self, name: str) -> str:
        path = absolute(name)
        return nominal_path(path) if self.is_archive and name not in self._folders else path

    def __iter__(self) -> Iterator[Task]:
        namesakes = self._namesakes(absolute(name) for name in self.names if name not in self._folders)
        for name in self.names:
            path = self._full_path(name)
            relative = path[len(self.root) :].lstrip(os.sep)
            if self.is_archive:
                above, last = (relative, "") if name in self._folders else os.path.split(relative)
                relative = os.path.join(original_folder(above), last).rstrip(os.sep)
            if relative and (
                self._is_excluded(name, relative, name in self._folders)
                or self._is_named_outright(name, relative)
            ):
                yield Task(name, relative, result=Result(skipped=EXCLUDED))
            elif name not in self._folders:
                passed_over = self.several and not self.takes_all and is_apple_double(name)
                result = Result(skipped=APPLE_DOUBLE if passed_over else None, error=self._if_misplaced(name))
                alias = "" if path == absolute(name) else path
                yield Task(name, relative, alias, namesakes=namesakes.get(path, ()), result=result)
            elif self.recursive:
                yield from self._walk(name, relative)
            else:
                yield Task(name, result=Result(error="this is a folder; add -r to take the files in it"))

    def _if_misplaced(self, name: str) -> str | None:
        """Many programs take their output, or the file to compare with, as the last name."""
        if not self.last_name_hint or len(self.names) < 2 or name != self.names[-1] or os.path.lexists(name):
            return None
        if is_compressed(name) if self.is_archive else claims_to_be_image(name, b""):
            return None
        return f"no such file or directory; check the name, or {self.last_name_hint}"

    def _is_excluded(self, path: str, relative: str, is_folder: bool) -> bool:
        if self.is_archive and not is_folder:
            return is_original_excluded(self.exclude, path, relative)
        return is_excluded(self.exclude, path, relative, is_folder)

    def _is_named_outright(self, path: str, relative: str) -> bool:
        return self.is_archive and is_named_outright(self.exclude, path, relative)

    def _walk(self, top: str, relative_top: str) -> Iterator[Task]:
        pending = [Task(top, relative_top)]
        while pending:
            folder = pending.pop()
            if folder.visit:
                yield folder
                continue
            try:
                status = os.stat(folder.name)
                entries = listing(folder.name, self.takes_all)  # before any output is written
            except OSError as error:
                yield Task(folder.name, result=Result(error=explain(error)))
                continue
            is_annex = self.is_archive and os.path.basename(folder.name) == ANNEX
            if self.visits_folders and not is_annex:
                yield Task(folder.name, folder.relative, visit=Visit(status, not entries, False))
                pending.append(Task(folder.name, folder.relative, visit=Visit(status, not entries, True)))
            below = []
            for kind, task in self._tasks_in(folder, entries, is_annex):
                if kind == FOLDER:
                    below.append(task)
                else:
                    yield task
            pending += reversed(below)

    def _tasks_in(self, folder: Task, entries: list[Entry], is_annex: bool) -> Iterator[tuple[str, Task]]:
        files = (name for name, _, kind in entries if kind == FILE and self._wanted(name))
        namesakes = {} if is_annex else self._namesakes(files)
        for name, path, kind in entries:
            if kind not in (FOLDER, FOLDER_LINK) and not is_annex and not self._wanted(name):
                continue
            shown = original_folder(name) if self.is_archive and kind == FOLDER else name
            relative = os.path.join(folder.relative, shown)
            task = Task(path, relative, found=True, namesakes=namesakes.get(name, ()))
            if is_annex and kind != FOLDER:
                task.alias, task.relative = nominal_path(path), nominal_path(relative)
            is_own_folder = self.is_archive and kind == FOLDER and name == ANNEX
            if (
                self.exclude
                and not is_own_folder
                and self._is_excluded(task.nominal, task.relative, kind == FOLDER)
            ):
                if self.is_archive:
                    continue
                kind = EXCLUDED
            elif kind == FILE and self._is_named_outright(task.nominal, task.relative):
                kind = EXCLUDED
            elif kind == FOLDER and self._is_output_folder(path):
                kind = OUTPUT_FOLDER
            elif kind == FILE:
                kind = self._as_output(path) or FILE
            if self.takes_all and kind in (LINK, SPECIAL):
                task.leave_out(kind)
            elif kind not in (FILE, FOLDER):
                task.result.skipped = kind
            yield kind, task

    def _is_output_folder(self, path: str) -> bool:
        return self.output_folder is not None and identity(path) == identity(self.output_folder) is not None

    def _as_output(self, path: str) -> str | None:
        """Why a file that lies where outputs go is taken for one."""
        if not (self.takes_all and self.among_outputs):
            return None
        if is_draft(os.path.basename(path)):
            return DRAFT
        return COMPRESSED if is_compressed(nominal_path(path)) and starts_with(path, MAGIC) else None

    def _namesakes(self, paths: Iterable[str]) -> dict[str, tuple[str, ...]]:
        """For each path that differs from others only in its suffixes, the base names of them all."""
        families = defaultdict(list)
        for path in paths if self._find_namesakes else ():
            families[_bare(original_name(path))].append(path)
        shared = (family for family in families.values() if len(family) > 1)
        return {path: tuple(map(os.path.basename, family)) for family in shared for path in family}

    def include(self, path: str) -> bool:
        """Whether an existing file is one of the inputs, under any name."""
        if identity(path) in self._identities:
            return True
        is_wanted = self._wanted(os.path.basename(path)) or (self.is_archive and is_annexed(path))
        return is_wanted and not self._as_output(path) and self.cover(os.path.dirname(path))

    def cover(self, folder: str) -> bool:
        """Whether the walk reaches an existing folder."""
        folder = os.path.realpath(folder)
        while identity(folder) not in self._identities:
            folder, child = os.path.dirname(folder), folder
            if folder == child or self._is_output_folder(child):
                return False
        return self.recursive

    @cached_property
    def _identities(self) -> set[tuple[int, int] | None]:
        return {identity(0 if name == STREAM else name) for name in self.names} - {None}


def _bare(path: str) -> str:
    stem, suffix = os.path.splitext(path)
    return _bare(stem) if suffix.lower() in images.IMAGE_SUFFIXES or suffix == APPROXIMATION else path
