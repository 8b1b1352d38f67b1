"""Reading TIFF."""

from collections.abc import Iterator
from contextlib import contextmanager, suppress
from typing import Any, BinaryIO

import numpy as np
import tifffile

from cabaccli.images.core.conversions import flip_lab_signs
from cabaccli.images.core.jpeg_markers import check_scans
from cabaccli.images.core.quiet import diverted_log
from cabaccli.images.core.request import Request, channels_error, floating_point_error, unsupported
from cabaccli.images.formats.tiff import tiff_palette
from cabaccli.images.formats.tiff import tiff_tags as tags
from cabaccli.images.formats.tiff.tiff_chain import without_loop
from cabaccli.images.formats.tiff.tiff_metadata import metadata_of
from cabaccli.images.formats.tiff.tiff_pages import choose_frame, has_raw_page
from cabaccli.images.formats.tiff.tiff_samples import samples_of
from cabaccli.images.formats.tiff.tiff_segments import stored_segments
from cabaccli.picture import COLOUR_CHANNELS, Colour, Picture

_COLOURS: dict[int, Colour] = {
    tags.WHITE_IS_ZERO: "grey",
    tags.BLACK_IS_ZERO: "grey",
    tags.PALETTE: "grey",  # until it is looked up
    tags.MASK: "grey",
    tags.RGB: "rgb",
    tags.YCBCR: "rgb",
    tags.SEPARATED: "cmyk",
    tags.CIE_LAB: "lab",
    tags.ICC_LAB: "lab",
}
_UNSIGNED, _FLOATING_POINT_FORMATS = (1, 4), (3, 6)


@contextmanager
def _opened(file: BinaryIO) -> Iterator[tifffile.TiffFile]:
    # Without these flags tifffile would look for the other files of a set.
    alone: dict[str, Any] = {"_multifile": False, "is_mmstack": False, "is_ndtiff": False}
    # It complains of sound files too, so what it skips is found by accounting for the bytes.
    with diverted_log("tifffile"), tifffile.TiffFile(without_loop(file), name="image", **alone) as tiff:
        yield tiff


def is_camera_raw(file: BinaryIO) -> bool:
    # tifffile raises nearly every type on a damaged file, and reading that will say what is wrong.
    with suppress(Exception), _opened(file) as tiff:
        return has_raw_page(tiff)
    return False


def read(file: BinaryIO, request: Request) -> Picture:
    with _opened(file) as tiff:
        page, mask = choose_frame(tiff, file, request)
        colour = _colour_of(page)
        pixels = _checked_samples(file, page, request)
        metadata = metadata_of(file, page, len(tiff.pages) > 1 or bool(page.subifds), request)
        if mask is not None:
            scale = (2**page.bitspersample - 1) // (2**mask.bitspersample - 1)
            alpha = _checked_samples(file, mask, request).astype(pixels.dtype) * scale
            pixels = np.concatenate([pixels, alpha], axis=2)
        elif page.samplesperpixel > COLOUR_CHANNELS[colour] and page.extrasamples:
            metadata["alpha"] = tags.ALPHA_KINDS.get(page.extrasamples[0], b"")
        return _picture(pixels, page, colour, metadata, request)


def _checked_samples(file: BinaryIO, page: Any, request: Request) -> np.ndarray:
    request.check_size(page.imagewidth, page.imagelength)
    request.check_size(page.tilewidth or 1, page.tilelength or 1)
    if page.compression in tags.JPEG_COMPRESSIONS:
        for stream in stored_segments(file, page):
            check_scans(stream)
    return samples_of(file, page, request)


def _colour_of(page: Any) -> Colour:
    """Also refuses samples that a `Picture` cannot hold."""
    if page.sampleformat in _FLOATING_POINT_FORMATS:
        raise floating_point_error()
    if page.sampleformat not in _UNSIGNED:
        raise unsupported("signed samples are not supported", "convert them to unsigned ones")
    if not isinstance(page.bitspersample, int) or page.bitspersample > 16:
        raise unsupported(f"samples of {page.bitspersample} bits are not supported", "convert them to 16")
    if page.photometric not in _COLOURS:
        name = getattr(page.photometric, "name", page.photometric)
        raise unsupported(f"the TIFF colour space {name} is not supported", "convert it to RGB")
    colour = _COLOURS[page.photometric]
    if page.samplesperpixel - COLOUR_CHANNELS[colour] not in (0, 1):
        raise channels_error(page.samplesperpixel, colour)
    if page.samplesperpixel > 1 and page.planarconfig not in (1, 2):  # tifffile would leave planes unfilled
        raise ValueError(f"its planar configuration is {page.planarconfig}")
    if colour == "lab" and page.bitspersample not in (8, 16):
        raise ValueError(f"Lab has no depth of {page.bitspersample} bits")
    return colour


def _picture(
    pixels: np.ndarray, page: Any, colour: Colour, metadata: dict[str, bytes], request: Request
) -> Picture:
    max_value = 2**page.bitspersample - 1
    colour_map = np.asarray(page.tags.valueof(tags.COLOUR_MAP, ()), np.uint16)
    if page.photometric == tags.PALETTE:
        if not colour_map.size:
            raise ValueError("its palette is missing")
        return tiff_palette.expanded(
            pixels, colour_map.reshape(3, -1), page.bitspersample, metadata, request.warn
        )
    metadata["tiff.lut"] = colour_map.astype("<u2").tobytes()
    if page.photometric in (tags.WHITE_IS_ZERO, tags.ICC_LAB):
        metadata["tiff.photometric"] = bytes([page.photometric])
    if page.photometric == tags.WHITE_IS_ZERO:
        np.subtract(max_value, pixels[:, :, 0], out=pixels[:, :, 0])
    elif page.photometric == tags.CIE_LAB:
        pixels = flip_lab_signs(pixels)
    return Picture(pixels, colour, max_value, metadata)
