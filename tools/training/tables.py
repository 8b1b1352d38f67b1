"""The distributions of the rANS coders: a family that trains with the network, and its integer tables."""

from typing import NamedTuple

import numpy as np
import torch
from torch import nn

from cabaccli.codec.engines.learned.model import Arrays
from cabaccli.codec.lossless.wavefront.kernels import _wavefront

TOTAL = 1 << _wavefront.PROBABILITY_BITS
SIDE_TOKENS = _wavefront.TOKENS // 2 - 1  # each side of the middle one; the last token is the escape
ESCAPE_BITS = 16
HALF_RANGE = 1 << 15
TAILS = (np.arange(_wavefront.TAILS) + 0.5) / _wavefront.TAILS
SCORE_ONE, MAX_SCORE = 16, 100


class Grid(NamedTuple):
    """Where a coder has tables."""

    scales: int
    least_log_scale: int
    phases: np.ndarray

    @property
    def log_scales(self) -> np.ndarray:
        return (np.arange(self.scales) + 0.5) / _wavefront.SCALES_A_DOUBLING + self.least_log_scale


class Family(nn.Module):
    """A mixture of a Gaussian and three logistics, whose weights and scales follow the tail weight."""

    def __init__(self) -> None:
        super().__init__()
        self.logits = nn.Parameter(torch.tensor([[2.0, -1, 0, -5], [-4, 1.5, 1, 3.5]]))
        self.log_scales = nn.Parameter(torch.tensor([[0.2, -1.5, -0.3, 0.8], [0, -0.5, 0, 0.4]]))

    def mass(self, distance: torch.Tensor, half: torch.Tensor, tail: torch.Tensor) -> torch.Tensor:
        """Within `half` of a point that is `distance` from the mean, both in scales."""
        tail = tail[..., None]
        inverse = torch.exp(-self.log_scales[0] - tail * self.log_scales[1])
        near, far = (half - distance)[..., None] * inverse, (-half - distance)[..., None] * inverse
        gaussian = torch.special.ndtr(near[..., :1]) - torch.special.ndtr(far[..., :1])
        logistic = torch.sigmoid(near[..., 1:]) - torch.sigmoid(far[..., 1:])
        shares = torch.softmax(self.logits[0] + tail * self.logits[1], -1)
        return (shares * torch.cat([gaussian, logistic], -1)).sum(-1)

    @torch.no_grad()
    def between(
        self, low: np.ndarray, high: np.ndarray, scale: float, tail: np.ndarray | float
    ) -> np.ndarray:
        parts = np.broadcast_arrays(np.abs(low + high) / 2 / scale, (high - low) / 2 / scale, tail)
        return self.mass(*(torch.tensor(part, dtype=torch.float64) for part in parts)).numpy()


def _edges(raw_bits: np.ndarray) -> np.ndarray:
    """Of the tokens, from [..., bits of the middle one and those on one side]."""
    widths = 1 << np.concatenate([raw_bits[..., :0:-1], raw_bits], axis=-1)
    ends = np.concatenate([np.zeros_like(widths[..., :1]), widths.cumsum(-1)], axis=-1)
    return ends - ends[..., -1:] // 2


def _best_raw_bits(family: Family, scale: float, start: np.ndarray) -> np.ndarray:
    """Descends from the next finer scale's widths, changing a run of tokens at a time."""
    tokens = np.arange(SIDE_TOKENS + 1)
    runs = [(first <= tokens) & (tokens <= last) for first in tokens for last in tokens[first:]]
    moves = np.concatenate([np.zeros((1, len(tokens)), int), runs, -np.array(runs, int)])
    while True:
        tried = np.maximum(start + moves, 0)
        tried = tried[_edges(tried)[:, -1] < HALF_RANGE]
        edges = _edges(tried)
        # A trace of a much wider distribution keeps room for the outliers that edges bring.
        masses = sum(
            share * family.between(edges[:, :-1] - 0.5, edges[:, 1:] - 0.5, wider, 0.6)
            for share, wider in ((0.999, scale), (0.001, 8 * scale + 8))
        )
        bits = (masses * np.log2(np.diff(edges) / (masses + 1 / TOTAL))).sum(-1)
        bits += (1 - masses.sum(-1)) * (ESCAPE_BITS + _wavefront.PROBABILITY_BITS)
        if bits.min() > bits[0] - 1e-7:
            return start
        start = tried[bits.argmin()]


def _masses(
    family: Family, edges: np.ndarray, phases: np.ndarray, log_scale: float, tails: np.ndarray
) -> np.ndarray:
    """[tail, phase, token], with the escape last."""
    low, high = (ends - 0.5 - phases[:, None] for ends in (edges[:-1], edges[1:]))
    masses = family.between(low, high, 2**log_scale, tails[:, None, None])
    return np.concatenate([masses, np.maximum(1 - masses.sum(-1, keepdims=True), 0)], axis=-1)


def tables_of(family: Family, grid: Grid) -> Arrays:
    raw_bits = np.zeros(SIDE_TOKENS + 1, int)
    starts, widths, frequencies = [], [], []
    for log_scale in grid.log_scales:
        raw_bits = _best_raw_bits(family, 2**log_scale, raw_bits)
        edges = _edges(raw_bits)
        masses = _masses(family, edges, grid.phases, log_scale, TAILS)
        counts = np.maximum(np.rint(masses * TOTAL), 1).astype(int).reshape(-1, _wavefront.TOKENS)
        counts[np.arange(len(counts)), counts.argmax(1)] += TOTAL - counts.sum(1)
        starts.append(edges)
        widths.append([*np.log2(np.diff(edges)).astype(int), ESCAPE_BITS])
        frequencies.append(counts.reshape(masses.shape))
    return {"starts": np.array(starts), "raw_bits": np.array(widths), "frequencies": np.array(frequencies)}


def scores_of(family: Family, grid: Grid, starts: np.ndarray) -> np.ndarray:
    """How each token's log probability rises with the mean in scales, the log scale and the tail weight."""
    scores, small = np.zeros((3, grid.scales, len(TAILS), len(grid.phases), _wavefront.TOKENS)), 1e-3
    for index, (log_scale, edges) in enumerate(zip(grid.log_scales, starts, strict=True)):
        masses = _masses(family, edges, grid.phases, log_scale, TAILS)
        for axis, (shift, wider, heavier) in enumerate(small * np.eye(3)):
            phases = grid.phases + shift * (2**log_scale + 0.25)
            moved = _masses(family, edges, phases, log_scale + wider, TAILS + heavier)
            slopes = np.log((moved + 1e-9) / (masses + 1e-9)) / small * SCORE_ONE
            slopes = slopes.clip(-MAX_SCORE, MAX_SCORE)
            scores[axis, index] = slopes - (slopes * masses).sum(-1, keepdims=True)
    return np.rint(scores.clip(-127, 127)).astype(int)
