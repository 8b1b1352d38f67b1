import numpy as np

from cabaccli.codec.hevc.syntax.outlines import Outline, Tape

def rebuild(outline: Outline, tape: Tape, planes: list[np.ndarray]) -> bool: ...
