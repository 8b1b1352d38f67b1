"""Packs a band of HEVC items: their outlines as they are, and their slices' syntax under the model."""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

from cabaccli.codec.hevc import model
from cabaccli.codec.hevc.syntax.bits import NotModelledError
from cabaccli.codec.hevc.syntax.outlines import MAX_PIXELS, Outline, Tape
from cabaccli.codec.hevc.syntax.pictures import read_picture, write_picture
from cabaccli.errors import damaged


class Item(NamedTuple):
    configuration: bytes  # the body of its hvcC property
    data: bytes


def pack_band(
    items: Sequence[Item], parameters: bytes, max_pixels: int
) -> tuple[list[Outline | None], bytes]:
    """An item that is not understood, or does not come back the same, has no outline and is left out."""
    outlines: list[Outline | None] = []

    def pictures() -> Iterator[tuple[Outline, Tape]]:
        pixels_left = max_pixels
        for item in items:
            outlines.append(None)
            try:
                outline, tape = read_picture(*item, min(pixels_left, MAX_PIXELS))
                if write_picture(outline, tape) != item.data:
                    continue
            except NotModelledError:
                continue
            outlines[-1], pixels_left = outline, pixels_left - outline.pixels
            yield outline, tape
            del tape  # before the next is made

    return outlines, model.encode_band(pictures(), parameters)


def unpack_band(
    stored: Sequence[Item], payload: bytes, parameters: bytes, max_pixels: int, max_bytes: int
) -> list[bytes]:
    """`stored` have their outlines for data."""
    outlines = []
    items: list[bytes] = []
    try:
        for item in stored:
            outlines.append(outline := Outline(*item, min(max_pixels, MAX_PIXELS)))
            max_pixels, max_bytes = max_pixels - outline.pixels, max_bytes - outline.size
            if max_bytes < 0:
                raise damaged("its HEVC items are larger than stated")
        for tape in model.decode_band(payload, outlines, parameters):
            items.append(write_picture(outlines[len(items)], tape))
            del tape  # before the next is made
    except NotModelledError as error:
        raise damaged("its HEVC items make no sense") from error
    return items
