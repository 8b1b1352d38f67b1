"""Reads a scan's data into coefficients, and writes it back from them."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from cabaccli.codec.jpeg.syntax import _read, _write, huffman
from cabaccli.codec.jpeg.syntax.coefficients import Walk
from cabaccli.codec.jpeg.syntax.markers import NotModelledError


@dataclass(frozen=True)
class Scan:
    """Where a scan's data lies in the file, and what it takes beyond the coefficients to write it."""

    start: int
    stop: int
    # int64 rows of key and value; `_walk.pxd` lists the kinds.
    quirks: np.ndarray
    gaps: bytes

    @property
    def stops_early(self) -> bool:
        """Whether a restart interval ends before its last block."""
        return bool((self.quirks[:, 0] % _read.QUIRK_KINDS == _read.STOP).any())


def read_scan(
    walk: Walk, data: memoryview, start: int, max_quirks: int, reached: Callable[[int], None] | None = None
) -> tuple[Scan, int]:
    """Also returns how many blocks the scan reaches. `reached` hears now and then how many rows are read."""
    data = data[start:]
    tables = np.stack([huffman.reading_table(table) for pair in walk.header.huffman for table in pair])
    scratch = np.empty(len(data) + _read.SCRATCH_MARGIN, np.uint8)
    quirks = np.empty((min(max_quirks, 4 * walk.blocks), 3), np.int64)
    length, blocks, count = _read.read_scan(walk, tables, data, scratch, quirks, reached)
    if not blocks:
        raise NotModelledError("its picture data is missing or damaged")
    if count > len(quirks):
        raise NotModelledError("its picture data is too irregular")
    quirks = quirks[:count]
    is_gap = quirks[:, 0] % _read.QUIRK_KINDS == _read.GAP
    gaps = b"".join(data[at : at + size] for _, size, at in quirks[is_gap])
    return Scan(start, start + length, quirks[:, :2].copy(), gaps), blocks


def write_scan(walk: Walk, scan: Scan, file: memoryview, wait: Callable[[], int] | None = None) -> bool:
    """Returns whether the coefficients and quirks fill the scan's place exactly.

    `wait` is for levels that are still being decoded. It returns a higher count of ready blocks each time.
    """
    tables = np.stack([huffman.writing_table(table) for pair in walk.header.huffman for table in pair])
    scratch = np.empty(_write.RUN_SCRATCH, np.uint64)
    return _write.write_scan(
        walk, tables, scan.quirks, scan.gaps, scratch, file[scan.start : scan.stop], wait
    )
