"""Finds the step that meets a size or a PSNR, in few trial encodings."""

import math
from collections.abc import Callable
from typing import Generic, NamedTuple, TypeVar

from cabaccli.options import DEFAULT_Q, MAX_Q, MIN_Q, Q_UNITS

Trial = TypeVar("Trial")

MAX_TRIALS = 24
MAX_STRIDE = math.log(16)
# The least share of a bracket that a trial cuts off, which keeps the secant from creeping.
MIN_CUT = 0.1
# Steps closer than this share differ only by noise, or across a jump that no step lands in.
SAME_STEP = 0.0005


class Goal(NamedTuple, Generic[Trial]):
    # How far a trial is on the good side of the target; negative when it misses.
    margin: Callable[[Trial], float]
    # The margin's usual change per unit of log q.
    slope: float
    # A margin up to this ends the search.
    tolerance: float
    # Of the trials that meet the target, the one with the least cost wins; -inf wins at once.
    cost: Callable[[Trial], float]


def search(
    attempt: Callable[[float], Trial], goal: Goal[Trial], finest: float = MIN_Q, coarsest: float = MAX_Q
) -> Trial:
    """The best trial that meets the goal, or the last one made if none does."""
    best: Trial | None = None
    margins: dict[float, float] = {}
    q = max(DEFAULT_Q, finest)
    while len(margins) < MAX_TRIALS and not any(abs(q - tried) < SAME_STEP * q for tried in margins):
        trial = attempt(q)
        margins[q] = margin = goal.margin(trial)
        if margin >= 0 and (best is None or goal.cost(trial) < goal.cost(best)):
            best = trial
        if 0 <= margin <= goal.tolerance or (margin >= 0 and goal.cost(trial) == -math.inf):
            break
        log_q = _next_guess([(math.log(q), m - goal.tolerance / 2) for q, m in margins.items()], goal.slope)
        q = round(min(max(math.exp(log_q), finest), coarsest) * Q_UNITS) / Q_UNITS
    return trial if best is None else best


def _next_guess(points: list[tuple[float, float]], slope: float) -> float:
    """Where the curve through `points`, (log q, error) in the order tried, should cross zero."""
    x, error = points[-1]
    across = [point for point in points if (point[1] > 0) != (error > 0)]
    if across:
        other_x, other_error = across[-1]
        # Three trials in a row on one side mean a curve that is far from straight.
        bisect = math.isinf(error - other_error) or across[-1] not in points[-3:]
        share = 0.5 if bisect else error / (error - other_error)
        return x + (other_x - x) * min(max(share, MIN_CUT), 1 - MIN_CUT)
    if len(points) > 1 and math.isfinite(error - points[-2][1]):
        measured = (error - points[-2][1]) / (x - points[-2][0])
        # On a plateau, stride further each time.
        slope *= max(measured / slope, 0.5 ** len(points))
    return x + min(max(-error / slope, -MAX_STRIDE), MAX_STRIDE)
