"""Meters a HEIC file: what its own encoder spent on each of HEVC's syntax elements, and where."""

from collections import Counter
from collections.abc import Iterable, Iterator
from contextlib import suppress

import numpy as np

from cabaccli.analysis.ledger import Ledger, Place
from cabaccli.base import limits
from cabaccli.codec.hevc.samples import reconstruct
from cabaccli.codec.hevc.syntax.bits import NotModelledError
from cabaccli.codec.hevc.syntax.outlines import MAX_PIXELS
from cabaccli.codec.hevc.syntax.pictures import Metered, meter_picture
from cabaccli.errors import UnsupportedError
from cabaccli.images.formats.heif.heif_boxes import Heif
from cabaccli.images.formats.heif.heif_tiles import Tiles, primary_tiles
from cabaccli.picture import Picture

CELL = 4
PLANES = ("Y", "Cb", "Cr")
REST = "the rest of the file"
MAX_SHOWN_PIXELS = 1 << 22
# BT.601 at full range, which is what phones write: rows of R, G and B, columns of Y, Cb and Cr.
TO_RGB = np.array([[1, 0, 1.402], [1, -0.344136, -0.714136], [1, 1.772, 0]], np.float32)


def open_heic(data: bytes, max_pixels: int) -> tuple[Heif, Tiles]:
    try:
        heif = Heif(data)
        tiles = primary_tiles(heif)
    except ValueError as error:
        raise UnsupportedError(f"this HEIC file is damaged: {error}") from error
    limits.check_pixels(tiles.width, tiles.height, max_pixels)
    return heif, tiles


def metered_items(heif: Heif, numbers: Iterable[int], max_pixels: int) -> Iterator[tuple[int, Metered]]:
    """Those that are understood. Bytes that several items share come once."""
    seen = set()
    for number in numbers:
        item = heif.items[number]
        if item.kind == b"hvc1" and tuple(item.extents) not in seen:
            seen.add(tuple(item.extents))
            with suppress(NotModelledError, ValueError):
                yield (
                    number,
                    meter_picture(item.property(b"hvcC"), heif.content(item), min(max_pixels, MAX_PIXELS)),
                )


def meter_heic(data: bytes, max_pixels: int, with_maps: bool) -> tuple[Ledger, Picture | None]:
    """Every item counts in the totals, but only the primary picture's are mapped."""
    heif, tiles = open_heic(data, max_pixels)
    ledger = Ledger(tiles.height, tiles.width, CELL, 8 * len(data))
    canvas = _Canvas(tiles) if with_maps else None
    totals: Counter[str] = Counter()
    for number, metered in metered_items(heif, heif.items, max_pixels):
        totals.update(metered.bits)
        top, left = tiles.corners.get(number, (tiles.height, tiles.width))
        if canvas and top < tiles.height and left < tiles.width:
            _map(ledger, metered, top, left)
            canvas.paint(metered, top, left)
    if not totals:
        raise UnsupportedError("this HEIF file has no HEVC picture that cabac reads")
    ledger.by_element = {name: bits for name, bits in totals.most_common() if bits}
    ledger.by_element[REST] = ledger.payload_bits - totals.total()
    return ledger, canvas.picture if canvas else None


def _map(ledger: Ledger, metered: Metered, top: int, left: int) -> None:
    outline = metered.outline
    place = Place(CELL, CELL, slice(top, top + outline.height), slice(left, left + outline.width))
    for component in range(outline.components):
        blocks = metered.blocks[metered.blocks["component"] == component]
        shift_x, shift_y = outline.chroma_shifts if component else (0, 0)
        side = 1 << blocks["log2_size"].astype(np.int32)
        figures = {
            "top": blocks["y"].astype(np.int32) << shift_y,
            "left": blocks["x"].astype(np.int32) << shift_x,
            "height": side << shift_y,
            "width": side << shift_x,
        }
        owners = _owners(figures, outline.height, outline.width)
        cells = figures["height"] * figures["width"] // CELL**2
        ledger.charge(PLANES[component], "modes and levels", (blocks["bits"] / cells)[owners], place)
        figures["top"], figures["left"] = figures["top"] + top, figures["left"] + left
        # H.265 8.6.3: the step doubles with every six, and is 1 at 4.
        figures["step"] = 2 ** ((blocks["qp"].astype(np.float32) - 4) / 6 + 8 - outline.bit_depths[component])
        ledger.describe_blocks(
            PLANES[component], place, **{name: each[owners] for name, each in figures.items()}
        )


def _owners(figures: dict[str, np.ndarray], height: int, width: int) -> np.ndarray:
    """For each cell, the block that covers it."""
    owners = np.zeros((height // CELL, width // CELL), np.int32)
    for side in np.unique(figures["width"]):
        (numbers,) = np.nonzero(figures["width"] == side)
        rows = figures["top"][numbers, None] // CELL + np.arange(figures["height"][numbers[0]] // CELL)
        columns = figures["left"][numbers, None] // CELL + np.arange(side // CELL)
        owners[rows[:, :, None], columns[:, None, :]] = numbers[:, None, None]
    return owners


class _Canvas:
    """The picture as its levels give it, without the loop filters. A large one is subsampled."""

    def __init__(self, tiles: Tiles) -> None:
        self._step = max(int(np.ceil(np.sqrt(tiles.width * tiles.height / MAX_SHOWN_PIXELS))), 1)
        shape = (-(-tiles.height // self._step), -(-tiles.width // self._step), 3)
        self.picture = Picture(np.zeros(shape, np.uint8), "rgb", 255)

    def paint(self, metered: Metered, top: int, left: int) -> None:
        outline, step = metered.outline, self._step
        room = self.picture.pixels[-(-top // step) :, -(-left // step) :]
        rows = np.arange(-top % step, outline.height, step)[: room.shape[0]]
        columns = np.arange(-left % step, outline.width, step)[: room.shape[1]]
        colours = np.zeros((len(rows), len(columns), 3), np.float32)
        for component, plane in enumerate(reconstruct(outline, metered.tape)):
            shift_x, shift_y = outline.chroma_shifts if component else (0, 0)
            samples = plane[np.ix_(rows >> shift_y, columns >> shift_x)] / (
                1 << outline.bit_depths[component] - 8
            )
            colours[..., component] = samples - 128 * bool(component)
        room[: len(rows), : len(columns)] = (colours @ TO_RGB.T).clip(0, 255)
