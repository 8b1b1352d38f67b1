import numpy as np

SIDE: int
SUB_BLOCK_SIDE: int
MIN_LEVEL: int
MAX_LEVEL: int
BLOCK_BINS: int
ELEMENTS: dict[str, int]

def spell(levels: np.ndarray, scan: np.ndarray, is_vvc: bool, bins: np.ndarray) -> int: ...
def encode(levels: np.ndarray, scan: np.ndarray, is_vvc: bool, out: np.ndarray) -> tuple[int, int]: ...
def decode(payload: bytes, scan: np.ndarray, is_vvc: bool, levels: np.ndarray) -> bool: ...
