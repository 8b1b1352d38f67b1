import numpy as np

from cabaccli.codec.lossy.adaptive.rdo import Quantized

ACTIVITIES: list[float]
COUNTED: int
QUANTIZERS: int

class PlaneOptimizer:
    def __init__(
        self,
        samples: np.ndarray,
        steps: np.ndarray,
        scales: np.ndarray,
        secants: np.ndarray,
        prior: np.ndarray,
        model: dict[str, float],
        settings: dict[str, float],
    ) -> None: ...
    def estimate(self, shapes: int, reach: float, costs: np.ndarray) -> None: ...
    def choose(self, costs: np.ndarray, split_cost: float, choices: np.ndarray) -> None: ...
    def quantize(
        self,
        choices: np.ndarray,
        passes: int,
        adapting: bool,
        own: Quantized,
        other: Quantized,
        hints: np.ndarray | None = None,
    ) -> None: ...
