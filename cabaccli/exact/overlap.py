"""LZMA runs on one thread, so a piece that waits on it is worked beside the next."""

from collections.abc import Callable, Iterable, Iterator
from typing import Generic, NamedTuple, TypeVar

from cabaccli.codec.core.pipeline import Workers
from cabaccli.codec.core.threads import ThreadPool

Result = TypeVar("Result")


class Step(NamedTuple, Generic[Result]):
    work: Callable[[Workers], Result]
    workers: Workers
    is_serial: bool


def in_pairs(steps: Iterable[Step[Result]]) -> Iterator[Result]:
    """The results in order. At most two pieces are in memory."""
    pool, early = ThreadPool(1), None
    try:
        for step in steps:
            if early is None and step.is_serial and step.workers.threads > 1:
                early = pool.submit(step.work, Workers(step.workers.threads))
                continue
            results = [step.work(step.workers)]
            del step
            if early:
                yield early.result()
                early = None
            yield results.pop()
        if early:
            yield early.result()
    finally:
        pool.finish()  # an interrupted command need not wait
