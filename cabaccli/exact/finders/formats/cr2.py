"""Canon's CR2: a TIFF file whose raw picture is one lossless JPEG, which holds it in upright slices."""

import heapq
import struct
from collections.abc import Iterator
from itertools import accumulate

import numpy as np

from cabaccli.exact.finders.formats import tiff
from cabaccli.exact.finders.lossless_scans import runs_of, scans_of
from cabaccli.exact.finders.proposal import Canvas, Proposal
from cabaccli.exact.original import Original
from cabaccli.exact.recipes import Raster

SIGNATURE = rb"II\*\0....CR\x02"
MALFORMED = (KeyError, *tiff.MALFORMED)  # a tag is missing
STRIP_OFFSET, STRIP_BYTES, SLICES = 273, 279, 50752
ENTRY = struct.Struct("<H6xI")
MAX_SLICES = 16


def find(original: Original) -> Iterator[Proposal]:
    return heapq.merge(tiff.find(original), _raw_picture(original), key=lambda proposal: proposal.start)


def _raw_picture(original: Original) -> Iterator[Proposal]:
    (directory,) = struct.unpack_from("<I", original.head, 12)
    (count,) = struct.unpack("<H", original.read(directory, 2))
    tags = dict(ENTRY.iter_unpack(original.read(directory + 2, count * ENTRY.size)))
    start = tags[STRIP_OFFSET]
    if scan := next(scans_of(original, start, min(start + tags[STRIP_BYTES], original.size)), None):
        widths = [scan.recipe.width * len(scan.recipe.tables)]
        if SLICES in tags:
            alike, width, last_width = struct.unpack("<3H", original.read(tags[SLICES], 6))
            widths = [width] * min(alike, MAX_SLICES) + [last_width]
        height, lefts = scan.samples // max(sum(widths), 1), accumulate(widths, initial=0)
        windows = [(Raster(1, height, width, 1, 16), (0, 0, next(lefts), 0)) for width in widths]
        yield from runs_of(original, scan, Canvas(np.dtype(np.uint16), "raw"), windows)
