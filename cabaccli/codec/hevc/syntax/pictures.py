"""From an item's bytes to its outline and tape, and back."""

from itertools import pairwise
from typing import NamedTuple

import numpy as np

from cabaccli.codec.hevc.syntax import _slices
from cabaccli.codec.hevc.syntax.bits import expect
from cabaccli.codec.hevc.syntax.outlines import Outline, Tape, split_item

SMALLEST_BLOCK = 4 * 4
# `MeteredBlock` of _slices.pyx, whose size the kernel checks.
BLOCK = np.dtype(
    [("bits", "f4"), ("x", "u2"), ("y", "u2")]
    + [(name, "u1") for name in ("component", "log2_size", "scan_idx", "qp", "has_levels")],
    align=True,
)


class Metered(NamedTuple):
    outline: Outline
    tape: Tape
    bits: dict[str, float]  # by syntax element
    blocks: np.ndarray  # of BLOCK. Each has the bits since the one before


def read_picture(configuration: bytes, data: bytes, max_pixels: int) -> tuple[Outline, Tape]:
    stored, slice_data = split_item(configuration, data)
    outline = Outline(configuration, stored, max_pixels)
    tape = outline.new_tape()
    counts = _slices.read(outline, tape, slice_data)
    expect(counts, "its slices do not parse")
    return outline, Tape(tape.elements[: counts[0]], tape.levels[: counts[1]])


def write_picture(outline: Outline, tape: Tape) -> bytes:
    return outline.filled(_write_slices(outline, tape))


def meter_picture(configuration: bytes, data: bytes, max_pixels: int) -> Metered:
    outline, tape = read_picture(configuration, data, max_pixels)
    bits = np.zeros(len(_slices.ACCOUNTS))
    blocks = np.zeros(sum(map(np.prod, outline.plane_shapes())) // SMALLEST_BLOCK, BLOCK)
    _write_slices(outline, tape, bits, blocks.view(np.uint8))
    by_name = dict(zip(_slices.ACCOUNTS, bits.tolist(), strict=True))
    return Metered(outline, tape, by_name, blocks[blocks["log2_size"] != 0])


def _write_slices(
    outline: Outline, tape: Tape, bits: np.ndarray | None = None, blocks: np.ndarray | None = None
) -> list[bytes]:
    room = np.empty(outline.size, np.uint8)
    ends = _slices.write(outline, tape, room, bits, blocks)
    expect(ends, "its levels cannot be written")
    return [room[start:end].tobytes() for start, end in pairwise([0, *ends])]
