import numpy as np

def quantize(
    pixels: np.ndarray, ycbcr: bool, max_value: int, step: int, scan: np.ndarray, levels: np.ndarray
) -> None: ...
def restore(
    levels: np.ndarray, ycbcr: bool, max_value: int, step: int, scan: np.ndarray, pixels: np.ndarray
) -> None: ...
