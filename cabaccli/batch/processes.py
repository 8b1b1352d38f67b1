"""Runs tasks on this machine's cores. Processes, since small images spend their time holding the GIL."""

import multiprocessing
import os
import signal
import sys
import threading
from concurrent.futures import FIRST_COMPLETED, Future, ProcessPoolExecutor, wait
from concurrent.futures.process import BrokenProcessPool
from contextlib import suppress

from cabaccli.batch.budget import batch_budget, memory_needed
from cabaccli.batch.task import Job, Result, Task, perform
from cabaccli.system.interrupts import STOP_SIGNALS

# Results are taken in order, so workers need some tasks ahead to stay busy behind a slow one.
TASKS_AHEAD = 8


class Processes:
    def __init__(self, job: Job, count: int) -> None:
        self._job, self._count = job, count
        self._pool = _pool(count)
        self.window = TASKS_AHEAD * count
        self._budget = batch_budget()
        self._needs: dict[Future[Result], int] = {}

    def submit(self, task: Task) -> Future[Result]:
        need = memory_needed(task)
        self._wait_for_room(need)
        future = self._start(task)
        self._needs[future] = need
        return future

    def _wait_for_room(self, need: int) -> None:
        """Until any tasks that could run together fit the budget. One that is beyond it runs alone."""
        while True:
            self._needs = {future: each for future, each in self._needs.items() if not future.done()}
            largest = sorted([need, *self._needs.values()])[-self._count :]
            if not self._needs or sum(largest) <= self._budget:
                return
            wait(self._needs, return_when=FIRST_COMPLETED)

    def _start(self, task: Task) -> Future[Result]:
        with suppress(BrokenProcessPool):
            return self._pool.submit(perform, self._job, task)
        self._pool.shutdown()
        self._pool = _pool(self._count)
        return self._pool.submit(perform, self._job, task)

    def result(self, task: Task, future: Future[Result]) -> Result:
        with suppress(BrokenProcessPool):
            return future.result()
        # One death fails every task in the pool. Only a task that also dies alone is to blame.
        alone = _pool(1)
        try:
            result = alone.submit(perform, self._job, task).result()
        except BrokenProcessPool:
            result = Result(error="its process was killed, perhaps for want of memory; lower -j")
        alone.shutdown()
        return result

    def close(self, abandon: bool) -> None:
        if abandon:
            workers = multiprocessing.active_children()
            for worker in workers:
                worker.kill()
            for worker in workers:
                worker.join()
        self._pool.shutdown()


def _pool(count: int) -> ProcessPoolExecutor:
    # A fork starts with the codec already imported, but is safe only on Linux.
    context = multiprocessing.get_context("fork" if sys.platform == "linux" else "spawn")
    return ProcessPoolExecutor(count, context, initializer=_start_worker)


def _start_worker() -> None:
    # Ctrl-C reaches the whole process group, and is the main process's to handle.
    for number in STOP_SIGNALS:
        signal.signal(number, signal.SIG_IGN)
    signal.signal(signal.SIGTERM, signal.SIG_DFL)  # how a broken pool ends its workers
    threading.Thread(target=_follow_parent, daemon=True).start()


def _follow_parent() -> None:
    """Leaves no orphan behind a killed batch."""
    if parent := multiprocessing.parent_process():
        parent.join()
        os._exit(1)
