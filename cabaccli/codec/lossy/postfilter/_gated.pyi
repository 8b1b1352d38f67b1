from typing import Any

import numpy as np

BUILD: tuple[int, int]
DETAILS: int
FEATURE_BITS: int
GATE: int
INPUTS: int
LAST: int
OUTPUTS: int
PITCH: int
PLANES: int
RECTIFIED: int
SIGNED: int
SIGNED_AND_MAGNITUDE: int
STEP_BITS: int
STRIP: int
SUM_BITS: int
WEIGHT_BITS: int

def find_busy(given: Any, counts: np.ndarray) -> None: ...
def apply(
    model: Any,
    given: Any,
    step_growth: int,
    top: int,
    rows: np.ndarray,
    corrected: np.ndarray,
    counts: np.ndarray | None,
) -> None: ...
def describe(given: Any, step_growth: int, inputs: np.ndarray) -> None: ...
