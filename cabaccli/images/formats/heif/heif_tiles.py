"""Where the coded items of a HEIF file's primary picture lie in it, before it is cropped and turned."""

from typing import NamedTuple

from cabaccli.images.formats.heif.heif_boxes import Heif

# A derived picture may be made from another.
MAX_DEPTH = 4


class Tiles(NamedTuple):
    width: int
    height: int
    # The top and left of each item, by its number.
    corners: dict[int, tuple[int, int]]


def primary_tiles(heif: Heif) -> Tiles:
    number = heif.primary
    for _ in range(MAX_DEPTH):
        if not (item := heif.items.get(number)):
            break
        inputs = [each for each in item.references.get(b"dimg", ()) if each in heif.items]
        if not inputs:
            return Tiles(*item.size, {number: (0, 0)})
        if item.kind == b"grid" and len(grid := heif.content(item)) >= 4:
            columns, (width, height) = grid[3] + 1, heif.items[inputs[0]].size
            corners = {each: (at // columns * height, at % columns * width) for at, each in enumerate(inputs)}
            return Tiles(*item.size, corners)
        number = inputs[0]
    return Tiles(0, 0, {})
