"""The loop of a batch: a bounded window of tasks in flight."""

from collections import deque
from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from itertools import islice
from typing import Any, Protocol, TypeVar

from cabaccli.batch.work import Job, Result, Work, perform
from cabaccli.system import interrupts

AnyWork = TypeVar("AnyWork", bound=Work)


class Runner(Protocol):
    window: int

    def submit(self, task: Work) -> Any: ...

    def result(self, task: Work, future: Any) -> Result: ...

    def first_done(self, futures: Sequence[Any]) -> int:
        """Waits for any of them, and gives its position."""

    def close(self, abandon: bool) -> None:
        """With `abandon`, tasks are still in flight; none may leave a draft from now on."""


class InProcess:
    window = 1

    def __init__(self, job: Job) -> None:
        self._job = job
        interrupts.watch()

    def submit(self, task: Work) -> None:
        pass

    def result(self, task: Work, future: None) -> Result:
        return perform(self._job, task)

    def first_done(self, futures: Sequence[None]) -> int:
        return 0

    def close(self, abandon: bool) -> None:
        pass


def runner_for(job: Job, processes: int, scheduler: str | None) -> Runner:
    if scheduler:
        from cabaccli.batch.cluster import Cluster

        return Cluster(job, scheduler)
    if processes > 1:
        from cabaccli.batch.processes import Processes

        with suppress(OSError):  # a container may allow no more processes
            return Processes(job, processes)
    return InProcess(job)


def drain(
    tasks: Iterator[AnyWork],
    runner: Runner,
    settle: Callable[[AnyWork, Result], None],
    report: Callable[[AnyWork, Result], None],
    in_order: bool = True,
) -> None:
    """`settle` may take a task's drafts. They are gone by `report`. Out of order, each task needs its job."""
    # A task is listed before it starts and until its drafts are gone, so that no interruption loses one.
    flying: deque[AnyWork] = deque()
    futures: deque[Any] = deque()

    def clear_up() -> None:
        runner.close(abandon=bool(flying))
        for task in list(flying):
            if task.drafts:
                task.drafts.discard()

    with interrupts.cleaning_up(clear_up):
        while True:
            for task in islice(tasks, max(0, runner.window - len(flying))):
                flying.append(task)
                futures.append(runner.submit(task) if task.needs_job else None)
            if not flying:
                return
            index = 0 if in_order else runner.first_done(futures)
            task, future = flying[index], futures[index]
            result = runner.result(task, future) if task.needs_job else task.result
            settle(task, result)
            if task.drafts:
                task.drafts.discard()
            del flying[index], futures[index]
            report(task, result)
