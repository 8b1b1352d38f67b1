"""Encodes one segment: chooses its scale map, blocks and levels, and hands them to the coder."""

from functools import cache
from typing import Any

import numpy as np

from cabaccli.codec.adaptive import tuning
from cabaccli.codec.adaptive.blocks import CELL_FIELDS, SIDES, SLACK, PlaneMemory, block_coder, block_state
from cabaccli.codec.adaptive.masking import scale_indices
from cabaccli.codec.adaptive.parameters import MAX_AXIS, Parameters
from cabaccli.codec.adaptive.segment import TILE, Band, code_segment, padded_shape, scale_map_shape
from cabaccli.codec.learned.dct import dct_matrix
from cabaccli.codec.simd import kernel

# As in trellis.pxd and trees.pxd.
NODES = 32 * 32
CROWDS, COUNTED = 32, 8
PRIOR_WEIGHT = 30


@cache
def _float_bases() -> list[tuple[np.ndarray, np.ndarray]]:
    bases = [dct_matrix(side).astype(np.float32) for side in SIDES]
    return [(basis, basis.T.copy()) for basis in bases]


@cache
def _prior_counts() -> np.ndarray:
    """[crowd, quantizer, level] before any is counted: Laplacian, as wide as the crowd suggests."""
    spread = 0.22 + (2 ** ((np.arange(CROWDS) + 0.5) / 3) - 1) / 40
    upper = (
        2 * np.arange(COUNTED + 1) + 1.2 - np.arange(2)[:, None] * np.minimum(np.arange(COUNTED + 1) + 0.3, 1)
    )
    beyond = np.exp(-upper / spread[:, None, None])
    beyond[..., -1] = 0
    return (PRIOR_WEIGHT * -np.diff(beyond, prepend=1) + 0.01).astype(np.float32)


def colour_plane(pixels: np.ndarray, max_value: int, parameters: Parameters, plane: int) -> np.ndarray:
    axis = np.linalg.inv(parameters.matrix / MAX_AXIS)[plane].astype(np.float32)
    samples = np.empty(pixels.shape[:2], np.float32)
    kernel("_colour").to_plane(pixels, axis, max_value, samples)
    return samples


class _PlaneSearch:
    """Finds one plane's `choices` and `levels`. Costs are [tile, node], and infinite where unknown."""

    def __init__(
        self, samples: np.ndarray, steps: np.ndarray, scales: np.ndarray, effort: tuning.Effort
    ) -> None:
        height, width = padded_shape(*samples.shape)
        self.steps, self.scales, self.passes, self.adapting = steps, scales, effort.passes, True
        self.levels = np.empty((height, width), np.int32)
        self.choices = np.empty((-(-height // TILE) * -(-width // TILE), NODES), np.uint8)
        self.planner = kernel("_planner").Planner(
            samples,
            (height, width),
            steps,
            scales,
            _float_bases(),
            _prior_counts(),
            tuning.PROXY,
            tuning.WEIGHTS | {"threshold": effort.threshold},
        )

    def _unknown(self) -> np.ndarray:
        return np.full(self.choices.shape, np.inf, np.float32)

    def guessed_costs(self, shapes: int) -> np.ndarray:
        costs = self._unknown()
        self.planner.price(shapes, costs)
        return costs

    def settle(self, costs: np.ndarray, split_cost: float) -> np.ndarray:
        """Takes the cheapest trees, and returns the errors of their blocks."""
        errors = self._unknown()
        self.planner.choose(costs, split_cost, self.choices)
        self.planner.quantize(self.choices, self.passes, self.adapting, self.levels, errors)
        # From here on a block must get the same levels each time, or its measured cost would not hold.
        self.adapting = False
        return errors

    def measured_costs(
        self, guessed: np.ndarray, trials: int, guides: list[PlaneMemory], model: int
    ) -> np.ndarray:
        """Codes the plane several times over, each time with the best blocks not yet tried."""
        height, width = self.levels.shape
        samples = np.zeros((height, width + SLACK), np.int32)
        cells = np.zeros((height // 4, width // 4, CELL_FIELDS), np.int16)
        measured = self._unknown()
        for _ in range(trials):
            errors, bits = self.settle(guessed, 0), self._unknown()
            memory = PlaneMemory(samples, cells, self.steps)
            block_coder(block_state(model), None).code_plane(
                memory, guides, self.scales, self.levels, self.choices, bits
            )
            tried = errors < np.inf
            costs = errors[tried] + tuning.TRIALS["bit"] * bits[tried]
            known = measured[tried]
            measured[tried] = np.where(known < np.inf, (known + costs) / 2, costs)
            guessed[tried] *= 1 + tuning.TRIALS["shift"]
        return measured


def encode_segment(
    coder: Any, pixels: np.ndarray, rows: slice, max_value: int, parameters: Parameters, effort: tuning.Effort
) -> Band:
    pixels = pixels[rows]
    first = colour_plane(pixels, max_value, parameters, 0)
    if parameters.varied:
        indices = scale_indices(first, 256 * pixels.shape[2] ** 0.5)
    else:
        indices = np.zeros(scale_map_shape(*first.shape), np.int32)

    def plan(plane: int, guides: list[PlaneMemory], scales: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        samples = colour_plane(pixels, max_value, parameters, plane) if plane else first
        search = _PlaneSearch(samples, parameters.band_steps(plane), scales, effort)
        guessed = search.guessed_costs(effort.shapes)
        trials = effort.later_trials if plane else effort.first_trials
        if trials:
            search.settle(
                search.measured_costs(guessed, trials, guides, parameters.model), tuning.TRIALS["split"]
            )
        else:
            search.settle(guessed, 0)
        return search.levels, search.choices

    return code_segment(coder, parameters, rows, pixels.shape[1], indices, plan)
