"""Salvages a lossy or lossless picture, or an array."""

from contextlib import suppress
from dataclasses import replace

import numpy as np

from cabaccli import format
from cabaccli.base import limits
from cabaccli.base.streams import Streams
from cabaccli.codec.core.measures import checksum
from cabaccli.codec.core.pipeline import Workers
from cabaccli.errors import CabacError
from cabaccli.files.array_file import ArrayHeader, decode_unchecked
from cabaccli.files.picture_file import decode_pixels, finished_picture
from cabaccli.picture import Picture
from cabaccli.salvage.losses import Losses
from cabaccli.salvage.result import Salvaged, greyed, nothing_left, spans_along


def salvage_picture(header: format.PictureHeader, contents: format.Contents, threads: int) -> Salvaged:
    pixels, lost = _decode(header, contents, threads)
    picture = Picture(pixels, header.colour, header.max_value, contents.metadata)
    if checksum(pixels) == header.checksum:
        return Salvaged(header.mode, finished_picture(pixels, header, contents.metadata), is_whole=True)
    return greyed(header.mode, picture, lost)


def _decode(
    header: format.PictureHeader, contents: format.Contents, threads: int
) -> tuple[np.ndarray, np.ndarray]:
    """The samples, and which of them are lost."""
    losses = Losses()
    with suppress(CabacError):
        pixels = decode_pixels(header, contents, Workers(threads, guard=losses))
        lost = np.zeros(pixels.shape, bool)
        for mask in losses.masks():  # under a tone curve, the colours have an array of their own
            lost[..., : mask.shape[2]] |= mask
        return pixels, lost
    if contents.alpha is None:
        raise nothing_left("what its segments share is lost")
    # What failed may be only what the alpha's segments share.
    pixels, lost = _decode(replace(header, has_alpha=False), replace(contents, alpha=None), threads)
    one_more = (0, 0), (0, 0), (0, 1)
    return np.pad(pixels, one_more), np.pad(lost, one_more, constant_values=True)


def salvage_array(header: ArrayHeader, streams: Streams, threads: int, max_bytes: int) -> Salvaged:
    limits.check_array_bytes(header.size, max_bytes)
    if 0 in header.shape:
        return Salvaged("lossless", np.empty(header.shape, header.dtype), is_whole=True)
    losses = Losses()
    try:
        array, is_whole = decode_unchecked(header, streams, Workers(threads, guard=losses))
    except CabacError as error:
        raise nothing_left("what its segments share is lost") from error
    if is_whole or not (masks := losses.masks()):
        return Salvaged("lossless", array, is_whole)
    # A complex number is two samples, and the last row of a folded array has some to spare.
    parts = 2 if array.dtype.kind == "c" else 1
    lost = masks[0].ravel()[: parts * array.size].reshape(*array.shape, parts).any(axis=-1)
    if lost.all():
        raise nothing_left()
    has_nan = array.dtype.kind in "fc"
    array[lost] = np.nan if has_nan else 0
    rows = spans_along(np.asarray(lost), 0)
    return Salvaged("lossless", array, lost_rows=rows, filling=f"with {'NaN' if has_nan else 0} in the gaps")
