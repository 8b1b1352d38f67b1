# Offers earlier pixels as candidates for the next one, for text, drawings and palette images.
#
# A candidate is a position. It comes from a neighbour, from the displacement that worked for a neighbour,
# or from where the same surroundings were last seen. Candidates are tried by their strength, best first.

from libc.stdint cimport int32_t, uint8_t, uint16_t, uint32_t

from cabaccli.codec.core._checks cimport invariant
from cabaccli.codec.engines.learned.network cimport (
    Activations, Heads, Network, code_bin, evaluate_deep, heads_for, set_inputs,
)
from cabaccli.codec.engines.learned.rangecoder cimport RangeCoder
from cabaccli.codec.lossless.pixels.features cimport PATTERNS, SOURCES, RepeatFeatures, repeat_offset_context
from cabaccli.codec.lossless.pixels.hashing cimport (
    NOWHERE, HashEntry, HashTable, HitCount, confidence_of, count_outcome, entry_for, mix, strength_of,
    update_entry,
)
from cabaccli.codec.simd.vectors cimport count_equal, magnitude, prefetch


cdef enum:
    ORDERS = 4  # sources 0 to 3 are hashes of the nearest 2, 4, 12 and 24 pixels
    FOLLOW_LEFT = 4
    FOLLOW_ABOVE = 5
    FIRST_NEIGHBOUR = 6  # then the four nearest
    NEIGHBOURS = 24
    FULL_LIKENESS = 14
    LIKENESSES = 16
    TRIES = 5
    COUNT_CONTEXTS = 256
    PREVIOUS = -1  # the offset of the pixel to the west


cdef enum:
    # Indices of `Repeats.neighbours`.
    WEST
    NORTH
    NORTH_EAST
    NORTH_WEST
    WEST_WEST
    NORTH_NORTH


cdef struct Repeats:
    uint32_t* colours  # a hash of each pixel, by position
    const int32_t* samples
    int channels, stride
    int32_t neighbours[NEIGHBOURS]  # offsets, nearest first
    int32_t* displacements  # by column: the row above from the current pixel on, this row before it
    uint8_t* outcomes  # likewise: how many candidates failed
    HashTable tables[ORDERS]
    HitCount counts[SOURCES][COUNT_CONTEXTS]

    # For the current pixel, by source.
    int32_t candidates[SOURCES]
    int32_t strengths[SOURCES]  # 0 once ruled out
    int32_t likeness[SOURCES]
    HitCount* own_counts[SOURCES]
    HashEntry* entries[ORDERS]
    uint16_t checks[ORDERS]


cdef inline bint is_same_pixel(const Repeats* repeats, int32_t first, int32_t second) noexcept nogil:
    cdef int channel
    for channel in range(repeats.channels):
        if (repeats.samples[<Py_ssize_t>first * repeats.channels + channel]
                != repeats.samples[<Py_ssize_t>second * repeats.channels + channel]):
            return False
    return True


cdef inline int32_t displaced(const Repeats* repeats, int32_t position, int32_t displacement) noexcept nogil:
    """A candidate stays far enough from the start for its own neighbours to be read."""
    cdef int32_t candidate = position - displacement
    return candidate if displacement > 0 and candidate >= 3 * repeats.stride else NOWHERE


cdef inline int likeness_of(const Repeats* repeats, int32_t position, int32_t candidate) noexcept nogil:
    """How many of the twelve nearest are alike around both, with west and north counted twice."""
    cdef const uint32_t* here = repeats.colours + position - 2
    cdef const uint32_t* there = repeats.colours + candidate - 2
    cdef Py_ssize_t up = repeats.stride
    cdef int alike = (here[0] == there[0]) + 2 * (here[1] == there[1]) + (here[2 - up] == there[2 - up])
    return alike + count_equal(here - up, there - up, 5) + count_equal(here - 2 * up, there - 2 * up, 5)


cdef inline int pattern_of(const uint32_t* here, const int32_t* near) noexcept nogil:
    """A bit for each of six pairs of neighbours that are equal."""
    cdef uint32_t west = here[PREVIOUS], north = here[near[NORTH]], corner = here[near[NORTH_WEST]]
    return (
        (west == north) | (west == corner) << 1 | (north == corner) << 2
        | (north == here[near[NORTH_EAST]]) << 3 | (west == here[near[WEST_WEST]]) << 4
        | (north == here[near[NORTH_NORTH]]) << 5
    )


cdef inline int hashed_neighbours(int order) noexcept nogil:
    return 2 + 2 * order if order < 2 else 12 * (order - 1)


cdef inline int neighbour_context(const Repeats* repeats, int x, int pattern) noexcept nogil:
    return 4 * pattern + 2 * (repeats.outcomes[x - 1] == TRIES) + (repeats.outcomes[x] == TRIES)


cdef inline int displacement_context(const Repeats* repeats, int x, int pattern) noexcept nogil:
    return (8 * (repeats.displacements[x - 1] == repeats.displacements[x]) + 4 * (pattern == PATTERNS - 1)
            + 2 * (repeats.outcomes[x - 1] == 0) + (repeats.outcomes[x] == 0))


