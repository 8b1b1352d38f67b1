"""Codes images' coefficients under a scheme, in bands of MCU rows that threads share."""

from collections.abc import Callable, Generator, Iterator, Sequence
from dataclasses import dataclass
from functools import partial
from itertools import islice
from operator import call
from typing import TYPE_CHECKING

import numpy as np

from cabaccli.base.streams import Streams
from cabaccli.codec.core.pipeline import BAND_BUDGETS, Workers, segment_count, segment_rows
from cabaccli.codec.jpeg import symbols
from cabaccli.codec.jpeg.learned import Coder
from cabaccli.codec.jpeg.syntax.images import Image
from cabaccli.codec.schemes import table_planes
from cabaccli.errors import damaged

if TYPE_CHECKING:
    from cabaccli.codec.engines.learned.planes import GridPlane

LEARNED = "learned"
# The model's steps are in 1/16 of an 8-bit sample, by the frame's precision.
STEP_SCALE = {8: 16, 12: 1}

# Bands differ in detail, so threads stay level only when each takes several. A swath's time varies less.
BANDS_A_SEGMENT = 4
# What a thread holds for each coefficient of its band.
WORKING_BYTES = 12


@dataclass(frozen=True)
class Coding:
    """How a file's coefficients are coded. Only `learned` has a coder."""

    scheme: str
    coder: Coder | None

    @classmethod
    def chosen(cls, main: Image, scheme: str, effort: int) -> "Coding":
        return cls(scheme, Coder.chosen(main, effort) if scheme == LEARNED else None)

    @classmethod
    def of(cls, streams: Streams, scheme: str) -> "Coding":
        return cls(scheme, Coder.from_bytes(streams.parameters) if scheme == LEARNED else None)

    def band_count(self, image: Image) -> int:
        mcu_height, unit = image.frame.mcu_size[0], self._band_unit(image)
        segments = segment_count(image.mcu_rows * mcu_height, image.frame.width, unit * mcu_height)
        if segments == 1 or (self.coder and self.coder.uses_swaths):
            return segments
        return min(BANDS_A_SEGMENT * segments, image.mcu_rows)

    def bands(self, image: Image, count: int) -> list[slice]:
        """In rows of MCUs."""
        return segment_rows(image.mcu_rows, self._band_unit(image), count)

    def _band_unit(self, image: Image) -> int:
        return self.coder.band_unit(image) if self.coder else 1


def encode(
    images: list[Image], coding: Coding, workers: Workers, started: Sequence[Callable[[], bytes]] = ()
) -> list[Streams]:
    """Each image's streams. All have the same parameters. `started` gives the first segments."""
    bands = [coding.bands(image, coding.band_count(image)) for image in images]
    workers, coder = within_budget(workers, images, bands), coding.coder
    if not coder:
        return [
            _encode_symbols(image, bands[index], coding.scheme, _workers_for(index, workers))
            for index, image in enumerate(images)
        ]
    grids = grids_of(images, bands)[len(started) :]
    jobs: list[Callable[[], bytes]] = [*started, *(partial(coder.encode, grid) for grid in grids)]
    segments = iter(workers.gather(call, jobs))
    return [Streams(coder.to_bytes(), [], list(islice(segments, len(each))), coder.version) for each in bands]


def decode(streams: Streams, images: list[Image], counts: list[int], scheme: str, workers: Workers) -> None:
    """Fills the images' levels from their streams, joined in order. `counts` gives each image's bands."""
    for _ in decoding(streams, images, counts, scheme, workers):
        pass


