"""The stand-in for a PNG. Its rows are one stream under CRCs, so it is written anew instead of patched."""

import struct
import zlib
from collections.abc import Iterator
from contextlib import suppress
from io import BytesIO

import numpy as np

from cabaccli import limits
from cabaccli.codec.pipeline import Workers
from cabaccli.errors import CabacError
from cabaccli.exact.fields import Buffer
from cabaccli.exact.piece import Piece, Region, window_of
from cabaccli.exact.recipes import Deflate, Raster
from cabaccli.images.png_chunks import framed
from cabaccli.salvage.pieces import filled_array, readable_pieces
from cabaccli.salvage.remains import Remains
from cabaccli.salvage.result import nothing_left

SIGNATURE = b"\x89PNG\r\n\x1a\n"
SIZE_OFFSET = 16  # of the width and height, in IHDR
CHUNK_HEAD = struct.Struct(">I4s")
ANIMATION = (b"acTL", b"fcTL")


def stand_in(remains: Remains, size: int, fill: int, threads: int, max_pixels: int) -> bytes:
    """Of the first frame, with the chunks before it."""
    pieces = readable_pieces(remains, size)
    head, piece, region = _up_to_first_frame(pieces)
    if len(head) < SIZE_OFFSET + 8 or not head.endswith(b"IDAT"):
        raise nothing_left("its PNG's header is lost")
    width, height = struct.unpack_from(">II", head, SIZE_OFFSET)
    limits.check_pixels(width, height, max_pixels)
    passes = _rows_of(piece, region, fill, threads)
    if len(passes) == 1:
        passes += _later_parts(pieces, height - len(passes[0]), fill, threads)
        lacking = max(height - sum(map(len, passes)), 0)
        if passes[0].shape[1] > 8 * width:
            raise nothing_left("its PNG's header is lost")
        passes.append(np.full((lacking, passes[0].shape[1]), 0xFF * fill, np.uint8))
    unfiltered = b"".join(np.pad(rows, ((0, 0), (1, 0))).tobytes() for rows in passes)
    chunks = [*_still_chunks(head), framed(b"IDAT", zlib.compress(unfiltered, 0)), framed(b"IEND", b"")]
    return SIGNATURE + b"".join(chunks)


def _up_to_first_frame(pieces: Iterator[Piece | Buffer]) -> tuple[bytes, Piece, Region]:
    head = b""
    for piece in pieces:
        if not isinstance(piece, Piece):
            head += piece
            continue
        out = piece.outline()
        for region in piece.regions:
            if isinstance(region.source, Raster):
                return head + out[: region.extents[0][0]], piece, region
            with suppress(CabacError):  # then the reader leaves that metadata out
                region.put(region.redo([], Workers(1)), out)
        head += out
    raise nothing_left()


def _later_parts(
    pieces: Iterator[Piece | Buffer], wanted: int, fill: int, threads: int
) -> Iterator[np.ndarray]:
    """A long stream goes on in the next pieces."""
    while wanted > 0 and isinstance(piece := next(pieces, None), Piece):
        if not isinstance(piece.regions[0].source, Raster):
            return
        rows = _rows_of(piece, piece.regions[0], fill, threads)[0]
        wanted -= len(rows)
        yield rows


def _rows_of(piece: Piece, region: Region, fill: int, threads: int) -> list[np.ndarray]:
    """Each pass's rows of bytes, less those that a part shares with its neighbours."""
    raster, deflate = region.source, region.recipes[-1] if region.recipes else None
    if not isinstance(raster, Raster) or not isinstance(deflate, Deflate):
        raise nothing_left()
    samples, _ = filled_array(piece.arrays[region.place[0]], fill, threads)
    data = raster.redo(window_of(samples, region.place[1:], raster))
    return [
        rows[deflate.history // (each.row_bytes + 1) : len(rows) - bool(deflate.surplus)]
        for each, rows in raster.rows_of(data)
    ]


def _still_chunks(head: bytes) -> Iterator[bytes]:
    """`head` ends with the length and type of the first IDAT."""
    file = BytesIO(head[len(SIGNATURE) : -CHUNK_HEAD.size])
    while len(start := file.read(CHUNK_HEAD.size)) == CHUNK_HEAD.size:
        length, kind = CHUNK_HEAD.unpack(start)
        rest = file.read(length + 4)
        if kind not in ANIMATION:
            yield start + rest
