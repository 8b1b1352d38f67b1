"""Encodes one segment: chooses its scale map, blocks and levels by rate and distortion, and codes them."""

from functools import cache
from typing import NamedTuple

import numpy as np

from cabaccli.codec.lossy.adaptive import tuning
from cabaccli.codec.lossy.adaptive.blocks import SIDES, PlaneMemory, blank_planes, block_coder, block_state
from cabaccli.codec.lossy.adaptive.kernels import _blocks, _colour, _rdo
from cabaccli.codec.lossy.adaptive.masking import scale_indices
from cabaccli.codec.lossy.adaptive.parameters import MAX_AXIS, Parameters
from cabaccli.codec.lossy.adaptive.segment import (
    SCALE_SIDE,
    SPAN,
    SUPERBLOCK,
    code_segment,
    is_sliver,
    padded_shape,
    scale_map_shape,
)
from cabaccli.codec.lossy.band import Band

# RDOQ's first counts are those of so many Laplacian values, this much wider than the activity around them.
PRIOR_WEIGHT, PRIOR_SPREAD = 30, 0.22


@cache
def _secants() -> np.ndarray:
    """The factors of Lee's DCT. Those that halve a length to n start at index n."""
    angles = [np.pi * (np.arange(side // 2) + 0.5) / side for side in SIDES]
    return (0.5 / np.cos(np.concatenate([np.zeros(SIDES[0] // 2), *angles]))).astype(np.float32)


@cache
def _prior_counts() -> np.ndarray:
    """[context class, quantizer, level]"""
    spread = PRIOR_SPREAD + np.array(_rdo.ACTIVITIES)
    levels, quantizers = np.arange(_rdo.COUNTED + 1), np.arange(_rdo.QUANTIZERS)[:, None]
    # Where RDOQ tends to move on to the next level, in half steps.
    upper = 2 * levels + 1.2 - quantizers * np.minimum(levels + 0.3, 1)
    beyond = np.exp(-upper / spread[:, None, None])
    beyond[..., -1] = 0
    return (PRIOR_WEIGHT * -np.diff(beyond, prepend=1) + 0.01).astype(np.float32)


def colour_plane(pixels: np.ndarray, max_value: int, parameters: Parameters, plane: int) -> np.ndarray:
    """A picture of greys gives one channel, and its other planes are empty."""
    channels = pixels.shape[2]
    if plane >= channels:
        return np.zeros(pixels.shape[:2], np.float32)
    axis = np.linalg.inv(parameters.matrix[:channels, :channels] / MAX_AXIS)[plane].astype(np.float32)
    samples = np.empty(pixels.shape[:2], np.float32)
    _colour.to_plane(pixels, axis, max_value, tuning.overshoot(parameters), samples)
    return samples


def _merged(measured: np.ndarray, estimated: np.ndarray) -> np.ndarray:
    """Estimates fill the gaps, scaled to each superblock's measurements, and a little in their favour."""
    known = measured < np.inf
    # A running sum has one order on every processor.
    actual, expected = (np.where(known, costs, 0).cumsum(axis=1)[:, -1:] for costs in (measured, estimated))
    return np.where(known, measured * (1 + tuning.TRIALS["shift"]), estimated * (actual / expected))


class Quantized(NamedTuple):
    """As in _rdo.pyx."""

    levels: np.ndarray
    distortions: np.ndarray


class _PlaneSearch:
    """Finds one plane's `choices` and `levels`. Costs are [superblock, node], and infinite where unknown."""

    def __init__(
        self,
        samples: np.ndarray,
        steps: np.ndarray,
        scales: np.ndarray,
        effort: tuning.Effort,
        references: list[PlaneMemory],
        model: int,
    ) -> None:
        height, width = padded_shape(*samples.shape)
        self.steps, self.scales, self.passes, self.adapting = steps, scales, effort.passes, True
        self.references, self.model = references, model
        (self.trial_samples,), (self.trial_cells,) = blank_planes(1, height, width)
        self.choices = np.empty((-(-height // SUPERBLOCK) * -(-width // SUPERBLOCK), _blocks.NODES), np.uint8)
        self.latest, self.earlier = (
            Quantized(np.empty((height, width), np.int32), self._unknown()) for _ in range(2)
        )
        self.optimizer = _rdo.PlaneOptimizer(
            samples,
            steps,
            scales,
            _secants(),
            _prior_counts(),
            tuning.COST_MODEL,
            tuning.RDOQ | {"threshold": effort.threshold},
        )

    def _unknown(self) -> np.ndarray:
        return np.full(self.choices.shape, np.inf, np.float32)

    def estimated_costs(self, shapes: int, reach: float) -> np.ndarray:
        costs = self._unknown()
        self.optimizer.estimate(shapes, reach, costs)
        return costs

    def quantize_best(self, costs: np.ndarray, split_cost: float) -> np.ndarray:
        """Takes the cheapest trees, and returns the distortions of their blocks."""
        self.latest, self.earlier = self.earlier, self.latest
        self.optimizer.choose(costs, split_cost, self.choices)
        self.optimizer.quantize(self.choices, self.passes, self.adapting, self.latest, self.earlier)
        # From here on a block must get the same levels each time, or its measured cost would not hold.
        self.adapting = False
        return self.latest.distortions

    def _code_on_trial(self, bits: np.ndarray | None, hints: np.ndarray | None) -> None:
        memory = PlaneMemory(self.trial_samples, self.trial_cells, self.steps)
        block_coder(block_state(self.model), None).code_plane(
            memory, self.references, self.scales, self.latest.levels, self.choices, bits, hints
        )

    def refine(self) -> None:
        """Quantizes the chosen blocks again, knowing the odds that the real model gives their levels."""
        hints = np.empty((self.latest.levels.size, _rdo.QUANTIZERS), np.int32)
        self._code_on_trial(None, hints)
        self.optimizer.quantize(self.choices, tuning.REFINING_PASSES, True, self.latest, self.earlier, hints)

    def measured_costs(self, estimated: np.ndarray, trials: int) -> np.ndarray:
        """Codes the plane several times over, each time with other blocks.

        The first trials go through the rivals by their estimates. The rest build on what was measured.
        """
        measured, shifted = self._unknown(), estimated.copy()
        for trial in range(trials):
            exploring = trial < max(trials / 2, tuning.LEAST_EXPLORING_TRIALS)
            distortions = self.quantize_best(shifted if exploring else _merged(measured, estimated), 0)
            bits = self._unknown()
            self._code_on_trial(bits, None)
            tried = distortions < np.inf
            costs = distortions[tried] + tuning.TRIALS["lagrangian"] * bits[tried]
            known = measured[tried]
            measured[tried] = np.where(known < np.inf, (known + costs) / 2, costs)
            shifted[tried] *= 1 + tuning.TRIALS["shift"]
        return measured


def encode_segment(
    coder: "_blocks.BlockCoder",
    pixels: np.ndarray,
    rows: slice,
    max_value: int,
    parameters: Parameters,
    effort: tuning.Effort,
) -> Band:
    is_wide_sliver = is_sliver(*pixels.shape[:2]) and pixels.shape[1] > SPAN
    pixels = pixels[rows]
    first = colour_plane(pixels, max_value, parameters, 0)
    if parameters.varied:
        indices = scale_indices(first, 256 * pixels.shape[2] ** 0.5)
    else:
        indices = np.zeros(scale_map_shape(*first.shape), np.int32)

    def searched(
        plane: int, samples: np.ndarray, references: list[PlaneMemory], scales: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray]:
        search = _PlaneSearch(
            samples, parameters.zone_steps(plane), scales, effort, references, parameters.model
        )
        if plane >= pixels.shape[2]:
            search.quantize_best(search.estimated_costs(tuning.EMPTY_PLANE_SHAPES, effort.reaches[1]), 0)
            return search.latest.levels, search.choices
        estimated = search.estimated_costs(effort.shapes, effort.reaches[plane > 0])
        trials = effort.later_trials if plane else effort.first_trials
        if trials:
            search.quantize_best(search.measured_costs(estimated, trials), tuning.TRIALS["split"])
        else:
            search.quantize_best(estimated, 0)
        for _ in range(effort.refinements):
            search.refine()
        return search.latest.levels, search.choices

    def plan(plane: int, references: list[PlaneMemory], scales: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        samples = colour_plane(pixels, max_value, parameters, plane) if plane else first
        if not is_wide_sliver:
            return searched(plane, samples, references, scales)
        levels = np.empty(padded_shape(*samples.shape), np.int32)
        choices = []
        for left in range(0, samples.shape[1], SPAN):
            right = min(left + SPAN, levels.shape[1])
            levels[:, left:right], chosen = searched(
                plane,
                samples[:, left:right].copy(),
                [reference.columns(left, right) for reference in references],
                scales[:, left // SCALE_SIDE : (left + SPAN) // SCALE_SIDE + 1].copy(),
            )
            choices.append(chosen)
        return levels, np.concatenate(choices)

    return code_segment(coder, parameters, rows, pixels.shape[1], indices, plan)
