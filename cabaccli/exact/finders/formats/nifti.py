"""NIfTI-1 and NIfTI-2, with the header and the voxels in one file."""

import math
import struct
from collections.abc import Iterator

from cabaccli.exact.finders.proposal import Canvas, Proposal, sample_type
from cabaccli.exact.finders.rasters import plain_rasters
from cabaccli.exact.original import Original
from cabaccli.exact.recipes import Raster

SIGNATURE = rb"(?:\x5c\x01\0\0|\0\0\x01\x5c).{340}n\+1\0|(?:\x1c\x02\0\0|\0\0\x02\x1c)n\+2\0"
MALFORMED = (KeyError, OverflowError, ValueError)  # another type, or an offset that is no number
# By datatype: the kind, the bits and the channels.
TYPES = {
    **{2: ("u", 8, 1), 512: ("u", 16, 1), 768: ("u", 32, 1), 1280: ("u", 64, 1)},
    **{256: ("i", 8, 1), 4: ("i", 16, 1), 8: ("i", 32, 1), 1024: ("i", 64, 1)},
    **{16: ("f", 32, 1), 64: ("f", 64, 1), 32: ("f", 32, 2), 1792: ("f", 64, 2)},
    **{128: ("u", 8, 3), 2304: ("u", 8, 4)},
}


def find(original: Original) -> Iterator[Proposal]:
    order = "<" if original.head[0] else ">"
    if original.head[4:7] == b"n+2":
        datatype, rank, *sizes, offset = struct.unpack_from(order + "12xh2x8q88xq", original.head)
        header_bytes = 544
    else:
        rank, *sizes, datatype, offset = struct.unpack_from(order + "40x8h14xh36xf", original.head)
        header_bytes = 352
    kind, bits, channels = TYPES[datatype]
    width, height, *outer = [size for size in sizes[:rank] if size != 1] + [1, 1]
    raster = Raster(math.prod(outer), height, width, channels, bits, order == ">")
    start = max(int(offset), header_bytes)
    yield from plain_rasters(start, original.size, raster, Canvas(sample_type(kind, bits)))
