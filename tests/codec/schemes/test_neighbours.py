"""Neighbour schemes against a plain encoder that looks each neighbour up as it goes."""

import copy
import dataclasses

import numpy as np
import pytest
from reference import mcoder

from cabaccli import (
    BYPASS,
    CorruptError,
    LimitError,
    Neighbours,
    NeighbourScheme,
    Offset,
    OptionError,
    decode_symbols,
    encode_symbols,
)
from cabaccli.codec.core.zigzag import ZIGZAG

GROUPS = [
    ([Offset(x=-1), Offset(x=1, y=-1), Offset(block_x=-1)], 3, False),
    ([Offset(block_x=1, block_y=-1), Offset(y=1, block_x=-2)], 2, True),
]


class Ranked(NeighbourScheme):
    neighbours = tuple(Neighbours(*offsets, cap=cap, signed=signed) for offsets, cap, signed in GROUPS)

    def codes(self, counts):
        return {
            s: [(1, n) for n in range(rank)] + [(0, rank), (s & 1, BYPASS)] for rank, s in enumerate(counts)
        }

    def classify(self, position, near, far):
        return position.x > position.y, position.scan < 6, near, far

    def context(self, label, context_class):
        return (label, context_class) if label < 2 else BYPASS if context_class[2] == 3 else "shared"


def plainly(scheme, levels):
    values, counts = np.unique(levels, return_counts=True)
    codes = scheme.codes({int(values[i]): counts[i] for i in np.argsort(-counts, kind="stable")})
    encoder, coded = mcoder.Encoder(), {}
    for (row, column, scan), level in np.ndenumerate(levels):
        y, x = divmod(int(ZIGZAG[scan]), 8)
        sums = []
        for offsets, cap, signed in GROUPS:
            near = [coded.get((row + o.block_y, column + o.block_x, y + o.y, x + o.x), 0) for o in offsets]
            sums.append(int(np.clip(sum(near if signed else map(abs, near)), -cap, cap)))
        for bin, label in codes[level]:
            context = label if label is BYPASS else scheme.context(label, (x > y, scan < 6, *sums))
            encoder.bin(bin, mcoder.BYPASS if context is BYPASS else context)
        coded[row, column, y, x] = int(level)
    return encoder.finish()


def random_levels(shape):
    return np.rint(np.random.default_rng(3).laplace(0, 1, shape)).astype(np.int32)


@pytest.mark.parametrize("shape", [(3, 4, 64), (3, 1, 64), (1, 3, 64), (500,)])
def test_the_kernel_chooses_the_contexts_that_python_would(shape):
    levels = random_levels(shape)
    coded = encode_symbols(levels, Ranked())
    assert (coded.payload, coded.bits) == plainly(
        Ranked(), levels if levels.ndim == 3 else levels[None, :, None]
    )
    assert np.array_equal(decode_symbols(dataclasses.replace(coded, scheme=Ranked())), levels)
    with pytest.raises(CorruptError):
        decode_symbols(dataclasses.replace(coded, payload=coded.payload[:-2]))


@pytest.mark.parametrize("levels", [np.zeros((0, 2, 64), int), np.full((2, 2, 64), -(2**31)), np.arange(0)])
def test_edge_cases_return(levels):
    assert np.array_equal(decode_symbols(encode_symbols(levels, Ranked())), levels)


def test_position_alone_and_changed_attributes():
    class ByFrequency(Ranked):
        neighbours, zones = (), 1
        context = NeighbourScheme.context

        def classify(self, position):
            return position.scan % self.zones

    levels, scheme = np.tile([0, 1], (4, 4, 32)), ByFrequency()
    blind = encode_symbols(levels, scheme)
    scheme.zones = 2
    aware = encode_symbols(levels, scheme)
    assert aware.bits < 0.6 * blind.bits
    assert np.array_equal(decode_symbols(copy.deepcopy(aware)), levels)


@pytest.mark.parametrize(
    "offset", [Offset(), Offset(x=1), Offset(block_x=1), Offset(x=-8), (-1, 0), Offset(-0.5)]
)
def test_a_neighbour_must_be_coded_first(offset):
    with pytest.raises(OptionError, match=r"never coded|no neighbour"):
        Neighbours(offset, cap=2)


@pytest.mark.parametrize(
    ("attribute", "value", "error", "message"),
    [
        ("neighbours", [Offset(x=-1)], OptionError, "list of cabaccli.Neighbours"),
        ("neighbours", [Neighbours(Offset(x=-1), cap=10**30)], LimitError, "lower the caps"),
        ("classify", lambda *case: [], OptionError, "classify gave an unhashable"),
        ("context", lambda *case: [], OptionError, "context gave an unhashable"),
    ],
)
def test_a_faulty_scheme_is_told_why(attribute, value, error, message):
    scheme = Ranked()
    setattr(scheme, attribute, value)
    with pytest.raises(error, match=message):
        encode_symbols(random_levels((1, 1, 64)), scheme)
