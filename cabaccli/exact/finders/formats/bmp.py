"""BMP without run-length coding. Rows stay in the file's order, which is usually upside down."""

import struct
from collections.abc import Iterator

from cabaccli.exact.finders.proposal import Canvas, Proposal, sample_type
from cabaccli.exact.finders.rasters import plain_rasters
from cabaccli.exact.original import Original
from cabaccli.exact.recipes import Raster

SIGNATURE = rb"BM.{13}\0\0\0"
FILE_HEADER_BYTES = 14
CORE_HEADER_BYTES = 12  # OS/2's, with 16-bit sides
UNCOMPRESSED = (0, 3, 6)  # BI_RGB, BI_BITFIELDS and BI_ALPHABITFIELDS
ROW_ALIGNMENT = 4


def find(original: Original) -> Iterator[Proposal]:
    start, header_bytes = struct.unpack_from("<II", original.head, 10)
    if header_bytes == CORE_HEADER_BYTES:
        width, height, _, depth, compression = (*struct.unpack_from("<4H", original.head, 18), 0)
    else:
        width, height, _, depth, compression = struct.unpack_from("<iiHHI", original.head, 18)
    if compression in UNCOMPRESSED:
        channels, bits = {24: (3, 8), 32: (4, 8), 64: (4, 16)}.get(depth, (1, depth))
        padding = (-width * depth // 8) % ROW_ALIGNMENT
        raster = Raster(1, abs(height), width, channels, bits, padding=padding)
        palette = _palette(original, header_bytes, depth) if 1 < depth <= 8 else b""
        yield from plain_rasters(start, original.size, raster, Canvas(sample_type("u", bits), None, palette))


def _palette(original: Original, header_bytes: int, depth: int) -> bytes:
    step = 3 if header_bytes == CORE_HEADER_BYTES else 4
    table = original.read(FILE_HEADER_BYTES + header_bytes, step << depth)
    return b"".join(table[at : at + 3][::-1] for at in range(0, len(table), step))
