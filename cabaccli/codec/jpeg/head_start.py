"""Models a JPEG's bands on other threads while its scan is still being read."""

from collections.abc import Callable

from cabaccli.codec.core.pipeline import Workers
from cabaccli.codec.core.threads import Pending, ThreadPool
from cabaccli.codec.jpeg import modelling
from cabaccli.codec.jpeg.syntax.images import Image


class HeadStart:
    """It bets that the first scan is the only one, whole and usual. A context manager, for its threads."""

    def __init__(self, scheme: str, effort: int, workers: Workers) -> None:
        self._scheme, self._effort, self._workers = scheme, effort, workers
        self._pool: ThreadPool | None = None
        self._started: list[Pending[bytes]] = []
        self._expected: tuple[int, modelling.Coding] | None = None

    def __enter__(self) -> "HeadStart":
        return self

    def __exit__(self, *_: object) -> None:
        if self._pool:
            self._pool.cancel()

    def watch(self, image: Image) -> Callable[[int], None] | None:
        """For `read_image`. The result takes the number of MCU rows that have been read."""
        coding = modelling.Coding.chosen(image, self._scheme, self._effort)
        bands, coder = coding.bands(image, coding.band_count(image)), coding.coder
        threads = modelling.within_budget(self._workers, [image], [bands]).threads
        if not coder or min(threads, len(bands)) == 1:
            return None
        pool = self._pool = ThreadPool(threads)
        grids, started = modelling.grids_of([image], [bands]), self._started
        self._expected = image.mcu_rows, coding

        def reached(mcu_rows: int) -> None:
            while len(started) < len(bands) and bands[len(started)].stop <= mcu_rows:
                started.append(pool.submit(coder.encode, grids[len(started)]))

        return reached

    def segments(self, image: Image, coding: modelling.Coding) -> list[Callable[[], bytes]]:
        """Of the image as it turned out: a function that waits for each band that was rightly started."""
        if len(image.scans) == 1 and (image.mcu_rows, coding) == self._expected:
            return [band.result for band in self._started]
        self.__exit__()
        return []
