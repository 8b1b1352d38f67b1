"""One input of a command, and how its job reads it and writes its output."""

import io
import os
import stat
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from typing import BinaryIO, NamedTuple

from cabaccli.batch.work import Stop, Work
from cabaccli.errors import CabacError
from cabaccli.system.atomic import Access, Fingerprint, finish, set_time, writing
from cabaccli.system.descriptors import PatientFile, descriptor_named, open_input
from cabaccli.system.paths import absolute

STREAM = "-"
NOT_AN_IMAGE = "not an image"  # a reason to skip an input
LOST_TIME = "the output's disk does not keep its modification time, and may lose others'"
LOST_PERMISSIONS = "the output's disk does not keep its permissions, and may lose others'"


class Visit(NamedTuple):
    """A walk's arrival at a folder, or its leaving. `status` is from before any change."""

    status: os.stat_result
    is_empty: bool
    leaving: bool


class TargetExists(Stop):
    """The batch decides whether that is a failure."""


@dataclass
class Task(Work):
    # The path below the folder that all inputs share.
    relative: str = ""
    # Its path with the suffix, if it is a compressed file that lies in an annex without one.
    alias: str = ""
    # Set if this is a folder, which no job sees.
    visit: Visit | None = None
    # Met in a folder, rather than named by the user.
    found: bool = False
    # The original to compare with, where a walk has paired them.
    against: str | None = None
    # The SHA-256 that a list gives for its original. A list may name a file twice.
    digests: Sequence[bytes] = ()
    # An earlier copy in an archive, which has no original to be compared with.
    is_earlier: bool = False
    # Lies in an archive, but stands for no original.
    is_stray: bool = False
    # The inputs in its folder, itself included, whose names differ only in their suffixes.
    namesakes: tuple[str, ...] = ()
    # The output goes to `output` if the user named it, and otherwise into `folder`.
    output: str | None = None
    folder: str = ""
    mirrored: bool = False
    force: bool = False
    # With --skip-existing: the job checks an output that exists, since the input will be passed over.
    resuming: bool = False
    removes: bool = False
    dry_run: bool = False
    # Known once a regular file has been opened.
    access: Access | None = None
    mtime: int | None = None
    size: int | None = None
    mode: int | None = None
    fingerprint: Fingerprint | None = None
    # All that came through a pipe, for a job that must read its input twice.
    held: BinaryIO | None = None

    @property
    def nominal(self) -> str:
        """The path that outputs are named after."""
        return self.alias or self.name

    @property
    def needs_job(self) -> bool:
        return not self.visit and super().needs_job

    def memory_needed(self) -> int:
        if self.dry_run:
            return 0
        from cabaccli.commands.jobs.memory import picture_memory

        return max(
            super().memory_needed(), picture_memory(self.locate(self.name)) if self.size_on_disk() else 0
        )

    def leave_out(self, kind: str) -> None:
        self.result.skipped = kind
        self.warn(f"left out, as it is {kind}")

    def stamp(self, file: int, mtime: int | None, access: Access | None) -> None:
        if access and not access.grant(file):
            self.result.notices.append(LOST_PERMISSIONS)
        if mtime is not None and not set_time(file, mtime):
            self.result.notices.append(LOST_TIME)

    @contextmanager
    def open(self) -> Iterator[BinaryIO]:
        if self.held is not None:
            self.held.seek(0)
            yield self.held
            return
        piped = self.name == STREAM
        with self.open_named(self.name) as file:
            status = os.fstat(file.fileno())
            if stat.S_ISREG(status.st_mode):
                self.access = Access.of(file.fileno(), status)
                if not piped:
                    self.mtime, self.size = status.st_mtime_ns, status.st_size
                    self.mode = Access.of(file.fileno(), status, 0o7777).mode
                    self.fingerprint = Fingerprint.of(status)
            yield file

    def open_named(self, name: str) -> BinaryIO:
        if name == STREAM:
            return open_input(None)
        path = self.locate(name)
        return open(path, "rb") if os.path.isfile(path) else open_input(path)

    def read(self, file: BinaryIO, head: bytes) -> bytes:
        """The whole input, of which `head` has been read."""
        if self.size is None or self.size <= len(head):
            return head + file.read()
        file.seek(0)
        return file.read(self.size) + file.read()

    def aim(self, name: str, mode: str | None = None) -> None:
        """Settles the output, which is called `name` unless the user named it. Call it early."""
        target = self.output or os.path.join(self.folder, name)
        self.result.fields["output"] = target
        if self.drafts:
            self.result.target = target
            if not self.force and os.path.lexists(self.locate(target)):
                raise TargetExists
        if self.dry_run:
            self.result.fields |= {"mode": mode} if mode else {}
            self.result.fields |= {"input_bytes": self.size or 0, "dry_run": True}
            raise Stop

    def aim_if_named(self) -> None:
        """Refuses a named output that exists, before any work is done."""
        if self.output and not self.resuming and not self.dry_run:
            self.aim(self.output)

    def refuse_removal(self, because: str) -> None:
        """For a job whose output will not give the input's bytes back."""
        if self.removes:
            raise CabacError(f"--rm is only for exact files, and {because}")

    def write(
        self,
        content: bytes | Callable[[BinaryIO], None],
        mtime: int | None,
        as_it_comes: bool = False,
        mode: int | None = None,
    ) -> int:
        """Returns the number of bytes written. With `as_it_comes`, a pipe need not wait for them all."""
        target = self.result.fields["output"]
        with writing("standard output" if target == STREAM else target):
            if not self.drafts:
                return _pour(content, target, as_it_comes)
            if self.mirrored:
                mirror(self.locate(self.folder), os.path.dirname(self.locate(self.nominal)), self.relative)
            attempt, file = self.drafts.create(self.access)
            with file:
                if callable(content):
                    content(file)
                else:
                    file.write(content)
                finish(file, self.force and os.path.lexists(self.locate(target)))
                access = self.access
                if mode is not None:
                    access = (access or Access.of(file.fileno(), os.fstat(file.fileno()))).restoring(mode)
                self.stamp(file.fileno(), mtime, access)
                size = file.seek(0, os.SEEK_END)
        self.result.draft = attempt
        return size


Job = Callable[[Task], None]


def _pour(content: bytes | Callable[[BinaryIO], None], target: str, as_it_comes: bool) -> int:
    """Writes to a pipe or device, which can neither seek nor take anything back."""
    if callable(content) and not as_it_comes:
        buffer = io.BytesIO()
        content(buffer)
        content = buffer.getvalue()
    descriptor = 1 if target == STREAM else descriptor_named(target)
    pipe = PatientFile(target if descriptor is None else descriptor, "wb", closefd=descriptor is None)
    with io.BufferedWriter(pipe) as file:
        if callable(content):
            content(file)
        else:
            file.write(content)
    return pipe.written


def mirror(folder: str, source: str, relative: str) -> None:
    """Makes an output folder and its parents, each no more open than the one it stands for."""
    missing = []
    while folder and not os.path.isdir(folder):
        relative = os.path.dirname(relative)
        missing.append((folder, os.stat(source or os.curdir).st_mode & 0o777 | 0o700))
        if not relative:
            break
        folder, source = os.path.dirname(folder), os.path.dirname(absolute(source))
    for folder, mode in reversed(missing):
        os.makedirs(folder, mode, exist_ok=True)
