"""What every scheme provides."""

from abc import ABC, abstractmethod
from collections.abc import Hashable, Iterator
from dataclasses import dataclass, field
from typing import Any, ClassVar, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from cabaccli.codec.schemes import _alphabet
from cabaccli.codec.schemes.bins import Bins
from cabaccli.codec.schemes.histogram import Histogram, as_symbols, table_pays
from cabaccli.errors import CorruptError, LimitError, OptionError, damaged

# The most symbols that a file's codebook may list. No pipeline comes near it.
MAX_ALPHABET = 1 << 20
# Even the likeliest bin takes 9/510 off the range, which is more than 1/64 of a bit.
MAX_BINS_PER_BYTE = 512
BLOCK_LEVELS = 64


def undecodable(part: str) -> CorruptError:
    return damaged(f"its {part} cannot be decoded")


def missing_symbol() -> OptionError:
    return OptionError(
        "a symbol is not in the codebook", "build the codebook from all the symbols to be coded"
    )


def is_grid(values: ArrayLike) -> bool:
    """Whether they are block rows × block columns × 64 levels."""
    return isinstance(values, np.ndarray) and values.shape[2:] == (BLOCK_LEVELS,)


def fresh_contexts(count: int) -> np.ndarray:
    """Contexts at state 0 with MPS 0."""
    return np.zeros(count, np.uint16)


def positions_in(alphabet: np.ndarray, values: np.ndarray) -> np.ndarray:
    """Each value's index in `alphabet`, which may be in any order."""
    if not alphabet.size:
        raise missing_symbol()
    lowest = int(alphabet.min())
    span = int(alphabet.max()) - lowest + 1
    if table_pays(span, values.size):
        table = np.full(span, -1, np.int32)
        table[alphabet - lowest] = np.arange(alphabet.size)
        positions = np.empty_like(values)
        found = _alphabet.look_up(values, lowest, table, positions)
    else:
        order = np.argsort(alphabet).astype(np.int32)
        positions = order.take(np.searchsorted(alphabet[order], values), mode="clip")
        found = np.array_equal(alphabet[positions], values)
    if not found:
        raise missing_symbol()
    return positions


class Bitstream(NamedTuple):
    payload: bytes
    bits: int  # before the padding to a whole byte
    bins: int  # regular and bypass; the terminate bin is not counted


@dataclass(frozen=True)
class CodedSymbols:
    """A bare M-coder stream, and all that decoding it needs."""

    payload: bytes = field(repr=False)
    codebook: bytes = field(repr=False)
    bins: int
    bits: int
    count: int
    # A built-in scheme's name, or the instance of one's own.
    scheme: "str | Scheme"


# An array of no symbols is a terminate bin alone, in every scheme.
EMPTY_STREAM = Bitstream(b"\xfe\x80", bits=9, bins=0)


class Coder(ABC):
    """Codes any number of arrays under one codebook, each from fresh contexts, on any thread."""

    def encode(self, values: ArrayLike) -> Bitstream:
        symbols = as_symbols(values)
        if not symbols.size:
            return EMPTY_STREAM
        size = 2 * symbols.size + 64
        while True:
            out = np.empty(size, np.uint8)
            bits, bins = self._encode(symbols, out)
            size = -(-bits // 8)
            if size <= out.size:
                return Bitstream(out[:size].tobytes(), bits, bins)

    def decode(self, payload: bytes, out: np.ndarray) -> None:
        """Fills `out`, a contiguous 1-D int32 array."""
        intact = len(payload) and self._decode(payload, out) if out.size else payload == EMPTY_STREAM.payload
        if not intact:
            raise undecodable("coded symbols")

    def spell(self, values: np.ndarray) -> Iterator[Bins]:
        """The bins that `encode` codes for these int32 symbols, of which there is at least one."""
        raise OptionError(
            f"{type(self).__name__} does not show its bins", "derive the scheme from TreeScheme"
        )

    def label(self, context: int) -> Hashable:
        return context

    @abstractmethod
    def _encode(self, values: np.ndarray, out: np.ndarray) -> tuple[int, int]:
        """Writes as much of the stream as fits in `out`. Returns the bits and bins of all of it."""

    @abstractmethod
    def _decode(self, payload: bytes, out: np.ndarray) -> bool:
        """Tells whether the payload held exactly these symbols. Neither argument is empty."""


class Scheme(ABC):
    """A binarization, and the contexts of its bins."""

    name: str
    # The constructor's keywords.
    parameters: ClassVar[tuple[str, ...]] = ()

    @abstractmethod
    def codebook(self, histogram: Histogram) -> bytes:
        """All that a coder must know about these symbols."""

    @abstractmethod
    def coder(self, codebook: bytes, max_alphabet: int = MAX_ALPHABET) -> Coder:
        """Refuses a codebook that is damaged, or that lists more than `max_alphabet` symbols."""

    @abstractmethod
    def describe(self, codebook: bytes) -> dict[str, Any]:
        """The codebook's content, fit for JSON."""

    def encode(self, values: ArrayLike) -> CodedSymbols:
        symbols, codebook, coder = self.prepare(values)
        payload, bits, bins = coder.encode(symbols)
        return CodedSymbols(payload, codebook, bins, bits, symbols.size, self._identity())

    def prepare(self, values: ArrayLike) -> tuple[np.ndarray, bytes, Coder]:
        """The symbols in one run, their codebook, and its coder."""
        symbols = as_symbols(np.ravel(values) if is_grid(values) else values)
        codebook = self.codebook(Histogram.of(symbols))
        return symbols, codebook, self.coder(codebook, symbols.size)

    def decode(self, coded: CodedSymbols) -> np.ndarray:
        try:
            out = np.empty(coded.count, np.int32)
        except (MemoryError, TypeError, ValueError):
            raise LimitError(f"cannot make an array of {coded.count!r} symbols", "check the count") from None
        self.coder(coded.codebook, max(out.size, MAX_ALPHABET)).decode(coded.payload, out)
        return out

    def _identity(self) -> "str | Scheme":
        """What `decode_symbols` needs to find this scheme again."""
        return self.name
