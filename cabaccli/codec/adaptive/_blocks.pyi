import numpy as np

from cabaccli.codec.adaptive.blocks import PlaneMemory
from cabaccli.codec.learned.model import Coder, SpectrumState

class BlockCoder(Coder):
    def __init__(
        self, state: SpectrumState, bases: list[tuple[np.ndarray, np.ndarray, int]], payload: bytes | None
    ) -> None: ...
    def payload(self) -> bytes: ...
    def ended_with_payload(self) -> bool: ...
    def code_plane(
        self,
        memory: PlaneMemory,
        guides: list[PlaneMemory],
        scales: np.ndarray,
        levels: np.ndarray | None = None,
        choices: np.ndarray | None = None,
        bits: np.ndarray | None = None,
    ) -> None: ...
    def code_scales(self, indices: np.ndarray) -> None: ...
