import numpy as np

from cabaccli.codec.engines.learned._engine import Coder
from cabaccli.codec.engines.learned.model import NetworkShape
from cabaccli.codec.lossless.pixels.memory import PixelMemory

FIT_BYTES: int
HASH_ENTRY_BYTES: int
MARGIN: int
METERED_SIDE: int
ORDERS: int
REPEATS: NetworkShape
RESIDUAL_ROWS: int
SAMPLES: NetworkShape
TAPS: int

def convert(
    pixels: np.ndarray,
    channel: int,
    table: np.ndarray,
    samples: np.ndarray,
    index: int,
    subtracted: bool,
    storing: bool,
) -> None: ...

class PixelCoder(Coder):
    def __init__(self, memory: PixelMemory, payload: bytes | None) -> None: ...
    def code(self) -> None: ...
