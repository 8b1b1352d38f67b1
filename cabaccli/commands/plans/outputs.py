"""Where outputs go, and whether each may take its name. Only the main process names them, in input order."""

import os
import stat
import sys
from collections.abc import Callable, Iterator
from contextlib import suppress

import click

from cabaccli.archive.layout import archived_folder, is_annexed, original_folder
from cabaccli.base.names import is_compressed
from cabaccli.batch.work import Result
from cabaccli.commands.jobs.task import STREAM, Task
from cabaccli.commands.plans.folders import Folders
from cabaccli.commands.plans.inputs import Inputs
from cabaccli.errors import CabacError
from cabaccli.images import IMAGE_SUFFIXES
from cabaccli.system.atomic import REPLACE_IT, Drafts, set_time, writing
from cabaccli.system.descriptors import descriptor_named
from cabaccli.system.paths import absolute
from cabaccli.system.terminal import is_terminal

ELSEWHERE = "write elsewhere with -o"


class Outputs:
    def __init__(
        self,
        inputs: Inputs,
        output: str | None,
        force: bool,
        skip_existing: bool,
        remove: bool = False,
        dry_run: bool = False,
        fills_empty: bool = False,
    ) -> None:
        """With `fills_empty`, -f writes into an empty file, which a thumbnailer's caller may hold open."""
        if force and skip_existing:
            raise click.UsageError("-f and --skip-existing contradict each other; give one")
        if output == "":
            raise click.UsageError("-o is empty; name a file or a folder")
        self._inputs, self._force, self._skip_existing = inputs, force, skip_existing
        piped = inputs.names == [STREAM]
        if (piped and output is None) or (output and _is_standard_output(output)):
            output = STREAM
        is_descriptor = output is not None and descriptor_named(output) is not None
        if output and is_descriptor:
            _check_descriptor(output, inputs)
        self.streamed = output is not None and (output == STREAM or is_descriptor or _is_device(output))
        self.folder: str | None = None
        self.file = output
        if output and output != STREAM and (inputs.several or _names_folder(output)):
            self.folder, self.file = output, None
        if inputs.several and (self.file or (self.folder and _is_other_than_folder(self.folder))):
            raise click.UsageError(f"several inputs cannot share the output {output}; give -o a folder")
        if piped and self.folder:
            raise click.UsageError("standard input has no name to use in a folder; give -o a file")
        if output and self.streamed and _reaches_terminal(output):
            raise click.UsageError("binary data will not go to a terminal; redirect it, or give -o a file")
        if remove and (STREAM in inputs.names or self.streamed):
            raise click.UsageError("--rm cannot check what goes through a pipe; name files, or drop --rm")
        self._surprise = self._why_name_misleads()
        if output is None:
            inputs.last_name_hint = "put -o before it if it is the output"
        self._links: list[tuple[str, str, bytes, int | None]] = []
        self._fills_empty, self._has_hinted = fills_empty, False
        self.dry_run, self._remover = dry_run, None
        if remove:
            from cabaccli.archive.removal import Remover

            self._remover = Remover(inputs.is_archive)
        self._claims = Claims(_planned_key if dry_run else _key) if inputs.several else None
        self._folders = Folders(force or skip_existing, makes_all=inputs.takes_all)
        if inputs.walks:
            self._steer_walk()

    def _why_name_misleads(self) -> str | None:
        folder, file = self.folder or "", self.file or ""
        if _is_file_name(folder) and not os.path.lexists(folder):
            return f"{folder} is a folder, since each input gets a file of its own"
        if (
            not self._inputs.is_archive
            and not self.streamed
            and _is_file_name(file)
            and not is_compressed(file)
        ):
            return f"{file} is in cabac's own format, which no viewer opens; end its name with .cabac"
        return None

    def _steer_walk(self) -> None:
        inputs = self._inputs
        if not self.folder or os.path.realpath(self.folder) == os.path.realpath(inputs.root):
            inputs.among_outputs = True
            return
        inputs.visits_folders = inputs.takes_all or inputs.is_archive
        if inputs.takes_all or (inputs.is_archive and not os.path.exists(self.folder)):
            inputs.output_folder = self.folder

    @property
    def how_to_resume(self) -> str:
        return f"to resume, run it again with --skip-existing{' in place of -f' if self._force else ''}"

    def direct(self, task: Task) -> None:
        task.output, task.force, task.resuming = self.file, self._force, self._skip_existing
        task.removes, task.dry_run = bool(self._remover), self.dry_run
        if self.folder:
            below = task.relative if task.visit else os.path.dirname(task.relative)
            below = below if self._inputs.is_archive else archived_folder(below)
            task.folder = os.path.join(self.folder, below).rstrip(os.sep) or os.sep
            task.mirrored = True
        elif self.file:
            task.folder = os.path.dirname(self.file)
        else:
            self._direct_beside(task)
        if not task.visit and not self.streamed:
            task.drafts = Drafts(task.locate(task.folder))
        elif task.visit and not task.visit.leaving and not self.dry_run:
            self._folders.enter(task)

    def _direct_beside(self, task: Task) -> None:
        """Beside the input, unless a folder above could pass for an annex."""
        task.folder = os.path.dirname(task.nominal)
        if task.name != STREAM:
            here = absolute(task.folder)
            there = (original_folder if self._inputs.is_archive else archived_folder)(here)
            if there != here:
                task.folder, task.mirrored = there, True

    def settle(self, task: Task, result: Result) -> None:
        """Gives a finished draft its name, then deletes its source if asked; or says in `result` why not."""
        try:
            if task.visit and task.visit.leaving and not self.dry_run:
                with writing(task.folder):
                    self._folders.leave(task, task.visit)
            if result.target is None or result.error or result.skipped:
                return
            with writing(result.target):
                self._place(task, result, result.target)
            if self._surprise and not result.skipped:
                result.notices.append(self._surprise)
            if self._remover:
                if result.proof:
                    self._remover.remove(task.name, result.target, result.proof, task.mirrored)
                result.fields["removed"] = self.dry_run or bool(result.proof)
        except CabacError as error:
            result.error = str(error)

    def _place(self, task: Task, result: Result, target: str) -> None:
        exists = os.path.lexists(target)
        if exists and self._inputs.include(target):
            raise CabacError(f"the output {target} is also an input", "choose another with -o")
        if (exists or self.dry_run) and self._claims and (owner := self._claims.owner(target)):
            raise CabacError(f"{target} is already the output of {owner}", "run this one alone, with -o")
        if exists:
            if os.path.isdir(target):
                raise CabacError(f"the output {target} is a folder", "choose another with -o")
            if self._skip_existing:
                result.skipped = f"{target} exists"
        if not result.skipped and result.link:
            self._links.append((task.name, target, *result.link))
        elif not result.skipped and "dry_run" not in result.fields:
            if result.draft is None or task.drafts is None:
                raise self._exists_error(target, result.is_taken)
            if is_annexed(target) and not task.output:
                os.makedirs(os.path.dirname(target), exist_ok=True)
            if self._force and self._fills_empty and _is_empty_file(target):
                task.drafts.pour(result.draft, target)
            elif not task.drafts.publish(result.draft, target, self._force):
                raise self._exists_error(target, bool(self._remover))
        if self._claims and not result.link:
            self._claims.add(target, task.name)

    def _exists_error(self, target: str, is_taken: bool) -> CabacError:
        cause = f"{target} already exists{', and may be the only copy of another file' * is_taken}"
        if not self._inputs.several and not self._remover:
            return CabacError(cause, ELSEWHERE, *[REPLACE_IT] * (not is_taken))
        if self._has_hinted:
            return CabacError(cause)
        self._has_hinted = True
        return CabacError(cause, "to resume, add --skip-existing, which checks each such output", ELSEWHERE)

    def make_links(self) -> Iterator[tuple[str, str]]:
        """Comes last, so that nothing is written through one. Yields each input that fails, and why."""
        # Each folder is made and found before any link exists that could lead it elsewhere.
        folders = {}
        for folder in dict.fromkeys(os.path.dirname(path) for _, path, _, _ in self._links):
            with suppress(OSError):
                os.makedirs(folder or os.curdir, exist_ok=True)
                folders[folder] = os.path.realpath(folder)
        for name, path, target, mtime in self._links:
            from cabaccli.archive.attributes import Attributes
            from cabaccli.archive.extracting import place_link

            try:
                if not (folder := folders.get(os.path.dirname(path), "")):
                    raise CabacError(f"cannot write {path}: its folder cannot be made")
                with writing(path):
                    before, real = os.stat(folder).st_mtime_ns, os.path.join(folder, os.path.basename(path))
                    place_link(target, real, Attributes(mtime, None, None, {}), self._force)
                    if self.folder:
                        set_time(folder, before)
            except CabacError as error:
                yield name, str(error)

    def close(self) -> None:
        if self._remover:
            self._remover.close()
        if self._claims:
            self._claims.close()


