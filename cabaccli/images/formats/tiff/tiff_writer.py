"""Writing TIFF.

tifffile cannot write Exif's directories, nor Pillow 16-bit colour. An Exif block is already a TIFF file
without an image, so the output is that block, with every offset in it still right, then the strips, then
a new first directory.
"""

import zlib
from fractions import Fraction
from itertools import accumulate
from typing import BinaryIO

import numpy as np

from cabaccli.errors import UnsupportedError
from cabaccli.images.core.conversions import flip_lab_signs, pack_rows, strips
from cabaccli.images.core.metadata_keys import Unit, resolution_of
from cabaccli.images.core.request import Warn
from cabaccli.images.formats.tiff import tiff_palette
from cabaccli.images.formats.tiff import tiff_tags as tags
from cabaccli.images.metadata import directories, exif
from cabaccli.images.metadata.directories import (
    BYTE,
    LONG,
    RATIONAL,
    SHORT,
    UNDEFINED,
    Directory,
    Entry,
    entry_of,
)
from cabaccli.picture import Picture

_PHOTOMETRICS = {"grey": tags.BLACK_IS_ZERO, "rgb": tags.RGB, "cmyk": tags.SEPARATED, "lab": tags.CIE_LAB}
_OTHER_PHOTOMETRICS = (("grey", tags.WHITE_IS_ZERO), ("lab", tags.ICC_LAB))
_DEFLATE, _HORIZONTAL_DIFFERENCES = 8, 2
_COMPRESSION_LEVEL = 2
_MAX_FILE_BYTES = 2**32 - 2**20


def stores_range(picture: Picture) -> bool:
    """TIFF allows any depth, but few programs read the odd ones: those are only for giving a TIFF back."""
    if picture.max_value != 2**picture.bit_depth - 1:
        return False
    is_usual = picture.bit_depth == 16 or (picture.bit_depth in (1, 2, 4) and picture.pixels.shape[2] == 1)
    return is_usual or (picture.metadata.get("format") == b"tiff" and picture.colour != "lab")


def holds(picture: Picture, key: str) -> bool:
    if key == "twins":  # TIFF's palettes have no alpha of their own
        return "tiff.palette" in picture.metadata or not picture.has_alpha
    return False


def write(picture: Picture, file: BinaryIO, format: str, warn: Warn) -> None:
    block = picture.metadata.get("exif", b"")
    if opened := exif.open_exif(block):
        order = opened[0].order
        directory = _classic_entries(order, opened[1], warn)
        if exif.exif_thumbnail(block):
            warn("TIFF output leaves out the Exif thumbnail; write PNG to keep it")
    else:
        if block:
            warn("the Exif data is malformed and was left out; write PNG to keep it")
        order, directory, block = "<", {}, bytes(directories.HEADER_BYTES)
    layout, compressed = _image(picture, order)
    *offsets, end = accumulate(map(len, compressed), initial=len(block))
    if end + sum(map(len, picture.metadata.values())) > _MAX_FILE_BYTES:
        raise UnsupportedError("TIFF cannot hold more than 4 GiB", "write PAM or NPY instead")
    directory |= layout | _metadata_entries(picture.metadata, order)
    directory[tags.STRIP_OFFSETS] = entry_of(order, LONG, *offsets)
    directory[tags.STRIP_BYTE_COUNTS] = entry_of(order, LONG, *map(len, compressed))
    padding = bytes(end % 2)
    position = end + len(padding)
    head = directories.pack_header(order, position) + block[directories.HEADER_BYTES :]
    for part in (head, *compressed, padding + directories.pack_directory(order, directory, position)):
        file.write(part)


def _classic_entries(order: str, directory: Directory, warn: Warn) -> Directory:
    """The descriptive entries. Exif that came from a BigTIFF may have types that classic TIFF lacks."""
    entries = {}
    for tag in directory.keys() - tags.STORAGE_TAGS:
        if entry := directories.as_classic(order, directory[tag]):
            entries[tag] = entry
        else:
            warn(f"TIFF output leaves out tag {tag}, which has 64 bits; keep the .cabac file")
    return entries


