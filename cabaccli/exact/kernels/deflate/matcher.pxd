# The format's own hash-chain matcher. With the right settings it makes the choices of zlib, and most of
# those of zlib-ng and libdeflate.

from libc.stdint cimport int32_t, uint8_t, uint16_t, uint32_t, uint64_t
from libc.string cimport memcpy

from cabaccli.codec.core._checks cimport invariant
from cabaccli.codec.simd.vectors cimport top_bit
from cabaccli.exact.kernels.deflate.syntax cimport MAX_MATCH, MIN_MATCH, WINDOW, Token


cdef enum:
    # How a match can give way to a later one.
    LAZY = 0  # to a longer one at the next byte, as in zlib
    WEIGHED = 1  # to one there that is longer or much nearer, as in libdeflate
    BACKWARD = 2  # to the one that follows it, if that reaches back over it, as in zlib-ng
    MAX_HASH_BITS = 16
    MAX_CHAIN = 4096  # zlib's longest
    RING = 2 * WINDOW  # links outlive the window, since the matcher looks ahead
    NO_LINK = RING - 1
    HASHED_BYTES = 4  # at most
    LEAST_RUN = 16
    MAX_EXTENDED = 256  # zlib-ng extends no match past this


cdef struct Settings:
    int deferral
    uint32_t multiplier  # hashes four bytes; 0 for zlib's hash of three
    int hash_bits
    int first  # the lowest position that can be matched
    int reach  # the largest distance
    int shortest  # length
    int far  # a match of 3 from further back is not used
    int good, lazy, nice, chain  # as in zlib's configuration table
    int longest_entered  # the inside of a longer match is left out of the chains,
    int entered_tail  # but for this many positions at its end


cdef struct Chains:
    int32_t heads[1 << MAX_HASH_BITS]  # position + RING, so that zero is out of reach
    uint16_t links[RING]  # by position: the distance to the one before it with the same hash


cdef struct Candidates:
    # The matches at one position, each longer than the last.
    int position, count
    Token matches[MAX_MATCH]


cdef struct Matcher:
    Settings settings
    const uint8_t* plain
    int stop
    int entered  # positions below this have their links
    bint finds_only_runs
    Candidates* here
    Candidates* ahead
    Candidates candidates[2]
    Chains chains
    Chains triples  # finds matches of 3 when `chains` hashes four bytes


cdef inline void start_matcher(Matcher* matcher, Settings settings, const uint8_t* plain,
                               int stop) noexcept nogil:
    """`matcher` must be zeroed."""
    matcher.settings, matcher.plain, matcher.stop = settings, plain, stop
    matcher.here, matcher.ahead = &matcher.candidates[0], &matcher.candidates[1]
    matcher.ahead.position = -1
    matcher.finds_only_runs = settings.reach == 1 and settings.longest_entered >= MAX_MATCH and not (
        settings.multiplier or settings.first or settings.lazy
    )
    skip_to(matcher, settings.first)


cdef inline bint has_triples(const Settings* settings) noexcept nogil:
    return settings.multiplier != 0 and settings.shortest == MIN_MATCH


cdef inline void skip_to(Matcher* matcher, int end) noexcept nogil:
    cdef int position
    for position in range(matcher.entered, end):
        matcher.chains.links[position & (RING - 1)] = NO_LINK
        matcher.triples.links[position & (RING - 1)] = NO_LINK
    matcher.entered = max(matcher.entered, end)


cdef inline int common_length(const uint8_t* here, int distance, int limit) noexcept nogil:
    cdef uint64_t ours, theirs
    cdef int length = 0
    while length + 8 <= limit:
        memcpy(&ours, here + length, 8)
        memcpy(&theirs, here + length - distance, 8)
        if ours != theirs:
            break
        length += 8
    while length < limit and here[length] == here[length - distance]:
        length += 1
    return length


cdef inline void link(Chains* chains, uint32_t hash, int position, int repeats) noexcept nogil:
    """Also so many positions after it, which have the same hash."""
    cdef int later
    chains.links[position & (RING - 1)] = min(position + RING - chains.heads[hash], <int>NO_LINK)
    for later in range(position + 1, position + 1 + repeats):
        chains.links[later & (RING - 1)] = 1
    chains.heads[hash] = position + repeats + RING


cdef inline void enter(Matcher* matcher, Settings settings, int position, int repeats) noexcept nogil:
    cdef const uint8_t* at = matcher.plain + position
    cdef uint32_t multiplier = settings.multiplier, word
    cdef int bits = settings.hash_bits, shift = (bits + 2) // 3
    if multiplier:
        word = at[0] | <uint32_t>at[1] << 8 | <uint32_t>at[2] << 16 | <uint32_t>at[3] << 24
        link(&matcher.chains, <uint32_t>(word * multiplier) >> (32 - bits), position, repeats)
        if has_triples(&settings):
            link(&matcher.triples, <uint32_t>((word & 0xFFFFFF) * multiplier) >> (33 - bits), position,
                 repeats)
    else:
        link(&matcher.chains, (at[0] << 2 * shift ^ at[1] << shift ^ at[2]) & ((1 << bits) - 1), position,
             repeats)


cdef inline void enter_to(Matcher* matcher, int end) noexcept nogil:
    cdef Settings settings = matcher.settings
    cdef int hashable = min(end, matcher.stop - (3 if settings.multiplier else 2))
    cdef int start = matcher.entered, position, run
    if hashable - start > LEAST_RUN:
        # Flat pictures are mostly runs of one byte, in which each link would wait for the one before.
        run = common_length(matcher.plain + start + 1, 1, hashable - start - 1)
        if run > LEAST_RUN:
            enter(matcher, settings, start, run - HASHED_BYTES + 1)
            start += run - HASHED_BYTES + 2
    for position in range(start, hashable):
        enter(matcher, settings, position, 0)
    matcher.entered = max(matcher.entered, hashable)
    if end > hashable:
        skip_to(matcher, end)