class Claims:
    """Which input each output belongs to, in a table that spills to disk so that memory stays bounded."""

    def __init__(self, key: Callable[[str], bytes]) -> None:
        import sqlite3

        self._key = key
        self._table = sqlite3.connect("")
        self._table.execute("CREATE TABLE claims (output BLOB PRIMARY KEY, input BLOB) WITHOUT ROWID")

    def add(self, target: str, source: str) -> None:
        self._table.execute(
            "INSERT OR IGNORE INTO claims VALUES (?, ?)", (self._key(target), os.fsencode(source))
        )

    def owner(self, target: str) -> str | None:
        row = self._table.execute(
            "SELECT input FROM claims WHERE output = ?", (self._key(target),)
        ).fetchone()
        return os.fsdecode(row[0]) if row else None

    def close(self) -> None:
        self._table.close()


def _key(path: str) -> bytes:
    """One value for a folder's entry, whether reached through links or, where disks allow, in other case."""
    folder, name = os.path.split(path)
    status = os.lstat(path)
    return os.fsencode(f"{status.st_dev} {status.st_ino} {os.stat(folder or '.').st_ino} {name.casefold()}")


def _planned_key(path: str) -> bytes:
    folder, name = os.path.split(path)
    return os.fsencode(os.path.join(os.path.realpath(folder), name))


