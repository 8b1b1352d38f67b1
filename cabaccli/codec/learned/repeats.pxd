# Offers earlier pixels as guesses at the next one, for text, drawings and palette images.
#
# A guess is a position. It comes from a neighbour, from the displacement that worked for a neighbour,
# or from where the same surroundings were last seen. Guesses are tried by their record, best first.

from libc.stdint cimport int32_t, uint8_t, uint16_t, uint32_t

from cabaccli.codec.learned.network cimport (
    Estimate, Heads, Network, code_bin, evaluate, heads_for, set_inputs,
)
from cabaccli.codec.learned.rangecoder cimport RangeCoder, code_bit
from cabaccli.codec.simd.vectors cimport magnitude


cdef enum:
    ORDERS = 4  # sources 0 to 3 are hashes of the nearest 2, 4, 12 and 24 pixels
    FOLLOW_LEFT = 4
    FOLLOW_ABOVE = 5
    FIRST_NEIGHBOUR = 6  # then west, north, north-east and north-west
    SOURCES = 10
    NEIGHBOURS = 24
    COMPARED = 12
    TRIES = 5
    RECORDS = 256
    HASH_BITS = 18
    REPEAT_FEATURES = 32
    NOWHERE = 0
    WEST = -1


cdef struct Sighting:
    int32_t position
    uint16_t check
    uint8_t hits, misses


cdef struct Record:
    uint16_t hits, misses


cdef struct Repeats:
    uint32_t* colours  # a hash of each pixel, by position
    const int32_t* samples
    int channels, stride
    int32_t neighbours[NEIGHBOURS]  # offsets, nearest first
    int32_t* displacements  # by column: the row above from the current pixel on, this row before it
    uint8_t* outcomes  # likewise: how many guesses failed
    Sighting* sightings  # [order][hash]
    Record records[SOURCES][RECORDS]
    uint32_t flat_chances[4]

    int32_t guesses[SOURCES]
    int32_t odds[SOURCES]
    int32_t likeness[SOURCES]
    Record* kept[SOURCES]
    Sighting* seen[ORDERS]
    uint16_t checks[ORDERS]


cdef inline uint32_t mix(uint32_t state, uint32_t value) noexcept nogil:
    state = (state + value + 1) * 0x9E3779B1U
    return state ^ (state >> 15)


cdef inline void tally(Record* record, bint hit) noexcept nogil:
    record.hits += hit
    record.misses += not hit
    if record.hits > 4000 or record.misses > 100:
        record.hits >>= 1
        record.misses >>= 1


cdef inline int32_t odds_of(const Record* record) noexcept nogil:
    return 32 * (2 * record.hits + 1) // (2 * record.misses + 1)


cdef inline void confirm(Sighting* sighting, uint16_t check, int32_t position, bint hit) noexcept nogil:
    """A sighting outlasts as many misses as it takes to halve its hits to none."""
    if sighting.position == NOWHERE or sighting.check != check:
        sighting[0] = Sighting(position, check, 0, 0)
    elif hit:
        sighting.position, sighting.hits = position, min(sighting.hits + 1, 15)
    else:
        sighting.misses = min(sighting.misses + 1, 3)
        sighting.hits >>= 1
        if sighting.hits == 0:
            sighting.position = position


cdef inline int confidence_of(const Sighting* sighting) noexcept nogil:
    return 4 * min(sighting.hits, 2 + (sighting.hits > 6)) + sighting.misses


cdef inline bint is_same_pixel(const Repeats* repeats, int32_t first, int32_t second) noexcept nogil:
    cdef int channel
    for channel in range(repeats.channels):
        if (repeats.samples[<Py_ssize_t>first * repeats.channels + channel]
                != repeats.samples[<Py_ssize_t>second * repeats.channels + channel]):
            return False
    return True


cdef inline int32_t displaced(const Repeats* repeats, int32_t position, int32_t displacement) noexcept nogil:
    """A guess stays far enough from the start for its own neighbours to be read."""
    cdef int32_t guess = position - displacement
    return guess if displacement > 0 and guess >= 3 * repeats.stride else NOWHERE


cdef inline bint is_flat(const Repeats* repeats, int32_t position, int x) noexcept nogil:
    """All surroundings are one colour, and no displacement foresees another."""
    cdef const uint32_t* here = repeats.colours + position
    cdef int32_t guess
    cdef int i
    for i in range(1, <int>COMPARED):
        if here[repeats.neighbours[i]] != here[WEST]:
            return False
    for i in range(2):
        guess = displaced(repeats, position, repeats.displacements[x - i])
        if guess != NOWHERE and repeats.colours[guess] != here[WEST]:
            return False
    return True


cdef inline bint code_flat(RangeCoder* coder, Repeats* repeats, int32_t position) noexcept nogil:
    """Most of a screenshot is flat, and one adaptive probability codes that far faster than a network."""
    cdef const uint32_t* here = repeats.colours + position
    cdef uint32_t* chance = repeats.flat_chances + (
        2 * (here[3 - repeats.stride] != here[WEST]) + (here[4 - repeats.stride] != here[WEST])
    )
    cdef bint changes = coder.encoding and not is_same_pixel(repeats, position, position - 1)
    changes = code_bit(coder, max(<int32_t>(chance[0] >> 16), 1), changes)
    if changes:
        chance[0] += (0xFFFFFFFFU - chance[0]) >> 11
    else:
        chance[0] -= chance[0] >> 11
    return not changes


