"""NumPy's .npy files of numbers."""

import io
from collections.abc import Iterator

from numpy.lib import format as npy

from cabaccli.exact.finders.proposal import Canvas, Proposal, sample_type
from cabaccli.exact.finders.rasters import plain_rasters, raster_of
from cabaccli.exact.original import Original

SIGNATURE = rb"\x93NUMPY[\x01-\x03]\0"
MAX_HEADER_BYTES = 1 << 14
KINDS = {"b": "u", "u": "u", "i": "i", "f": "f", "c": "f", "m": "i", "M": "i"}


def find(original: Original) -> Iterator[Proposal]:
    header = io.BytesIO(original.read(0, MAX_HEADER_BYTES))
    read = npy.read_array_header_1_0 if npy.read_magic(header) == (1, 0) else npy.read_array_header_2_0
    shape, is_fortran, dtype = read(header)
    if dtype.kind not in KINDS:
        return
    parts = 2 if dtype.kind == "c" else 1
    bits = 8 * dtype.itemsize // parts
    raster = raster_of((*(shape[::-1] if is_fortran else shape), parts), bits, dtype.str[0] == ">")
    yield from plain_rasters(
        header.tell(), original.size, raster, Canvas(sample_type(KINDS[dtype.kind], bits))
    )
