from collections.abc import Callable

import numpy as np

from cabaccli.codec.jpeg.syntax.coefficients import Walk

GAP: int
QUIRK_KINDS: int
SCRATCH_MARGIN: int
STOP: int

def read_scan(
    source: Walk,
    tables: np.ndarray,
    data: memoryview,
    scratch: np.ndarray,
    quirks: np.ndarray,
    listener: Callable[[int], None] | None,
) -> tuple[int, int, int]: ...