cdef inline int gather_guesses(Repeats* repeats, int32_t position, int x) noexcept nogil:
    """Returns the pattern of equal neighbours."""
    cdef const uint32_t* here = repeats.colours + position
    cdef const int32_t* near = repeats.neighbours
    cdef uint32_t west = here[WEST], north = here[near[1]], state = 0
    cdef int source, i, used = 0, context, alike
    cdef int32_t guess
    cdef int pattern = (
        (west == north) | (west == here[near[3]]) << 1 | (north == here[near[3]]) << 2
        | (north == here[near[2]]) << 3 | (west == here[near[4]]) << 4 | (north == here[near[5]]) << 5
    )
    for source in range(<int>ORDERS):
        while used < (2 + 2 * source if source < 2 else 12 * (source - 1)):
            state = mix(state, here[near[used]])
            used += 1
        repeats.seen[source] = repeats.sightings + (source << HASH_BITS) + (state >> (32 - HASH_BITS))
        repeats.checks[source] = <uint16_t>state
    for source in range(<int>SOURCES):
        alike = 0
        if source >= FIRST_NEIGHBOUR:
            guess = position + near[source - FIRST_NEIGHBOUR]
            context = 4 * pattern + 2 * (repeats.outcomes[x - 1] == TRIES) + (repeats.outcomes[x] == TRIES)
        else:
            if source >= ORDERS:
                guess = displaced(repeats, position, repeats.displacements[x - (source == FOLLOW_LEFT)])
            elif repeats.seen[source].check == repeats.checks[source]:
                guess = repeats.seen[source].position
            else:
                guess = NOWHERE
            if guess != NOWHERE:
                for i in range(<int>COMPARED):
                    alike += (repeats.colours[guess + near[i]] == here[near[i]]) << (i < 2)
            if source >= ORDERS:
                context = (8 * (repeats.displacements[x - 1] == repeats.displacements[x])
                           + 4 * (pattern == 63)
                           + 2 * (repeats.outcomes[x - 1] == 0) + (repeats.outcomes[x] == 0))
            else:
                context = confidence_of(repeats.seen[source])
            context = 16 * context + alike
        repeats.guesses[source], repeats.likeness[source] = guess, alike
        repeats.kept[source] = &repeats.records[source][context]
        repeats.odds[source] = 0 if guess == NOWHERE else 1 + odds_of(repeats.kept[source])
    return pattern


cdef inline void rule_out(Repeats* repeats, uint32_t colour) noexcept nogil:
    cdef int source
    for source in range(<int>SOURCES):
        if repeats.colours[repeats.guesses[source]] == colour:
            repeats.odds[source] = 0


cdef inline int32_t try_guesses(RangeCoder* coder, Network* network, Repeats* repeats, int32_t position,
                                int x, int pattern, bint after_flat, int* failures) noexcept nogil:
    """Returns the position that the pixel repeats, or NOWHERE."""
    cdef int32_t features[REPEAT_FEATURES]
    cdef const int32_t* samples = repeats.samples + <Py_ssize_t>position * repeats.channels
    cdef int32_t west = samples[-repeats.channels], north = samples[-repeats.stride * repeats.channels]
    cdef int32_t corner = samples[-(repeats.stride + 1) * repeats.channels], guess, value
    cdef int attempt, source, best, agreeing, others
    cdef bint agrees, is_right
    cdef Estimate estimate
    cdef Heads heads
    if after_flat:
        rule_out(repeats, repeats.colours[position - 1])
    for attempt in range(<int>TRIES):
        best = 0
        for source in range(1, <int>SOURCES):
            if repeats.odds[source] >= repeats.odds[best]:
                best = source
        if repeats.odds[best] == 0:
            break
        guess = repeats.guesses[best]
        agreeing = others = 0
        for source in range(<int>SOURCES):
            agrees = repeats.colours[repeats.guesses[source]] == repeats.colours[guess]
            features[2 * source] = repeats.odds[source] if agrees else 0
            features[2 * source + 1] = 0 if agrees else repeats.odds[source]
            agreeing += agrees and repeats.odds[source] > 0
            others += not agrees and repeats.odds[source] > 0
        value = repeats.samples[<Py_ssize_t>guess * repeats.channels]
        features[20], features[21], features[22] = repeats.odds[best], 2 * agreeing, 2 * others
        for source in range(3):
            features[23 + source] = 4 * repeats.outcomes[x - 1 + source]
        features[26], features[27] = 4 * attempt, 8 * after_flat
        features[28], features[29] = 4 * magnitude(west - corner), 4 * magnitude(north - corner)
        features[30] = 4 * magnitude(value - west - north + corner)
        features[31] = 4 * min(magnitude(value - west), magnitude(value - north))
        set_inputs(network, &estimate, features, 1, pattern)
        evaluate(network, &estimate)
        heads = heads_for(network, &estimate, 0, 0, pattern * SOURCES + best)
        # Equal hashes only steer the guessing. Whether a guess is right depends on the samples.
        is_right = coder.encoding and is_same_pixel(repeats, position, guess)
        if code_bin(coder, network, &heads, attempt, is_right):
            failures[0] = attempt
            return guess
        rule_out(repeats, repeats.colours[guess])
    failures[0] = TRIES
    return NOWHERE


cdef inline void learn_pixel(Repeats* repeats, int32_t position, int x) noexcept nogil:
    """Scores the guesses, and follows the right one whose surroundings are most alike."""
    cdef int source, best = -1
    cdef int32_t displacement = repeats.displacements[x - 1], guess
    cdef bint hit
    for source in range(<int>SOURCES):
        guess = repeats.guesses[source]
        hit = guess != NOWHERE and repeats.colours[guess] == repeats.colours[position]
        if guess != NOWHERE:
            tally(repeats.kept[source], hit)
        if source < ORDERS:
            confirm(repeats.seen[source], repeats.checks[source], position, hit)
        if hit and source < FIRST_NEIGHBOUR and repeats.likeness[source] >= best:
            best, displacement = repeats.likeness[source], position - guess
    repeats.displacements[x] = displacement
