import numpy as np

from cabaccli.codec.engines.grid import PlaneMemory, ReferencePlane
from cabaccli.codec.engines.learned._engine import SpectrumCoder
from cabaccli.codec.engines.learned.model import NetworkShape, SpectrumState

BORDER_BITS: int
COEFFICIENTS: NetworkShape
COLUMN_BYTES: int
LAYOUT: NetworkShape
MAX_VALUE: int
PREDICTORS: tuple[int, ...]
SUMMARY_BYTES: int

class GridCoder(SpectrumCoder):
    def __init__(self, state: SpectrumState, border_shares: np.ndarray, payload: bytes | None) -> None: ...
    def code_plane(
        self, memory: PlaneMemory, references: list[ReferencePlane], columns: np.ndarray
    ) -> None: ...
