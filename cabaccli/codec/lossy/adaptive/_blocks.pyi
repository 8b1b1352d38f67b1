import numpy as np

from cabaccli.codec.engines.learned._engine import SpectrumCoder
from cabaccli.codec.engines.learned.model import NetworkShape, SpectrumState
from cabaccli.codec.lossy.adaptive.blocks import PlaneMemory

BLOCK_HEIGHT: int
BLOCK_WIDTH: int
CELL_FIELDS: int
CELL_SIDE: int
COEFFICIENTS: NetworkShape
LAYOUT: NetworkShape
MAX_SCALE_INDEX: int
NODES: int
PADDING: int
PREDICTORS: tuple[int, ...]
ROOT_BITS: int
SCALE_SIDE: int
SIDE_COUNT: int
SLACK: int
SUPERBLOCK: int
ZONE_SIDE: int

class BlockCoder(SpectrumCoder):
    def __init__(
        self, state: SpectrumState, bases: list[tuple[np.ndarray, np.ndarray, int]], payload: bytes | None
    ) -> None: ...
    def code_plane(
        self,
        memory: PlaneMemory,
        references: list[PlaneMemory],
        scales: np.ndarray,
        levels: np.ndarray | None = None,
        choices: np.ndarray | None = None,
        bits: np.ndarray | None = None,
        hints: np.ndarray | None = None,
    ) -> None: ...
    def code_scales(self, indices: np.ndarray) -> None: ...
