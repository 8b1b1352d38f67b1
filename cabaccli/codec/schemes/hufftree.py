"""`hufftree`: Huffman codewords, with one context for each node of the tree."""

import numpy as np

from cabaccli.codec.schemes.huffman import Huffman
from cabaccli.codec.schemes.tree import TreeCoder


class HuffmanTree(Huffman):
    name = "hufftree"

    def contexts(self, depths: np.ndarray) -> np.ndarray:
        return np.arange(depths.size, dtype=np.int32)

    def label(self, tree: TreeCoder, context: int) -> str:
        prefix = ""
        while context:
            context, bin = divmod(int(tree.incoming[context]), 2)
            prefix = f"{bin}{prefix}"
        return f"after {prefix}" if prefix else "root"


SCHEME = HuffmanTree
