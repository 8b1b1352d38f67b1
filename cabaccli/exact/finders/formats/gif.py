"""GIF: each frame's indices. Frames of one size and palette make a stack."""

import struct
from collections import Counter
from collections.abc import Iterator

import numpy as np

from cabaccli.exact import limits
from cabaccli.exact.finders.proposal import Canvas, Proposal
from cabaccli.exact.original import Original
from cabaccli.exact.piece import Extent
from cabaccli.exact.recipes import Lzw, Raster
from cabaccli.exact.recipes.raster import GIF_INTERLACE, PROGRESSIVE

SIGNATURE = rb"GIF8[79]a"
MALFORMED = (IndexError, ValueError)  # it is cut
EXTENSION, IMAGE = b"!", b","
HAS_COLOUR_TABLE, IS_INTERLACED = 0x80, 0x40


def find(original: Original) -> Iterator[Proposal]:
    shared_palette = original.read(13, _table_bytes(original.head[10]))
    position = 13 + len(shared_palette)
    frames: Counter[Canvas] = Counter()
    while (introducer := original.read(position, 1)) in (EXTENSION, IMAGE):
        if introducer == EXTENSION:
            _, position = _sub_blocks(original, position + 2)
            continue
        width, height, flags = struct.unpack("<HHB", original.read(position + 5, 5))
        palette = original.read(position + 10, _table_bytes(flags))
        position += 10 + len(palette)
        (literal_bits,) = original.read(position, 1)
        extents, position = _sub_blocks(original, position + 1)
        raster = Raster(
            1, height, width, 1, 8, interlace=GIF_INTERLACE if flags & IS_INTERLACED else PROGRESSIVE
        )
        canvas = Canvas(np.dtype(np.uint8), (height, width), palette or shared_palette)
        yield Proposal(extents, raster, (Lzw(literal_bits, False),), canvas, (frames[canvas], 0, 0, 0))
        frames[canvas] += 1


def _table_bytes(flags: int) -> int:
    return 3 << (flags & 7) + 1 if flags & HAS_COLOUR_TABLE else 0


def _sub_blocks(original: Original, position: int) -> tuple[list[Extent], int]:
    """Their extents, and the offset after them."""
    extents: list[Extent] = []
    while (length := original.read(position, 1)[0]) and len(extents) < limits.MAX_EXTENTS:
        extents.append((position + 1, position + 1 + length))
        position += 1 + length
    return extents, position + 1
