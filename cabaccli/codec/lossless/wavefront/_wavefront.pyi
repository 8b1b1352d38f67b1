import numpy as np

from cabaccli.codec.lossless.wavefront.model import Model
from cabaccli.codec.lossless.wavefront.planes import Plane

BATCH: int
BATCH_BYTES: int
CORRECTION_FEATURE: int
ELEMENTS: dict[str, int]
EXAMPLE_SIZE: int
FEATURE_BITS: int
LEAST_LOG_SCALE: int
MAX_HEIGHT: int
MAX_PRECISION: int
MAX_REFERENCES: int
MAX_WIDTH: int
METERED_SIDE: int
BUILD: tuple[int, int]
OUTPUTS: int
PADDING: int
PHASES: int
PROBABILITY_BITS: int
REACH: int
REFERENCE_CLASSES: int
SCALES: int
SCALES_A_DOUBLING: int
STATE_BYTES: int
SUM_BITS: int
TAILS: int
TAP_BITS: int
TOKENS: int
WEIGHT_BITS: int

def workspace_bytes(height: int, width: int, slots: int, symbols: int) -> int: ...
def gather_moments(
    planes: list[Plane], taps: np.ndarray, batches: int, room: np.ndarray, moments: np.ndarray
) -> float: ...

class TileCoder:
    def __init__(
        self,
        model: Model,
        workspace: np.ndarray,
        height: int,
        width: int,
        slots: int,
        planes: int,
        payload: bytes | None,
    ) -> None: ...
    def code_plane(
        self,
        plane: Plane,
        slots: list[int],
        taps: np.ndarray,
        weights: np.ndarray,
        precision: int,
        followed: int,
        largest: int,
        start: int,
    ) -> None: ...
    def payload(self) -> bytes: ...
    def ended_with_payload(self) -> bool: ...
    def record(self, examples: np.ndarray, share: int) -> None: ...
    def recorded(self) -> int: ...
