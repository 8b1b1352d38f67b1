"""Decoding a TIFF page: by tifffile, and by libtiff where tifffile cannot."""

import copy
import math
from typing import Any, BinaryIO

import numpy as np
import tifffile

from cabaccli.images.core.conversions import strips
from cabaccli.images.core.request import Request, ignore, unsupported
from cabaccli.images.formats.tiff import tiff_checks, tiff_fax, tiff_libtiff
from cabaccli.images.formats.tiff import tiff_tags as tags
from cabaccli.images.formats.tiff.tiff_segments import segment_shape, stored_segments
from cabaccli.images.metadata.directories import TiffStructure, numbers_of

_BT601 = [0.299, 0.587, 0.114]
_OLD_JPEG_PHOTOMETRICS = (tags.BLACK_IS_ZERO, tags.RGB, tags.YCBCR)  # those that libtiff leaves as they are
_SUBSAMPLING = 530
_LIBTIFF_COMPRESSIONS = (32766, 32809, 32909)  # NeXT, ThunderScan, PixarLog
_WITHOUT_PREDICTOR = (tags.UNCOMPRESSED, tags.PACKBITS)


def samples_of(file: BinaryIO, page: Any, request: Request) -> np.ndarray:
    """H×W×C, as stored, except that YCbCr becomes RGB."""
    if not _has_every_segment(page):
        request.warn("the TIFF file stores no data for part of the image, which is read as empty")
        request = request._replace(cross_check=False)
    if page.compression in _LIBTIFF_COMPRESSIONS:
        return tiff_libtiff.stored_samples(file, page)
    if page.compression in tags.FAX_COMPRESSIONS:
        pixels, is_damaged = tiff_fax.samples_of(file, page)
        if is_damaged:
            request.changed("the TIFF file's fax data has bad lines, so part of the picture is damaged")
        return pixels
    if page.compression not in tifffile.TIFF.DECOMPRESSORS:
        name = getattr(page.compression, "name", page.compression)
        raise unsupported(f"the TIFF compression {name} is not supported", "save it with Deflate or LZW")
    if page.compression == tags.PACKBITS and page.predictor != 1:
        request.changed(
            "ignored the TIFF file's predictor, which PackBits lacks, though a few writers use it"
        )
    is_asked = request.cross_check or request.warn is not ignore  # this takes as long as decoding
    if page.compression == tags.JPEG and is_asked and tiff_checks.has_damaged_jpeg(file, page):
        request.changed("the TIFF file's JPEG data is too short or too long, so the picture may be damaged")
        request = request._replace(cross_check=False)
    is_converted = page.compression in tags.JPEG_COMPRESSIONS and page.shaped[-1] == 3
    if page.photometric == tags.YCBCR and page.samplesperpixel >= 3 and not is_converted:
        request.changed("YCbCr samples were converted to RGB, which rounds them")
        return _from_ycbcr(file, page, request)
    try:
        return _by_tifffile(file, page, request)
    except (ValueError, NotImplementedError, RuntimeError):
        if page.compression != tags.OLD_JPEG or page.photometric not in _OLD_JPEG_PHOTOMETRICS:
            raise
        return tiff_libtiff.shown_samples(file, page, page.photometric)


def _has_every_segment(page: Any) -> bool:
    offsets, lengths = page.dataoffsets, page.databytecounts
    if any(at + length > page.parent.filehandle.size for at, length in zip(offsets, lengths, strict=True)):
        raise ValueError("it is cut short")
    is_missing_some = len(offsets) < math.prod(page.chunked) and not page.is_contiguous
    return page.compression == tags.OLD_JPEG or (not is_missing_some and all(lengths) and all(offsets))


def _by_tifffile(file: BinaryIO, page: Any, request: Request) -> np.ndarray:
    # The axes are planes, slices, rows, columns and interleaved samples.
    stored = _as_meant(page).asarray(squeeze=False, maxworkers=1, buffersize=1 << 22)
    pixels = tiff_libtiff.interleaved(stored[:, 0], page)
    if request.cross_check:
        tiff_checks.cross_check(file, page, pixels)
    return pixels


