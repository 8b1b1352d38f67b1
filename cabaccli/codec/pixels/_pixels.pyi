from cabaccli.codec.learned._engine import Coder
from cabaccli.codec.learned.model import NetworkShape
from cabaccli.codec.pixels.memory import PixelMemory

FIT_BYTES: int
HASH_TABLE_BYTES: int
MARGIN: int
ORDERS: int
REPEATS: NetworkShape
RESIDUAL_ROWS: int
RUN: int
SAMPLES: NetworkShape
TAPS: int

class PixelCoder(Coder):
    def __init__(self, memory: PixelMemory, payload: bytes | None) -> None: ...
    def code(self) -> None: ...
