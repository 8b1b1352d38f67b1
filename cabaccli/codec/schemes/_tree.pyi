import numpy as np

def trace_paths(
    incoming: np.ndarray,
    leaf_edges: np.ndarray,
    node_contexts: np.ndarray,
    starts: np.ndarray,
    steps: np.ndarray,
) -> None: ...
def encode(
    symbols: np.ndarray,
    starts: np.ndarray,
    steps: np.ndarray,
    contexts: np.ndarray,
    out: np.ndarray,
    page: np.ndarray | None,
) -> tuple[int, int]: ...
def decode(
    payload: bytes,
    links: np.ndarray,
    root_context: int,
    values: np.ndarray,
    contexts: np.ndarray,
    out: np.ndarray,
) -> bool: ...