def _as_meant(page: Any) -> Any:
    """A copy of the page, altered where tifffile would undo what was never done to the samples."""
    page, is_jpeg = copy.copy(page), page.compression in tags.JPEG_COMPRESSIONS
    if page.compression in _WITHOUT_PREDICTOR:
        page.predictor = 1
    elif is_jpeg and page.planarconfig != 1:
        page.photometric = tags.BLACK_IS_ZERO  # as each plane is a grey JPEG
    elif is_jpeg and page.photometric in (tags.CIE_LAB, tags.ICC_LAB):
        page.photometric, page.is_jfif = tags.RGB, False  # which is not taken for YCbCr
    return page


def _from_ycbcr(file: BinaryIO, page: Any, request: Request) -> np.ndarray:
    structure, max_value = TiffStructure(file), 2**page.bitspersample - 1
    directory, middle = structure.directory(page.offset), (max_value + 1) // 2

    def numbers(tag: int, default: list[float]) -> list[float]:
        found = list(numbers_of(structure.order, directory[tag])) if tag in directory else []
        return found if len(found) == len(default) else default

    full_range: list[float] = [0, max_value, middle, max_value, middle, max_value]
    weights, reference = (
        numbers(tags.YCBCR_COEFFICIENTS, _BT601),
        numbers(tags.REFERENCE_BLACK_WHITE, full_range),
    )
    is_usual = np.allclose(weights, _BT601, atol=1e-4) and reference == full_range
    if _is_subsampled(file, page) or (not is_usual and (page.bitspersample, page.samplesperpixel) == (8, 3)):
        _check_decompresses(file, page)
        return tiff_libtiff.shown_samples(file, page, tags.YCBCR)
    pixels = _by_tifffile(file, page, request)
    _convert_ycbcr(pixels, max_value, _BT601 if is_usual else weights, reference)
    return pixels


def _is_subsampled(file: BinaryIO, page: Any) -> bool:
    """Without the tag it is 2×2, but many writers mean none. Then the amount of data tells."""
    if _SUBSAMPLING in page.tags:
        return tuple(page.subsampling) != (1, 1)
    if page.compression in tags.JPEG_COMPRESSIONS:
        return False
    first = tifffile.TIFF.DECOMPRESSORS[page.compression](next(stored_segments(file, page)))
    return memoryview(first).nbytes < math.prod(page.chunks) * page.bitspersample // 8


def _check_decompresses(file: BinaryIO, page: Any) -> None:
    """When it converts to RGB, libtiff passes over strips that it cannot decode."""
    if page.compression in tifffile.TIFF.IMAGE_COMPRESSIONS or page.planarconfig != 1:
        return
    across, down = page.subsampling or (2, 2) if _is_subsampled(file, page) else (1, 1)
    rows, columns = segment_shape(page)
    for index, stored in enumerate(stored_segments(file, page)):
        height = rows if page.is_tiled else min(rows, page.imagelength - index * rows)
        needed = math.ceil(height / down) * math.ceil(columns / across) * (across * down + 2)
        decompress, room = tifffile.TIFF.DECOMPRESSORS[page.compression], 2 * needed + rows * columns * 3
        if stored and len(decompress(stored, out=room)) < needed:
            raise ValueError("its image data ends early")


def _convert_ycbcr(pixels: np.ndarray, max_value: int, weights: list[float], reference: list[float]) -> None:
    """In place, by TIFF 6.0 sections 20 and 21."""
    red, green, blue = weights
    from_cb, from_cr = 2 - 2 * blue, 2 - 2 * red
    to_rgb = np.round(
        [[1, 1, 1], [0, -from_cb * blue / green, from_cb], [from_cr, -from_cr * red / green, 0]], 6
    )
    black, white = np.array(reference[::2]), np.array(reference[1::2])
    if (black == white).any():
        raise ValueError("its reference black and white are the same")
    scale = np.array([max_value, max_value // 2, max_value // 2]) / (white - black)
    for rows in strips(pixels):
        pixels[rows, :, :3] = np.rint((pixels[rows, :, :3] - black) * scale @ to_rgb).clip(0, max_value)
