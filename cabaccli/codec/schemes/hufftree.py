"""`hufftree`: Huffman codewords, with one context for each node of the tree."""

import numpy as np

from cabaccli.codec.schemes.huffman import Huffman


class HuffmanTree(Huffman):
    name = "hufftree"

    def contexts(self, depths: np.ndarray) -> np.ndarray:
        return np.arange(depths.size, dtype=np.int32)


SCHEME = HuffmanTree
