from collections.abc import Mapping

import numpy as np

from cabaccli.codec.engines.learned._engine import Coder

BACKWARD: int
LAZY: int
MAX_MATCH: int
MIN_MATCH: int
MODEL_BYTES: int
TOKEN_BYTES: int
WEIGHED: int
WINDOW: int

def inflate(
    stream: np.ndarray, first_bit: int, plain: np.ndarray, start: int, enough: int
) -> tuple[int, int, int]: ...

class Corrections(Coder):
    def __init__(
        self,
        payload: bytes | None,
        settings: Mapping[str, int],
        plain: np.ndarray,
        start: int,
        model: np.ndarray,
        tokens: np.ndarray,
    ) -> None: ...
    def learn(self, stream: np.ndarray, first_bit: int) -> bool: ...
    def trial(self, stream: np.ndarray, first_bit: int, count: int, max_bits: float) -> tuple[float, int]: ...
    def restore(self, lead: int, lead_bits: int, out: np.ndarray) -> int: ...
