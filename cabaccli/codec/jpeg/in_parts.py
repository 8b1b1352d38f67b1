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
# A scan that is ended early has padding in its last byte, which may be stuffed.
PADDED_BYTES = 2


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
        """None if that takes the whole picture, or if none is modelled."""
        if not self._plans:
            return None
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
        """Writes the scan as if it ended with the first band."""
        self._has_tried_start = True
        (scan,), plan = self._plans[0].scans, self._plans[0]
        image, (walk,) = self._decoded(0, only_first_band=True)
        if walk.header.first:  # then a run of blocks has one code, and may go on past the band
            return
        coding = modelling.Coding.of(coefficient_streams(self._streams), self._scheme)
        blocks = walk.blocks_within(image.frame, coding.bands(image, plan.bands)[0].stop)
        walk = replace(walk, rows=walk.rows * blocks // walk.blocks)
        # Two fillings tell how far it wrote. Half the room is spare, as the end of a full one is garbled.
        tries = [np.full(2 * OVERRUN_BYTES, fill, np.uint8) for fill in (0, 0xFF)]
        for room in tries:
            write_scan(walk, replace(scan, start=0, stop=len(room)), room.data)
        written = int(np.append(tries[0] != tries[1], True).argmax())
        known = max(min(written - PADDED_BYTES, OVERRUN_BYTES, scan.stop - scan.start), 0)
        memoryview(self._file)[scan.start : scan.start + known] = tries[0][:known].data
        self._gaps[0] = [(scan.start + known, scan.stop)]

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
