"""Runs a job on many files. Small ones go in bundles, which share the cost of a task."""

import os
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field
from typing import Any, Protocol, TypeVar

from cabaccli.archive.outcome import Listener, Outcome
from cabaccli.batch.budget import most_processes
from cabaccli.batch.run import drain, runner_for
from cabaccli.batch.work import Result, Work
from cabaccli.system.atomic import Drafts
from cabaccli.system.resources import available_cores

BUNDLE_FILES, BUNDLE_BYTES = 64, 1 << 20
# Larger files go first, so that none is left to run alone at the end.
LARGE_BYTES = 8 << 20
# So that every core gets some, however few the files are.
LEAST_BUNDLES_A_CORE = 4


class Member(Protocol):
    @property
    def path(self) -> str:
        """Of the file that is read."""

    @property
    def folder(self) -> str:
        """Where its draft goes."""

    @property
    def size(self) -> int: ...


AnyMember = TypeVar("AnyMember", bound=Member)


@dataclass
class Bundle(Work):
    """Files whose drafts go into one folder. Its job gives one part of the result for each."""

    members: list[Any] = field(default_factory=list)

    def size_on_disk(self) -> int:
        return sum(member.size for member in self.members)


@dataclass(frozen=True)
class Crew:
    jobs: int | None
    scheduler: str | None
    listener: Listener

    def run(
        self,
        stage: str,
        job: Callable[[Bundle], None],
        members: Sequence[AnyMember],
        settle: Callable[[Bundle, list[Any]], None],
    ) -> None:
        """`settle` gets each bundle as it is done, with its parts: Outcomes, if the bundle failed."""
        if not members:
            return
        cores, size = self.jobs or available_cores(), sum(member.size for member in members)
        processes = min(cores, most_processes(), len(members))
        home = os.getcwd() if self.scheduler else ""

        def bundles() -> Iterator[Bundle]:
            most = min(BUNDLE_FILES, len(members) // (LEAST_BUNDLES_A_CORE * processes))
            for group in _grouped(members, most):
                # A file that is more than one core's share of the work takes all their threads.
                is_most = self.scheduler is None and group[0].size * processes > size
                threads = (self.jobs or 1) if self.scheduler else cores if is_most else cores // processes
                drafts = Drafts(os.path.join(home, group[0].folder), len(group))
                yield Bundle(group[0].path, group, drafts=drafts, home=home, threads=threads)

        def take(bundle: Bundle, result: Result) -> None:
            failures = [Outcome(member.path, error=result.error) for member in bundle.members if result.error]
            settle(bundle, failures or result.parts)
            self.listener.advance(len(bundle.members), bundle.size_on_disk())

        self.listener.begin(stage, len(members), size)
        drain(bundles(), runner_for(job, processes, self.scheduler), take, lambda *_: None, in_order=False)


def _grouped(members: Sequence[AnyMember], most: int) -> Iterator[list[AnyMember]]:
    large = (member for member in members if member.size >= LARGE_BYTES)
    yield from ([member] for member in sorted(large, key=lambda member: -member.size))
    group: list[AnyMember] = []
    size = 0
    for member in members:
        if member.size >= LARGE_BYTES:
            continue
        if group and (
            len(group) >= most or size + member.size > BUNDLE_BYTES or member.folder != group[0].folder
        ):
            yield group
            group, size = [], 0
        group.append(member)
        size += member.size
    if group:
        yield group
