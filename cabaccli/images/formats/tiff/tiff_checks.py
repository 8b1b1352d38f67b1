"""Second opinions on a TIFF page's samples: whether they are damaged, and whether libtiff finds the same."""

from typing import Any, BinaryIO

import numpy as np

from cabaccli.errors import USE_EXACT, UnsupportedError
from cabaccli.images.core.conversions import strips
from cabaccli.images.formats.tiff import tiff_libtiff
from cabaccli.images.formats.tiff import tiff_tags as tags
from cabaccli.images.formats.tiff.tiff_segments import stored_segments

_COMMON_COMPRESSIONS = (tags.UNCOMPRESSED, tags.LZW, *tags.DEFLATE, tags.PACKBITS)
# JPEG decoders may round and upsample differently, which hardly moves the mean of some rows.
_JPEG_TOLERANCE = 4
_START_OF_IMAGE, _END_OF_IMAGE = b"\xff\xd8", b"\xff\xd9"


def has_damaged_jpeg(file: BinaryIO, page: Any) -> bool:
    from cabaccli.images.formats.jpeg.jpeg_scans import fit_their_picture

    tables = (page.jpegtables or _START_OF_IMAGE).removesuffix(_END_OF_IMAGE)
    streams = (each for each in stored_segments(file, page) if each.startswith(_START_OF_IMAGE))
    return not all(fit_their_picture(tables + stream[2:]) for stream in streams)


def cross_check(file: BinaryIO, page: Any, pixels: np.ndarray) -> None:
    """Refuses `pixels`, which tifffile has decoded, if libtiff decodes others."""
    # Odd depths reach libtiff row by row, which goes wrong where a run of PackBits crosses rows.
    if _is_common(page) or (page.compression == tags.PACKBITS and page.bitspersample % 8):
        return
    is_jpeg = page.compression in tags.JPEG_COMPRESSIONS
    try:
        if is_jpeg:
            others = tiff_libtiff.shown_samples(file, page, _jpeg_photometric(page))
        else:
            others = tiff_libtiff.stored_samples(file, page)
    except (ValueError, RuntimeError, IndexError, UnsupportedError):  # a layout that it does not know
        return
    agree = _are_alike if is_jpeg else np.array_equal
    if others.shape != pixels.shape or not all(agree(pixels[rows], others[rows]) for rows in strips(pixels)):
        raise UnsupportedError("two TIFF readers disagree on this file's samples", USE_EXACT)


def _is_common(page: Any) -> bool:
    return (
        page.compression in _COMMON_COMPRESSIONS
        and page.bitspersample in (8, 16)
        and page.photometric in (tags.BLACK_IS_ZERO, tags.RGB)
        and page.fillorder == page.planarconfig == 1
        and (page.predictor == 1 or (page.predictor == 2 and page.compression in (tags.LZW, *tags.DEFLATE)))
    )


def _jpeg_photometric(page: Any) -> int:
    """One under which libtiff converts nothing but interleaved YCbCr."""
    if page.samplesperpixel == 1:
        return tags.BLACK_IS_ZERO
    return tags.YCBCR if (page.photometric, page.planarconfig) == (tags.YCBCR, 1) else tags.RGB


def _are_alike(ours: np.ndarray, theirs: np.ndarray) -> bool:
    return bool(np.abs(ours.mean(axis=(0, 1)) - theirs.mean(axis=(0, 1))).max() <= _JPEG_TOLERANCE)
