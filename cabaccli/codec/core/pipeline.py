"""The contract between the container and the pipelines that turn samples into bytes.

A pipeline is a module with two functions. Alpha never reaches a lossy one.

    encode(pixels, colour, max_value, settings, workers) -> Encoded
    decode(streams, out, colour, max_value, settings, workers) -> None

`pixels` and `out` are H×W×C arrays that may be strided views; `decode` fills `out`.
"""

from collections import deque
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from itertools import pairwise
from typing import Any, NamedTuple, TypeVar

import numpy as np

from cabaccli.base.streams import Streams
from cabaccli.errors import damaged
from cabaccli.options import DEFAULT_EFFORT, DEFAULT_Q, DEFAULT_TUNE, Q_UNITS, Progress
from cabaccli.system.resources import available_cores, available_memory

Job = TypeVar("Job")
Result = TypeVar("Result")
# Is given the decoding of a segment, and the views that it fills. It may skip that, or forgive its failure.
Guard = Callable[[Callable[[], Any], Sequence[np.ndarray]], Any]

ONE_SEGMENT_PIXELS = 1 << 20
SEGMENT_PIXELS = 1 << 21
# All threads' working memory is held to a share of the image's size, but a small image may take more.
BUDGET_SHARE, LEAST_BUDGET, LEAST_THREADS = 0.75, 96 << 20, 2
# Lossy and JPEG bands are larger than lossless tiles, so they get this many budgets.
BAND_BUDGETS = 3
# Nor may the threads take more than this share of a small machine or container.
MEMORY_SHARE = 0.25


class Settings(NamedTuple):
    """Resolved options. Decoders see only `scheme` and `q`."""

    scheme: str
    q: float = DEFAULT_Q
    tune: str = DEFAULT_TUNE
    effort: int = DEFAULT_EFFORT

    @property
    def q_units(self) -> int:
        """q as the file stores it. Decoders derive their integer steps from this."""
        return round(self.q * Q_UNITS)


@dataclass
class Encoded:
    streams: Streams
    # What the streams decode to; None when that is the input.
    decoded: np.ndarray | None = None
    # First-order entropy of all symbols, for η; None where symbols have no common alphabet.
    entropy_bits: float | None = None


class Workers:
    """Runs a pipeline's segments on threads, and reports progress."""

    def __init__(
        self, threads: int | None = None, progress: Progress | None = None, guard: Guard | None = None
    ) -> None:
        self.threads = threads or available_cores()
        self._progress, self._guard = progress, guard

    def guarded(
        self, work: Callable[[Job], Result], views_of: Callable[[Job], Sequence[np.ndarray]]
    ) -> Callable[[Job], Result | None]:
        """Every decoder of segments goes through this, so that some can be had without the others."""
        guard = self._guard
        return work if guard is None else lambda job: guard(lambda: work(job), views_of(job))

    def within(self, start: float, end: float) -> "Workers":
        """The same threads, for a stage that takes this span of the progress."""
        progress = self._progress
        if progress is None:
            return self
        return Workers(self.threads, lambda done: progress(start + (end - start) * done), self._guard)

    def holding(self, thread_bytes: int, image_bytes: int, budgets: int = 1) -> "Workers":
        """As many of the threads as the memory budget has room for, if each holds so many bytes."""
        if self.threads == 1:
            return self
        budget = budgets * max(image_bytes * BUDGET_SHARE, LEAST_BUDGET)
        wanted = max(budget // max(thread_bytes, 1), LEAST_THREADS)
        fitting = max(available_memory() * MEMORY_SHARE // max(thread_bytes, 1), 1)
        return Workers(int(min(self.threads, wanted, fitting)), self._progress, self._guard)

    def for_bands(
        self, pixels: np.ndarray, count: int, sample_bytes: int, budgets: int = BAND_BUDGETS
    ) -> "Workers":
        """`holding`, for `count` bands whose thread holds `sample_bytes` for each sample."""
        return self.holding(pixels.size // max(count, 1) * sample_bytes, pixels.nbytes, budgets)

    def report(self, done: float) -> None:
        if self._progress:
            self._progress(done)

    def map(
        self, work: Callable[[Job], Result], jobs: Sequence[Job], share: tuple[float, float] = (0.0, 1.0)
    ) -> Iterator[Result]:
        """Yields results in order, with few in flight. `share` is this pass's span of the progress."""
        for done, result in enumerate(self._run(work, jobs, 2 * self.threads), 1):
            self.report(share[0] + (share[1] - share[0]) * done / len(jobs))
            yield result

    def gather(self, work: Callable[[Job], Result], jobs: Sequence[Job]) -> list[Result]:
        """For results that are all kept anyway, so that one slow job need not hold the other threads up."""
        results = []
        for result in self._run(work, jobs, len(jobs)):
            results.append(result)
            self.report(len(results) / len(jobs))
        return results

    def run(self, work: Callable[[Job], None], jobs: Sequence[Job]) -> None:
        """For work that fills a buffer."""
        self.gather(work, jobs)

    def _run(self, work: Callable[[Job], Result], jobs: Sequence[Job], ahead: int) -> Iterator[Result]:
        if self.threads == 1 or len(jobs) <= 1:
            yield from map(work, jobs)
            return
        from cabaccli.codec.core.threads import Pending, ThreadPool

        pool = ThreadPool(self.threads)
        pending: deque[Pending[Result]] = deque()
        try:
            for job in jobs:
                pending.append(pool.submit(work, job))
                if len(pending) > ahead:
                    yield pending.popleft().result()
            while pending:
                yield pending.popleft().result()
        finally:
            pool.cancel()


def segment_count(height: int, width: int, unit: int) -> int:
    """The encoders' choice: one segment for a small image, else an even number, to keep threads level."""
    pixels = height * width
    count = 1 if pixels <= ONE_SEGMENT_PIXELS else 2 * -(-pixels // (2 * SEGMENT_PIXELS))
    return min(count, -(-height // unit))


def segment_rows(height: int, unit: int, count: int) -> list[slice]:
    """Splits rows into `count` bands of whole units. Decoders take `count` from the file."""
    units = -(-height // unit)
    if not 1 <= count <= units:
        raise damaged("its segments do not fit the image")
    edges = [min(height, units * index // count * unit) for index in range(count + 1)]
    return [slice(top, bottom) for top, bottom in pairwise(edges)]
