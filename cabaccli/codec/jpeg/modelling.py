"""Codes images' coefficients under a scheme, in bands of MCU rows that threads share."""

from collections.abc import Iterator
from itertools import islice
from typing import TYPE_CHECKING

import numpy as np

from cabaccli.codec import tables
from cabaccli.codec.jpeg import symbols
from cabaccli.codec.jpeg.syntax.images import Image
from cabaccli.codec.pipeline import BAND_BUDGETS, Workers, segment_count, segment_rows
from cabaccli.errors import damaged
from cabaccli.streams import Streams

if TYPE_CHECKING:
    from cabaccli.codec.grid import GridPlane

LEARNED = "learned"
# The model's steps are in 1/16 of an 8-bit sample, by the frame's precision.
STEP_SCALE = {8: 16, 12: 1}

# Bands differ in detail, so threads stay level only when each takes several.
BANDS_A_SEGMENT = 4
# What a thread holds for each coefficient of its band.
WORKING_BYTES = 12


def band_count(image: Image) -> int:
    mcu_height, _ = image.frame.mcu_size
    segments = segment_count(image.mcu_rows * mcu_height, image.frame.width, mcu_height)
    return 1 if segments == 1 else min(BANDS_A_SEGMENT * segments, image.mcu_rows)


def encode(images: list[Image], scheme: str, workers: Workers) -> list[Streams]:
    """Each image's streams. All have the same parameters."""
    bands = [segment_rows(image.mcu_rows, 1, band_count(image)) for image in images]
    workers = _within_budget(workers, images, bands)
    if scheme != LEARNED:
        return [
            _encode_symbols(image, bands[index], scheme, _workers_for(index, workers))
            for index, image in enumerate(images)
        ]
    from cabaccli.codec.grid import MODEL, encode_grid

    segments = iter(list(workers.map(encode_grid, _grids(images, bands))))
    return [Streams(bytes([MODEL]), segments=list(islice(segments, len(each)))) for each in bands]


def decode(streams: Streams, images: list[Image], counts: list[int], scheme: str, workers: Workers) -> None:
    """Fills the images' levels from their streams, joined in order. `counts` gives each image's bands."""
    bands = [segment_rows(image.mcu_rows, 1, count) for image, count in zip(images, counts, strict=True)]
    workers = _within_budget(workers, images, bands)
    if scheme == LEARNED:
        from cabaccli.codec.grid import decode_grid

        _expect(streams, parameters=1, codebooks=0, segments=sum(counts))
        jobs = list(zip(streams.segments, _grids(images, bands), strict=True))

        def decode_band(job: tuple[bytes, list["GridPlane"]]) -> None:
            decode_grid(job[0], job[1], streams.parameters[0])

        workers.run(workers.guarded(decode_band, lambda job: [plane.levels for plane in job[1]]), jobs)
        return
    planes = [symbols.PLANES * len(image.components) for image in images]
    _expect(streams, parameters=0, codebooks=sum(planes), segments=int(np.dot(planes, counts)))
    for index, reader in enumerate(table_readers(streams, images, counts, scheme)):
        _decode_symbols(reader, images[index], bands[index], _workers_for(index, workers))


def table_readers(
    streams: Streams, images: list[Image], counts: list[int], scheme: str
) -> Iterator[tables.Reader]:
    codebooks, segments = iter(streams.codebooks), iter(streams.segments)
    for image, count in zip(images, counts, strict=True):
        planes = symbols.PLANES * len(image.components)
        own = Streams(b"", list(islice(codebooks, planes)), list(islice(segments, planes * count)))
        yield tables.Reader(own, scheme, planes)


def _within_budget(workers: Workers, images: list[Image], bands: list[list[slice]]) -> Workers:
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


def _grids(images: list[Image], bands: list[list[slice]]) -> list[list["GridPlane"]]:
    from cabaccli.codec.grid import GridPlane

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

    return tables.encode(planes_of, bands, tables.count(planes_of, bands, workers), scheme, workers)


def _decode_symbols(reader: tables.Reader, image: Image, bands: list[slice], workers: Workers) -> None:
    def decode_band(band: int) -> None:
        for index, levels in enumerate(band_levels(image, bands[band])):
            ends = np.empty(levels.size // 64, np.int32)
            reader.decode(band, symbols.PLANES * index, ends)
            values = symbols.empty_values(ends)
            reader.decode(band, symbols.PLANES * index + 1, values)
            symbols.join(ends, values, levels)

    workers.run(workers.guarded(decode_band, lambda band: band_levels(image, bands[band])), range(len(bands)))
