"""A picture that was saved twice: its levels lie near the coarser lattice of the first quantization.

The model gets the nearest lattice points, which are the first file's levels. Plain contexts get the offsets.
"""

from collections.abc import Callable, Sequence
from functools import cache

import numpy as np

from cabaccli.base.fields import Reader, blob
from cabaccli.codec.core.memory import structs
from cabaccli.codec.core.zigzag import ZIGZAG
from cabaccli.codec.engines.learned.model import check_end
from cabaccli.codec.engines.learned.planes import GridPlane
from cabaccli.codec.jpeg import _lattice
from cabaccli.codec.jpeg.syntax import standard

STEP_SCALE = 16  # of a `GridPlane`'s steps
# A frequency leaves the likeliest whole table only to save this share of its bits, and so many more.
LEAST_SHARE, LEAST_BITS = 0.04, 24
FREQUENCIES = np.arange(64)
RATIOS = 2 ** np.arange(0, 6, 1 / 12)


@cache
def _usual_tables() -> np.ndarray:
    tables = [
        list(standard.scaled(table, quality)) for table in standard.QUANTIZATION for quality in range(1, 100)
    ]
    return np.array(tables)[:, np.argsort(ZIGZAG)]


def first_steps(levels: np.ndarray, steps: np.ndarray) -> tuple[np.ndarray, float]:
    """The likeliest steps of the first quantization, and the share of the bits that they would save.

    Many frequencies tell little by themselves, so they follow libjpeg's tables, or a multiple of their own.
    """
    counts = np.zeros((64, _lattice.COUNTED_LEVELS), np.int32)
    _lattice.count_magnitudes(levels.reshape(-1, 64), counts)
    costs = np.full((64, _lattice.MAX_STEP + 1), np.inf)
    _lattice.price_steps(counts, steps, costs)
    tables = np.vstack([np.rint(RATIOS[:, None] * steps).astype(int), _usual_tables()])
    tables = np.maximum(tables, steps).clip(max=_lattice.MAX_STEP)
    alone = costs.min(axis=1) * (1 + LEAST_SHARE) + LEAST_BITS
    table = tables[np.minimum(costs[FREQUENCIES, tables], alone).sum(axis=1).argmin()]
    chosen = np.where(costs[FREQUENCIES, table] <= alone, table, costs.argmin(axis=1))
    before, after = (costs[FREQUENCIES, each].sum() for each in (tables[0], chosen))
    return np.maximum(chosen, steps).astype(np.int32), float((before - after) / max(before, 1))


def encode(planes: Sequence[GridPlane], encode_points: Callable[[list[GridPlane]], bytes]) -> bytes:
    coder, lattices = _lattice.OffsetCoder(None), []
    for plane in planes:
        steps = _own_steps(plane)
        lattices.append(_on_lattice(coder, plane, first_steps(plane.levels, steps)[0]))
    for plane, lattice in zip(planes, lattices, strict=True):
        _code_offsets(coder, plane, lattice)
    return blob(coder.payload()) + encode_points(lattices)


def decode(
    payload: bytes, planes: Sequence[GridPlane], decode_points: Callable[[bytes, list[GridPlane]], None]
) -> None:
    reader = Reader(bytes(payload))
    coder = _lattice.OffsetCoder(reader.blob())
    lattices = [_on_lattice(coder, plane, _own_steps(plane)) for plane in planes]
    decode_points(reader.rest(), lattices)
    for plane, lattice in zip(planes, lattices, strict=True):
        _code_offsets(coder, plane, lattice)
    check_end(coder)


def offset_bytes(payload: bytes) -> int:
    return len(Reader(bytes(payload)).blob())


def _own_steps(plane: GridPlane) -> np.ndarray:
    return (np.ravel(plane.steps) // STEP_SCALE).clip(min=1).astype(np.int32)


def _on_lattice(coder: _lattice.OffsetCoder, plane: GridPlane, steps: np.ndarray) -> GridPlane:
    """With room for the points. A decoder's `steps` are overwritten."""
    coder.code_steps(_own_steps(plane), steps)
    return GridPlane(np.zeros(plane.levels.shape, np.int16), STEP_SCALE * steps, plane.sampling)


def _code_offsets(coder: _lattice.OffsetCoder, plane: GridPlane, lattice: GridPlane) -> None:
    """An encoder fills the points, and a decoder the levels."""
    if plane.levels.size:
        above = np.zeros(plane.levels.shape[1], np.uint8)
        contexts = structs(_lattice.CONTEXT_BYTES)
        coder.code_offsets(
            plane.levels, _own_steps(plane), lattice.levels, _own_steps(lattice), above, contexts
        )
