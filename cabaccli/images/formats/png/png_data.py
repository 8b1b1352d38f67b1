"""PNG's image data: strips of rows are filtered and deflated on any thread, and joined as one stream."""

import zlib
from collections.abc import Callable, Iterator
from typing import Any

import numpy as np
from isal import isal_zlib

from cabaccli.codec.core.pipeline import Workers

NONE, SUB, UP, AVERAGE, PAETH = FILTERS = range(5)
STRIP_BYTES = 1 << 20
# Filtering goes in blocks that stay in the cache.
BLOCK_BYTES = 1 << 17
# A strip tries its choices on this share of its rows.
TRIAL_SHARE, LEAST_TRIAL_ROWS = 32, 4
# ISA-L is several times as fast as zlib. It is as good on photographs, but not on graphics.
QUICK_LEVEL, THOROUGH_LEVEL, QUICK_TOLERANCE = 2, 4, 1.1
ZLIB_HEADER = b"\x78\x5e"  # RFC 1950: Deflate with a window of 32 KiB
ADLER_MODULUS = 65521

# Gives some rows as PNG lays them out: [row, byte].
RowsOf = Callable[[slice], np.ndarray]


def deflated(rows_of: RowsOf, height: int, pixel_bytes: int, workers: Workers) -> Iterator[bytes]:
    """The zlib stream, in pieces that do not depend on the threads."""
    step = max(1, STRIP_BYTES // rows_of(slice(0, 1)).size)

    def work(top: int) -> tuple[bytes, int, int]:
        rows = rows_of(slice(max(top - 1, 0), top + step))
        # The filters look one row up and one pixel left.
        framed = np.pad(rows, ((0 if top else 1, 0), (pixel_bytes, 0)))
        if height > step and (kind := _quick_filter(framed, pixel_bytes)) is not None:
            data, compressor = _filtered(framed, pixel_bytes, kind), _quick()
        else:
            data, compressor = _best_filtered(framed, pixel_bytes), _thorough()
        ending = zlib.Z_SYNC_FLUSH if top + step < height else zlib.Z_FINISH
        return compressor.compress(data) + compressor.flush(ending), isal_zlib.adler32(data), len(data)

    checksum, tops = 1, range(0, height, step)
    pieces = workers.holding(10 * STRIP_BYTES, 0).map(work, tops)
    for top, (piece, adler, length) in zip(tops, pieces, strict=True):
        checksum = _adler_of_both(checksum, adler, length)
        yield (b"" if top else ZLIB_HEADER) + piece + (checksum.to_bytes(4) if top == tops[-1] else b"")


def _quick_filter(framed: np.ndarray, pixel_bytes: int) -> int | None:
    """The filter that suits a sample of the rows, if the quick compressor then does well enough."""
    count = len(framed) - 1
    trial_rows = min(count, max(LEAST_TRIAL_ROWS, count // TRIAL_SHARE))
    sample = framed[(count - trial_rows) // 2 :][: trial_rows + 1]
    trials = [_filtered(sample, pixel_bytes, kind) for kind in FILTERS]
    sizes = [_size(_quick(), trial) for trial in trials]
    best = sizes.index(min(sizes))
    return best if sizes[best] <= QUICK_TOLERANCE * _size(_thorough(), trials[best]) else None


def _best_filtered(framed: np.ndarray, pixel_bytes: int) -> memoryview:
    """No filter, or for each row the one with the smallest residuals, as PNG section 12.8 advises."""
    rows = np.stack([np.frombuffer(_filtered(framed, pixel_bytes, kind), np.uint8) for kind in FILTERS])
    rows = rows.reshape(len(FILTERS), len(framed) - 1, -1)
    costs = [np.abs(each[:, 1:].view(np.int8)).view(np.uint8).sum(axis=1, dtype=np.uint32) for each in rows]
    mixed = rows[np.argmin(costs, axis=0), np.arange(rows.shape[1])]
    return min(
        (each.reshape(-1).data for each in (mixed, rows[NONE])), key=lambda data: _size(_quick(), data)
    )


def _quick() -> Any:
    return isal_zlib.compressobj(QUICK_LEVEL, wbits=-zlib.MAX_WBITS)


def _thorough() -> Any:
    return zlib.compressobj(THOROUGH_LEVEL, wbits=-zlib.MAX_WBITS, strategy=zlib.Z_FILTERED)


def _size(compressor: Any, data: memoryview) -> int:
    return len(compressor.compress(data)) + len(compressor.flush())


def _filtered(framed: np.ndarray, pixel_bytes: int, kind: int) -> memoryview:
    out = np.empty((len(framed) - 1, 1 + framed.shape[1] - pixel_bytes), np.uint8)
    out[:, 0] = kind
    step = max(1, BLOCK_BYTES // framed.shape[1])
    for top in range(0, len(out), step):
        block = framed[top : top + step + 1]
        neighbours = block[1:, :-pixel_bytes], block[:-1, pixel_bytes:], block[:-1, :-pixel_bytes]
        np.subtract(block[1:, pixel_bytes:], _prediction(kind, *neighbours), out=out[top : top + step, 1:])
    return out.reshape(-1).data


def _prediction(kind: int, left: np.ndarray, up: np.ndarray, corner: np.ndarray) -> np.ndarray:
    """PNG section 9.2, without leaving 8 bits."""
    if kind == AVERAGE:
        return (left & up) + (left ^ up) // 2
    if kind != PAETH:
        return {NONE: np.zeros(1, np.uint8), SUB: left, UP: up}[kind]
    # The corner wins only from within the middle third between the others; else the farther from it does.
    low, high = np.minimum(left, up), np.maximum(left, up)
    inside = np.minimum(np.maximum(corner, low), high)
    above_low, below_high = inside - low, high - inside
    to_low, to_high = above_low // 2 >= below_high, below_high // 2 >= above_low
    return inside - above_low * to_low.view(np.uint8) + below_high * to_high.view(np.uint8)


def _adler_of_both(first: int, second: int, second_length: int) -> int:
    """zlib's adler32_combine."""
    carried = (first & 0xFFFF) - 1
    low = (carried + (second & 0xFFFF)) % ADLER_MODULUS
    high = ((first >> 16) + (second >> 16) + second_length * carried) % ADLER_MODULUS
    return high << 16 | low
