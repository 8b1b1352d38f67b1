"""Deflate, whoever wrote it. The format's own matcher predicts each token, and corrections give the rest."""

from collections.abc import Hashable
from contextlib import suppress
from dataclasses import dataclass, field, replace
from typing import ClassVar, Self
from zlib import adler32

import numpy as np

from cabaccli.codec.core.memory import structs
from cabaccli.exact.fields import Coded
from cabaccli.exact.kernels import _deflate
from cabaccli.exact.recipes.base import Recipe, Undone, agreed_length
from cabaccli.exact.recipes.matchers import Matcher, exact_candidates, near_candidates, variants_of
from cabaccli.exact.recipes.raster import Raster
from cabaccli.exact.recipes.source import expect, require
from cabaccli.options import DEFAULT_EFFORT

ZLIB_HEADER_BITS, ADLER_BYTES = 16, 4
FASTEST_HEADER, DEFAULT_HEADER, BEST_HEADER = 0x0178, 0x9C78, 0xDA78
TRIAL_TOKENS = 1 << 15
# Where no matcher is exact, some twenty are tried. Each gets a token for so many of the stream's bytes,
# and no fewer than span about so many plain ones.
BYTES_A_NEAR_TOKEN, LEAST_NEAR_TOKENS, LEAST_NEAR_SPAN = 100, 1 << 9, 10 << 10
# At the lowest efforts, corrections make up for a short search: zlib's default where that is exact.
MOST_HURRIED_EFFORT, HURRIED_EXACT_CHAIN, HURRIED_NEAR_CHAIN = 2, 128, 32
# A trial within this many bits has found the stream's encoder, but for a few tokens.
EXACT_BITS = 256


@dataclass(frozen=True)
class Deflate(Recipe):
    """A zlib stream, or a run of its blocks."""

    name: ClassVar[str] = "deflate"
    compresses: ClassVar[bool] = True

    matcher: Matcher = field(default_factory=Matcher)
    # The bits before the first block: zlib's header, or the end of the block before.
    lead_bits: int = ZLIB_HEADER_BITS
    lead: int = 0
    # Plain bytes that the blocks do not code: before them, which matches may reach into, and after them.
    history: int = 0
    surplus: int = 0
    corrections: Coded = Coded(b"")  # noqa: RUF009

    def tuned(self, data: np.ndarray, size: int, raster: Raster | None, effort: int = DEFAULT_EFFORT) -> Self:
        stream, plain, _, first_tokens = self._inflate(data, size)
        plain = plain[: size - self.surplus]

        def cheapest(
            matchers: list[Matcher], best: Matcher | None, least: float, tokens: int
        ) -> tuple[Matcher | None, float]:
            for matcher in matchers:
                bits, misses = self._coder(None, matcher, plain).trial(stream, self.lead_bits, tokens, least)
                if bits < least:
                    best, least = matcher, bits
                    if not misses:
                        break
            return best, least

        exact, near = exact_candidates(self._header(data), first_tokens), near_candidates(self._header(data))
        if effort <= MOST_HURRIED_EFFORT:
            exact = [matcher for matcher in exact if matcher.chain <= HURRIED_EXACT_CHAIN]
            near = [matcher for matcher in near if matcher.chain <= HURRIED_NEAR_CHAIN]
        best, _ = cheapest(exact, None, EXACT_BITS, TRIAL_TOKENS)
        if best is None:
            spanning = LEAST_NEAR_SPAN * len(data) // max(size, len(data))
            tokens = min(max(len(data) // BYTES_A_NEAR_TOKEN, LEAST_NEAR_TOKENS, spanning), TRIAL_TOKENS)
            best, least = cheapest(near, None, np.inf, tokens)
            assert best
            best, _ = cheapest(variants_of(best), best, least, tokens)
        assert best
        return replace(self, matcher=best)

    def undo(self, data: np.ndarray, size: int, raster: Raster | None) -> Undone:
        stream, plain, end_bit, _ = self._inflate(data, size)
        coded = plain[: size - self.surplus]
        coder = self._coder(None, self.matcher, coded)
        expect(coder.learn(stream, self.lead_bits))
        used, last_bits = divmod(end_bit, 8)
        last_byte = bytes(stream[used : used + bool(last_bits)] & (1 << last_bits) - 1)
        used += agreed_length(np.frombuffer(last_byte + self._adler(coded), np.uint8), data[used:])
        lead = int.from_bytes(bytes(data[:2]), "little") & (1 << self.lead_bits) - 1
        recipe = Deflate(
            self.matcher, self.lead_bits, lead, self.history, self.surplus, Coded(coder.payload())
        )
        return Undone(recipe, plain, used)

    def redo(self, plain: np.ndarray, size: int, raster: Raster | None) -> np.ndarray:
        require(self.history + self.surplus < len(plain), self.name)
        coded, out, length = plain[: len(plain) - self.surplus], np.empty(size, np.uint8), 0
        with suppress(ValueError, OverflowError):  # the kernel refuses the settings
            coder = self._coder(self.corrections, self.matcher, coded)
            length = coder.restore(self.lead, self.lead_bits, out)
        require(length and coder.ended_with_payload() and size <= length + ADLER_BYTES, self.name)
        if length < size:
            out[length:] = np.frombuffer(self._adler(coded), np.uint8)[: size - length]
        return out

    def _inflate(self, data: np.ndarray, size: int) -> tuple[np.ndarray, np.ndarray, int, int]:
        """The stream, its plain bytes, the bit after its last block, and the tokens in its first."""
        stream, plain = self._surroundings(data, size)
        stop = size - self.surplus
        end_bit, end, first_tokens = _deflate.inflate(
            stream, self.lead_bits, plain[:stop], self.history, stop
        )
        expect(end == stop)
        return stream, plain, end_bit, first_tokens

    def _surroundings(self, data: np.ndarray, size: int) -> tuple[np.ndarray, np.ndarray]:
        return data, np.empty(size, np.uint8)

    def _header(self, data: np.ndarray) -> int:
        return int.from_bytes(bytes(data[:2]), "little")

    def _adler(self, coded: np.ndarray) -> bytes:
        return adler32(coded[self.history :].data).to_bytes(ADLER_BYTES)

    def _coder(self, payload: bytes | None, matcher: Matcher, plain: np.ndarray) -> _deflate.Corrections:
        tokens = structs(_deflate.TOKEN_BYTES, len(plain) - self.history)
        model = structs(_deflate.MODEL_BYTES)
        return _deflate.Corrections(payload, vars(matcher), plain, self.history, model, tokens)


@dataclass(frozen=True)
class DeflatePart(Deflate):
    """What a finder proposes for some blocks of a long stream. Undoing it gives a plain `Deflate`."""

    header: int = DEFAULT_HEADER
    before: bytes = b""  # the history
    # The byte that the last block shares with the next part, which has it in its region.
    shared: bytes = b""
    after: bytes = b""  # the surplus, as far as it is not zeros

    @property
    def kin(self) -> Hashable:
        return self.header

    def tuned_like(self, other: Self) -> Self:
        return replace(self, matcher=other.matcher)

    def _surroundings(self, data: np.ndarray, size: int) -> tuple[np.ndarray, np.ndarray]:
        plain = np.zeros(size, np.uint8)
        plain[: self.history] = np.frombuffer(self.before, np.uint8)
        plain[size - self.surplus :][: len(self.after)] = np.frombuffer(self.after, np.uint8)
        return np.append(data, np.frombuffer(self.shared, np.uint8)), plain

    def _header(self, data: np.ndarray) -> int:
        return self.header
