"""Settings under which the format's matcher acts like the Deflate encoders in use. Only `Matcher` itself is
part of the format: the others can change freely."""

from dataclasses import dataclass, replace

from cabaccli.exact.kernels._deflate import BACKWARD, LAZY, MAX_MATCH, MIN_MATCH, WEIGHED, WINDOW

# zlib's deflate.c and deflate.h.
ZLIB_LOOKAHEAD, ZLIB_TOO_FAR, ZLIB_FILTERED_SHORTEST = MAX_MATCH + MIN_MATCH + 1, 4096, 6
ZLIB_HASH_BITS = (15, 16)  # its default, and its most
ZLIB_LAST_FAST_LEVEL = 3
# By level: good, lazy, nice and chain.
ZLIB_LEVELS = {
    6: (8, 16, 128, 128),
    9: (32, 258, 258, 4096),
    1: (4, 4, 8, 4),
    2: (4, 5, 16, 8),
    3: (4, 6, 32, 32),
    4: (4, 4, 16, 16),
    5: (8, 16, 32, 32),
    7: (8, 32, 128, 256),
    8: (32, 128, 258, 1024),
}
ZLIB_NG_LEVELS = ZLIB_LEVELS | {1: (0, 0, 258, 1), 2: (4, 4, 8, 4), 3: (4, 6, 16, 6), 4: (4, 12, 32, 24)}
ZLIB_NG_MULTIPLIER = 2654435761
# By level: nice and chain. From libdeflate's deflate_compress.c.
LIBDEFLATE_LEVELS = {
    2: (10, 6),
    3: (14, 12),
    4: (30, 16),
    5: (30, 16),
    6: (65, 35),
    7: (130, 100),
    9: (258, 600),
}
LIBDEFLATE_MULTIPLIER, LIBDEFLATE_TOO_FAR, LIBDEFLATE_FIRST_LAZY_LEVEL = 0x1E35A7BD, 8192, 5
LIBDEFLATE_SHORTEST = range(4, 10)
# The levels that each value of a zlib header's FLEVEL stands for.
HEADER_LEVELS = ((1,), (2, 3, 4, 5), (6,), (7, 8, 9))


@dataclass(frozen=True)
class Matcher:
    """`Settings` in kernels/deflate/matcher.pxd says what each means. The default predicts only literals."""

    deferral: int = LAZY
    multiplier: int = 0
    hash_bits: int = 16
    first: int = 0
    reach: int = WINDOW
    shortest: int = MIN_MATCH
    far: int = WINDOW
    good: int = MAX_MATCH
    lazy: int = 0
    nice: int = MAX_MATCH
    chain: int = 0
    longest_entered: int = MAX_MATCH
    entered_tail: int = 0


RUNS_ONLY = Matcher(reach=1, chain=1)
# For encoders that search for the cheapest parse, such as Zopfli.
THOROUGH = Matcher(WEIGHED, LIBDEFLATE_MULTIPLIER, lazy=MAX_MATCH, chain=4096)


def zlib_matchers(level: int, window: int, hash_bits: int) -> list[Matcher]:
    good, lazy, nice, chain = ZLIB_LEVELS[level]
    matcher = Matcher(LAZY, 0, hash_bits, 1, window - ZLIB_LOOKAHEAD, good=good, nice=nice, chain=chain)
    if level <= ZLIB_LAST_FAST_LEVEL:
        return [replace(matcher, longest_entered=lazy)]
    matcher = replace(matcher, lazy=lazy, far=ZLIB_TOO_FAR)
    return [matcher, replace(matcher, shortest=ZLIB_FILTERED_SHORTEST)]


def zlib_ng_matchers(level: int, window: int) -> list[Matcher]:
    good, lazy, nice, chain = ZLIB_NG_LEVELS[level]
    matcher = Matcher(
        LAZY, ZLIB_NG_MULTIPLIER, 16, 1, window - ZLIB_LOOKAHEAD, 4, good=good, nice=nice, chain=chain
    )
    if level == 1:
        return [replace(matcher, first=0, longest_entered=1)]
    if level <= 6:  # its fast and medium strategies
        matcher = replace(
            matcher, longest_entered=lazy if level == 2 else min(16 * lazy, MAX_MATCH), entered_tail=1
        )
        return [replace(matcher, deferral=BACKWARD, lazy=MAX_MATCH + 1) if level >= 5 else matcher]
    matcher = replace(matcher, lazy=lazy, shortest=MIN_MATCH if level == 9 else 4)
    return [matcher, replace(matcher, shortest=ZLIB_FILTERED_SHORTEST)]


def libdeflate_matcher(level: int) -> Matcher:
    nice, chain = LIBDEFLATE_LEVELS[level]
    matcher = Matcher(WEIGHED, LIBDEFLATE_MULTIPLIER, far=ZLIB_TOO_FAR, nice=nice, chain=chain)
    return (
        replace(matcher, lazy=nice, far=LIBDEFLATE_TOO_FAR)
        if level >= LIBDEFLATE_FIRST_LAZY_LEVEL
        else matcher
    )


def exact_candidates(header: int, first_tokens: int) -> list[Matcher]:
    """Those that may predict every token, the likeliest first. `header` is zlib's, and `first_tokens` the
    size of the first block, which tells how much memory zlib had."""
    window, stated = _stated_in(header)
    memory_bits = (first_tokens + 1).bit_length()
    is_full = first_tokens + 1 == 1 << memory_bits - 1 and 8 <= memory_bits <= max(ZLIB_HASH_BITS)
    matchers = []
    for level in sorted(ZLIB_LEVELS, key=lambda level: level not in stated):
        for hash_bits in [memory_bits] if is_full else ZLIB_HASH_BITS:
            matchers += zlib_matchers(level, window, hash_bits)
        matchers += zlib_ng_matchers(level, window)
    return [Matcher(), RUNS_ONLY, *matchers]


def near_candidates(header: int) -> list[Matcher]:
    """Those that are worth their corrections when none is exact, the quickest first."""
    window, stated = _stated_in(header)
    matchers = [RUNS_ONLY, THOROUGH, *(libdeflate_matcher(level) for level in LIBDEFLATE_LEVELS)]
    for level in stated:
        matchers += zlib_ng_matchers(level, window) + zlib_matchers(level, window, ZLIB_HASH_BITS[0])
    return sorted(matchers, key=lambda matcher: matcher.chain)


def variants_of(matcher: Matcher) -> list[Matcher]:
    """libdeflate raises its shortest match where few byte values are in use."""
    is_libdeflate = matcher.multiplier == LIBDEFLATE_MULTIPLIER and matcher != THOROUGH
    return [replace(matcher, shortest=length) for length in LIBDEFLATE_SHORTEST if is_libdeflate]


def _stated_in(header: int) -> tuple[int, tuple[int, ...]]:
    """The window and the levels, from the two bytes of RFC 1950, the first of them lowest."""
    return min(max(256 << (header >> 4 & 15), 512), WINDOW), HEADER_LEVELS[header >> 14]
