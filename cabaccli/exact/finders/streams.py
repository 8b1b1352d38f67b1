"""Proposals for zlib streams. A long one is cut between blocks, into parts that decode on their own."""

import zlib
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from cabaccli.exact import limits
from cabaccli.exact.finders.proposal import PIECE_BYTES, Inside, Proposal, split_extents, swells
from cabaccli.exact.kernels._deflate import WINDOW, inflate
from cabaccli.exact.kernels._rows import PAETH
from cabaccli.exact.original import Original
from cabaccli.exact.piece import Extent
from cabaccli.exact.recipes import Deflate, PngFilter, Raster
from cabaccli.exact.recipes.deflate import ADLER_BYTES, ZLIB_HEADER_BITS, DeflatePart
from cabaccli.exact.recipes.literal import Bytes
from cabaccli.exact.recipes.raster import PROGRESSIVE

# A part ends with the first block past this much, so it leaves room for that block.
PART_BYTES = PIECE_BYTES * 3 // 4
# A PNG is one stream, so for the sake of threads its parts are as short as this, plain and stored.
THREAD_PART_BYTES, THREAD_PART_STORED_BYTES = 1 << 20, 1 << 19
# Shorter streams of plain bytes gain less than their plan costs.
MIN_STREAM_BYTES = 256
FIRST_READ_BYTES = 1 << 16
MAX_SURPLUS = 8  # times what a raster needs
ZLIB_HEADER_DIVISOR = 31  # RFC 1950
# Each stream that gives nothing has cost an inflation, so a search takes only so many in a block.
MAX_FALSE_STREAMS = 16


