"""Restores a damaged exact file at its full length, with zeros for the bytes that are lost."""

from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from cabaccli.base.checksums import crc32
from cabaccli.base.fields import Buffer
from cabaccli.codec.core.pipeline import Workers
from cabaccli.container import streaming
from cabaccli.errors import CabacError
from cabaccli.exact import limits, unpacking
from cabaccli.exact.fields import FieldReader
from cabaccli.exact.piece import Extent, Piece, Region, gaps_between
from cabaccli.exact.recipes.raster import PROGRESSIVE
from cabaccli.salvage.evidence import passes_into
from cabaccli.salvage.framing import Chunk
from cabaccli.salvage.layout import Slot, damaged_piece, padded_body
from cabaccli.salvage.pieces import filled_array
from cabaccli.salvage.remains import Remains
from cabaccli.salvage.result import ZEROS, Span, spans_along
from cabaccli.salvage.texts import Text, salvage_text


class _Restored(NamedTuple):
    blocks: Iterator[Buffer]
    lost: list[Extent]
    is_sound: bool = False


@dataclass
class Survey:
    """What restoring gives. Places are the original's."""

    checksum: int = 0  # of all but the pieces that are wholly lost
    lost: list[Span] = field(default_factory=list)
    doubtful: list[Span] = field(default_factory=list)
    # Pieces with a mended bit: those that the content's checksum can prove, and those that it cannot.
    provable: list[Span] = field(default_factory=list)
    unprovable: list[Span] = field(default_factory=list)


def survey(remains: Remains, slots: list[Slot], threads: int) -> Survey:
    found, start = Survey(), 0
    for slot in slots:
        chunk, span = slot.chunk, (start, start + slot.size - 1)
        blocks, lost, is_sound = _restored(remains, slot, threads)
        is_provable = bool(chunk and chunk.kind != streaming.STORED and chunk.is_guessed)
        for block in blocks if lost != [(0, slot.size)] else ():
            found.checksum = crc32(block, found.checksum)
            if is_provable:
                assert chunk and chunk.mended_bit is not None
                is_provable = not passes_into([block], remains.file, chunk.mended_bit)
        found.lost += [(start + first, start + stop - 1) for first, stop in lost]
        if not is_sound:
            edges = [0, *(edge for extent in lost for edge in extent), slot.size]
            kept = zip(edges[::2], edges[1::2], strict=True)
            found.doubtful += [(start + first, start + stop - 1) for first, stop in kept if first < stop]
        elif chunk and chunk.is_guessed:
            (found.provable if is_provable else found.unprovable).append(span)
        start += slot.size
    return found


def blocks_of(remains: Remains, slots: list[Slot], threads: int) -> Iterator[Buffer]:
    for slot in slots:
        yield from _restored(remains, slot, threads).blocks


def drop_false_mends(remains: Remains, threads: int) -> None:
    """A piece that fails once it is mended had other damage, and the bit may have spoilt a sound segment."""
    for chunk in remains.chunks:
        if chunk.is_guessed and chunk.kind in (streaming.GENERAL, streaming.MODELLED):
            body = padded_body(remains, chunk)
            try:
                unpacking.restore_piece(chunk.kind, body, limits.MAX_PIECE_BYTES, _workers(threads))
            except CabacError:
                remains.unmend(chunk)


def _workers(threads: int) -> Workers:
    return Workers(threads).holding(unpacking.THREAD_BYTES, limits.MAX_PIECE_BYTES)


def _restored(remains: Remains, slot: Slot, threads: int) -> _Restored:
    if chunk := slot.chunk:
        if chunk.kind == streaming.STORED:
            return _Restored(remains.file.blocks(chunk.start, chunk.stop), [], chunk.is_sound)
        body = padded_body(remains, chunk)
        if chunk.is_sound:
            with suppress(CabacError):
                data = unpacking.restore_piece(chunk.kind, body, slot.size, _workers(threads))
                return _Restored(iter([data]), [], True)
        with suppress(CabacError):
            data, lost = _what_is_left(chunk, body, _workers(threads).threads)
            return _Restored(iter([data]), lost)
    zeros = (ZEROS[: slot.size - done] for done in range(0, slot.size, len(ZEROS)))
    return _Restored(zeros, [(0, slot.size)])


def _what_is_left(chunk: Chunk, body: bytes, threads: int) -> Text:
    if chunk.kind == streaming.GENERAL:
        return salvage_text(FieldReader(body))
    piece, lost_of_skeleton = damaged_piece(body)
    out = piece.outline()
    lost = _placed(lost_of_skeleton, list(gaps_between(piece.regions, len(out))))
    lost += _put_regions(piece, out, threads)
    for start, stop in lost:
        out[start:stop] = bytes(stop - start)
    return Text(out, sorted(lost))


def _put_regions(piece: Piece, out: memoryview, threads: int) -> list[Extent]:
    """Returns what is lost of them."""
    filled = [filled_array(array, 0, threads) for array in piece.arrays]
    arrays, lost = [samples for samples, _ in filled], []
    for region in piece.regions:
        gaps = _lost_of(region, [mask for _, mask in filled])
        try:
            if gaps != [(0, region.size)]:
                region.put(region.redo(arrays, Workers(threads)), out)
        except CabacError:
            gaps = [(0, region.size)]
        lost += _placed(gaps, region.extents)
    return lost


def _lost_of(region: Region, masks: list[np.ndarray]) -> list[Extent]:
    """By rows where they lie in the file as they are. Any other region is lost with its first sample."""
    if not (raster := region.raster):
        return []
    mask = region.window_in(masks)
    if not mask.any():
        return []
    if (
        region.recipes
        or raster.interlace != PROGRESSIVE
        or (mask.shape, region.size) != (raster.shape, raster.size)
    ):
        return [(0, region.size)]
    step = raster.passes[0].row_bytes
    return [
        (first * step, (last + 1) * step) for first, last in spans_along(mask.any(axis=(2, 3)).ravel(), 0)
    ]


def _placed(parts: list[Extent], extents: list[Extent]) -> list[Extent]:
    """Where these parts of some bytes go, when the bytes are spread over `extents`."""
    placed, done, index = [], 0, 0
    for start, stop in extents:
        shift, done = start - done, done + stop - start
        while index < len(parts) and parts[index][0] < done:
            first, last = parts[index]
            if start < stop:
                placed.append((max(first + shift, start), min(last + shift, stop)))
            if last > done:
                break
            index += 1
    return placed
