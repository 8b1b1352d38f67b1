import numpy as np

INPUTS: int
PLANES: int
RING_ROWS: int
WIDE_LAYERS: int

def describe_plane(
    samples: np.ndarray, cells: np.ndarray, steps: np.ndarray, plane: int, top: int, inputs: np.ndarray
) -> None: ...
def apply(
    inputs: np.ndarray,
    layers: list[tuple[np.ndarray, np.ndarray]],
    steps: np.ndarray,
    samples: np.ndarray,
    rings: np.ndarray,
    row: np.ndarray,
) -> None: ...
