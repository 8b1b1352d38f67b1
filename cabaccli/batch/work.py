"""What the runner knows of a task, and what a job hands back."""

import os
import stat
import time
from collections.abc import Callable
from contextlib import suppress
from dataclasses import KW_ONLY, dataclass, field
from typing import Any, NamedTuple

from cabaccli.batch.budget import MOST_STREAM_BYTES, STREAM_FACTOR
from cabaccli.options import Progress
from cabaccli.system.atomic import Drafts, Fingerprint
from cabaccli.system.resources import keep_freed_memory
from cabaccli.system.terminal import explain


class Proof(NamedTuple):
    """The two files that were found to hold the same, as they were then."""

    source: Fingerprint
    output: Fingerprint


@dataclass
class Result:
    """What a job hands back. `fields` are those of --json."""

    fields: dict[str, Any] = field(default_factory=dict)
    error: str | None = None
    # A failure that leaves the fields and the output standing: what is wrong with a damaged input.
    damage: str | None = None
    skipped: str | None = None
    warnings: list[str] = field(default_factory=list)
    # Warnings that a run gives only once.
    notices: list[str] = field(default_factory=list)
    # The file that the job wants to be, and the number of the draft that holds it, if it got that far.
    target: str | None = None
    draft: int | None = None
    # In the place of a draft: a symbolic link's target and time.
    link: tuple[bytes, int | None] | None = None
    proof: Proof | None = None
    # The target exists, and looks like the exact copy of another file.
    is_taken: bool = False
    # For work on several files: what came of each.
    parts: list[Any] = field(default_factory=list)

    @property
    def failure(self) -> str | None:
        return self.error or self.damage


class Stop(Exception):
    """Ends a job early, and is no failure."""


@dataclass
class Work:
    """One input on its way through a job, in whichever process runs it."""

    name: str
    _: KW_ONLY
    # Removed if the work is given up.
    drafts: Drafts | None = None
    # The working folder, for workers that have another.
    home: str = ""
    threads: int = 1
    progress: Progress | None = None
    result: Result = field(default_factory=Result)

    @property
    def needs_job(self) -> bool:
        return not (self.result.error or self.result.skipped)

    def memory_needed(self) -> int:
        """A guess, beyond what any process holds."""
        return min(STREAM_FACTOR * self.size_on_disk(), MOST_STREAM_BYTES)

    def locate(self, path: str) -> str:
        return os.path.join(self.home, path) if self.home else path

    def size_on_disk(self) -> int:
        """0 for anything but a regular file."""
        with suppress(OSError):
            status = os.stat(self.locate(self.name))
            return status.st_size if stat.S_ISREG(status.st_mode) else 0
        return 0

    def warn(self, message: str) -> None:
        self.result.warnings.append(message)


# Takes one kind of work.
Job = Callable[[Any], None]


def perform(job: Job, work: Work) -> Result:
    """No failure of one input gets past here."""
    keep_freed_memory()
    result = work.result
    started = time.perf_counter()
    try:
        job(work)
        if "output" in result.fields:
            result.fields["seconds"] = round(time.perf_counter() - started, 6)
    except Stop:
        pass
    except BrokenPipeError:
        raise
    except Exception as error:
        result.error = explain(error)
    return result
