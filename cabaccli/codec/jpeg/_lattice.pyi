import numpy as np

from cabaccli.codec.engines.learned._engine import Coder

CONTEXT_BYTES: int
COUNTED_LEVELS: int
MAX_STEP: int

def count_magnitudes(blocks: np.ndarray, counts: np.ndarray) -> None: ...
def price_steps(counts: np.ndarray, steps: np.ndarray, costs: np.ndarray) -> None: ...

class OffsetCoder(Coder):
    def code_steps(self, steps: np.ndarray, first_steps: np.ndarray) -> None: ...
    def code_offsets(
        self,
        levels: np.ndarray,
        steps: np.ndarray,
        points: np.ndarray,
        first_steps: np.ndarray,
        above: np.ndarray,
        contexts: np.ndarray,
    ) -> None: ...
