"""Rate-distortion curves and the Bjøntegaard delta rate between them."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy.interpolate import PchipInterpolator

from cabaccli.bench.report import Record

INTEGRATION_POINTS = 201
SMALLEST_OVERLAP = 0.1  # of the wanted range; a sliver says nothing about the rest


class Curve:
    """The least rate that reaches each quality, from trials with a `bpp` and a `quality`.

    An exact file has no finite quality, and stands for all those above the finest lossy file.
    """

    def __init__(self, trials: Sequence[Record]) -> None:
        self.qualities: list[float] = []
        self.log_rates: list[float] = []
        self.exact_log_rate: float | None = None
        for trial in sorted(trials, key=lambda trial: (trial["bpp"], -(trial["quality"] or 0))):
            if trial["quality"] is None:
                self.exact_log_rate = np.log(trial["bpp"])
                break
            if not self.qualities or trial["quality"] > self.qualities[-1]:
                self.qualities.append(trial["quality"])
                self.log_rates.append(np.log(trial["bpp"]))

    @property
    def span(self) -> tuple[float, float]:
        lowest = self.qualities[0] if self.qualities else -np.inf
        return lowest, np.inf if self.exact_log_rate is not None else self.qualities[-1]

    def log_rate(self, qualities: np.ndarray) -> np.ndarray:
        """NaN outside `span`."""
        rates = np.full(qualities.shape, np.nan)
        if len(self.qualities) > 1:
            rates = PchipInterpolator(self.qualities, self.log_rates, extrapolate=False)(qualities)
        if self.exact_log_rate is not None:
            rates[np.isnan(rates) & (qualities >= self.span[0])] = self.exact_log_rate
        return rates


@dataclass(frozen=True)
class Delta:
    percent: float
    whole_range: bool


def bd_rate(curve: Curve, anchor: Curve, wanted: tuple[float, float]) -> Delta | None:
    """How many more bits `curve` needs than `anchor`, over the part of `wanted` that both cover."""
    low = max(wanted[0], curve.span[0], anchor.span[0])
    high = min(wanted[1], curve.span[1], anchor.span[1])
    if high - low < SMALLEST_OVERLAP * (wanted[1] - wanted[0]):
        return None
    qualities = np.linspace(low, high, INTEGRATION_POINTS)
    gap = np.trapezoid(curve.log_rate(qualities) - anchor.log_rate(qualities), qualities) / (high - low)
    return Delta(float(100 * np.expm1(gap)), (low, high) == wanted)
