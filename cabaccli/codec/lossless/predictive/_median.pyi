import numpy as np

def subtract(
    pixels: np.ndarray,
    channel: int,
    bases: tuple[int, ...],
    max_value: int,
    residuals: np.ndarray,
    scratch_row: np.ndarray,
) -> None: ...
def restore(
    pixels: np.ndarray,
    channel: int,
    bases: tuple[int, ...],
    max_value: int,
    residuals: np.ndarray,
    scratch_row: np.ndarray,
) -> bool:
    """False if a residual is out of range."""
