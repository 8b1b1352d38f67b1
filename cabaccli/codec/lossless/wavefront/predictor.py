"""A plane's stored linear predictor: its taps, its bytes, and the encoder's least-squares fit."""

from functools import cache
from typing import NamedTuple

import numpy as np

from cabaccli.base.fields import Reader, signed_varints
from cabaccli.codec.core.memory import scratch
from cabaccli.codec.lossless.wavefront.kernels import _wavefront
from cabaccli.codec.lossless.wavefront.planes import Plane
from cabaccli.errors import damaged

# (right, down) of the taps in the plane itself, and in a reference. A predictor takes the first of each.
OWN_TAPS = [
    *[(-1, 0), (0, -1), (1, -1), (-1, -1), (-2, 0), (0, -2), (-2, -1), (-1, -2), (1, -2), (2, -2)],
    *[(-2, -2), (-3, 0), (0, -3), (3, -2), (-3, -1), (1, -3), (-1, -3), (2, -3)],
]
REFERENCE_TAPS = [
    (0, 0),
    (-1, 0),
    (0, -1),
    (1, -1),
    (-1, -1),
    (1, 0),
    (0, 1),
    (-1, 1),
    (1, 1),
    (-2, 0),
    (0, -2),
    (2, 0),
]
ONE_BITS = _wavefront.TAP_BITS

RIDGE = 1e-5
FOLLOWING_SLOPE = 0.4
# Residuals keep their bits of fraction while, at this many times their mean, they stay in range.
TYPICAL_RESIDUAL = 384
FEWEST_WEIGHT_BITS, SPARE_WEIGHT_BITS = 6, 5


class TapCounts(NamedTuple):
    own: int
    reference: int


class Predictor(NamedTuple):
    counts: TapCounts
    references: int
    precision: int  # the residuals' bits of fraction
    followed: int  # the reference that the plane rises and falls with, from 1; or 0
    weight_bits: int
    # Of every tap but each plane's first, which is such that the plane's own sum to 1 and the others' to 0.
    stored: list[int]

    def to_bytes(self) -> bytes:
        return bytes([*self.counts, self.precision, self.followed, self.weight_bits]) + signed_varints(
            self.stored
        )

    @classmethod
    def read(cls, reader: Reader, references: int) -> "Predictor":
        own, reference, precision, followed, weight_bits = reader.take(5)
        if not (
            1 <= own <= len(OWN_TAPS)
            and 1 <= reference <= len(REFERENCE_TAPS)
            and precision <= _wavefront.MAX_PRECISION
            and followed <= references
            and weight_bits <= ONE_BITS
        ):
            raise damaged("a predictor makes no sense")
        stored = reader.signed_varints(own - 1 + references * (reference - 1))
        return cls(TapCounts(own, reference), references, precision, followed, weight_bits, stored)

    def taps(self) -> np.ndarray:
        return _taps(self.counts, self.references)

    def weights(self) -> np.ndarray:
        """They wrap to 16 bits."""
        stored, weights = iter(self.stored), []
        for plane, count in enumerate([self.counts.own] + [self.counts.reference] * self.references):
            others = [next(stored) << ONE_BITS - self.weight_bits for _ in range(count - 1)]
            weights += [(0 if plane else 1 << ONE_BITS) - sum(others), *others]
        return np.array([weight & 0xFFFF for weight in weights], np.uint16).view(np.int16)


@cache
def _taps(counts: TapCounts, references: int) -> np.ndarray:
    """[tap][plane, right, down]"""
    taps = [(0, *tap) for tap in OWN_TAPS[: counts.own]]
    taps += [(1 + plane, *tap) for plane in range(references) for tap in REFERENCE_TAPS[: counts.reference]]
    return np.array(taps, np.int32)


@cache
def _terms(counts: TapCounts, references: int) -> tuple[np.ndarray, tuple[np.ndarray, ...]]:
    """The target and the taps, each with its plane's first tap; and where the stored ones' moments are."""
    taps = np.vstack([np.zeros(3, np.int32), _taps(counts, references)])
    origins = 1 + np.searchsorted(taps[1:, 0], taps[:, 0])
    free = np.flatnonzero(origins != np.arange(len(taps)))
    return np.column_stack([taps, origins]).astype(np.int32), np.ix_(free, free)


def fit(groups: list[list[Plane]], counts: TapCounts, samples: int) -> Predictor:
    """One predictor for the first plane of each group from its others, from about so many samples in all."""
    references = len(groups[0]) - 1
    height, width = groups[0][0].samples.shape
    if height <= _wavefront.REACH + 1 or width <= 2 * _wavefront.REACH:
        # With no room for a fit: the mean of west and north, or the one of them that exists.
        counts = TapCounts(2, 1)
        return Predictor(counts, references, 2, 0, 1, [0 if height == 1 else 2 if width == 1 else 1])
    terms, free = _terms(counts, references)
    batches = max(1, samples // _wavefront.BATCH)
    groups = groups[:: -(-len(groups) // batches)]
    sums, room = np.zeros((len(terms), len(terms))), scratch("moments", _wavefront.BATCH_BYTES)
    gradient = sum(
        _wavefront.gather_moments(planes, terms, batches // len(groups), room, sums) for planes in groups
    ) / len(groups)
    lower = sums[free]
    moments = lower + lower.T
    moments.flat[:: len(moments) + 1] = lower.diagonal() * (1 + RIDGE) + 1
    weights = np.linalg.solve(moments[1:, 1:], moments[1:, 0])
    # The share of the step from the west that the predictor leaves, in amplitude.
    left = max(1 - weights @ moments[1:, 0] / moments[0, 0], 1e-8) ** 0.5
    precision = min(
        max(int(TYPICAL_RESIDUAL / (gradient * left + 1)).bit_length() - 1, 0), _wavefront.MAX_PRECISION
    )
    weight_bits = min(max(SPARE_WEIGHT_BITS + int(2 / left).bit_length(), FEWEST_WEIGHT_BITS), ONE_BITS)
    # A reference's weight at the sample itself is minus the sum of its others.
    slopes = -weights[counts.own - 1 :].reshape(references, counts.reference - 1).sum(axis=1)
    followed = 1 + int(slopes.argmax()) if references and slopes.sum() > FOLLOWING_SLOPE else 0
    stored = np.rint(np.clip(weights, -3, 3) * (1 << weight_bits)).astype(int).tolist()
    return Predictor(counts, references, precision, followed, weight_bits, stored)
