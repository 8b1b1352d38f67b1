"""Gets what it can from a damaged file.

One flipped bit in a chunk is mended through the chunk's CRC. Past that, segments have no checksums, so a
segment is taken for sound if its coder ends just where it should.
"""

from contextlib import suppress

from cabaccli import format, limits
from cabaccli.array_file import ArrayHeader
from cabaccli.decoder import ExactJpeg, decompress
from cabaccli.errors import CabacError, out_of_memory
from cabaccli.options import DEFAULT_MAX_ARRAY_BYTES, DEFAULT_MAX_PIXELS
from cabaccli.salvage.exact import salvage_exact
from cabaccli.salvage.jpeg import salvage_jpeg
from cabaccli.salvage.remains import Remains
from cabaccli.salvage.result import OriginalBytes, Salvaged, nothing_left
from cabaccli.salvage.samples import salvage_array, salvage_picture


@out_of_memory()
def salvage(
    data: bytes,
    threads: int = 1,
    max_pixels: int = DEFAULT_MAX_PIXELS,
    max_array_bytes: int = DEFAULT_MAX_ARRAY_BYTES,
) -> Salvaged:
    remains = Remains(data)
    salvaged = _salvage(remains, threads, max_pixels, max_array_bytes)
    if remains.is_sound and remains.mended_bits and not salvaged.is_whole:
        # Other damage passed for a flipped bit, and mending that may have spoilt a sound segment.
        with suppress(CabacError):
            salvaged = _salvage(Remains(data, mend=False), threads, max_pixels, max_array_bytes)
    salvaged.mended_bits, salvaged.lost_metadata = remains.mended_bits, remains.lost_metadata
    return salvaged


def _salvage(remains: Remains, threads: int, max_pixels: int, max_array_bytes: int) -> Salvaged:
    if remains.is_streamed:
        return salvage_exact(remains, threads, max_pixels)
    if remains.holds_array:
        return salvage_array(
            ArrayHeader.from_bytes(remains.header), remains.streams(), threads, max_array_bytes
        )
    contents = remains.contents()
    header = contents.header
    if not contents.streams.segments:
        raise nothing_left("the list of its segments is lost")
    if isinstance(header, format.PictureHeader):
        limits.check_pixels(header.width, header.height, max_pixels)
        return salvage_picture(header, contents, threads)
    with suppress(CabacError):
        jpeg = decompress(contents, threads, max_pixels)
        assert isinstance(jpeg, ExactJpeg)
        return Salvaged(header.mode, OriginalBytes([jpeg.data], header.size), is_whole=True)
    return salvage_jpeg(contents.streams, header.scheme, header.size, threads, max_pixels)
