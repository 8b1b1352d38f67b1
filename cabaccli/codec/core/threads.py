"""A pool of threads that makes do with those that the system lets it start, even none.

Under a limit on memory or processes, `ThreadPoolExecutor.submit` raises after it has queued the work, and
`Thread.start` waits for ever for a thread that dies at birth.
"""

import _thread
from collections.abc import Callable
from contextlib import suppress
from functools import partial
from queue import SimpleQueue
from threading import Lock
from typing import Any, Generic, TypeVar

Result = TypeVar("Result")

# In seconds: how long a caller waits for a first thread to come, before it does the work itself.
PATIENCE = 0.1


class Pending(Generic[Result]):
    """Work that is done once, by whichever thread comes to it first. Without a pool, that is the caller."""

    def __init__(self, work: Callable[[], Result], pool: "ThreadPool | None") -> None:
        self._work: Callable[[], Result] | None = work
        self._pool = pool
        self._error: BaseException | None = None
        self._claim, self._unfinished = Lock(), Lock()
        self._unfinished.acquire()

    def run(self) -> None:
        if self._claim.acquire(blocking=False) and self._work:
            try:
                self._result = self._work()
            except BaseException as error:
                self._error = error
            finally:
                self._work = None
                self._unfinished.release()

    def result(self) -> Result:
        if not self._pool:
            self.run()
        while not self._unfinished.acquire(timeout=PATIENCE):
            if self._pool and not self._pool.serving:
                self.run()
        self._unfinished.release()
        if self._error:
            raise self._error
        return self._result


class ThreadPool:
    def __init__(self, threads: int) -> None:
        self._unstarted = threads
        self._queue: SimpleQueue[Pending[Any] | None] = SimpleQueue()
        self._is_cancelled = False
        self._has_started_one = False
        # Each thread that takes work holds one of these.
        self.serving: list[Lock] = []

    def submit(self, work: Callable[..., Result], *arguments: object) -> Pending[Result]:
        if self._unstarted:
            self._unstarted -= 1
            with suppress(RuntimeError, MemoryError):
                _thread.start_new_thread(self._serve, ())
                self._has_started_one = True
        if not self._has_started_one:
            return Pending(partial(work, *arguments), None)
        self._queue.put(pending := Pending(partial(work, *arguments), self))
        return pending

    def finish(self) -> None:
        """Lets the threads end once the work is done."""
        self._queue.put(None)

    def cancel(self) -> None:
        """Drops the work that has not begun, and waits for the rest."""
        self._is_cancelled = True
        self.finish()
        for serving in self.serving.copy():
            with serving:
                pass

    def _serve(self) -> None:
        with suppress(MemoryError), (serving := Lock()):
            self.serving.append(serving)
            try:
                while not self._is_cancelled and (pending := self._queue.get()):
                    pending.run()
                    del pending  # or its result would stay in memory during the wait
            finally:
                self.serving.remove(serving)
                self.finish()
