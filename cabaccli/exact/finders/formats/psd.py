"""Photoshop's PSD and PSB: the channels of every layer, and of the merged picture."""

import struct
from collections.abc import Hashable, Iterator
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from cabaccli.exact.finders.proposal import Canvas, Proposal, sample_type
from cabaccli.exact.finders.rasters import MAX_CHANNELS, plain_rasters
from cabaccli.exact.finders.streams import deflated_raster
from cabaccli.exact.original import Original
from cabaccli.exact.recipes import PackBits, Predictor, Raster

SIGNATURE = rb"8BPS\0[\x01\x02]\0{6}"
MALFORMED = (ValueError,)  # a table of rows is cut short
RAW, RUN_LENGTH, ZIP, PREDICTED_ZIP = range(4)
MASK, REAL_MASK = -2, -3
MASK_BYTES, REAL_MASK_BYTES = 16, 36  # of a layer's mask data, to the end of each rectangle
# Layers of over 8 bits lie in tagged blocks.
LAYER_BLOCKS = (b"Layr", b"Lr16", b"Lr32")
# In a PSB file, these have lengths of 8 bytes.
WIDE_BLOCKS = (*LAYER_BLOCKS, *b"LMsk Mt16 Mt32 Mtrn Alph FMsk lnk2 FEid FXid PxSD".split())
MAX_ROWS = 300_000


class Channel(NamedTuple):
    height: int
    width: int
    array: Hashable  # channels of the same one are modelled together
    place: int  # among those
    length: int = 0


def find(original: Original) -> Iterator[Proposal]:
    return _Document(original).proposals()


class _Document:
    def __init__(self, original: Original) -> None:
        self._original, self._position = original, 4
        version, self._channels, self._height, self._width, self._bits = self._take("H6xHIIH2x")
        self._length, self._row_length = ("Q", ">u4") if version == 2 else ("I", ">u2")

    def _take(self, layout: str) -> tuple[int, ...]:
        start, self._position = self._position, self._position + struct.calcsize(">" + layout)
        return struct.unpack(">" + layout, self._original.read(start, self._position - start))

    def _end_of(self, length: str) -> int:
        """Of the section whose length comes next."""
        (count,) = self._take(length)
        return self._position + count

    def proposals(self) -> Iterator[Proposal]:
        for _ in range(2):  # colour data and resources
            self._position = self._end_of("I")
        stop = self._end_of(self._length)
        if self._position < stop:
            yield from self._layers(self._end_of(self._length))
        if self._position + 4 <= stop:
            self._position = self._end_of("I")  # the global mask
        while self._position + 12 <= stop and self._original.read(self._position, 2) == b"8B":
            key = self._take("4xI")[0].to_bytes(4)
            end = self._end_of(self._length if key in WIDE_BLOCKS else "I")
            padding = (self._position - end) % 4
            if key in LAYER_BLOCKS:
                yield from self._layers(end)
            self._position = end + padding
        merged = [Channel(self._height, self._width, *divmod(i, MAX_CHANNELS)) for i in range(self._channels)]
        yield from self._samples(merged, stop, self._original.size)

    def _layers(self, stop: int) -> Iterator[Proposal]:
        count = abs(self._take("h")[0]) if self._position < stop else 0
        channels = [channel for _ in range(count) for channel in self._layer_record()]
        for channel in channels:
            start, end = self._position, min(self._position + channel.length, self._original.size)
            if end - start > 2:
                yield from self._samples([channel], start, end)
            self._position = end
        self._position = stop

    def _layer_record(self) -> list[Channel]:
        layer = self._position
        sides, (count,) = self._sides(), self._take("H")
        listed = [self._take("h" + self._length) for _ in range(count)]
        self._position += 12  # its blending
        stop, (mask_bytes,) = self._end_of("I"), self._take("I")
        masks = {MASK: self._sides() if mask_bytes >= MASK_BYTES else (0, 0)}
        self._position += 4
        masks[REAL_MASK] = self._sides() if mask_bytes >= REAL_MASK_BYTES else (0, 0)
        self._position = stop
        # Colours first, and transparency last.
        order = sorted(
            range(count), key=lambda at: (listed[at][0] in masks, listed[at][0] < 0, listed[at][0])
        )
        places = {at: place for place, at in enumerate(order)}
        return [
            Channel(*masks[number], (layer, at), 0, length)
            if number in masks
            else Channel(*sides, (layer,), places[at], length)
            for at, (number, length) in enumerate(listed)
        ]

    def _sides(self) -> tuple[int, int]:
        top, left, bottom, right = self._take("4i")
        return bottom - top, right - left

    def _samples(self, channels: list[Channel], start: int, stop: int) -> Iterator[Proposal]:
        """They are of one size, and follow one code for their compression."""
        if not channels or min(channels[0][:2]) <= 0 or channels[0].height > MAX_ROWS or not self._bits:
            return
        height, width = channels[0][:2]
        compression, start = int.from_bytes(self._original.read(start, 2)), start + 2
        raster, dtype = (
            Raster(1, height, width, 1, self._bits, True),
            sample_type("uf"[self._bits == 32], self._bits),
        )
        row_bytes, table = raster.passes[0].row_bytes, start
        if compression == RUN_LENGTH:
            start += len(channels) * height * np.dtype(self._row_length).itemsize
        elif compression != RAW and len(channels) > 1:  # one stream
            raster, channels = replace(raster, slices=len(channels)), channels[:1]
        for channel in channels:
            canvas, corner = Canvas(dtype, channel.array), (0, 0, 0, channel.place)
            if compression == RAW:
                yield from plain_rasters(start, stop, raster, canvas, corner)
                start += raster.size
            elif compression == RUN_LENGTH:
                counts = self._original.read(table, height * np.dtype(self._row_length).itemsize)
                rows = start + np.append(
                    0, np.frombuffer(counts, self._row_length, height).cumsum(dtype=np.int64)
                )
                for band in plain_rasters(0, raster.size, raster, canvas, corner, (PackBits(row_bytes),)):
                    extent = int(rows[band.start // row_bytes]), int(rows[band.stop // row_bytes])
                    yield replace(band, extents=[extent])
                start, table = int(rows[-1]), table + len(counts)
            elif compression in (ZIP, PREDICTED_ZIP):
                predictor = (Predictor(self._bits == 32),) if compression == PREDICTED_ZIP else ()
                yield from deflated_raster(
                    self._original, Proposal([(start, stop)], raster, predictor, canvas, corner)
                )
