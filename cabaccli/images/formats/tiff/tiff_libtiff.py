"""Decoding a TIFF page by libtiff."""

from typing import Any, BinaryIO

import numpy as np

from cabaccli.images.core.conversions import sample_type
from cabaccli.images.core.libraries import imagecodecs
from cabaccli.images.core.request import unsupported
from cabaccli.images.formats.tiff import tiff_tags as tags
from cabaccli.images.metadata.directories import TiffStructure


def interleaved(planes: np.ndarray, page: Any) -> np.ndarray:
    """H×W×C, from the axes planes, rows, columns and interleaved samples."""
    pixels = np.moveaxis(planes, 0, 2).reshape(page.imagelength, page.imagewidth, -1)
    return pixels.astype(sample_type(2**page.bitspersample - 1), copy=False)


def stored_samples(file: BinaryIO, page: Any) -> np.ndarray:
    # Any other colour space might be converted.
    decoded = imagecodecs.tiff_decode(_alone(file, page, tags.BLACK_IS_ZERO))
    return interleaved(decoded.reshape(page.shaped)[:, 0], page)


def shown_samples(file: BinaryIO, page: Any, photometric: int) -> np.ndarray:
    """Grey or RGB, as libtiff would show the page if its colour space were `photometric`."""
    if page.bitspersample != 8 or page.samplesperpixel not in (1, 3):
        raise unsupported(
            "this TIFF coding is supported only at 8 bits and without alpha", "convert it to RGB"
        )
    return imagecodecs.tiff_decode(_alone(file, page, photometric), asrgb=True)[:, :, : page.samplesperpixel]


def _alone(file: BinaryIO, page: Any, photometric: int) -> bytearray:
    """The file with `page` alone, and without the orientation, half of which libtiff would apply."""
    structure = TiffStructure(file)
    data = bytearray(structure.size)
    file.seek(0)
    file.readinto(data)  # type: ignore[attr-defined]
    entries = {
        tag: bytes(data[entry.position : entry.position + structure.entry.size])
        for tag, entry in structure.table(page.offset, with_values=False).directory().items()
        if tag in tags.STORAGE_TAGS
    }
    entries[tags.PHOTOMETRIC] = structure.short_entry(tags.PHOTOMETRIC, photometric)
    table = structure.counter.pack(len(entries)) + b"".join(entries[tag] for tag in sorted(entries))
    # The table may have grown by an entry, and a classic file ends at 4 GiB, so it goes last only if it must.
    position = page.offset if tags.PHOTOMETRIC in page.tags else len(data)
    data[position : position + len(table) + structure.offset.size] = table + structure.offset.pack(0)
    structure.offset.pack_into(data, structure.offset.size, position)
    return data
