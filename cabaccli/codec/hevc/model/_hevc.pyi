import numpy as np

from cabaccli.codec.engines.learned._engine import Coder
from cabaccli.codec.engines.learned.model import NetworkShape
from cabaccli.codec.hevc.model import BandState
from cabaccli.codec.hevc.syntax.outlines import Outline, Tape

ELEMENTS: NetworkShape
FILTERS: int
LEVELS: NetworkShape
MARGINS: int
MODEL_BYTES: int
LEVEL_BYTES: int
WINDOW_LINES: int

class BandCoder(Coder):
    level_count: int
    def __init__(self, state: BandState, payload: bytes | None) -> None: ...
    def code_picture(self, outline: Outline, tape: Tape, zeros: np.ndarray) -> bool: ...
