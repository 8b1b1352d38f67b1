"""Decoding TIFF's fax codings by libtiff, which finds its way again after a bad line; tifffile does not."""

import itertools
import re
from contextlib import suppress
from typing import Any, BinaryIO

import numpy as np

from cabaccli.images.core.libraries import imagecodecs
from cabaccli.images.core.quiet import diverted_log
from cabaccli.images.formats.tiff import tiff_tags as tags
from cabaccli.images.formats.tiff.tiff_segments import segment_shape, stored_segments
from cabaccli.images.metadata import directories
from cabaccli.images.metadata.directories import HEADER_BYTES, LONG, entry_of

_ABOUT_A_LINE = re.compile(r"\bline \d")  # libtiff tells of a bad one only in its log
_UNWRITTEN = 2  # which no sample of a fax is
_FILL_ORDER, _GROUP_3, _T4_OPTIONS = 266, 3, 292


def samples_of(file: BinaryIO, page: Any) -> tuple[np.ndarray, bool]:
    """H×W×C, and whether any line was bad. What is lost is 0."""
    planes, _, height, width, channels = page.shaped
    if (page.bitspersample, channels) != (1, 1):
        raise ValueError("its fax coding does not suit its samples")
    rows, columns = segment_shape(page)
    pixels, is_damaged = np.zeros((height, width, planes), np.uint8), False
    corners = itertools.product(range(planes), range(0, height, rows), range(0, width, columns))
    for (plane, top, left), stored in zip(corners, stored_segments(file, page), strict=False):
        if stored:
            place = pixels[top : top + rows, left : left + columns, plane]
            lines, has_bad_line = _decoded(stored, len(place), columns, page)
            place[:] = lines[:, : place.shape[1]]
            is_damaged |= has_bad_line
    return pixels, is_damaged


def _decoded(segment: bytes, rows: int, columns: int, page: Any) -> tuple[np.ndarray, bool]:
    """Each strip or tile becomes a file of its own, or else damage to one would spoil those after it."""
    numbers = {
        directories.WIDTH: columns,
        directories.HEIGHT: rows,
        tags.COMPRESSION: page.compression,
        tags.PHOTOMETRIC: tags.BLACK_IS_ZERO,
        _FILL_ORDER: page.fillorder,
        tags.STRIP_OFFSETS: HEADER_BYTES,
        tags.STRIP_BYTE_COUNTS: len(segment),
    }
    if page.compression == _GROUP_3:
        numbers[_T4_OPTIONS] = page.tags.valueof(_T4_OPTIONS, 0)
    entries = {tag: entry_of("<", LONG, number) for tag, number in numbers.items()}
    padded = segment + bytes(len(segment) % 2)
    position = HEADER_BYTES + len(padded)
    data = (
        directories.pack_header("<", position) + padded + directories.pack_directory("<", entries, position)
    )
    lines = np.full((rows, columns), _UNWRITTEN, np.uint8)
    with diverted_log("imagecodecs") as records, suppress(RuntimeError):  # it keeps the lines before
        imagecodecs.tiff_decode(data, verbose=True, out=lines.view(bool))
    is_lost = lines[:, -1] == _UNWRITTEN
    lines[is_lost] = 0
    return lines, bool(is_lost.any()) or any(_ABOUT_A_LINE.search(each.getMessage()) for each in records)
