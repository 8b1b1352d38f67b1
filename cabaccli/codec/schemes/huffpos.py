"""`huffpos`: Huffman codewords, with one context for each bin position."""

import numpy as np

from cabaccli.codec.schemes.huffman import Huffman
from cabaccli.codec.schemes.tree import TreeCoder


class HuffmanPos(Huffman):
    name = "huffpos"

    def contexts(self, depths: np.ndarray) -> np.ndarray:
        return depths

    def label(self, tree: TreeCoder, context: int) -> str:
        return f"position {context}"


SCHEME = HuffmanPos
