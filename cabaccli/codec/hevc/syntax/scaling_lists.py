"""The scaling factors of intra blocks (H.265 7.3.4 and 7.4.5)."""

from typing import NamedTuple

import numpy as np

from cabaccli.codec.hevc.syntax.bits import BitReader, expect

SIZES, COMPONENTS, MATRICES = 4, 3, 6


class ScalingList(NamedTuple):
    values: tuple[int, ...]  # in diagonal order
    dc: int


# Tables 7-5 and 7-6. An intra list never copies an inter one, so the inter defaults do not matter.
FLAT = ScalingList((16,) * 16, 16)
# fmt: off
DEFAULT = ScalingList((
    16, 16, 16, 16, 16, 16, 16, 16, 16, 16, 17, 16, 17, 16, 17, 18, 17, 18, 18, 17, 18, 21, 19, 20, 21, 20,
    19, 21, 24, 22, 22, 24, 24, 22, 22, 24, 25, 25, 27, 30, 27, 25, 25, 29, 31, 35, 35, 31, 29, 36, 41, 44,
    41, 36, 47, 54, 54, 47, 65, 70, 65, 88, 88, 115,
), 16)
# fmt: on


def default_factors() -> np.ndarray:
    return _factors([[DEFAULT if size_id else FLAT] * COMPONENTS for size_id in range(SIZES)])


def read_factors(bits: BitReader) -> np.ndarray:
    sizes: list[list[ScalingList]] = [[] for _ in range(SIZES)]
    for size_id, lists in enumerate(sizes):
        for earlier in range(2 if size_id == SIZES - 1 else MATRICES):
            if bits.u(1):  # scaling_list_pred_mode_flag
                lists.append(_read_list(bits, size_id))
            elif distance := bits.ue(earlier):
                lists.append(lists[-distance])
            else:
                lists.append(DEFAULT if size_id else FLAT)
    sizes[3][1:] = sizes[2][1:]  # the largest chroma blocks have no lists of their own
    return _factors(sizes)


def _read_list(bits: BitReader, size_id: int) -> ScalingList:
    values = [8 + bits.se(247) if size_id > 1 else 8]
    for _ in range(64 if size_id else 16):
        values.append((values[-1] + bits.se(128)) % 256)
    expect(min(values) > 0, "a scaling factor is not positive")
    return ScalingList(tuple(values[1:]), values[0 if size_id > 1 else 1])


def _factors(sizes: list[list[ScalingList]]) -> np.ndarray:
    """[sizeId, component, position in row order]"""
    factors = np.zeros((SIZES, COMPONENTS, 32 * 32), np.uint8)
    for size_id, lists in enumerate(sizes):
        side, listed = 4 << size_id, 8 if size_id else 4
        y, x = np.indices((listed, listed)).reshape(2, -1)
        square = np.argsort(np.lexsort([x, x + y])).reshape(listed, listed)
        places = square.repeat(side // listed, 0).repeat(side // listed, 1).ravel()
        for component, (values, dc) in enumerate(lists[:COMPONENTS]):
            factors[size_id, component, : side * side] = np.array(values)[places]
            factors[size_id, component, 0] = dc
    return factors