cdef inline int gather_candidates(Repeats* repeats, int32_t position, int x) noexcept nogil:
    """Returns the pattern of equal neighbours."""
    cdef const uint32_t* here = repeats.colours + position
    cdef const int32_t* near = repeats.neighbours
    cdef uint32_t key = 0
    cdef int source, used = 0, context, alike, pattern = pattern_of(here, near)
    cdef int32_t candidate
    for source in range(<int>ORDERS):
        while used < hashed_neighbours(source):
            key = mix(key, here[near[used]])
            used += 1
        repeats.entries[source] = entry_for(&repeats.tables[source], key)
        repeats.checks[source] = <uint16_t>key
        prefetch(repeats.entries[source])
    for source in range(SOURCES - 1, -1, -1):  # the hash entries last, since they come from far off
        alike = 0
        if source >= FIRST_NEIGHBOUR:
            candidate = position + near[source - FIRST_NEIGHBOUR]
            context = neighbour_context(repeats, x, pattern)
        else:
            if source >= ORDERS:
                candidate = displaced(repeats, position, repeats.displacements[x - (source == FOLLOW_LEFT)])
                context = displacement_context(repeats, x, pattern)
            else:
                candidate = NOWHERE
                if repeats.entries[source].check == repeats.checks[source]:
                    candidate = repeats.entries[source].target
                context = confidence_of(repeats.entries[source])
            if candidate != NOWHERE:
                if source < FOLLOW_ABOVE and candidate == repeats.candidates[source + 1]:
                    alike = repeats.likeness[source + 1]
                else:
                    alike = likeness_of(repeats, position, candidate)
            context = LIKENESSES * context + alike
        invariant(0 <= candidate < position and context < COUNT_CONTEXTS)
        repeats.candidates[source], repeats.likeness[source] = candidate, alike
        repeats.own_counts[source] = &repeats.counts[source][context]
        repeats.strengths[source] = 0 if candidate == NOWHERE else strength_of(repeats.own_counts[source])
    return pattern


cdef inline void rule_out(Repeats* repeats, uint32_t colour) noexcept nogil:
    cdef int source
    for source in range(<int>SOURCES):
        if repeats.colours[repeats.candidates[source]] == colour:
            repeats.strengths[source] = 0


cdef inline void describe_candidate(RepeatFeatures* features, const Repeats* repeats, int32_t position, int x,
                                    int best) noexcept nogil:
    cdef const int32_t* samples = repeats.samples + <Py_ssize_t>position * repeats.channels
    cdef int32_t west = samples[-repeats.channels], north = samples[-repeats.stride * repeats.channels]
    cdef int32_t corner = samples[-(repeats.stride + 1) * repeats.channels]
    cdef int32_t candidate = repeats.candidates[best], strength
    cdef int32_t value = repeats.samples[<Py_ssize_t>candidate * repeats.channels]
    cdef int source, i, agreeing = 0, dissenting = 0
    cdef bint agrees
    for source in range(<int>SOURCES):
        agrees = repeats.colours[repeats.candidates[source]] == repeats.colours[candidate]
        strength = repeats.strengths[source]
        features.sources[source].agreeing = strength if agrees else 0
        features.sources[source].dissenting = 0 if agrees else strength
        agreeing += agrees and strength > 0
        dissenting += not agrees and strength > 0
    features.strength = repeats.strengths[best]
    features.agreeing, features.dissenting = 2 * agreeing, 2 * dissenting
    for i in range(3):
        features.outcomes[i] = 4 * repeats.outcomes[x - 1 + i]
    features.west_gradient = 4 * magnitude(west - corner)
    features.north_gradient = 4 * magnitude(north - corner)
    features.from_planar = 4 * magnitude(value - west - north + corner)
    features.from_nearest = 4 * min(magnitude(value - west), magnitude(value - north))


cdef inline int32_t try_candidates(RangeCoder* coder, Network* network, Repeats* repeats, int32_t position,
                                   int x, int pattern, int32_t refused, int* failures) noexcept nogil:
    """Returns the position that the pixel repeats, or NOWHERE. It is known not to repeat `refused`."""
    cdef RepeatFeatures features
    cdef int32_t candidate
    cdef int attempt, source, best
    cdef bint is_right
    cdef Activations activations
    cdef Heads heads
    if refused != NOWHERE:
        rule_out(repeats, repeats.colours[refused])
    for attempt in range(<int>TRIES):
        best = 0
        for source in range(1, <int>SOURCES):
            if repeats.strengths[source] >= repeats.strengths[best]:
                best = source
        if repeats.strengths[best] == 0:
            break
        candidate = repeats.candidates[best]
        describe_candidate(&features, repeats, position, x, best)
        features.attempt, features.after_run = 4 * attempt, 8 * (refused != NOWHERE)
        set_inputs(network, &activations, &features, 1, pattern)
        evaluate_deep(network, &activations)
        heads = heads_for(network, &activations, 0, 0, repeat_offset_context(pattern, best))
        # Equal hashes only steer the guessing. Whether a candidate is right depends on the samples.
        is_right = coder.encoding and is_same_pixel(repeats, position, candidate)
        if code_bin(coder, network, &heads, attempt, is_right):
            failures[0] = attempt
            return candidate
        rule_out(repeats, repeats.colours[candidate])
    failures[0] = TRIES
    return NOWHERE


cdef inline void update_sources(Repeats* repeats, int32_t position, int x) noexcept nogil:
    """Scores the candidates, and follows the right one whose surroundings are most alike."""
    cdef int source, best = -1
    cdef int32_t displacement = repeats.displacements[x - 1], candidate
    cdef bint hit
    for source in range(<int>SOURCES):
        candidate = repeats.candidates[source]
        hit = candidate != NOWHERE and repeats.colours[candidate] == repeats.colours[position]
        if candidate != NOWHERE:
            count_outcome(repeats.own_counts[source], hit)
        if source < ORDERS:
            update_entry(repeats.entries[source], repeats.checks[source], position, hit)
        if hit and source < FIRST_NEIGHBOUR and repeats.likeness[source] >= best:
            best, displacement = repeats.likeness[source], position - candidate
    repeats.displacements[x] = displacement
