import numpy as np

from cabaccli.codec.hevc.syntax.outlines import Outline, Tape

ACCOUNTS: tuple[str, ...]
CTB_FIELDS: tuple[str, ...]

def read(outline: Outline, tape: Tape, data: bytes) -> tuple[int, ...]: ...
def write(
    outline: Outline, tape: Tape, room: np.ndarray, bits: np.ndarray | None, blocks: np.ndarray | None
) -> list[int]: ...
