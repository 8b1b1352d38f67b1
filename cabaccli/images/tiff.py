"""Reading TIFF."""

import logging
import re
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any, BinaryIO

import numpy as np
import tifffile

import cabaccli.images.libraries  # noqa: F401  (silences the decoders that tifffile calls)
from cabaccli.errors import UnsupportedError
from cabaccli.images import tiff_tags as tags
from cabaccli.images.exif import ORIENTATION, TiffStructure
from cabaccli.images.palette import Indexed, expand
from cabaccli.images.reading import one_line
from cabaccli.images.request import Request, Warn, floating_point_error
from cabaccli.images.samples import flip_lab_signs, look_up, sample_type, strips
from cabaccli.picture import COLOUR_CHANNELS, Colour, Picture

_COLOURS: dict[int, Colour] = {
    tags.WHITE_IS_ZERO: "grey",
    tags.BLACK_IS_ZERO: "grey",
    tags.PALETTE: "grey",  # until it is looked up
    tags.RGB: "rgb",
    tags.YCBCR: "rgb",
    tags.SEPARATED: "cmyk",
    tags.CIE_LAB: "lab",
    tags.ICC_LAB: "lab",
}
_JPEG_COMPRESSIONS = (6, 7, 33007, 34892)
_UNSIGNED, _FLOATING_POINT_FORMATS = (1, 4), (3, 6)


@contextmanager
def _log_as_warnings(warn: Warn) -> Iterator[None]:
    """tifffile only logs what it skips, such as an unreadable page."""
    thread, logger, messages = threading.get_ident(), logging.getLogger("tifffile"), []

    def divert(record: logging.LogRecord) -> bool:
        if record.thread == thread and record.levelno >= logging.WARNING:
            messages.append(record.getMessage())
        return record.thread != thread

    logger.addFilter(divert)
    try:
        yield
    finally:
        logger.removeFilter(divert)
    if messages:
        warn(f"part of the TIFF file is damaged and was skipped ({one_line(messages[0].split('> ')[-1])})")


def read(file: BinaryIO, request: Request) -> Picture:
    with _log_as_warnings(request.warn), tifffile.TiffFile(file, name="image") as tiff:
        page = _choose_page(tiff, request)
        request.check_size(page.imagewidth, page.imagelength)
        request.check_size(page.tilewidth or 1, page.tilelength or 1)
        colour = _colour_of(page)
        if not all(page.databytecounts) or not all(page.dataoffsets):
            request.warn("the TIFF file stores no data for part of the image, which is read as empty")
        if any(
            at + size > tiff.filehandle.size
            for at, size in zip(page.dataoffsets, page.databytecounts, strict=True)
        ):
            raise ValueError("it is cut short")
        metadata = _metadata(file, page, request.warn)
        if page.samplesperpixel > COLOUR_CHANNELS[colour] and page.extrasamples:
            metadata["alpha"] = tags.ALPHA_KINDS.get(page.extrasamples[0], b"")
        return _picture(page, colour, metadata, request.warn)


def _choose_page(tiff: tifffile.TiffFile, request: Request) -> Any:
    every_page = [page.aspage() for page in tiff.pages]
    if not every_page:
        raise ValueError("it has no image")
    pages = [page for page in every_page if not page.is_reduced]
    if tiff.is_dng or (not pages and every_page[0].subifds):
        raise UnsupportedError("this is a camera raw file; develop it to TIFF or PNG first")
    pages = pages or every_page
    # ImageJ stores a large stack as one page followed by bare samples.
    slices = (tiff.imagej_metadata or {}).get("images", 1) if len(pages) == 1 else 1
    page = pages[request.choose_frame(len(pages))]
    if (slices := max(slices, page.imagedepth)) > 1:
        raise UnsupportedError(f"the image is a volume of {slices} slices; save them as pages first")
    return page


def _colour_of(page: Any) -> Colour:
    """Also refuses samples that a `Picture` cannot hold."""
    if page.sampleformat in _FLOATING_POINT_FORMATS:
        raise floating_point_error()
    if page.sampleformat not in _UNSIGNED:
        raise UnsupportedError("signed samples are not supported; convert them to unsigned ones")
    if not isinstance(page.bitspersample, int) or page.bitspersample > 16:
        raise UnsupportedError(f"samples of {page.bitspersample} bits are not supported; convert them to 16")
    if page.photometric not in _COLOURS:
        name = getattr(page.photometric, "name", page.photometric)
        raise UnsupportedError(f"the TIFF colour space {name} is not supported; convert it to RGB")
    colour = _COLOURS[page.photometric]
    if page.samplesperpixel - COLOUR_CHANNELS[colour] not in (0, 1):
        raise UnsupportedError(
            f"{page.samplesperpixel} channels are not {colour} with at most one alpha; split the image first"
        )
    if colour == "lab" and page.bitspersample not in (8, 16):
        raise ValueError(f"Lab has no depth of {page.bitspersample} bits")
    return colour


