"""Decoding a TIFF page: by tifffile, and by libtiff where tifffile cannot."""

import copy
import math
from typing import Any, BinaryIO

import numpy as np
import tifffile

from cabaccli.images import tiff_tags as tags
from cabaccli.images.directories import ORIENTATION, TiffStructure, numbers_of
from cabaccli.images.libraries import imagecodecs
from cabaccli.images.request import Request, unsupported
from cabaccli.images.samples import sample_type, strips

_BT601 = [0.299, 0.587, 0.114]
_OLD_JPEG_PHOTOMETRICS = (tags.BLACK_IS_ZERO, tags.RGB, tags.YCBCR)  # those that libtiff leaves as they are
_SUBSAMPLING = 530
_LIBTIFF_COMPRESSIONS = (32766, 32771, 32809, 32909)  # NeXT, word-aligned CCITT, ThunderScan, PixarLog


def samples_of(file: BinaryIO, page: Any, request: Request) -> np.ndarray:
    """H×W×C, as stored, except that YCbCr becomes RGB."""
    _check_segments(page, request)
    if page.compression in _LIBTIFF_COMPRESSIONS:
        return _by_libtiff(file, page, as_rgb=False)
    if page.compression not in tifffile.TIFF.DECOMPRESSORS:
        name = getattr(page.compression, "name", page.compression)
        raise unsupported(f"the TIFF compression {name} is not supported", "save it with Deflate or LZW")
    is_jpeg, is_ycbcr = page.compression in tags.JPEG_COMPRESSIONS, page.photometric == tags.YCBCR
    if is_ycbcr and page.samplesperpixel >= 3 and (not is_jpeg or page.planarconfig != 1):
        request.changed("YCbCr samples were converted to RGB, which rounds them")
        return _from_ycbcr(file, page)
    try:
        return _by_tifffile(page)
    except (ValueError, NotImplementedError, RuntimeError):
        if page.compression != tags.OLD_JPEG or page.photometric not in _OLD_JPEG_PHOTOMETRICS:
            raise
        return _by_libtiff(file, page, as_rgb=True)


def _check_segments(page: Any, request: Request) -> None:
    offsets, lengths = page.dataoffsets, page.databytecounts
    if any(at + length > page.parent.filehandle.size for at, length in zip(offsets, lengths, strict=True)):
        raise ValueError("it is cut short")
    is_missing_some = len(offsets) < math.prod(page.chunked) and not page.is_contiguous
    if page.compression != tags.OLD_JPEG and (is_missing_some or not all(lengths) or not all(offsets)):
        request.warn("the TIFF file stores no data for part of the image, which is read as empty")


def _by_tifffile(page: Any) -> np.ndarray:
    if page.compression in tags.JPEG_COMPRESSIONS and page.planarconfig != 1:
        page = copy.copy(page)
        page.photometric = tags.BLACK_IS_ZERO  # as each plane is a grey JPEG
    # The axes are planes, slices, rows, columns and interleaved samples.
    stored = page.asarray(squeeze=False, maxworkers=1, buffersize=1 << 22)[:, 0]
    return _interleaved(stored, page)


def _interleaved(planes: np.ndarray, page: Any) -> np.ndarray:
    pixels = np.moveaxis(planes, 0, 2).reshape(page.imagelength, page.imagewidth, -1)
    return pixels.astype(sample_type(2**page.bitspersample - 1), copy=False)


def _by_libtiff(file: BinaryIO, page: Any, as_rgb: bool) -> np.ndarray:
    if as_rgb and (page.bitspersample != 8 or page.samplesperpixel not in (1, 3)):
        raise unsupported(
            "this TIFF coding is supported only at 8 bits and without alpha", "convert it to RGB"
        )
    file.seek(0)
    data, structure = bytearray(file.read()), TiffStructure(file)
    # libtiff is shown this page as the first, and without the orientation, half of which it would apply.
    structure.offset.pack_into(data, structure.offset.size, page.offset)
    if entry := structure.table(page.offset, with_values=False).directory().get(ORIENTATION):
        at = entry.position + 4 + structure.offset.size
        data[at : at + len(entry.value)] = (1).to_bytes(
            len(entry.value), "little" if structure.order == "<" else "big"
        )
    decoded = imagecodecs.tiff_decode(data, asrgb=as_rgb)
    if as_rgb:
        return decoded[:, :, : page.samplesperpixel]
    return _interleaved(decoded.reshape(page.shaped)[:, 0], page)


def _from_ycbcr(file: BinaryIO, page: Any) -> np.ndarray:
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
    if _is_subsampled(page) or (not is_usual and (page.bitspersample, page.samplesperpixel) == (8, 3)):
        _check_decompresses(file, page)
        return _by_libtiff(file, page, as_rgb=True)
    pixels = _by_tifffile(page)
    _convert_ycbcr(pixels, max_value, _BT601 if is_usual else weights, reference)
    return pixels


def _is_subsampled(page: Any) -> bool:
    """Without the tag it is 2×2, but many writers mean none. Then the amount of data tells."""
    if _SUBSAMPLING in page.tags:
        return tuple(page.subsampling) != (1, 1)
    if page.compression in tags.JPEG_COMPRESSIONS:
        return False
    handle = page.parent.filehandle
    handle.seek(page.dataoffsets[0])
    first = tifffile.TIFF.DECOMPRESSORS[page.compression](handle.read(page.databytecounts[0]))
    return memoryview(first).nbytes < math.prod(page.chunks) * page.bitspersample // 8


def _check_decompresses(file: BinaryIO, page: Any) -> None:
    """When it converts to RGB, libtiff passes over strips that it cannot decode."""
    if page.compression in tifffile.TIFF.IMAGE_COMPRESSIONS or page.planarconfig != 1:
        return
    across, down = page.subsampling or (2, 2) if _is_subsampled(page) else (1, 1)
    rows, columns = (
        (page.tilelength, page.tilewidth) if page.is_tiled else (page.rowsperstrip, page.imagewidth)
    )
    for index, (start, length) in enumerate(zip(page.dataoffsets, page.databytecounts, strict=True)):
        height = rows if page.is_tiled else min(rows, page.imagelength - index * rows)
        needed = math.ceil(height / down) * math.ceil(columns / across) * (across * down + 2)
        file.seek(start)
        stored = file.read(length)
        if stored and page.compression != tags.UNCOMPRESSED:
            stored = tifffile.TIFF.DECOMPRESSORS[page.compression](
                stored, out=2 * needed + rows * columns * 3
            )
        if length and len(stored) < needed:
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
