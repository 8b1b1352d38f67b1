from typing import Any

import numpy as np

BUILD: tuple[int, int]
EXAMPLE_SIZE: int
FEATURE_BITS: int
FEATURES: int
LEAST_LOG_SCALE: int
LEAST_STEP: int
LEGACY_BYTES: int
MAX_STEP: int
OFFSET_BITS: int
OUTPUTS: int
PADDING: int
PARTS: int
PHASES: int
SCALES: int
SETS_A_SCALE: int
SHARED_FEATURES: int
SUM_BITS: int
TAILS: int
TERMS: int
WEIGHT_BITS: int
WORKSPACE_BYTES: int

def period_of(columns: int) -> int: ...

class SwathCoder:
    def __init__(self, model: Any, workspace: np.ndarray, payload: bytes | None) -> None: ...
    def code_plane(self, memory: Any, references: list[Any], line: np.ndarray) -> None: ...
    def payload(self) -> bytes: ...
    def ended_with_payload(self) -> bool: ...
    def record(self, examples: np.ndarray, share: int) -> None: ...
    def recorded(self) -> int: ...
