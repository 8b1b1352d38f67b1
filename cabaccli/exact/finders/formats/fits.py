"""FITS (standard 4.0): the primary array and image extensions."""

import math
from collections import Counter
from collections.abc import Iterator

from cabaccli.exact.finders.proposal import Canvas, Proposal, sample_type
from cabaccli.exact.finders.rasters import plain_rasters
from cabaccli.exact.original import Original
from cabaccli.exact.recipes import Raster

SIGNATURE = rb"SIMPLE  = "
MALFORMED = (KeyError, ValueError)  # a card is missing, or is no number
BLOCK_BYTES, CARD_BYTES, KEYWORD_BYTES = 2880, 80, 8
MAX_HEADER_BLOCKS = 1 << 10


def find(original: Original) -> Iterator[Proposal]:
    position = 0
    slices: Counter[Canvas] = Counter()
    while original.read(position, KEYWORD_BYTES) in (b"SIMPLE  ", b"XTENSION"):
        cards, position = _header(original, position)
        bitpix = int(cards[b"BITPIX"])
        axes = [int(cards[b"NAXIS%d" % (axis + 1)]) for axis in range(int(cards[b"NAXIS"]))]
        count = math.prod(axes) if axes else 0
        if count > 0 and cards.get(b"XTENSION", b"IMAGE").strip(b"' ") == b"IMAGE":
            width, height, *outer = [*axes, 1]
            raster = Raster(math.prod(outer), height, width, 1, abs(bitpix), big_endian=True)
            kind = "f" if bitpix < 0 else "u" if bitpix == 8 else "i"
            canvas = Canvas(sample_type(kind, raster.bits), (height, width))
            yield from plain_rasters(position, original.size, raster, canvas, (slices[canvas], 0, 0, 0))
            slices[canvas] += raster.slices
        size = abs(bitpix) // 8 * int(cards.get(b"GCOUNT", 1)) * (int(cards.get(b"PCOUNT", 0)) + count)
        position += -(-max(size, 0) // BLOCK_BYTES) * BLOCK_BYTES


def _header(original: Original, position: int) -> tuple[dict[bytes, bytes], int]:
    """The values by keyword, and the offset of the data."""
    cards: dict[bytes, bytes] = {}
    for start in range(position, position + MAX_HEADER_BLOCKS * BLOCK_BYTES, BLOCK_BYTES):
        block = original.read(start, BLOCK_BYTES)
        for at in range(0, len(block), CARD_BYTES):
            keyword = block[at : at + KEYWORD_BYTES].rstrip()
            if keyword == b"END":
                return cards, start + BLOCK_BYTES
            cards.setdefault(keyword, block[at + KEYWORD_BYTES + 2 : at + CARD_BYTES].partition(b"/")[0])
    raise ValueError("a header has no end")