def decoding(
    streams: Streams, images: list[Image], counts: list[int], scheme: str, workers: Workers
) -> Generator[int, None, None]:
    """The same, but yields on the way how many of the first image's rows of MCUs are filled."""
    coding = Coding.of(streams, scheme)
    bands = [coding.bands(image, count) for image, count in zip(images, counts, strict=True)]
    workers = within_budget(workers, images, bands)
    if coder := coding.coder:
        _expect(streams, len(streams.parameters), codebooks=0, segments=sum(counts))
        jobs = list(zip(streams.segments, grids_of(images, bands), strict=True))

        def decode_band(job: tuple[bytes, list["GridPlane"]]) -> None:
            coder.decode(*job)

        work = workers.guarded(decode_band, lambda job: [plane.levels for plane in job[1]])
        for index, _ in enumerate(workers.map(work, jobs)):
            if index < counts[0]:
                yield bands[0][index].stop
        return
    planes = [symbols.PLANES * len(image.components) for image in images]
    _expect(streams, parameters=0, codebooks=sum(planes), segments=int(np.dot(planes, counts)))
    for index, reader in enumerate(table_readers(streams, images, counts, scheme)):
        _decode_symbols(reader, images[index], bands[index], _workers_for(index, workers))


def table_readers(
    streams: Streams, images: list[Image], counts: list[int], scheme: str
) -> Iterator[table_planes.Reader]:
    codebooks, segments = iter(streams.codebooks), iter(streams.segments)
    for image, count in zip(images, counts, strict=True):
        planes = symbols.PLANES * len(image.components)
        own = Streams(b"", list(islice(codebooks, planes)), list(islice(segments, planes * count)))
        yield table_planes.Reader(own, scheme, planes)


def within_budget(workers: Workers, images: list[Image], bands: list[list[slice]]) -> Workers:
    sizes = [sum(component.levels.size for component in image.components) for image in images]
    largest = max((size // len(rows) for size, rows in zip(sizes, bands, strict=True)), default=0)
    return workers.holding(WORKING_BYTES * largest, sum(sizes), BAND_BUDGETS)


def _expect(streams: Streams, parameters: int, codebooks: int, segments: int) -> None:
    found = len(streams.parameters), len(streams.codebooks), len(streams.segments)
    if found != (parameters, codebooks, segments):
        raise damaged("its parameters, codebooks or segments do not match its images")


def _workers_for(index: int, workers: Workers) -> Workers:
    """Progress follows the main image."""
    return workers.within(1.0, 1.0) if index else workers


def band_levels(image: Image, rows: slice) -> list[np.ndarray]:
    return [
        component.levels[rows.start * component.sampling[1] : rows.stop * component.sampling[1]]
        for component in image.components
    ]


def grids_of(images: list[Image], bands: list[list[slice]]) -> list[list["GridPlane"]]:
    from cabaccli.codec.engines.learned.planes import GridPlane

    grids = []
    for image, image_bands in zip(images, bands, strict=True):
        scale = STEP_SCALE[image.frame.precision]
        steps = [np.maximum(each.quantization, 1).astype(np.int32) * scale for each in image.components]
        samplings = [each.sampling for each in image.components]
        grids += [list(map(GridPlane, band_levels(image, rows), steps, samplings)) for rows in image_bands]
    return grids


def _encode_symbols(image: Image, bands: list[slice], scheme: str, workers: Workers) -> Streams:
    def planes_of(rows: slice) -> Iterator[np.ndarray]:
        for levels in band_levels(image, rows):
            yield from symbols.split(levels)

    return table_planes.encode(
        planes_of, bands, table_planes.count(planes_of, bands, workers), scheme, workers
    )


def _decode_symbols(reader: table_planes.Reader, image: Image, bands: list[slice], workers: Workers) -> None:
    def decode_band(band: int) -> None:
        for index, levels in enumerate(band_levels(image, bands[band])):
            ends = np.empty(levels.size // 64, np.int32)
            reader.decode(band, symbols.PLANES * index, ends)
            values = symbols.empty_values(ends)
            reader.decode(band, symbols.PLANES * index + 1, values)
            symbols.join(ends, values, levels)

    workers.run(workers.guarded(decode_band, lambda band: band_levels(image, bands[band])), range(len(bands)))
