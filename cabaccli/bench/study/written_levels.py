"""--levels: the levels that a real encoder wrote into a JPEG or a HEIC file."""

from functools import cache
from pathlib import Path
from typing import NamedTuple

import numpy as np

from cabaccli.codec.core.zigzag import ZIGZAG
from cabaccli.errors import UnsupportedError

# The syntax elements that carry a block's levels (H.265 7.3.8.11).
RESIDUAL_ELEMENTS = ("last_sig_coeff", "coded_sub_block", "sig_coeff", "coeff_")


class WrittenLevels(NamedTuple):
    levels: np.ndarray
    # A JPEG's quantization table, in row order.
    table: np.ndarray | None = None
    # What HEVC's own binarization and contexts spent on them.
    own_bits: float | None = None


def of_jpeg(path: Path, max_pixels: int) -> WrittenLevels:
    """Those of luma, as the study lays them out."""
    from cabaccli.codec.jpeg.syntax.images import read_image
    from cabaccli.codec.jpeg.syntax.markers import MarkerReader, NotModelledError

    data = memoryview(path.read_bytes())
    try:
        luma = read_image(MarkerReader(data, 0), data, max_pixels).components[0]
    except NotModelledError as error:
        raise UnsupportedError(f"its levels cannot be read: {error}", "drop --levels") from error
    return WrittenLevels(luma.levels.take(ZIGZAG, axis=2).astype(np.int32), np.array(luma.quantization))


def of_heic(path: Path, max_pixels: int) -> WrittenLevels:
    """Those of every block of the primary picture that has any, each block in the order of its scan."""
    from cabaccli.analysis.heic_bits import metered_items, open_heic

    heif, tiles = open_heic(path.read_bytes(), max_pixels)
    parts, bits = [], 0.0
    for _, metered in metered_items(heif, tiles.corners, max_pixels):
        parts.append(_in_scan_order(metered.tape.levels, metered.blocks[metered.blocks["has_levels"] != 0]))
        bits += sum(count for name, count in metered.bits.items() if name.startswith(RESIDUAL_ELEMENTS))
    if not sum(map(len, parts)):
        raise UnsupportedError("its picture has no HEVC levels that cabac reads", "drop --levels")
    return WrittenLevels(np.concatenate(parts), own_bits=bits)


def _in_scan_order(levels: np.ndarray, blocks: np.ndarray) -> np.ndarray:
    counts = 1 << 2 * blocks["log2_size"].astype(np.int64)
    starts, scanned = np.cumsum(counts) - counts, np.empty(counts.sum(), np.int32)
    for log2_size, scan_idx in np.unique(blocks[["log2_size", "scan_idx"]]).tolist():
        own = starts[(blocks["log2_size"] == log2_size) & (blocks["scan_idx"] == scan_idx), None]
        order = scan_order(log2_size, scan_idx)
        scanned[own + np.arange(len(order))] = levels[own + order]
    return scanned


@cache
def scan_order(log2_size: int, scan_idx: int) -> np.ndarray:
    """Positions in row order: the sub-blocks, and each one, by the same scan (H.265 6.5.3 to 6.5.5)."""

    def keys(y: np.ndarray, x: np.ndarray) -> list[np.ndarray]:
        return [[x, x + y], [x, y], [y, x]][scan_idx]

    y, x = np.divmod(np.arange(1 << 2 * log2_size), 1 << log2_size)
    return np.lexsort([*keys(y % 4, x % 4), *keys(y // 4, x // 4)])