def _image(picture: Picture, order: str) -> tuple[Directory, list[bytes]]:
    """The tags that say how the samples are stored, and the compressed strips."""
    pixels, depth, photometric = picture.pixels, picture.bit_depth, _photometric_of(picture)
    shorts: dict[int, list[int]] = {tags.COMPRESSION: [_DEFLATE]}
    if picture.has_alpha:
        kinds = {name: number for number, name in tags.ALPHA_KINDS.items()}
        shorts[tags.EXTRA_SAMPLES] = [kinds.get(picture.metadata.get("alpha", b""), tags.STRAIGHT_ALPHA)]
    if indexed := tiff_palette.as_stored(picture):
        (pixels, colour_map, depth), photometric = indexed, tags.PALETTE
        shorts[tags.COLOUR_MAP] = colour_map.ravel().tolist()
    elif "tiff.lut" in picture.metadata:
        shorts[tags.COLOUR_MAP] = np.frombuffer(picture.metadata["tiff.lut"], "<u2").tolist()
    if depth in (8, 16):
        shorts[tags.PREDICTOR] = [_HORIZONTAL_DIFFERENCES]
    height, width, channels = pixels.shape
    shorts |= {
        tags.PHOTOMETRIC: [photometric],
        tags.BITS_PER_SAMPLE: [depth] * channels,
        tags.SAMPLES_PER_PIXEL: [channels],
    }
    longs = {
        directories.WIDTH: width,
        directories.HEIGHT: height,
        tags.ROWS_PER_STRIP: next(strips(pixels)).stop,
    }
    layout = {tag: entry_of(order, SHORT, *numbers) for tag, numbers in shorts.items()}
    layout |= {tag: entry_of(order, LONG, number) for tag, number in longs.items()}
    return layout, [
        _compress(_as_stored(pixels[rows], photometric, depth), depth, order) for rows in strips(pixels)
    ]


def _photometric_of(picture: Picture) -> int:
    stored = picture.metadata.get("tiff.photometric", b"")
    return stored[0] if (picture.colour, *stored) in _OTHER_PHOTOMETRICS else _PHOTOMETRICS[picture.colour]


def _as_stored(strip: np.ndarray, photometric: int, depth: int) -> np.ndarray:
    if photometric == tags.WHITE_IS_ZERO:
        return np.concatenate([2**depth - 1 - strip[:, :, :1], strip[:, :, 1:]], axis=2)
    return flip_lab_signs(strip) if photometric == tags.CIE_LAB else strip


def _compress(strip: np.ndarray, depth: int, order: str) -> bytes:
    if depth in (8, 16):
        stored = strip.astype(f"{order}u{strip.itemsize}")
        stored[:, 1:] -= strip[:, :-1]
    else:
        stored = pack_rows(strip, depth)
    return zlib.compress(stored.tobytes(), _COMPRESSION_LEVEL)


def _metadata_entries(metadata: dict[str, bytes], order: str) -> Directory:
    entries = {
        tag: Entry(BYTE if key in ("xmp", "photoshop") else UNDEFINED, len(metadata[key]), metadata[key])
        for key, tag in tags.METADATA_TAGS.items()
        if key in metadata
    }
    if resolution := resolution_of(metadata):
        unit = min(resolution.unit, Unit.CENTIMETRE)
        entries[directories.RESOLUTION_UNIT] = entry_of(order, SHORT, unit + 1)
        for tag, value in zip(
            (directories.X_RESOLUTION, directories.Y_RESOLUTION), resolution.per(unit), strict=True
        ):
            ratio = Fraction(value).limit_denominator(max(1, int(2**31 / (value + 1))))
            entries[tag] = entry_of(order, RATIONAL, ratio.numerator, ratio.denominator)
    return entries
