"""`huffman`: canonical Huffman codewords, with every bin in one context."""

from typing import Any

import numpy as np

from cabaccli.codec.schemes import _alphabet
from cabaccli.codec.schemes.base import MAX_ALPHABET, Scheme, undecodable
from cabaccli.codec.schemes.histogram import Histogram
from cabaccli.codec.schemes.table import read_table, write_table
from cabaccli.codec.schemes.tree import NO_CHILD, TreeCoder

# A longer codeword would take over 10**13 symbols.
MAX_LENGTH = 64


def codeword_lengths(counts: np.ndarray) -> np.ndarray:
    lengths = np.ones(counts.size, np.int32)
    if counts.size > 1:
        order = np.argsort(counts, kind="stable")
        weights = np.empty(2 * counts.size - 1, np.int64)
        weights[: counts.size] = counts[order]
        depths = np.empty(weights.size, np.int32)
        _alphabet.huffman_depths(weights, depths)
        lengths[order] = depths[: counts.size]
    return lengths


def canonical_tree(lengths: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The children of the nodes in breadth-first order, and the nodes' depths."""
    if lengths.size < 2 and (lengths == 1).all():
        return np.array((~0 if lengths.size else NO_CHILD, NO_CHILD), np.int32), np.zeros(1, np.int32)
    if lengths.min() < 1 or lengths.max() > MAX_LENGTH:
        raise undecodable("codebook")
    # Codewords count up from zero, so each level holds its leaves first and then its nodes.
    levels = [1]
    for leaves in np.bincount(lengths)[1:].tolist():
        levels += leaves, 2 * levels[-1] - leaves
    if levels[-1]:  # the code is not complete: once negative, the count of nodes stays so
        raise undecodable("codebook")
    is_leaf = np.repeat(np.arange(len(levels)) % 2 == 1, levels)[1:]
    children = np.empty(is_leaf.size, np.int32)
    children[is_leaf] = ~np.argsort(lengths, kind="stable")
    children[~is_leaf] = np.arange(1, lengths.size - 1)
    nodes = levels[::2]
    return children, np.repeat(np.arange(len(nodes), dtype=np.int32), nodes)


class Huffman(Scheme):
    name = "huffman"

    def contexts(self, depths: np.ndarray) -> np.ndarray:
        """The context of each of the tree's nodes, given their depths."""
        return np.zeros_like(depths)

    def label(self, tree: TreeCoder, context: int) -> str:
        return "every bin"

    def codebook(self, histogram: Histogram) -> bytes:
        return write_table(histogram.values, codeword_lengths(histogram.counts))

    def coder(self, codebook: bytes, max_alphabet: int = MAX_ALPHABET) -> TreeCoder:
        values, lengths = read_table(codebook, max_alphabet)
        children, depths = canonical_tree(lengths)
        return TreeCoder(values, lengths, children, self.contexts(depths), self.label)

    def describe(self, codebook: bytes) -> dict[str, Any]:
        coder = self.coder(codebook)
        return {
            "alphabet": coder.values.size,
            "values": coder.values.tolist(),
            "lengths": coder.lengths.tolist(),
        }


SCHEME = Huffman