def _names_folder(path: str) -> bool:
    return path.endswith(("/", os.sep)) or os.path.isdir(path)


def _is_file_name(path: str) -> bool:
    return is_compressed(path) or os.path.splitext(path)[1].lower() in (
        *IMAGE_SUFFIXES,
        ".jxl",
        ".zip",
        ".gz",
        ".xz",
    )


def _is_empty_file(path: str) -> bool:
    with suppress(OSError):
        status = os.lstat(path)
        return stat.S_ISREG(status.st_mode) and (status.st_size, status.st_nlink) == (0, 1)
    return False


def _is_other_than_folder(path: str) -> bool:
    return os.path.lexists(path) and not os.path.isdir(path)


def _is_standard_output(path: str) -> bool:
    """/dev/stdout and its like, which must be written through and never replaced."""
    with suppress(OSError):
        return os.path.islink(path) and os.path.samestat(os.stat(path), os.fstat(1))
    return False


def _check_descriptor(path: str, inputs: Inputs) -> None:
    # Checked now, since a file that is opened later could get its number.
    if not os.path.exists(path):
        raise CabacError(f"cannot write {path}: it is not open", "redirect it, or give -o a file")
    if os.path.isfile(path) and inputs.include(path):
        raise CabacError(f"the output {path} is also an input", "choose another with -o")


def _is_device(path: str) -> bool:
    with suppress(OSError):
        mode = os.stat(path).st_mode
        return stat.S_ISCHR(mode) or stat.S_ISFIFO(mode)
    return False


def _reaches_terminal(path: str) -> bool:
    if path == STREAM:
        return is_terminal(sys.stdout)
    with suppress(OSError):
        if stat.S_ISCHR(os.stat(path).st_mode):
            with open(path, "wb") as device:
                return device.isatty()
    return False
