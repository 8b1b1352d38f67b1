"""`huffpos`: Huffman codewords, with one context for each bin position."""

import numpy as np

from cabaccli.codec.schemes.huffman import Huffman


class HuffmanPos(Huffman):
    name = "huffpos"

    def contexts(self, depths: np.ndarray) -> np.ndarray:
        return depths


SCHEME = HuffmanPos
