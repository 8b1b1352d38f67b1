"""Schemes in plain Python whose contexts also follow the position in the block, and coded neighbours."""

from abc import abstractmethod
from collections.abc import Hashable, Iterator, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from cabaccli.codec.schemes.base import (
    MAX_ALPHABET,
    CodedSymbols,
    Coder,
    fresh_contexts,
    is_grid,
    positions_in,
)
from cabaccli.codec.schemes.bins import BYPASS_CONTEXT, Bins
from cabaccli.codec.schemes.histogram import Histogram, as_symbols
from cabaccli.codec.schemes.research import _neighbours
from cabaccli.codec.schemes.research.custom import BYPASS, TreeScheme, read_counts
from cabaccli.codec.schemes.research.template import (
    BLOCK_POSITIONS,
    MAX_TABLE_ENTRIES,
    Neighbours,
    Template,
    build_template,
)
from cabaccli.codec.schemes.tree import TreeCoder
from cabaccli.errors import LimitError, OptionError


@dataclass(frozen=True)
class CodedBlocks(CodedSymbols):
    shape: tuple[int, ...]


@dataclass(frozen=True, eq=False)
class NeighbourCoder(Coder):
    # Its nodes hold labels, where a plain tree's hold contexts.
    tree: TreeCoder
    template: Template
    # By class and 1 + label, a context or BYPASS_CONTEXT. Column 0 serves the bins that `codes` bypasses.
    context_map: np.ndarray
    labels: list[Hashable]  # by context

    def spell(self, values: np.ndarray) -> Iterator[Bins]:
        classes = np.empty(values.size, np.int32)
        _neighbours.list_classes(values, self.template, classes)
        for steps, owners in self.tree.spell(values):
            yield Bins(2 * self.context_map[classes[owners], 1 + (steps >> 1)] + (steps & 1), owners)

    def label(self, context: int) -> Hashable:
        return self.labels[context]

    def _encode(self, values: np.ndarray, out: np.ndarray) -> tuple[int, int]:
        symbols = positions_in(self.tree.values, values)
        starts, steps = self.tree.paths
        return _neighbours.encode(
            values, symbols, starts, steps, self.template, self.context_map, self._states(), out
        )

    def _decode(self, payload: bytes, out: np.ndarray) -> bool:
        tree = self.tree
        return _neighbours.decode(
            payload,
            tree.children,
            tree.contexts,
            tree.values,
            self.template,
            self.context_map,
            self._states(),
            out,
        )

    def _states(self) -> np.ndarray:
        return fresh_contexts(int(self.context_map.max()) + 1)


class NeighbourScheme(TreeScheme):
    """Base of a scheme of one's own that defines `codes` and `classify`, and lists its `neighbours`.

    It codes block rows × block columns × 64 levels in zig-zag order. In a flat array, each symbol is a
    block by itself, and all lie in one row.
    """

    neighbours: Sequence[Neighbours] = ()
    _latest_layout: tuple[tuple[bytes, int, int], Coder] | None = None

    @abstractmethod
    def classify(self, position: Any, *sums: Any) -> Hashable:
        """A symbol's context class, from its `Position` and a sum for each entry of `neighbours`."""

    def context(self, label: Hashable, context_class: Hashable) -> Hashable:
        """The context, or BYPASS, of a bin that `codes` labelled. By default, no classes share any."""
        return label, context_class

    def codebook(self, histogram: Histogram) -> bytes:
        object.__setattr__(self, "_latest_layout", None)  # the scheme's attributes may have changed since
        return super().codebook(histogram)

    def coder(self, codebook: bytes, max_alphabet: int = MAX_ALPHABET) -> Coder:
        """For flat arrays."""
        return self._coder_for(codebook, max_alphabet, np.iinfo(np.int32).max, 1)

    def encode(self, values: ArrayLike) -> CodedSymbols:
        coded = super().encode(values)
        return CodedBlocks(**vars(coded), shape=np.shape(values)) if is_grid(values) else coded

    def prepare(self, values: ArrayLike) -> tuple[np.ndarray, bytes, Coder]:
        if not isinstance(values, np.ndarray) or values.ndim == 1:
            return super().prepare(values)
        if not is_grid(values):
            raise OptionError(
                f"{self.name} cannot code the shape {values.shape}",
                f"pass block rows × block columns × {len(BLOCK_POSITIONS)} levels, or a flat array",
            )
        symbols = as_symbols(values.ravel())
        codebook = self.codebook(Histogram.of(symbols))
        return symbols, codebook, self._coder_for(codebook, symbols.size, *values.shape[1:])

    def decode(self, coded: CodedSymbols) -> np.ndarray:
        if not isinstance(coded, CodedBlocks):
            return super().decode(coded)
        levels = np.empty(coded.shape, np.int32)
        coder = self._coder_for(coded.codebook, levels.size, *coded.shape[1:])
        coder.decode(coded.payload, levels.reshape(-1))
        return levels

    def _coder_for(self, codebook: bytes, max_alphabet: int, columns: int, block_size: int) -> Coder:
        layout, latest = (bytes(codebook), columns, block_size), self._latest_layout
        if latest is None or latest[0] != layout:
            coder, labels = self._compile(read_counts(codebook, max_alphabet))
            if isinstance(coder, TreeCoder):  # otherwise there are no bins
                template = build_template(self.name, self.neighbours, self.classify, columns, block_size)
                coder = NeighbourCoder(coder, template, *self._context_map(labels, template.class_labels))
            latest = layout, coder
            object.__setattr__(self, "_latest_layout", latest)
        return latest[1]

    def _context_map(
        self, labels: list[Hashable], classes: list[Hashable]
    ) -> tuple[np.ndarray, list[Hashable]]:
        if len(labels) * len(classes) > MAX_TABLE_ENTRIES:
            raise LimitError(
                f"{self.name} has {len(labels):,} labels in each of {len(classes):,} classes, "
                f"over {MAX_TABLE_ENTRIES:,} in all",
                "let more bins share a label",
            )
        rows = [[BYPASS, *(self.context(label, each) for label in labels)] for each in classes]
        numbers: dict[Hashable, int] = {BYPASS: BYPASS_CONTEXT}
        try:
            table = [[numbers.setdefault(context, len(numbers) - 1) for context in row] for row in rows]
        except TypeError as error:
            raise OptionError(
                f"{self.name}.context gave an {error}", "return a number, a string or a tuple"
            ) from None
        return np.array(table, np.int32), list(numbers)[1:]
