import numpy as np

from cabaccli.codec.schemes import CodedSymbols

def decode_rescanning(coded: CodedSymbols) -> np.ndarray: ...
