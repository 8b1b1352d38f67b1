"""Some bytes of a packed JPEG, for less than its whole picture: headers, thumbnails, and a scan's start."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from cabaccli.base.streams import Streams
from cabaccli.codec.core.pipeline import Workers
from cabaccli.codec.jpeg import modelling
from cabaccli.codec.jpeg.syntax.coefficients import Walk
from cabaccli.codec.jpeg.syntax.images import Image
from cabaccli.codec.jpeg.syntax.scans import write_scan
from cabaccli.codec.jpeg.unpacking import coefficient_streams, empty_image, laid_out
from cabaccli.errors import damaged

# A program that reads the headers takes some of the picture's bytes with them, to fill its buffer.
OVERRUN_BYTES = 32 << 10
# The first band is worth decoding by itself only if there are so many.
LEAST_BANDS = 4
# More than one DC level's code takes, stuffed.
DC_CODE_BYTES = 16


class JpegInParts:
    def __init__(self, streams: Streams, scheme: str, size: int, max_pixels: int) -> None:
        self._streams, self._scheme, self._max_pixels = streams, scheme, max_pixels
        self._plans, self._file = laid_out(streams, size)
        # For each image, the scans' bytes that are not filled in yet.
        self._gaps = [[(scan.start, scan.stop) for scan in plan.scans] for plan in self._plans]
        self._has_tried_start = False

    def needs_picture(self, start: int, stop: int) -> bool:
        return 0 in self._images_within(start, stop)

    def read(self, start: int, stop: int) -> memoryview | None:
        """None if that takes the whole picture."""
        if self.needs_picture(start, stop):
            main = self._plans[0]
            is_near = len(main.scans) == 1 and stop <= main.scans[0].start + OVERRUN_BYTES
            if is_near and main.bands >= LEAST_BANDS and not self._has_tried_start:
                self._fill_start()
            if self.needs_picture(start, stop):
                return None
        for index in self._images_within(start, stop):
            self._fill(index)
        return memoryview(self._file)[start:stop]

    def _images_within(self, start: int, stop: int) -> list[int]:
        return [
            index
            for index, gaps in enumerate(self._gaps)
            if any(first < stop and start < last for first, last in gaps)
        ]

    def _fill(self, index: int) -> None:
        _, walks = self._decoded(index, only_first_band=False)
        for walk, scan in zip(walks, self._plans[index].scans, strict=True):
            if not write_scan(walk, scan, memoryview(self._file)):
                raise damaged("its coefficients do not fill a scan")
        self._gaps[index] = []

    def _fill_start(self) -> None:
        """Writes the scan's start twice, with other levels after the first band. What agrees is right."""
        self._has_tried_start = True
        (scan,), plan = self._plans[0].scans, self._plans[0]
        image, (walk,) = self._decoded(0, only_first_band=True)
        coding = modelling.Coding.of(coefficient_streams(self._streams), self._scheme)
        later = modelling.band_levels(image, coding.bands(image, plan.bands)[1])
        tries = [
            np.full(min(2 * OVERRUN_BYTES, scan.stop - scan.start), fill, np.uint8) for fill in (0, 0xFF)
        ]
        for level, room in enumerate(tries):
            for levels in later:
                levels[0, :, 0] = level
            write_scan(walk, replace(scan, start=0, stop=len(room)), room.data)
        agreed = max(int(np.append(tries[0] != tries[1], True).argmax()) - DC_CODE_BYTES, 0)
        memoryview(self._file)[scan.start : scan.start + agreed] = tries[0][:agreed].data
        self._gaps[0] = [(scan.start + agreed, scan.stop)]

    def _decoded(self, index: int, only_first_band: bool) -> tuple[Image, list[Walk]]:
        found, pixels_left = [], self._max_pixels
        for plan in self._plans:
            found.append(empty_image(memoryview(self._file), plan, pixels_left))
            pixels_left -= found[-1][0].pixels
        levels = found[index][0].components[0].levels
        wanted = levels[:1] if only_first_band else levels

        def only_wanted(decode: Callable[[], Any], views: Sequence[np.ndarray]) -> Any:
            return decode() if np.may_share_memory(views[0], wanted) else None

        images, bands = [image for image, _ in found], [plan.bands for plan in self._plans]
        coded = coefficient_streams(self._streams)
        modelling.decode(coded, images, bands, self._scheme, Workers(1, guard=only_wanted))
        return found[index]
