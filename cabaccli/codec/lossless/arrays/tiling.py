"""How an array is cut into tiles: a tree of cuts along its axes. It depends only on the samples."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from cabaccli.base import limits
from cabaccli.base.fields import Reader, varints
from cabaccli.codec.core.pipeline import SEGMENT_PIXELS, Workers, segment_count
from cabaccli.codec.lossless import wavefront
from cabaccli.codec.lossless.arrays.graphics import is_graphic
from cabaccli.errors import damaged

SLICES, ROWS, COLUMNS, CHANNELS = range(4)
LEAF = 0  # else a node is its axis plus one
MAX_DEPTH = 12

TILE_SAMPLES = 1 << 21
TILE_WIDTH = 1024
TILE_CHANNELS = 16
# A tile's first slice has none before it, so a stack's tiles have at least this many.
TILE_SLICES = 8
SMALL_STACK_SAMPLES = 1 << 19
ROW_UNIT = 16  # whole vectors, and whole cells of a mosaic
# With this many channels, the last may be alpha.
WITH_ALPHA = (2, 4, 5)


class Cut(NamedTuple):
    """Into parts of `size`; the last may be smaller."""

    axis: int
    size: int
    parts: list["Cut | Leaf"]


class Leaf(NamedTuple):
    graphic: bool


def _starts(samples: np.ndarray, axis: int, size: int) -> range:
    return range(0, samples.shape[axis], size)


def parts_of(samples: np.ndarray, axis: int, size: int) -> list[np.ndarray]:
    return [
        samples[(slice(None),) * axis + (slice(start, start + size),)]
        for start in _starts(samples, axis, size)
    ]


def _even_size(length: int, most: int, unit: int) -> int:
    """Of parts that are as equal as whole units allow."""
    count = -(-length // most)
    return -(-length // (count * unit)) * unit


def _grid(samples: np.ndarray, sizes: list[tuple[int, int]], leaf: Leaf) -> "Cut | Leaf":
    if not sizes:
        return leaf
    (axis, size), *later = sizes
    if samples.shape[axis] <= size:
        return _grid(samples, later, leaf)
    return Cut(axis, size, [_grid(part, later, leaf) for part in parts_of(samples, axis, size)])


def _continuous(band: np.ndarray) -> "Cut | Leaf":
    slices, height, width, channels = band.shape
    rows = _even_size(height, wavefront.MAX_HEIGHT, ROW_UNIT)
    room = TILE_SAMPLES // (slices * min(rows, height) * min(channels, TILE_CHANNELS))
    columns = _even_size(
        width, max(min(room, TILE_WIDTH if height > ROW_UNIT else wavefront.MAX_WIDTH) & -2, 2), 2
    )
    return _grid(band, [(CHANNELS, TILE_CHANNELS), (ROWS, rows), (COLUMNS, columns)], Leaf(False))


def _graphic(band: np.ndarray) -> "Cut | Leaf":
    return _grid(band, [(SLICES, max(2 * SEGMENT_PIXELS // band[0, ..., 0].size, 1))], Leaf(True))


def _band(band: np.ndarray, all_graphic: bool) -> "Cut | Leaf":
    middle, channels = band[len(band) // 2], band.shape[CHANNELS]
    if all_graphic or is_graphic(middle):
        return _graphic(band)
    if channels in WITH_ALPHA and is_graphic(middle[..., -1:]):
        return Cut(CHANNELS, channels - 1, [_continuous(band[..., :-1]), _graphic(band[..., -1:])])
    return _continuous(band)


def plan(samples: np.ndarray, all_graphic: bool = False, threads: int = 1) -> "Cut | Leaf":
    """Groups of slices, then bands that are graphic or not, then tiles."""
    slices, height, width, channels = samples.shape
    planes = wavefront.MAX_PLANES // min(channels, TILE_CHANNELS)
    depth = _even_size(slices, min(max(SMALL_STACK_SAMPLES // samples[0].size, TILE_SLICES), planes), 1)
    if slices > depth:
        return Cut(
            SLICES, depth, [plan(part, all_graphic, threads) for part in parts_of(samples, SLICES, depth)]
        )
    rows = -(-height // segment_count(height, width, 1))
    rows += rows & 1
    if height > rows:
        bands = parts_of(samples, ROWS, rows)
        return Cut(ROWS, rows, Workers(threads).gather(lambda band: _band(band, all_graphic), bands))
    return _band(samples, all_graphic)


def leaves(node: "Cut | Leaf", samples: np.ndarray) -> Iterator[tuple[np.ndarray, Leaf]]:
    if isinstance(node, Leaf):
        yield samples, node
    else:
        for child, part in zip(node.parts, parts_of(samples, node.axis, node.size), strict=True):
            yield from leaves(child, part)


def tree_to_bytes(node: "Cut | Leaf") -> bytes:
    if isinstance(node, Leaf):
        return varints([LEAF])
    return varints([node.axis + 1, node.size]) + b"".join(map(tree_to_bytes, node.parts))


def read_tiles(reader: Reader, samples: np.ndarray, depth: int = 0) -> Iterator[np.ndarray]:
    node = reader.varint()
    if node == LEAF:
        yield samples
        return
    axis, size = node - 1, reader.varint()
    if axis > CHANNELS or not 0 < size < samples.shape[axis] or depth == MAX_DEPTH:
        raise damaged("its tiles do not fit the samples")
    limits.check_parts(len(_starts(samples, axis, size)))
    for part in parts_of(samples, axis, size):
        yield from read_tiles(reader, part, depth + 1)
