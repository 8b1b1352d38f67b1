"""What came of one file in `archive` or `restore`."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from typing import Protocol

from cabaccli.batch.work import Proof
from cabaccli.system.terminal import explain

ADDED, CHANGED, RETOUCHED, UNCHANGED, MOVED = "added", "changed", "retouched", "unchanged", "moved"
RESTORED = "restored"


@dataclass(slots=True)
class Outcome:
    input: str
    output: str | None = None
    action: str | None = None
    reason: str | None = None
    earlier: str | None = None
    input_bytes: int = 0
    output_bytes: int = 0
    removed: bool = False
    error: str | None = None
    skipped: str | None = None
    warnings: list[str] = field(default_factory=list)
    # The kinds of attribute that the disk did not keep.
    lost: list[str] = field(default_factory=list)
    # For the main process, which gives the names: the number of a draft, and what to do with the old file.
    draft: int | None = None
    sets_aside: bool = False
    proof: Proof | None = None
    keeper: str | None = None  # the file that a moved one was proven against
    link_target: bytes | None = None
    digest: bytes | None = None  # of the source, for a dry run that follows moves

    @contextmanager
    def catching(self) -> Iterator[None]:
        """One file's failure does not stop the others."""
        try:
            yield
        except BrokenPipeError:
            raise
        except Exception as error:
            self.error = explain(error)


class Listener(Protocol):
    # Whether it shows the files that nothing has happened to, or only counts them.
    shows_all: bool

    def tell(self, outcome: Outcome) -> None: ...

    def count_unchanged(self, files: int) -> None: ...

    def name_lost(self, path: str, kinds: list[str]) -> None: ...

    def begin(self, stage: str, files: int, size: int) -> None:
        """Starts a stage of the progress."""

    def advance(self, files: int, size: int) -> None: ...
