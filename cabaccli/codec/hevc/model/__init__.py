"""Codes the syntax elements and levels of HEVC pictures, a band of them at a time, on the first engine."""

from collections.abc import Iterable, Iterator
from typing import TYPE_CHECKING

import numpy as np

from cabaccli.codec.core.memory import aligned_copy, aligned_zeros, structs
from cabaccli.codec.engines.learned.model import NetworkState, check_end, load_arrays, load_network
from cabaccli.codec.hevc.syntax.outlines import Outline, Tape
from cabaccli.codec.simd import Kernel
from cabaccli.errors import damaged

if TYPE_CHECKING:
    from cabaccli.codec.hevc.model import _hevc
else:
    _hevc = Kernel("_hevc")

FAMILY, MODEL = "hevc", 1
# A network's place here is its number in a file.
NETWORKS = ("small", "large")
LEAST_LARGE_EFFORT = 8
# The model learns afresh in each band, so they are long.
BAND_PIXELS = 8 << 20


def parameters_for(effort: int) -> bytes:
    return bytes([MODEL, effort >= LEAST_LARGE_EFFORT])


def encode_band(pictures: Iterable[tuple[Outline, Tape]], parameters: bytes) -> bytes:
    return encode_with(BandState(parameters), pictures).payload()


def encode_with(state: "BandState", pictures: Iterable[tuple[Outline, Tape]]) -> "_hevc.BandCoder":
    coder = _hevc.BandCoder(state, None)
    for outline, tape in pictures:
        if not _code_picture(coder, outline, tape):
            raise MemoryError  # nothing else stops a tape that the walk has made
        del tape  # before the next is made
    return coder


def decode_band(payload: bytes, outlines: Iterable[Outline], parameters: bytes) -> Iterator[Tape]:
    coder = _hevc.BandCoder(BandState(parameters), bytes(payload))
    for outline in outlines:
        tape = outline.new_tape()
        if not _code_picture(coder, outline, tape):
            raise damaged("its HEVC syntax makes no sense")
        yield tape
        del tape
    check_end(coder)


def _code_picture(coder: "_hevc.BandCoder", outline: Outline, tape: Tape) -> bool:
    window = aligned_zeros((_hevc.WINDOW_LINES, outline.width + _hevc.MARGINS), np.int16)
    return coder.code_picture(outline, tape, window)


class BandState:
    """One band's copy of all that adapts."""

    def __init__(self, parameters: bytes) -> None:
        if len(parameters) != 2:
            raise damaged("its HEVC model is not named")
        number, network = parameters
        arrays = load_arrays(FAMILY, number)
        if network >= len(NETWORKS):
            raise damaged("it names a network that its model does not have")
        self.levels = NetworkState(load_network(FAMILY, number, NETWORKS[network]), _hevc.LEVELS)
        self.elements = NetworkState(load_network(FAMILY, number, "elements"), _hevc.ELEMENTS)
        filters = arrays["filters"]
        self.filters = aligned_copy(np.stack([filters, np.zeros_like(filters)], axis=-2), np.int16)
        self.rates = arrays["rates"]
        self.memory, self.level_memory = structs(_hevc.MODEL_BYTES), structs(_hevc.LEVEL_BYTES)