cdef inline void pass_match(Matcher* matcher, int position, int length) noexcept nogil:
    if length > matcher.settings.longest_entered:
        enter_to(matcher, position + 1)
        skip_to(matcher, position + length - matcher.settings.entered_tail)


cdef inline uint16_t pair_at(const uint8_t* at) noexcept nogil:
    cdef uint16_t pair
    memcpy(&pair, at, 2)
    return pair


cdef inline int longest_at(const Matcher* matcher, int position) noexcept nogil:
    return min(matcher.stop - position, <int>MAX_MATCH)


cdef inline void search(Matcher* matcher, Candidates* found, int position, int steps) noexcept nogil:
    cdef const uint8_t* here = matcher.plain + position
    cdef const uint16_t* links = matcher.chains.links
    cdef int limit = longest_at(matcher, position), nice = min(matcher.settings.nice, limit)
    cdef int reach = matcher.settings.reach, best = MIN_MATCH - 1, length
    cdef Py_ssize_t earlier, lowest = position - reach
    cdef const uint8_t* ends
    cdef uint16_t ending
    found.position, found.count = position, 0
    if limit < MIN_MATCH or not steps:
        return
    enter_to(matcher, position + 1)
    if has_triples(&matcher.settings):
        earlier = position - matcher.triples.links[position & (RING - 1)]
        if earlier >= lowest and common_length(here, position - earlier, MIN_MATCH) == MIN_MATCH:
            best = common_length(here, position - earlier, limit)
            found.matches[0], found.count = Token(best, position - earlier), 1
    earlier = position - links[position & (RING - 1)]
    if earlier < lowest or best >= nice:
        return
    ends, ending = matcher.plain + best - 1, pair_at(here + best - 1)
    while True:
        invariant(0 <= earlier < position)
        # Only a match that agrees where the best one ended can be longer.
        if pair_at(ends + earlier) == ending:
            length = common_length(here, position - earlier, limit)
            if length > best:
                best = length
                found.matches[found.count] = Token(length, position - earlier)
                found.count += 1
                if best >= nice:
                    return
                ends, ending = matcher.plain + best - 1, pair_at(here + best - 1)
        earlier -= links[earlier & (RING - 1)]
        steps -= 1
        if earlier <= lowest or not steps:
            return


cdef inline Token best_of(const Matcher* matcher, const Candidates* found) noexcept nogil:
    """The longest match if the settings allow it, else a literal."""
    cdef Token best
    if found.count:
        best = found.matches[found.count - 1]
        if best.length >= matcher.settings.shortest:
            if best.length > MIN_MATCH or best.distance <= matcher.settings.far:
                return best
    return Token(1, 0)


cdef inline Token extend_backward(Matcher* matcher, int position, Token best) noexcept nogil:
    cdef const uint8_t* plain = matcher.plain
    cdef Token later
    cdef int start
    while True:
        start = position + best.length
        pass_match(matcher, position, best.length)
        search(matcher, matcher.ahead, start, matcher.settings.chain)
        later = best_of(matcher, matcher.ahead)
        if not later.distance:
            return best
        while (start > position and start > later.distance and later.length < MAX_EXTENDED
               and plain[start - 1] == plain[start - 1 - later.distance]):
            start -= 1
            later.length += 1
        if start > position + 1:
            return best
        if start > position:
            matcher.ahead.position, matcher.ahead.count, matcher.ahead.matches[0] = start, 1, later
            return Token(1, 0)
        best = later
        matcher.here.matches[matcher.here.count] = best
        matcher.here.count += 1


cdef inline Token run_at(Matcher* matcher, int position) noexcept nogil:
    """What `search` would find, without the cost of its hashing."""
    cdef int length = 0
    if position and matcher.plain[position] == matcher.plain[position - 1]:
        length = common_length(matcher.plain + position, 1, longest_at(matcher, position))
    matcher.here.count, matcher.here.matches[0] = length >= MIN_MATCH, Token(length, 1)
    return best_of(matcher, matcher.here)


cdef inline Token predict(Matcher* matcher, int position) noexcept nogil:
    """Also leaves the position's candidates in `here`."""
    cdef const Settings* settings = &matcher.settings
    cdef Token best, later
    cdef bint defers
    cdef int haste
    if not settings.chain:
        return Token(1, 0)
    if matcher.finds_only_runs:
        return run_at(matcher, position)
    if matcher.ahead.position == position:
        matcher.here, matcher.ahead = matcher.ahead, matcher.here
        matcher.ahead.position = -1
    else:
        search(matcher, matcher.here, position, settings.chain)
    best = best_of(matcher, matcher.here)
    if not best.distance or best.length >= settings.lazy:
        return best
    if settings.deferral == BACKWARD:
        return extend_backward(matcher, position, best)
    haste = 1 if settings.deferral == WEIGHED else 2 if best.length >= settings.good else 0
    search(matcher, matcher.ahead, position + 1, settings.chain >> haste)
    later = best_of(matcher, matcher.ahead)
    if settings.deferral == LAZY:
        defers = later.length > best.length
    else:
        defers = later.length >= best.length and (
            4 * (later.length - best.length) + top_bit(best.distance) - top_bit(later.distance) > 2
        )
    return Token(1, 0) if defers else best
