"""A Huffman table (T.81 Annex C) in the two forms that the scan kernels look codes up in."""

from functools import lru_cache

import numpy as np

LONGEST_CODE = 16
QUICK_BITS = 10


def _codes(table: bytes) -> dict[int, tuple[int, int]]:
    """Each symbol's code and length. Only its first code counts, since the writer can use but one."""
    lengths = (length for length, count in enumerate(table[:LONGEST_CODE], 1) for _ in range(count))
    codes: dict[int, tuple[int, int]] = {}
    used = 0
    for symbol, length in zip(table[LONGEST_CODE:], lengths, strict=False):
        if used >> LONGEST_CODE:
            break
        codes.setdefault(symbol, (used >> (LONGEST_CODE - length), length))
        used += 1 << (LONGEST_CODE - length)
    return codes


@lru_cache(maxsize=8)
def reading_table(table: bytes) -> np.ndarray:
    """`symbol << 8 | length`, or 0: by the next QUICK_BITS bits, and after those by the next 16."""
    full = np.zeros(1 << LONGEST_CODE, np.uint16)
    for symbol, (code, length) in _codes(table).items():
        spare = LONGEST_CODE - length
        full[code << spare : (code + 1) << spare] = symbol << 8 | length
    quick = full[:: 1 << (LONGEST_CODE - QUICK_BITS)]
    return np.concatenate([quick * (quick & 255 <= QUICK_BITS), full])


@lru_cache(maxsize=8)
def writing_table(table: bytes) -> np.ndarray:
    """`code << 8 | length`, or 0, by symbol."""
    entries = np.zeros(256, np.uint32)
    for symbol, (code, length) in _codes(table).items():
        entries[symbol] = code << 8 | length
    return entries


def longest_run(table: bytes) -> int:
    """The most blocks that one of an AC table's end-of-band symbols can stand for."""
    sizes = [symbol >> 4 for symbol in _codes(table) if symbol & 15 == 0 and symbol != 0xF0]
    return (2 << max(sizes, default=0)) - 1
