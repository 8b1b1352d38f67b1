"""Proposals for uncompressed samples, in parts that fit a piece."""

import math
from collections.abc import Iterator
from dataclasses import replace

from cabaccli.exact.finders.proposal import PIECE_BYTES, Canvas, Proposal
from cabaccli.exact.recipes import Raster, Recipe

# The width at which samples are folded when one row of them would not fit a piece.
FOLDED_WIDTH = 1 << 12
MAX_CHANNELS = 8


def plain_rasters(
    start: int,
    stop: int,
    raster: Raster,
    canvas: Canvas,
    corner: tuple[int, int, int, int] = (0, 0, 0, 0),
    recipes: tuple[Recipe, ...] = (),
) -> Iterator[Proposal]:
    """For the bytes from `start`, or as many whole rows of them as lie before `stop`."""
    if min(*raster.shape, raster.bits) <= 0:
        return
    row_bytes = raster.passes[0].row_bytes
    row_weight = max(row_bytes, raster.width * raster.channels * canvas.sample_bytes)
    if row_weight > PIECE_BYTES:
        if raster.bits == 8 * canvas.dtype.itemsize:
            height = raster.size // canvas.dtype.itemsize // FOLDED_WIDTH
            folded = Raster(1, height, FOLDED_WIDTH, 1, raster.bits, raster.big_endian)
            yield from plain_rasters(start, stop, folded, Canvas(canvas.dtype, start))
        return
    rows = min(raster.slices * raster.height, (stop - start) // row_bytes)
    done = 0
    while done < rows:
        depth, top = divmod(done, raster.height)
        count = min(rows - done, PIECE_BYTES // row_weight)
        if top or count < raster.height:
            part = replace(raster, slices=1, height=min(count, raster.height - top))
        else:
            part = replace(raster, slices=count // raster.height)
        at = start + done * row_bytes
        yield Proposal(
            [(at, at + part.size)], part, recipes, canvas, (corner[0] + depth, corner[1] + top, *corner[2:])
        )
        done += part.slices * part.height


def raster_of(shape: tuple[int, ...], bits: int, big_endian: bool) -> Raster:
    """For an array of any rank, whose axes have no names. A short last one is taken for channels."""
    sizes = [size for size in shape if size != 1]
    channels = sizes.pop() if len(sizes) > 1 and sizes[-1] <= MAX_CHANNELS else 1
    *outer, height, width = [1, 1, *sizes]
    return Raster(math.prod(outer), height, width, channels, bits, big_endian)