def deflated_bytes(original: Original, start: int, stop: int) -> Iterator[Proposal]:
    """For a stream of unknown content that ends by `stop`."""
    if stop - start < MIN_STREAM_BYTES or not _starts_as_zlib(original.read(start, MIN_STREAM_BYTES)):
        return
    count, plain = FIRST_READ_BYTES, np.empty(PIECE_BYTES // 2, np.uint8)
    while True:
        stream = np.frombuffer(original.read(start, min(count, stop - start)), np.uint8)
        end_bit, size, _ = inflate(stream, ZLIB_HEADER_BITS, plain, 0, len(plain))
        # A block that was cut short leaves no trace, so the end counts only if much was left to read.
        if len(stream) < count or count >= len(plain) or (size and end_bit // 8 < count // 2):
            break
        count *= 4
    length = min(-(-end_bit // 8) + ADLER_BYTES, len(stream))
    if length >= MIN_STREAM_BYTES and not swells(size, length):
        yield Proposal([(start, start + length)], Bytes(size), (Deflate(),))


def _starts_as_zlib(head: bytes) -> bool:
    """`inflate` cannot tell a false stream from a long first block, which is worth reading on for."""
    try:
        zlib.decompressobj(-zlib.MAX_WBITS).decompress(head[ZLIB_HEADER_BITS // 8 :])
    except zlib.error:
        return False
    return int.from_bytes(head[:2]) % ZLIB_HEADER_DIVISOR == 0


def deflated_raster(original: Original, whole: Proposal) -> Iterator[Proposal]:
    """`whole` has the recipes up to Deflate, without it."""
    raster = whole.raster
    assert raster and whole.canvas
    if min(raster.shape) <= 0 or not whole.extents:
        return
    row_weight = max(raster.passes[0].row_bytes, raster.width * raster.channels * whole.canvas.sample_bytes)
    weight, can_cut = raster.height * row_weight, raster.interlace == PROGRESSIVE and raster.slices == 1
    part_weight = PART_BYTES if weight > PIECE_BYTES else weight
    if PngFilter() in whole.recipes:
        for_threads = max(
            THREAD_PART_BYTES, weight * THREAD_PART_STORED_BYTES // max(whole.size, 1), 8 * row_weight
        )
        part_weight = min(part_weight, for_threads) if weight >= 2 * for_threads else part_weight
    if part_weight == weight or not can_cut:
        yield replace(whole, recipes=(*whole.recipes, Deflate()))
    elif not swells(raster.size, whole.size) and row_weight <= PART_BYTES // 8:
        yield from _completed(_parts(original, whole, row_weight, part_weight // row_weight))


def with_surplus(proposal: Proposal, stream: np.ndarray) -> Proposal | None:
    """For a raster that was unfit because its stream holds more. Whole rows of that are modelled too."""
    raster, recipes = proposal.raster, proposal.recipes
    if not raster or not recipes or type(recipes[-1]) is not Deflate:
        return None
    expected = proposal.plain_sizes[-1]
    plain = np.empty(min(MAX_SURPLUS * expected + WINDOW, limits.MAX_PIECE_BYTES), np.uint8)
    size = inflate(stream, ZLIB_HEADER_BITS, plain, 0, len(plain))[1]
    if size <= expected or swells(size, len(stream)):
        return None
    if raster.interlace == PROGRESSIVE and raster.slices == 1:
        row_bytes = expected // raster.height
        is_row = plain[: size - row_bytes + 1 : row_bytes] <= (
            PAETH if isinstance(recipes[0], PngFilter) else 255
        )
        height = int(np.append(is_row, False).argmin())
        raster, expected = replace(raster, height=height), height * row_bytes
    rows = Proposal([(0, expected)], raster, recipes[:-1], proposal.canvas)
    return Proposal(proposal.extents, Inside(0, size, [rows] if expected else []), (Deflate(),))


def _parts(
    original: Original, whole: Proposal, row_weight: int, part_rows: int
) -> Iterator[tuple[Proposal, bytes]]:
    """Each has whole rows, with those that its matches reach into, and comes with its first own bytes."""
    raster, is_png = whole.raster, PngFilter() in whole.recipes
    assert raster
    row_bytes = raster.passes[0].row_bytes + is_png
    extents, lead_bits, before, top = whole.extents, ZLIB_HEADER_BITS, b"", 0
    header = int.from_bytes(_read(original, extents, 2).tobytes(), "little")
    while extents:
        plain = np.zeros((limits.MAX_PIECE_BYTES // row_weight - 1) * row_bytes, np.uint8)
        plain[: len(before)] = np.frombuffer(before, np.uint8)
        enough = min(len(plain), len(before) + part_rows * row_bytes)
        for count in (min(2 * enough, PIECE_BYTES), PIECE_BYTES):
            stream = _read(original, extents, count)
            end_bit, end, _ = inflate(stream, lead_bits, plain, len(before), enough)
            if end >= enough or len(stream) < count:
                break
        # Only the last may be short, since it alone completes the row before it.
        is_short = end < enough
        if end == len(before):
            return
        rows = -(-end // row_bytes)
        own, extents = split_extents(extents, end_bit // 8)
        recipe = DeflatePart(
            lead_bits=lead_bits,
            history=len(before),
            surplus=-end % row_bytes,
            header=header,
            before=before,
            shared=stream[end_bit // 8 :][:1].tobytes(),
        )
        depth, first_row, *rest = whole.corner
        part = replace(
            whole,
            extents=own,
            source=replace(raster, height=rows),
            recipes=(*whole.recipes, recipe),
            corner=(depth, first_row + top, rest[0], rest[1]),
        )
        opening, is_last = (
            plain[len(before) :][:row_bytes].tobytes(),
            end >= (raster.height - top) * row_bytes,
        )
        first = max((end - WINDOW) // row_bytes - is_png, 0)
        history = plain[first * row_bytes : end].copy()
        if is_png and first:
            history[:row_bytes] = _unfiltered_row(plain, replace(raster, height=first + 1))
        lead_bits, before, top = end_bit % 8, history.tobytes(), top + first
        del stream, plain
        if not own or (top - first + rows > raster.height and not is_png):  # rows past a strip are another's
            return
        yield part, opening
        if is_last or is_short:
            return


def _completed(parts: Iterator[tuple[Proposal, bytes]]) -> Iterator[Proposal]:
    """Parts overlap on their array, so each one's last row ends with the true bytes, from the next."""
    earlier = None
    for part, opening in parts:
        if earlier:
            *recipes, deflate = earlier.recipes
            assert isinstance(deflate, DeflatePart)
            yield replace(earlier, recipes=(*recipes, replace(deflate, after=opening[: deflate.surplus])))
        earlier = part
    if earlier:
        yield earlier


def _unfiltered_row(filtered: np.ndarray, raster: Raster) -> np.ndarray:
    """The raster's last row as one with no filter, so that a part needs no row above it."""
    rows = (
        PngFilter().undo(filtered[: PngFilter().size_after(raster.size, raster)], raster.size, raster).plain
    )
    return np.append(np.uint8(0), rows[-raster.passes[0].row_bytes :])


def _read(original: Original, extents: list[Extent], most: int) -> np.ndarray:
    parts = [original.read(start, stop - start) for start, stop in split_extents(extents, most)[0]]
    return np.frombuffer(b"".join(parts), np.uint8)
