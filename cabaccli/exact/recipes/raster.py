"""A source that lays out a window of an array as rows of bytes."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from typing import ClassVar, NamedTuple, Self

import numpy as np

from cabaccli.codec.core.pipeline import Workers
from cabaccli.exact.kernels import _rows
from cabaccli.exact.recipes.source import require

PROGRESSIVE, ADAM7, GIF_INTERLACE = range(3)
# For each pass: its first row and column, and its steps down and across.
INTERLACES = (
    ((0, 0, 1, 1),),
    ((0, 0, 8, 8), (0, 4, 8, 8), (4, 0, 8, 4), (0, 2, 4, 4), (2, 0, 4, 2), (0, 1, 2, 2), (1, 0, 2, 1)),
    ((0, 0, 8, 1), (4, 0, 8, 1), (2, 0, 4, 1), (1, 0, 2, 1)),
)
# Packed samples go through uint32, so only about this many at a time.
BATCH_SAMPLES = 1 << 20


class Pass(NamedTuple):
    pixels: tuple[slice, slice, slice]
    rows: int
    row_bits: int
    row_bytes: int


@dataclass(frozen=True)
class Raster:
    name: ClassVar[str] = "samples"

    slices: int
    height: int
    width: int
    channels: int
    bits: int  # of a sample. Unless they fill the array's type, samples are packed, high bit first
    big_endian: bool = False
    padding: int = 0  # bytes after each row
    interlace: int = PROGRESSIVE
    # For each row, what is in its unused bits and its padding. Empty if that is all zeros.
    filler: bytes = b""

    @property
    def shape(self) -> tuple[int, int, int, int]:
        return self.slices, self.height, self.width, self.channels

    @cached_property
    def passes(self) -> list[Pass]:
        require(self.interlace < len(INTERLACES) and self.bits and min(self.shape), self.name)
        passes = []
        for top, left, down, across in INTERLACES[self.interlace]:
            rows = self.slices * len(range(top, self.height, down))
            row_bits = len(range(left, self.width, across)) * self.channels * self.bits
            if rows and row_bits:
                pixels = slice(None), slice(top, None, down), slice(left, None, across)
                passes.append(Pass(pixels, rows, row_bits, -(-row_bits // 8) + self.padding))
        return passes

    @property
    def size(self) -> int:
        return sum(each.rows * each.row_bytes for each in self.passes)

    weight = size

    def can_lay_out(self, dtype: np.dtype) -> bool:
        can_pack = dtype.kind == "u" and 0 < self.bits <= min(8 * dtype.itemsize, _rows.MAX_PACKED_BITS)
        return can_pack or self.bits == 8 * dtype.itemsize

    def rows_of(self, data: np.ndarray, extra: int = 0) -> Iterator[tuple[Pass, np.ndarray]]:
        """Each pass with its rows in `data`, where a row has `extra` bytes more."""
        for each in self.passes:
            size = each.rows * (each.row_bytes + extra)
            yield each, data[:size].reshape(each.rows, -1)
            data = data[size:]

    def undo(self, data: np.ndarray, window: np.ndarray, effort: int, workers: Workers) -> Self:
        fillers = []
        for each, rows in self.rows_of(data):
            samples, whole_bytes = window[each.pixels], each.row_bits // 8
            if self.bits == 8 * window.itemsize:
                samples[...] = rows[:, :whole_bytes].view(self._stored_type(window)).reshape(samples.shape)
            else:
                for part, batch in _batches(samples, rows):
                    values = np.empty((len(batch), part[0].size), np.uint32)
                    _rows.unpack_samples(batch, self.bits, values)
                    part[...] = values.reshape(part.shape)
            filler = rows[:, whole_bytes:].copy()
            filler[:, :1] &= 0xFF >> each.row_bits % 8
            fillers.append(filler.ravel())
        filler = np.concatenate(fillers)
        return replace(self, filler=filler.tobytes()) if filler.any() else self

    def redo(self, window: np.ndarray, workers: Workers | None = None) -> np.ndarray:
        is_packed = self.bits != 8 * window.itemsize
        require(window.shape == self.shape and self.can_lay_out(window.dtype), self.name)
        filler_size = sum(each.rows * (each.row_bytes - each.row_bits // 8) for each in self.passes)
        require(len(self.filler) in (0, filler_size), self.name)
        data, filler = np.zeros(self.size, np.uint8), np.frombuffer(self.filler, np.uint8)
        for each, rows in self.rows_of(data):
            samples, whole_bytes = window[each.pixels], each.row_bits // 8
            if is_packed:
                for part, batch in _batches(samples, rows):
                    _rows.pack_samples(part.astype(np.uint32, "C").reshape(len(batch), -1), self.bits, batch)
            else:
                stored = rows[:, :whole_bytes].view(self._stored_type(window))
                stored.reshape(samples.shape)[...] = samples
            if self.filler:
                tail = rows[:, whole_bytes:]
                tail |= filler[: tail.size].reshape(tail.shape)
                filler = filler[tail.size :]
        return data

    def _stored_type(self, window: np.ndarray) -> np.dtype:
        return window.dtype.newbyteorder(">" if self.big_endian else "<")


def _batches(samples: np.ndarray, rows: np.ndarray) -> Iterator[tuple[np.ndarray, np.ndarray]]:
    height, step = samples.shape[1], max(1, BATCH_SAMPLES // math.prod(samples.shape[2:]))
    for image, image_rows in zip(samples, rows.reshape(len(samples), height, -1), strict=True):
        for top in range(0, height, step):
            yield image[top : top + step], image_rows[top : top + step]
