"""The stand-in for a PNG. Its rows are one stream under CRCs, so it is written anew instead of patched."""

import struct
import zlib
from collections.abc import Iterator
from contextlib import suppress
from functools import cache, partial
from io import BytesIO

import numpy as np

from cabaccli.base import limits
from cabaccli.codec.core.pipeline import Workers
from cabaccli.errors import CabacError
from cabaccli.exact.piece import Piece, window_of
from cabaccli.exact.recipes import Deflate
from cabaccli.images.metadata.png_chunks import framed
from cabaccli.salvage.layout import Slot
from cabaccli.salvage.pieces import filled_array, readable_pieces
from cabaccli.salvage.remains import Remains
from cabaccli.salvage.result import nothing_left

SIGNATURE = b"\x89PNG\r\n\x1a\n"
SIZE_OFFSET = 16  # of the width and height, in IHDR
CHUNK_HEAD = struct.Struct(">I4s")
ANIMATION = (b"acTL", b"fcTL")
MAX_PIXEL_BYTES, PASSES = 8, 7


def is_animated(head: bytes, piece: Piece) -> bool:
    """`head` is the start of the file that has the piece."""
    return head.startswith(SIGNATURE) and CHUNK_HEAD.pack(8, b"acTL") in bytes(piece.skeleton)


def stand_in(remains: Remains, slots: list[Slot], fill: int, threads: int, max_pixels: int) -> bytes:
    """Of the first frame, with the chunks before it."""
    head = _head(readable_pieces(remains, slots))
    if len(head) < SIZE_OFFSET + 8 or not head.endswith(b"IDAT"):
        raise nothing_left("its PNG's header is lost")
    width, height = struct.unpack_from(">II", head, SIZE_OFFSET)
    limits.check_pixels(width, height, max_pixels)
    unfiltered, lacking, row_bytes = bytearray(), height, 0
    for rows in _first_frame(readable_pieces(remains, slots), fill, threads):
        unfiltered += np.pad(rows, ((0, 0), (1, 0))).tobytes()
        lacking, row_bytes = lacking - len(rows), rows.shape[1]
        if row_bytes > MAX_PIXEL_BYTES * width or lacking < -PASSES * height:
            raise nothing_left("its PNG's header is lost")
    # Rows past a cut. Every bit of them differs between the fillings, however many pixels share a byte.
    unfiltered += (b"\0" + bytes([0xFF * fill]) * row_bytes) * max(lacking, 0)
    chunks = [*_still_chunks(head), framed(b"IDAT", zlib.compress(unfiltered, 0)), framed(b"IEND", b"")]
    return SIGNATURE + b"".join(chunks)


def _head(pieces: Iterator[Piece]) -> bytes:
    """All that comes before the first frame's data."""
    head = b""
    for piece in pieces:
        out = piece.outline()
        for region in piece.regions:
            if region.raster:
                return head + out[: region.extents[0][0]]
            with suppress(CabacError):  # then the reader leaves that metadata out
                region.put(region.redo([], Workers(1)), out)
        head += out
    raise nothing_left()


def _first_frame(pieces: Iterator[Piece], fill: int, threads: int) -> Iterator[np.ndarray]:
    """Rows of bytes: each pass's, or each part's of a long stream, less those that it shares with others."""
    has_started = False
    for piece in pieces:
        filled = cache(partial(filled_array, fill=fill, threads=threads))
        for region in piece.regions:
            raster, deflate = region.raster, region.recipes[-1] if region.recipes else None
            if not raster or not isinstance(deflate, Deflate):
                continue
            if has_started != bool(deflate.history):
                return
            has_started, (samples, _) = True, filled(piece.arrays[region.place[0]])
            for each, rows in raster.rows_of(raster.redo(window_of(samples, region.place[1:], raster))):
                yield rows[deflate.history // (each.row_bytes + 1) : len(rows) - bool(deflate.surplus)]


def _still_chunks(head: bytes) -> Iterator[bytes]:
    """`head` ends with the length and type of the first IDAT."""
    file = BytesIO(head[len(SIGNATURE) : -CHUNK_HEAD.size])
    while len(start := file.read(CHUNK_HEAD.size)) == CHUNK_HEAD.size:
        length, kind = CHUNK_HEAD.unpack(start)
        rest = file.read(length + 4)
        if kind not in ANIMATION:
            yield start + rest
