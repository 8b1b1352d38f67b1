"""Codes symbols along a binary tree whose nodes name contexts."""

from collections.abc import Callable, Hashable, Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from cabaccli.codec.core.meter import new_page
from cabaccli.codec.schemes import _tree
from cabaccli.codec.schemes.base import Coder, fresh_contexts, positions_in
from cabaccli.codec.schemes.bins import Bins, from_table

NO_CHILD = 0


@dataclass(frozen=True, eq=False)
class TreeCoder(Coder):
    """Node 0 is the root, and a node's number is above its parent's. All arrays are int32."""

    values: np.ndarray
    # The depth of each value's leaf.
    lengths: np.ndarray
    # At the edge 2 * node + bin: a node, ~i for the leaf of values[i], or NO_CHILD.
    children: np.ndarray
    # Each node's context: a number below the count of nodes, or BYPASS_CONTEXT.
    contexts: np.ndarray
    # From this coder and one of its contexts, to what the scheme calls that.
    naming: Callable[["TreeCoder", int], Hashable]

    @cached_property
    def incoming(self) -> np.ndarray:
        """The edge to each node. Leaves are negative, so their edges land at the end, backwards."""
        incoming = np.empty(self.contexts.size + self.values.size, np.int32)
        incoming[self.children] = np.arange(self.children.size)
        return incoming

    @cached_property
    def paths(self) -> tuple[np.ndarray, np.ndarray]:
        """Every value's bins in one array, and where each value's start. Decoders never need them."""
        nodes, incoming = self.contexts.size, self.incoming
        starts = np.zeros(self.values.size + 1, np.int64)
        self.lengths.cumsum(out=starts[1:])
        steps = np.empty(starts[-1], np.int32)
        _tree.trace_paths(incoming, incoming[nodes:][::-1].copy(), self.contexts, starts, steps)
        return starts, steps

    @cached_property
    def _links(self) -> np.ndarray:
        child_contexts = self.contexts.take(self.children, mode="clip")
        return child_contexts.astype(np.uint64) << 32 | self.children.view(np.uint32)

    def spell(self, values: np.ndarray) -> Iterator[Bins]:
        return from_table(positions_in(self.values, values), *self.paths)

    def label(self, context: int) -> Hashable:
        return self.naming(self, context)

    def _encode(self, values: np.ndarray, out: np.ndarray) -> tuple[int, int]:
        symbols = positions_in(self.values, values)
        starts, steps = self.paths
        return _tree.encode(
            symbols, starts, steps, fresh_contexts(self.contexts.size), out, new_page(values.size)
        )

    def _decode(self, payload: bytes, out: np.ndarray) -> bool:
        states = fresh_contexts(self.contexts.size)
        return _tree.decode(payload, self._links, self.contexts[0], self.values, states, out)
