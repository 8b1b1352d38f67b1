"""Salvages the picture of an image file that is kept exactly, with the lost rows grey."""

from collections.abc import Callable
from contextlib import suppress
from functools import partial
from pathlib import Path
from tempfile import NamedTemporaryFile

from cabaccli import images
from cabaccli.errors import CabacError, UnsupportedError
from cabaccli.exact import limits
from cabaccli.exact.piece import Piece
from cabaccli.exact.recipes.jpeg import SCHEME
from cabaccli.files.held_picture import MAX_BYTES_A_PIXEL, picture_in
from cabaccli.images.catalogue import SIGNATURE_BYTES
from cabaccli.picture import Picture
from cabaccli.salvage import pieces, png_rows
from cabaccli.salvage.jpeg_bands import salvage_jpeg
from cabaccli.salvage.layout import Slot
from cabaccli.salvage.remains import Remains
from cabaccli.salvage.result import Salvaged, greyed, nothing_left

# A file holds more than its first picture if it passes twice that one's samples by this much.
METADATA_BYTES = 1 << 20


def head_of(remains: Remains, slots: list[Slot]) -> bytes:
    """The original's first bytes, which tell its format."""
    first = next(pieces.readable_pieces(remains, slots), Piece([], [], b""))
    if first.leading_jpeg:
        return b"\xff\xd8\xff"
    return bytes(first.outline()[:SIGNATURE_BYTES])


def first_picture(remains: Remains, slots: list[Slot], threads: int, max_pixels: int) -> Salvaged:
    first = next(pieces.readable_pieces(remains, slots))
    if jpeg := first.leading_jpeg:
        return salvage_jpeg(jpeg.streams, SCHEME, jpeg.size, threads, max_pixels)
    picture_with = partial(_picture_with, remains, slots, threads, max_pixels)
    return _greyed(picture_with(0), picture_with)


def only_picture(remains: Remains, slots: list[Slot], threads: int, max_pixels: int) -> Salvaged | None:
    """None if the file holds more than one picture, or none that can be read."""
    size, head = sum(slot.size for slot in slots), head_of(remains, slots)
    jpegs = has_model = 0
    for piece in pieces.readable_pieces(remains, slots):
        if piece.regions:
            has_model = True
            jpegs += sum(bool(region.jpeg) for region in piece.regions)
            if any(array.slices > 1 for array in piece.arrays) or png_rows.is_animated(head, piece):
                return None
    if size > limits.MAX_PIECE_BYTES + has_model * MAX_BYTES_A_PIXEL * max_pixels:
        return None
    if images.is_jpeg(head) and jpegs:
        is_one = jpegs == len(slots) == 1
        return first_picture(remains, slots, threads, max_pixels) if is_one else None
    picture_with, picture = partial(_picture_with, remains, slots, threads, max_pixels), None
    with suppress(CabacError):
        picture = (
            picture_with(0)
            if head.startswith(png_rows.SIGNATURE)
            else _sole(remains, slots, threads, max_pixels)
        )
    if picture is None or size > 2 * picture.pixels.nbytes + METADATA_BYTES:
        return None
    return _greyed(picture, picture_with)


def _sole(remains: Remains, slots: list[Slot], threads: int, max_pixels: int) -> Picture:
    """The readers refuse a camera raw, and a file of several pictures."""
    with NamedTemporaryFile() as file:
        file.writelines(pieces.stand_in(remains, slots, 0, threads))
        file.flush()
        return images.read_picture(Path(file.name), None, max_pixels)


def _picture_with(remains: Remains, slots: list[Slot], threads: int, max_pixels: int, fill: int) -> Picture:
    try:
        if head_of(remains, slots).startswith(png_rows.SIGNATURE):
            return images.read_picture(
                png_rows.stand_in(remains, slots, fill, threads, max_pixels), 0, max_pixels
            )
        size = sum(slot.size for slot in slots)
        return picture_in(pieces.stand_in(remains, slots, fill, threads), size, max_pixels)
    except UnsupportedError as error:
        raise nothing_left("what is left of its picture cannot be read") from error


def _greyed(picture: Picture, picture_with: Callable[[int], Picture]) -> Salvaged:
    """Where two fillings give different pixels is what was lost, however the format orders its samples."""
    other = picture_with(1)
    if picture.pixels.shape != other.pixels.shape:
        raise nothing_left("what is left of its picture cannot be read")
    return greyed("exact", picture, (picture.pixels != other.pixels).any(axis=2))
