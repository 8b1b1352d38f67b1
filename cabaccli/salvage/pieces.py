"""Makes a stand-in for the bytes of a damaged exact file, with one value for every sample that is lost."""

import zlib
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace

import imagecodecs
import numpy as np

from cabaccli.base.fields import Buffer
from cabaccli.codec.core.pipeline import Workers
from cabaccli.container import streaming
from cabaccli.container.chunks import BLOCK_BYTES
from cabaccli.errors import CabacError
from cabaccli.exact import unpacking
from cabaccli.exact.array import SAMPLE_TYPES, Array
from cabaccli.exact.piece import Piece, Region, window_of
from cabaccli.exact.recipes import Deflate, Lzw, PackBits, Raster, Recipe
from cabaccli.salvage.layout import Slot, padded_body
from cabaccli.salvage.losses import Losses
from cabaccli.salvage.remains import Remains
from cabaccli.salvage.result import nothing_left

PACKBITS_NO_OP = b"\x80"
PACKBITS_STEP = 1 << 12  # the encoder takes time by the square of a run's length


def readable_pieces(remains: Remains, slots: list[Slot]) -> Iterator[Piece]:
    """Up to the first that cannot be opened. A stored one comes in blocks."""
    for slot in slots:
        if not (chunk := slot.chunk):
            return
        if chunk.kind == streaming.STORED:
            yield from (Piece([], [], block) for block in remains.file.blocks(chunk.start, chunk.stop))
            continue
        body = padded_body(remains, chunk)
        try:
            piece = unpacking.open_piece(chunk.kind, body, slot.size)
        except CabacError:
            return
        yield piece


def filled_array(array: Array, fill: int, threads: int) -> tuple[np.ndarray, np.ndarray]:
    """Its samples, and which of them are lost."""
    losses, lost = Losses(), np.zeros(array.shape, bool)
    try:
        samples = np.require(array.decode(Workers(threads, guard=losses)), requirements="W")
        for mask in losses.masks():
            lost |= mask.any(axis=3, keepdims=True) if array.palette else mask
    except CabacError:
        samples, lost = np.empty(array.shape, SAMPLE_TYPES[array.sample_type]), ~lost
    samples[lost] = fill
    return samples, lost


def stand_in(remains: Remains, slots: list[Slot], fill: int, threads: int) -> Iterator[Buffer]:
    size = sum(slot.size for slot in slots)
    for piece in readable_pieces(remains, slots):
        block = _filled_piece(piece, fill, threads)
        size -= len(block)
        yield block
    for done in range(0, size, BLOCK_BYTES):
        yield bytes([fill]) * min(BLOCK_BYTES, size - done)


def _filled_piece(piece: Piece, fill: int, threads: int) -> memoryview:
    filled = [filled_array(array, fill, threads) for array in piece.arrays]
    arrays, out = [samples for samples, _ in filled], piece.outline()
    for region in piece.regions:
        source, data = region.raster, None
        if not source:
            try:
                data = region.redo(arrays, Workers(threads))
            except CabacError as error:
                if region.jpeg and region.jpeg.borrowed:
                    raise nothing_left("one of its strips of JPEG is lost") from error
                continue  # a thumbnail, or metadata
        else:
            window, lost = (window_of(each, region.place[1:], source) for each in filled[region.place[0]])
            with suppress(CabacError):
                data = None if lost.any() else region.redo(arrays, Workers(1))
            if data is None and (data := _recompressed(region, source, window)) is None:
                data = _recompressed(region, source, np.full_like(window, fill))
        if data is not None:
            region.put(data, out)
    return out


def _recompressed(region: Region, raster: Raster, window: np.ndarray) -> np.ndarray | None:
    """Without the corrections, which suit only the true samples. None if it does not fit the region."""
    data = raster.redo(window)
    for recipe in region.recipes:
        data = _redo_freely(recipe, data, region.size, raster)
        if not len(data):
            return None
    return np.pad(data, (0, region.size - len(data))) if len(data) <= region.size else None


def _redo_freely(recipe: Recipe, plain: np.ndarray, room: int, raster: Raster) -> np.ndarray:
    if isinstance(recipe, Deflate):
        if recipe.history or recipe.surplus:
            raise nothing_left("a part of its one long Deflate stream is lost")
        return np.frombuffer(zlib.compress(plain.data), np.uint8)
    if isinstance(recipe, PackBits):
        parts = (plain[at : at + PACKBITS_STEP].tobytes() for at in range(0, len(plain), PACKBITS_STEP))
        packets = b"".join(map(imagecodecs.packbits_encode, parts))
        return np.frombuffer(packets.ljust(room, PACKBITS_NO_OP), np.uint8)
    if isinstance(recipe, Lzw) and recipe.is_tiff:
        return np.frombuffer(imagecodecs.lzw_encode(plain.tobytes()), np.uint8)
    if isinstance(recipe, Lzw):
        recipe = replace(recipe, exceptions=())
    return recipe.redo(plain, room + 1, raster)  # it stops at that size, which shows that it does not fit
