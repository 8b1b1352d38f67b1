"""Runs tasks on a Dask cluster whose workers see the same files under the same paths."""

import logging
import os
from collections.abc import Sequence
from contextlib import suppress
from copy import deepcopy
from functools import partial
from typing import Any

from cabaccli.batch.work import Job, Result, Work, perform
from cabaccli.errors import CabacError
from cabaccli.system.terminal import warn

CONNECT_SECONDS = 10
TASKS_AHEAD = 4
SMALLEST_WINDOW = 32
# Workers come and go; their threads are counted again after this many tasks.
RECOUNT_TASKS = 64
# And after waiting this long for a result.
RECOUNT_SECONDS = 2


class Cluster:
    def __init__(self, job: Job, address: str) -> None:
        try:
            import dask
            import distributed
        except ImportError:
            raise CabacError("--scheduler needs Dask", "run: pip install 'dask[distributed]'") from None
        logging.disable()  # Dask logs tracebacks for what is reported here in one line
        self._job, self._address = job, address
        self._name = f"cabac-{os.urandom(8).hex()}"
        self._submitted = 0
        timeout = None if _sets_timeout(dask.config) else CONNECT_SECONDS
        try:
            self._client = distributed.Client(address, **({"timeout": timeout} if timeout else {}))
        except (OSError, ValueError, TypeError, RuntimeError) as error:
            message = f"cannot reach a Dask scheduler at {address}; check the address and that it runs"
            raise CabacError(message) from error
        self._abandoned = distributed.Event(self._name, self._client)
        self._has_workers = bool(self._count_threads())
        if not self._has_workers:
            warn(f"the scheduler at {address} has no workers yet; waiting for one")

    def _count_threads(self) -> int:
        threads = sum(self._client.nthreads().values())
        self.window = max(SMALLEST_WINDOW, TASKS_AHEAD * threads)
        return threads

    def submit(self, task: Work) -> Any:
        self._submitted += 1
        try:
            if self._submitted % RECOUNT_TASKS == 0:
                self._count_threads()
            work = partial(_perform_remotely, self._job, task, self._name)
            # Earlier tasks go first, since results are taken in order.
            return self._client.submit(work, key=f"{self._name}-{self._submitted}", priority=-self._submitted)
        except Exception as error:
            raise self._lost() from error

    def result(self, task: Work, future: Any) -> Result:
        try:
            return self._wait_for(future)
        except Exception as error:
            if future.status != "error":
                raise self._lost() from error
            cause = f"{type(error).__name__}: {' '.join(str(error).split())}"
            return Result(error=f"the workers failed ({cause}); check their memory, and that they have cabac")

    def first_done(self, futures: Sequence[Any]) -> int:
        from distributed import wait

        try:
            while not any(future.done() for future in futures):
                try:
                    wait(list(futures), RECOUNT_SECONDS, "FIRST_COMPLETED")
                except TimeoutError:
                    self._notice_workers()
        except Exception as error:
            raise self._lost() from error
        return next(index for index, future in enumerate(futures) if future.done())

    def _wait_for(self, future: Any) -> Result:
        while True:
            try:
                result = future.result(RECOUNT_SECONDS)
            except TimeoutError:
                if future.status == "error":  # the task's own
                    raise
                self._notice_workers()
            else:
                self._has_workers = True
                return result

    def _notice_workers(self) -> None:
        had_workers, self._has_workers = self._has_workers, bool(self._count_threads())
        if had_workers and not self._has_workers:
            warn(f"the last worker at {self._address} is gone; waiting for another, or press Ctrl-C to stop")

    def _lost(self) -> CabacError:
        return CabacError(
            f"lost the scheduler at {self._address}",
            "restart it, and resume: add --skip-existing if the command takes it",
        )

    def close(self, abandon: bool) -> None:
        with suppress(Exception):
            if abandon and self._client.status == "running":
                self._abandoned.set()
        with suppress(Exception):
            self._client.close()


def _sets_timeout(config: Any) -> bool:
    key = "distributed.comm.timeouts.connect"
    return config.get(key, None, config=config.collect()) is not None


def _perform_remotely(job: Job, task: Work, batch: str) -> Result:
    from distributed import Event

    result = perform(job, deepcopy(task))
    # A running task cannot be cancelled, so one that outlives its batch clears up after itself.
    if task.drafts and not _is_wanted(Event(batch)):
        task.drafts.discard()
    return result


def _is_wanted(abandoned: Any) -> bool:
    with suppress(OSError):
        return not abandoned.is_set()
    return False
