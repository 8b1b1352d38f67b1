# Pixels so predictable that one adaptive probability codes them, far faster than a network would.
#
# A flat pixel continues surroundings of one colour. A matched one continues a copy of earlier pixels.

from libc.stdint cimport int32_t, uint32_t

from cabaccli.codec.engines.learned.rangecoder cimport RangeCoder, code_bit
from cabaccli.codec.lossless.pixels.hashing cimport NOWHERE
from cabaccli.codec.lossless.pixels.repeats cimport (
    FULL_LIKENESS, PREVIOUS, Repeats, displaced, is_same_pixel, likeness_of,
)


cdef enum:
    FLAT_CONTEXTS = 4
    FLAT_ADAPTATION = 11
    MATCH_CONTEXTS = 256
    MATCH_ADAPTATION = 9
    FIRST_PROBABILITY = 1 << 24
    # Where a match fails more often than this, the network is worth its time.
    MAX_MATCH_PROBABILITY = 1 << 26


cdef struct Runs:
    # Of a change, in 1/2^32.
    uint32_t flat_probabilities[FLAT_CONTEXTS]
    uint32_t match_probabilities[MATCH_CONTEXTS]


cdef inline void start_runs(Runs* runs) noexcept nogil:
    cdef int i
    for i in range(<int>FLAT_CONTEXTS):
        runs.flat_probabilities[i] = FIRST_PROBABILITY
    for i in range(<int>MATCH_CONTEXTS):
        runs.match_probabilities[i] = MAX_MATCH_PROBABILITY


cdef inline void adapt(uint32_t* probability, bint changes, int shift) noexcept nogil:
    if changes:
        probability[0] += (0xFFFFFFFFU - probability[0]) >> shift
    else:
        probability[0] -= probability[0] >> shift


cdef inline bint code_copy(RangeCoder* coder, const Repeats* repeats, uint32_t* probability, int shift,
                           int32_t position, int32_t source) noexcept nogil:
    """Returns whether the pixel is a copy of the source."""
    cdef bint changes = coder.encoding and not is_same_pixel(repeats, position, source)
    changes = code_bit(coder, max(<int32_t>(probability[0] >> 16), 1), changes)
    adapt(probability, changes, shift)
    return not changes


cdef inline bint is_flat(const Repeats* repeats, int32_t position, int x, bint follows_flat) noexcept nogil:
    """All twelve nearest are one colour, and no displacement foresees another."""
    cdef const uint32_t* here = repeats.colours + position
    cdef const uint32_t* above = here - repeats.stride
    cdef const uint32_t* higher = above - repeats.stride
    cdef uint32_t west = here[PREVIOUS], others = (above[2] ^ west) | (higher[2] ^ west)
    cdef int32_t candidate
    cdef Py_ssize_t i
    if others:
        return False
    if not follows_flat:
        others = here[2 * PREVIOUS] ^ west
        for i in range(-2, 2):
            others |= (above[i] ^ west) | (higher[i] ^ west)
        if others:
            return False
    for i in range(2):
        candidate = displaced(repeats, position, repeats.displacements[x - i])
        if candidate != NOWHERE and repeats.colours[candidate] != west:
            return False
    return True


cdef inline uint32_t* flat_probability(Runs* runs, const Repeats* repeats, int32_t position) noexcept nogil:
    cdef const uint32_t* here = repeats.colours + position
    return runs.flat_probabilities + (
        2 * (here[3 - repeats.stride] != here[PREVIOUS]) + (here[4 - repeats.stride] != here[PREVIOUS])
    )


cdef inline int32_t match_of(const Repeats* repeats, int32_t position, int x) noexcept nogil:
    """Where the last pixel's displacement leads, if all twelve nearest are alike there; else NOWHERE."""
    cdef int32_t source = displaced(repeats, position, repeats.displacements[x - 1])
    return source if source != NOWHERE and likeness_of(repeats, position,
                                                       source) == FULL_LIKENESS else NOWHERE


cdef inline uint32_t* match_probability(Runs* runs, const Repeats* repeats, int32_t position, int x,
                                        int32_t source) noexcept nogil:
    cdef const uint32_t* here = repeats.colours + position
    cdef const uint32_t* there = repeats.colours + source
    cdef Py_ssize_t up = repeats.stride
    cdef int32_t other = displaced(repeats, position, repeats.displacements[x])
    return runs.match_probabilities + (
        (there[0] == here[PREVIOUS]) | (there[0] == here[-up]) << 1 | (here[PREVIOUS] == here[-up - 1]) << 2
        | (other == source) << 3 | (repeats.colours[other] == there[0]) << 4
        | (here[3 - up] == there[3 - up] and here[4 - up] == there[4 - up]) << 5
        | (here[-3 * up] == there[-3 * up] and here[3 * PREVIOUS] == there[3 * PREVIOUS]) << 6
        | (repeats.outcomes[x - 1] + repeats.outcomes[x] + repeats.outcomes[x + 1] == 0) << 7
    )
