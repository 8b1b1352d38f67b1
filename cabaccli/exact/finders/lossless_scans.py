"""Proposals for a lossless JPEG stream (T.81, process 14). A long scan is cut into runs of samples."""

import math
import struct
from collections.abc import Iterator
from dataclasses import replace
from itertools import islice
from typing import NamedTuple

import numpy as np

from cabaccli.exact.finders.proposal import Canvas, Proposal, swells
from cabaccli.exact.finders.rasters import plain_rasters
from cabaccli.exact.original import Original
from cabaccli.exact.recipes import LosslessJpeg, Raster
from cabaccli.exact.recipes.lossless_jpeg import MAX_CODE_BITS, LosslessJpegPart
from cabaccli.exact.recipes.source import UnfitError
from cabaccli.images.core.jpeg_markers import SOS, segments

START, LOSSLESS_FRAME, HUFFMAN_TABLES, RESTART_INTERVAL = b"\xff\xd8", 0xC3, 0xC4, 0xDD
OTHER_FRAMES = frozenset([0xC0, 0xC1, 0xC2, 0xC5, 0xC6, 0xC7, 0xC9, 0xCA, 0xCB, 0xCD, 0xCE, 0xCF])
UNSAMPLED, MAX_SEGMENTS = 0x11, 64
# Two bytes hold the end of a run, and this many bytes any one sample with its stuffing.
SHARED_BYTES, MAX_SAMPLE_BYTES = 2, 4

Corner = tuple[int, int, int, int]


class Scan(NamedTuple):
    start: int
    stop: int
    recipe: LosslessJpeg
    samples: int
    is_partial: bool  # it lacks some of the frame's components


def scans_of(original: Original, start: int, stop: int) -> Iterator[Scan]:
    if original.read(start, 2) != START:
        return
    tables: dict[int, bytes] = {}
    precision = height = width = interval = 0
    names, last = b"", None
    for marker, at, after in islice(segments(original.read, start, stop), MAX_SEGMENTS):
        if last:
            yield last._replace(stop=at)
        body, last = original.read(at + 4, after - at - 4), None
        if marker == LOSSLESS_FRAME and len(body) >= 9:
            (precision, height, width), names = struct.unpack_from(">BHH", body), body[6::3]
            if len(names) > 1 and set(body[7::3]) != {UNSAMPLED}:
                return
        elif marker == HUFFMAN_TABLES:
            while body:
                end = 1 + MAX_CODE_BITS + sum(body[1 : 1 + MAX_CODE_BITS])
                tables[body[0]], body = body[1:end], body[end:]
        elif marker == RESTART_INTERVAL:
            interval = int.from_bytes(body)
        elif marker == SOS and height * width and len(body) >= 6:
            own = tuple(tables.get(choice >> 4, b"") for choice in body[2:-3:2])
            initial = 1 << max(precision - (body[-1] & 15) - 1, 0)
            recipe = LosslessJpeg(body[-3], initial, width, interval // width, own)
            last = Scan(after, stop, recipe, height * width * len(own), len(own) < len(names))
        elif marker in OTHER_FRAMES or marker == SOS:
            return
    if last:
        yield last


def lossless_rasters(
    original: Original, start: int, stop: int, raster: Raster, canvas: Canvas, corner: Corner
) -> Iterator[Proposal]:
    """For a stream that holds the raster's samples, whatever shape it gives them."""
    if canvas.dtype.itemsize > 2 or min(raster.shape) <= 0:
        return
    raster = replace(raster, bits=8 * canvas.dtype.itemsize, big_endian=False)
    channels = 0
    for scan in scans_of(original, start, stop):
        own = replace(raster, channels=len(scan.recipe.tables)) if scan.is_partial else raster
        # A tile at the bottom may have fewer rows than stated.
        own = replace(own, slices=1, height=scan.samples // max(own.width * own.channels, 1))
        if own.height > raster.height or channels + own.channels > raster.channels:
            return
        yield from runs_of(original, scan, canvas, [(own, (*corner[:3], corner[3] + channels))])
        channels += own.channels


def runs_of(
    original: Original, scan: Scan, canvas: Canvas, windows: list[tuple[Raster, Corner]]
) -> Iterator[Proposal]:
    """The scan's samples fill the windows in turn."""
    if not 0 < scan.samples == sum(math.prod(raster.shape) for raster, _ in windows):
        return
    if swells(scan.samples * canvas.dtype.itemsize, scan.stop - scan.start):
        return
    runs = [
        run for raster, corner in windows for run in plain_rasters(0, raster.size, raster, canvas, corner)
    ]
    start, recipe = scan.start, scan.recipe
    for run in runs:
        if run is runs[-1]:
            yield replace(run, extents=[(start, scan.stop)], recipes=(recipe,))
            return
        count = run.size // canvas.dtype.itemsize
        stream = original.read(start, min(MAX_SAMPLE_BYTES * count + SHARED_BYTES, scan.stop - start))
        try:
            used, rest = recipe.cut_after(np.frombuffer(stream, np.uint8), count)
        except UnfitError:
            return
        part = LosslessJpegPart(**vars(recipe), shared=stream[used : used + SHARED_BYTES])
        del stream
        yield replace(run, extents=[(start, start + used)], recipes=(part,))
        start, recipe = start + used, rest
