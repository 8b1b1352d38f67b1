"""Gets what it can from a damaged file.

One flipped bit in a chunk is mended through the chunk's CRC. Past that, segments have no checksums, so a
segment is taken for sound if its coder ends just where it should.
"""

from contextlib import suppress

import numpy as np

from cabaccli import format
from cabaccli.base import limits
from cabaccli.codec.core.pipeline import Workers
from cabaccli.errors import CabacError, out_of_memory
from cabaccli.exact.original import Original
from cabaccli.files.cabac_file import Decoding
from cabaccli.options import DEFAULT_MAX_ARRAY_BYTES, DEFAULT_MAX_PIXELS
from cabaccli.salvage.evidence import passes_into
from cabaccli.salvage.exact_bytes import WantsPicture, salvage_exact
from cabaccli.salvage.jpeg_bands import salvage_jpeg
from cabaccli.salvage.pictures_and_arrays import salvage_array, salvage_picture
from cabaccli.salvage.remains import Remains
from cabaccli.salvage.result import OriginalBytes, Salvaged, nothing_left


@out_of_memory()
def salvage(
    file: Original | bytes,
    threads: int = 1,
    max_pixels: int = DEFAULT_MAX_PIXELS,
    max_array_bytes: int = DEFAULT_MAX_ARRAY_BYTES,
    wants_picture: WantsPicture = lambda head: False,
) -> Salvaged:
    """An original's bytes are read from `file` as they are taken, so it must stay open."""
    remains = Remains(file)
    if remains.is_streamed:
        salvaged = salvage_exact(remains, threads, max_pixels, wants_picture)
    else:
        salvaged = _salvage(remains, threads, max_pixels, max_array_bytes)
        if salvaged.is_whole and _has_one_witness(remains, salvaged):
            salvaged.is_whole, salvaged.is_unproven = False, True
        elif remains.is_sound and remains.mended_bits and not salvaged.is_whole:
            # Other damage passed for a flipped bit, and mending that may have spoilt a sound segment.
            with suppress(CabacError):
                salvaged = _salvage(Remains(file, mend=False), threads, max_pixels, max_array_bytes)
    salvaged.mended_bits, salvaged.lost_metadata = remains.mended_bits, remains.lost_metadata
    metadata = remains.chunk(format.METADATA)
    salvaged.doubtful_metadata = bool(metadata and metadata.is_guessed)
    return salvaged


def _has_one_witness(remains: Remains, salvaged: Salvaged) -> bool:
    """Whether the content's checksum only repeats the CRC by which some bit was mended."""
    guessed = [chunk for chunk in remains.chunks if chunk.is_guessed and chunk.kind != format.METADATA]
    if not guessed:
        return False
    content = salvaged.content
    if isinstance(content, OriginalBytes):
        parts = list(content.blocks)
    else:
        samples = content if isinstance(content, np.ndarray) else content.pixels
        parts = [samples.astype(samples.dtype.newbyteorder("<"), copy=False).ravel().view(np.uint8).data]
    return any(passes_into(parts, remains.file, chunk.mended_bit or 0) for chunk in guessed)


def _salvage(remains: Remains, threads: int, max_pixels: int, max_array_bytes: int) -> Salvaged:
    file = remains.opened()
    contents = file.contents
    match contents.header:
        case format.ArrayHeader() as array:
            return salvage_array(array, contents.streams, threads, max_array_bytes)
        case _ if not contents.streams.segments:
            raise nothing_left("the list of its segments is lost")
        case format.PictureHeader() as picture:
            limits.check_pixels(picture.width, picture.height, max_pixels)
            return salvage_picture(picture, contents, threads)
        case format.JpegHeader(scheme=scheme, size=size):
            with suppress(CabacError):
                jpeg = list(file.restore(Decoding(Workers(threads), max_pixels)))
                return Salvaged(file.mode, OriginalBytes(jpeg, size), is_whole=True)
            return salvage_jpeg(contents.streams, scheme, size, threads, max_pixels)
