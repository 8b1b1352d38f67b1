"""MRC2014 and CCP4 maps, from electron microscopy and crystallography."""

import struct
from collections.abc import Iterator

from cabaccli.exact.finders.proposal import Canvas, Proposal, sample_type
from cabaccli.exact.finders.rasters import plain_rasters
from cabaccli.exact.original import Original
from cabaccli.exact.recipes import Raster

SIGNATURE = rb".{208}MAP[ \0]"
MALFORMED = (KeyError,)  # another mode
HEADER_BYTES, MACHINE_STAMP, BIG_ENDIAN = 1024, 212, b"\x11"
# By mode: the kind, the bits and the channels.
MODES = {
    **{0: ("i", 8, 1), 1: ("i", 16, 1), 6: ("u", 16, 1), 12: ("f", 16, 1), 2: ("f", 32, 1)},
    **{3: ("i", 16, 2), 4: ("f", 32, 2), 16: ("u", 8, 3)},
}


def find(original: Original) -> Iterator[Proposal]:
    order = ">" if original.head[MACHINE_STAMP:].startswith(BIG_ENDIAN) else "<"
    width, height, slices, mode, highest, extended_bytes = struct.unpack_from(
        order + "4I64xf8xI", original.head
    )
    kind, bits, channels = MODES[mode]
    if mode == 0 and highest > 127:  # before 2014, many took these bytes as unsigned
        kind = "u"
    raster = Raster(slices, height, width, channels, bits, order == ">")
    yield from plain_rasters(
        HEADER_BYTES + extended_bytes, original.size, raster, Canvas(sample_type(kind, bits))
    )
