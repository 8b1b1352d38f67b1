from collections.abc import Callable

import numpy as np

from cabaccli.codec.jpeg.syntax.coefficients import Walk

RUN_SCRATCH: int

def write_scan(
    source: Walk,
    tables: np.ndarray,
    quirks: np.ndarray,
    gaps: bytes,
    scratch: np.ndarray,
    out: memoryview,
    wait: Callable[[], int] | None,
) -> bool: ...
