"""Turns a binarization written in plain Python into the tables of the tree kernel."""

from abc import abstractmethod
from collections.abc import Hashable, Iterable, Mapping
from enum import Enum
from functools import partial
from typing import Any

import numpy as np

from cabaccli.codec.schemes.base import MAX_ALPHABET, Coder, Scheme, undecodable
from cabaccli.codec.schemes.bins import BYPASS_CONTEXT
from cabaccli.codec.schemes.ecb_interleaved import InterleavedCoder
from cabaccli.codec.schemes.histogram import INT32, Histogram
from cabaccli.codec.schemes.table import read_table, write_table
from cabaccli.codec.schemes.tree import NO_CHILD, TreeCoder
from cabaccli.errors import LimitError, OptionError

# Over all codes. It stops an endless generator, or a unary code of a huge value, before memory runs out.
MAX_TABLE_BINS = 1 << 24

Code = Iterable[tuple[int, Hashable]]


class _Mode(Enum):
    BYPASS = "bypass"

    def __repr__(self) -> str:
        return self.name


BYPASS = _Mode.BYPASS


class TreeScheme(Scheme):
    """Base of a scheme of one's own, which defines `codes`. Its codebook is the histogram."""

    _latest: tuple[bytes, Coder] | None = None

    def __init_subclass__(cls) -> None:
        if "name" not in vars(cls):
            cls.name = cls.__name__

    @abstractmethod
    def codes(self, counts: dict[int, int]) -> Mapping[int, Code]:
        """Gives each symbol its (bin, context) pairs. A context is any hashable label, or BYPASS.

        `counts` lists the symbols by falling count, ties by rising value. The same counts must
        always give the same codes.
        """

    def codebook(self, histogram: Histogram) -> bytes:
        if (histogram.counts > INT32.max).any():
            raise LimitError(f"a symbol occurs over {INT32.max:,} times", "code the array in parts")
        object.__setattr__(self, "_latest", None)  # the scheme's attributes may have changed since
        return write_table(histogram.values, histogram.counts)

    def coder(self, codebook: bytes, max_alphabet: int = MAX_ALPHABET) -> Coder:
        # Python is slow to build the tables, so decoding what was just encoded reuses them.
        latest = self._latest
        if latest is None or latest[0] != codebook:
            latest = bytes(codebook), self._compile(read_counts(codebook, max_alphabet))[0]
            object.__setattr__(self, "_latest", latest)  # a subclass may be a frozen dataclass
        return latest[1]

    def describe(self, codebook: bytes) -> dict[str, Any]:
        counts = read_counts(codebook, MAX_ALPHABET)
        return {"alphabet": len(counts), "values": list(counts), "counts": list(counts.values())}

    def _identity(self) -> Scheme:
        return self

    def _compile(self, counts: dict[int, int]) -> tuple[Coder, list[Hashable]]:
        """Also gives the label of each of the coder's contexts."""
        codes = self.codes(dict(counts)) if counts else {}
        tree = _GrowingTree(self.name)
        if not isinstance(codes, Mapping):
            raise OptionError(
                f"{self.name}.codes returned {type(codes).__name__}",
                "return a dict from symbol to (bin, context) pairs",
            )
        for symbol in counts:
            if symbol not in codes:
                raise OptionError(f"{self.name} gives the symbol {symbol} no code", "give every symbol one")
            tree.add(symbol, codes[symbol])
        return tree.coder(), list(tree.numbers)[1:]


def read_counts(codebook: bytes, max_alphabet: int) -> dict[int, int]:
    values, counts = read_table(codebook, max_alphabet)
    if (counts < 1).any():
        raise undecodable("codebook")
    ranking = Histogram(values, counts).ranking()
    return dict(zip(values[ranking].tolist(), counts[ranking].tolist(), strict=True))


def _listed_label(labels: list[Hashable], tree: TreeCoder, context: int) -> Hashable:
    return labels[context]


class _GrowingTree:
    """Takes codes one at a time, and refuses any that a decoder could not tell from an earlier one."""

    def __init__(self, name: str) -> None:
        self.name = name
        self.values: list[int] = []
        self.lengths: list[int] = []
        self.room = MAX_TABLE_BINS
        # Slot 0 holds the root, and slot 1 + 2 * node + bin a child. None is a free slot.
        self.slots: list[int | None] = [None]
        self.contexts: list[int] = []
        self.first_visitors: list[int] = []
        self.numbers: dict[Hashable, int] = {BYPASS: BYPASS_CONTEXT}

    def add(self, symbol: int, code: Code) -> None:
        if not isinstance(code, Iterable):
            raise self._malformed(symbol, code)
        slot = length = 0
        for pair in code:
            try:
                bin_value, label = pair
                edge = (0, 1).index(bin_value)
                context = self.numbers.setdefault(label, len(self.numbers) - 1)
            except (TypeError, ValueError):
                raise self._malformed(symbol, pair) from None
            node = self.slots[slot]
            if node is None:
                node = self.slots[slot] = len(self.contexts)
                self.slots += None, None
                self.contexts.append(context)
                self.first_visitors.append(symbol)
            elif node < 0:
                raise self._prefix(self.values[~node], symbol)
            elif self.contexts[node] != context:
                earlier_label = list(self.numbers)[self.contexts[node] + 1]
                raise self._ambiguous(
                    f"symbols {self.first_visitors[node]} and {symbol} agree before bin {length} "
                    f"but give it the contexts {earlier_label!r} and {label!r}",
                    "choose a context from the earlier bins alone",
                )
            slot, length = 1 + 2 * node + edge, length + 1
            if length > self.room:
                raise LimitError(
                    f"{self.name}'s codes pass {MAX_TABLE_BINS:,} bins in all at the symbol {symbol}",
                    "give rare symbols shorter codes",
                )
        self._place_leaf(symbol, slot)
        self.lengths.append(length)
        self.room -= length

    def coder(self) -> Coder:
        values = np.array(self.values, np.int32)
        if not self.contexts:  # no symbols, or a lone one without bins, exactly as in ECB
            return InterleavedCoder(values)
        children = [NO_CHILD if child is None else child for child in self.slots[1:]]
        lengths, links, contexts = (
            np.array(each, np.int32) for each in (self.lengths, children, self.contexts)
        )
        return TreeCoder(values, lengths, links, contexts, partial(_listed_label, list(self.numbers)[1:]))

    def _place_leaf(self, symbol: int, slot: int) -> None:
        taken = self.slots[slot]
        if taken is not None and taken >= 0:
            raise self._prefix(symbol, self.first_visitors[taken])
        if taken is not None:
            raise self._ambiguous(
                f"symbols {self.values[~taken]} and {symbol} have the same bins", "give each its own"
            )
        self.slots[slot] = ~len(self.values)
        self.values.append(symbol)

    def _ambiguous(self, cause: str, remedy: str) -> OptionError:
        return OptionError(f"{self.name} is ambiguous: {cause}", remedy)

    def _prefix(self, short: int, long: int) -> OptionError:
        return self._ambiguous(
            f"the bins of symbol {short} are a prefix of those of symbol {long}", "no code may begin another"
        )

    def _malformed(self, symbol: int, given: object) -> OptionError:
        return OptionError(
            f"{self.name} gives the symbol {symbol} {given!r}",
            "give (bin, context) pairs, each bin 0 or 1 and each context hashable",
        )
