import numpy as np

class Planner:
    def __init__(
        self,
        samples: np.ndarray,
        shape: tuple[int, int],
        steps: np.ndarray,
        scales: np.ndarray,
        bases: list[tuple[np.ndarray, np.ndarray]],
        prior: np.ndarray,
        proxy: dict[str, float],
        weights: dict[str, float],
    ) -> None: ...
    def price(self, shapes: int, costs: np.ndarray) -> None: ...
    def choose(self, costs: np.ndarray, split_cost: float, choices: np.ndarray) -> None: ...
    def quantize(
        self, choices: np.ndarray, passes: int, adapting: bool, levels: np.ndarray, errors: np.ndarray
    ) -> None: ...
