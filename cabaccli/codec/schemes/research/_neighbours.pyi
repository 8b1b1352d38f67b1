import numpy as np

from cabaccli.codec.schemes.research.template import Template

def encode(
    values: np.ndarray,
    symbols: np.ndarray,
    starts: np.ndarray,
    steps: np.ndarray,
    template: Template,
    context_map: np.ndarray,
    contexts: np.ndarray,
    out: np.ndarray,
) -> tuple[int, int]: ...
def list_classes(values: np.ndarray, template: Template, classes: np.ndarray) -> None: ...
def decode(
    payload: bytes,
    children: np.ndarray,
    node_labels: np.ndarray,
    alphabet: np.ndarray,
    template: Template,
    context_map: np.ndarray,
    contexts: np.ndarray,
    out: np.ndarray,
) -> bool: ...