def _keeps_description(page: Any, warn: Warn) -> bool:
    """Some programs note the array's shape there, and would force it on a file that is laid out anew."""
    if re.fullmatch(r'\{"shape": [^:]*\}', page.description):
        return False
    is_rearranged = (
        len(page.parent.pages) > 1 or page.planarconfig != 1 or page.tags.valueof(ORIENTATION, 1) != 1
    )
    if is_rearranged and (page.is_shaped or page.is_imagej or page.is_ome):
        warn("left out the TIFF description, which is about the layout of the original file")
        return False
    return True


def _metadata(file: BinaryIO, page: Any, warn: Warn) -> dict[str, bytes]:
    """Every descriptive tag without a key of its own goes into Exif, which is a TIFF directory too."""
    structure = TiffStructure(file)
    directory = structure.directory(page.offset)
    if not _keeps_description(page, warn):
        directory.pop(tags.DESCRIPTION, None)
    metadata = {key: directory.pop(tag).value for key, tag in tags.METADATA_TAGS.items() if tag in directory}
    metadata["resolution"] = structure.resolution(directory)
    others = directory.keys() - tags.STORAGE_TAGS - tags.RESOLUTION_TAGS
    if others:
        metadata["exif"] = structure.as_exif({tag: directory[tag] for tag in others})
    return metadata


def _picture(page: Any, colour: Colour, metadata: dict[str, bytes], warn: Warn) -> Picture:
    max_value = 2**page.bitspersample - 1
    # The axes are planes, slices, rows, columns and interleaved samples.
    stored = page.asarray(squeeze=False, maxworkers=1, buffersize=1 << 22)[:, 0]
    pixels = np.moveaxis(stored, 0, 2).reshape(page.imagelength, page.imagewidth, -1)
    pixels = pixels.astype(sample_type(max_value), copy=False)
    if page.photometric == tags.PALETTE:
        return _expanded(pixels, page, metadata, warn)
    if page.photometric == tags.WHITE_IS_ZERO:
        np.subtract(max_value, pixels[:, :, 0], out=pixels[:, :, 0])
    elif page.photometric == tags.CIE_LAB:
        pixels = flip_lab_signs(pixels)
    elif page.photometric == tags.YCBCR and (page.compression not in _JPEG_COMPRESSIONS or len(stored) > 1):
        warn("YCbCr samples were converted to RGB, which rounds them")
        _convert_ycbcr(pixels, max_value)
    return Picture(pixels, colour, max_value, metadata)


def _expanded(pixels: np.ndarray, page: Any, metadata: dict[str, bytes], warn: Warn) -> Picture:
    colours = page.colormap.T
    # The map has 16 bits, into which writers put 8 in one of three ways.
    scale = next((scale for scale in (257, 256) if not (colours % scale).any()), 1)
    colours = colours // scale
    max_value = 255 if colours.max() <= 255 else 65535
    colours = colours.astype(sample_type(max_value))
    if max_value == 255 and page.bitspersample in (1, 2, 4, 8) and pixels.shape[2] == 1:
        return expand(Indexed(pixels[:, :, 0], colours, page.bitspersample), metadata, warn)
    if pixels.dtype == np.uint16 and max_value == 255:
        colours, max_value = colours.astype(np.uint16) * 257, 65535
    alpha = pixels[:, :, 1:].astype(np.uint32) * max_value // (2**page.bitspersample - 1)
    expanded = np.concatenate([look_up(colours, pixels[:, :, 0]), alpha.astype(colours.dtype)], axis=2)
    return Picture(expanded, "rgb", max_value, metadata)


def _convert_ycbcr(pixels: np.ndarray, max_value: int) -> None:
    """Full-range BT.601, in place."""
    to_rgb = np.array([[1, 1, 1], [0, -0.344136, 1.772], [1.402, -0.714136, 0]])
    neutral = np.array([0, 1, 1]) * (max_value + 1) // 2
    for rows in strips(pixels):
        pixels[rows, :, :3] = np.rint((pixels[rows, :, :3] - neutral) @ to_rgb).clip(0, max_value)
