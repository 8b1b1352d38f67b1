"""Runs tasks on this machine's cores. Processes, since small images spend their time holding the GIL.

The standard library's pools need threads and semaphores, and hang where they cannot have them. This one needs
only pipes, and its workers can be killed at any moment.
"""

import multiprocessing
import os
import signal
import sys
import threading
from collections import deque
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass
from multiprocessing.connection import Connection, wait

from cabaccli.batch.budget import PROCESS_BYTES, batch_budget
from cabaccli.batch.work import Job, Result, Work, perform
from cabaccli.system.interrupts import STOP_SIGNALS, TERMINAL_SIGNALS

# Results are taken in order, so workers need some tasks ahead to stay busy behind a slow one.
TASKS_AHEAD = 8
# A worker whose files are this small is sent more before it has answered, up to so many.
SMALL_FILE_BYTES, MOST_QUEUED = 1 << 16, 4
PR_SET_PDEATHSIG = 1


@dataclass
class Ticket:
    task: Work
    need: int  # of memory
    is_small: bool
    runs_alone: bool = False
    result: Result | None = None


class Worker:
    def __init__(self, job: Job) -> None:
        # A fork starts with the codec already imported, but is safe only on Linux.
        context = multiprocessing.get_context("fork" if sys.platform == "linux" else "spawn")
        self.connection, theirs = context.Pipe()
        self._process = context.Process(target=_serve, args=(job, theirs, os.getpid()))  # type: ignore[attr-defined]
        with theirs:
            self._process.start()
        self.tickets: deque[Ticket] = deque()

    @property
    def has_room(self) -> bool:
        return len(self.tickets) < MOST_QUEUED and all(ticket.is_small for ticket in self.tickets)

    def fileno(self) -> int:
        return self.connection.fileno()

    def send(self, ticket: Ticket) -> None:
        self.tickets.append(ticket)
        with suppress(OSError):  # reading will tell of its death
            self.connection.send(ticket.task)

    def kill(self) -> None:
        self._process.kill()
        self._process.join()
        self.connection.close()


class Processes:
    """Raises OSError if it cannot start."""

    def __init__(self, job: Job, count: int) -> None:
        self._job, self._budget = job, batch_budget()
        self.window = TASKS_AHEAD * count
        self._waiting: deque[Ticket] = deque()
        self._workers = [Worker(job)]
        with suppress(OSError):
            while len(self._workers) < count:
                self._workers.append(Worker(job))

    def submit(self, task: Work) -> Ticket:
        ticket = Ticket(task, PROCESS_BYTES + task.memory_needed(), task.size_on_disk() <= SMALL_FILE_BYTES)
        self._waiting.append(ticket)
        self._hand_out()
        return ticket

    def result(self, task: Work, ticket: Ticket) -> Result:
        self.first_done([ticket])
        assert ticket.result
        return ticket.result

    def first_done(self, tickets: Sequence[Ticket]) -> int:
        while (index := next((at for at, each in enumerate(tickets) if each.result), None)) is None:
            for worker in wait([worker for worker in self._workers if worker.tickets]):  # type: ignore[misc]
                self._hear_from(worker)  # type: ignore[arg-type]
            self._hand_out()
        return index

    def _hand_out(self) -> None:
        while self._waiting and (free := [worker for worker in self._workers if worker.has_room]):
            worker = min(free, key=lambda each: len(each.tickets))
            if not self._fits(self._waiting[0], worker):
                return
            worker.send(self._waiting.popleft())

    def _fits(self, ticket: Ticket, worker: Worker) -> bool:
        """Whether the tasks that could then run together fit the budget. One that is beyond it runs alone."""
        others = [each.tickets for each in self._workers if each.tickets and each is not worker]
        if others and (ticket.runs_alone or any(each.runs_alone for queue in others for each in queue)):
            return False
        needs = [max(each.need for each in queue) for queue in others]
        return not others or ticket.need + sum(needs) <= self._budget

    def _hear_from(self, worker: Worker) -> None:
        ticket = worker.tickets.popleft()
        try:
            ticket.result = worker.connection.recv()
            return
        except (EOFError, OSError):
            worker.kill()
        self._waiting.extendleft(reversed(worker.tickets))
        if ticket.runs_alone:
            ticket.result = Result(error="its process was killed, perhaps for want of memory; free some")
        else:  # its neighbours may have taken the memory
            ticket.runs_alone = True
            self._waiting.appendleft(ticket)
        self._workers[self._workers.index(worker)] = Worker(self._job)

    def close(self, abandon: bool) -> None:
        for worker in self._workers:
            worker.kill()


def _serve(job: Job, connection: Connection, parent: int) -> None:
    for number in STOP_SIGNALS:
        # Ctrl-C reaches the whole process group, and is the main process's to handle.
        signal.signal(number, signal.SIG_IGN if number in TERMINAL_SIGNALS else signal.SIG_DFL)
    _end_with_parent()
    with suppress(EOFError, OSError):
        while os.getppid() == parent:
            connection.send(perform(job, connection.recv()))


def _end_with_parent() -> None:
    """Leaves no orphan behind a killed batch."""
    if sys.platform == "linux":
        import ctypes

        ctypes.CDLL(None).prctl(PR_SET_PDEATHSIG, signal.SIGKILL)
    elif parent := multiprocessing.parent_process():

        def follow() -> None:
            parent.join()
            os._exit(1)

        threading.Thread(target=follow, daemon=True).start()
