# What RDOQ takes a level to cost.
#
# Rates come from counts of earlier choices, by how large the coefficients on all sides are. The coder
# only sees one side, but a level also changes the cost of those coded after it, which this takes in.

from libc.math cimport pow
from libc.stdint cimport int32_t
from libc.string cimport memcpy

from cabaccli.codec.lossy.adaptive.floats cimport bits_against, rough_log2
from cabaccli.codec.lossy.adaptive.hints cimport ABOVE_ONE, BELOW_MINUS_ONE, NEGATIVE, NONZERO, hinted_logits
from cabaccli.codec.lossy.adaptive.planes cimport MAX_SIDE, QUANTIZERS
from cabaccli.codec.engines.learned.spectrum cimport Extent
from cabaccli.codec.simd.words cimport (
    MAX_WORDS, WORDS, Floats, Words, all_floats, all_words, choose_floats, exceeds, float_of, from_bits,
    is_zero, load_floats, look_up, masked, min_words, store_floats, store_words, to_floats, truncated,
    vectors_for, word_numbers,
)


cdef enum:
    CONTEXT_CLASSES = 32  # of the activity around a coefficient: log2(1 + ACTIVITY_GAIN × activity),
    CLASSES_PER_DOUBLING = 3  # in this many parts
    ACTIVITY_GAIN = 40
    COUNTED = 8  # levels from here up share a count
    MARGIN = 2  # the farthest neighbour
    PITCH = MAX_SIDE + 2 * MAX_WORDS


cdef struct RdoqSettings:
    # In half steps. See `adaptive.tuning`.
    float lagrangian, threshold, dead_zone, near, far, edge, beside_dc, on_edge
    float any_level, diagonal, trust


cdef struct Rates:
    RdoqSettings settings
    float counts[CONTEXT_CLASSES][QUANTIZERS][COUNTED + 1]
    float costs[QUANTIZERS][CONTEXT_CLASSES][COUNTED]  # λ × rate
    float costs_above_one[QUANTIZERS][CONTEXT_CLASSES]  # of all those levels together

    # Of the block at hand.
    float magnitudes[MAX_SIDE + 2 * MARGIN][PITCH]  # what its levels are likely to be; see `magnitudes_in`
    float column_sums[MAX_SIDE][PITCH]
    int32_t contexts[MAX_SIDE][MAX_SIDE]


cdef inline double typical_activity(int context) noexcept nogil:
    """At the middle of a context class."""
    return (pow(2, (context + 0.5) / <double>CLASSES_PER_DOUBLING) - 1) / <double>ACTIVITY_GAIN


cdef inline void start_counts(Rates* rates, const float* prior) noexcept nogil:
    memcpy(rates.counts, prior, sizeof(rates.counts))


cdef inline void update_rates(Rates* rates) noexcept nogil:
    cdef int context, quantizer, i
    cdef float total
    cdef const float* counts
    cdef Floats bits
    for context in range(<int>CONTEXT_CLASSES):
        for quantizer in range(<int>QUANTIZERS):
            counts = rates.counts[context][quantizer]
            total = 0
            for i in range(COUNTED + 1):
                total += counts[i]
            bits = rough_log2(all_floats(total / max(total - counts[0] - counts[1], counts[2])))
            rates.costs_above_one[quantizer][context] = (float_of(&bits, 0) + 1) * rates.settings.lagrangian
            for i in range(COUNTED // WORDS):
                bits = rough_log2(all_floats(total) / load_floats(counts + WORDS * i))
                bits += masked(all_floats(1), exceeds(word_numbers(), all_words(-WORDS * i)))  # the sign
                store_floats(&rates.costs[quantizer][context][WORDS * i],
                             bits * all_floats(rates.settings.lagrangian))


cdef inline Floats rate_costs(const Rates* rates, Words contexts, int quantizer, Words levels) noexcept nogil:
    """λ × rate, with levels limited to those that are counted apart."""
    cdef Words entries = contexts * COUNTED + min_words(levels, all_words(COUNTED - 1))
    return from_bits(look_up(<const int32_t*>rates.costs[quantizer], &entries))


cdef inline Floats escape_costs(const Rates* rates, Words levels) noexcept nogil:
    """What larger levels add: Exp-Golomb takes two more bits for each doubling."""
    cdef Floats doublings = rough_log2(to_floats(levels) * all_floats(1.0 / (COUNTED - 1)))
    return masked(doublings * all_floats(2 * rates.settings.lagrangian),
                  exceeds(levels, all_words(COUNTED - 1)))


cdef inline void correct_costs(Floats* corrections, const Rates* rates, Words contexts, int quantizer,
                               Words hints, Words negative) noexcept nogil:
    """What to add for levels of 0, 1 and more, to move some way from the counted rates to the hinted ones."""
    cdef const RdoqSettings* settings = &rates.settings
    cdef Floats nonzero = hinted_logits(hints, NONZERO), wrong_sign = hinted_logits(hints, NEGATIVE)
    cdef Floats larger = choose_floats(negative, hinted_logits(hints, BELOW_MINUS_ONE),
                                       hinted_logits(hints, ABOVE_ONE))
    cdef Floats bits[3]
    cdef Floats counted[3]
    cdef int i
    bits[0] = bits_against(nonzero)
    bits[1] = bits[0] - nonzero + all_floats(1) + bits_against(larger)
    bits[2] = bits[1] - larger
    for i in range(2):
        counted[i] = rate_costs(rates, contexts, quantizer, all_words(i))
    counted[2] = from_bits(look_up(<const int32_t*>rates.costs_above_one[quantizer], &contexts))
    cdef Floats sign = bits_against(choose_floats(negative, -wrong_sign, wrong_sign)) - all_floats(1)
    for i in range(3):
        corrections[i] = (bits[i] * all_floats(settings.lagrangian) - counted[i]) * all_floats(settings.trust)
        if i > 0:
            corrections[i] += sign * all_floats(settings.lagrangian)
        corrections[i] = masked(corrections[i], ~is_zero(hints))


cdef inline float* magnitudes_in(Rates* rates, int v) noexcept nogil:
    return &rates.magnitudes[v + MARGIN][MARGIN]


cdef inline void clear_magnitudes(Rates* rates, Extent extent) noexcept nogil:
    cdef int v, i
    for i in range(vectors_for(extent.u + 1 + 2 * MARGIN)):
        for v in range(extent.v + 1 + 2 * MARGIN):
            store_floats(&rates.magnitudes[v][WORDS * i], all_floats(0))


cdef inline void classify(Rates* rates, Extent extent) noexcept nogil:
    """Each position's context class, from the magnitudes within MARGIN of it."""
    cdef const RdoqSettings* settings = &rates.settings
    cdef const float* at
    cdef const float* sums
    cdef Floats near, far, activity, offsets
    cdef Words u
    cdef int v, i
    for i in range(vectors_for(extent.u + 1 + 2 * MARGIN)):
        for v in range(extent.v + 1):
            at = &rates.magnitudes[v + MARGIN][WORDS * i]
            far = load_floats(at - 2 * PITCH) + load_floats(at + 2 * PITCH) + load_floats(at)
            store_floats(&rates.column_sums[v][WORDS * i],
                         far + (load_floats(at - <int>PITCH) + load_floats(at + <int>PITCH)))
    for i in range(vectors_for(extent.u + 1)):
        u = all_words(WORDS * i) + word_numbers()
        for v in range(min(extent.v, extent.diagonal - WORDS * i) + 1):
            at, sums = magnitudes_in(rates, v) + WORDS * i, &rates.column_sums[v][WORDS * i]
            near = ((load_floats(at - <int>PITCH) + load_floats(at + <int>PITCH))
                    + (load_floats(at - 1) + load_floats(at + 1)))
            far = ((load_floats(sums) + load_floats(sums + 1)) + (load_floats(sums + 2) - load_floats(at))
                   + (load_floats(sums + 3) + load_floats(sums + 4)))
            activity = near * all_floats(settings.near) + far * all_floats(settings.far)
            offsets = choose_floats(is_zero(u + all_words(v - 1)), all_floats(settings.beside_dc),
                                    all_floats(settings.on_edge))
            activity = choose_floats(is_zero(min_words(u, all_words(v))),
                                     activity * all_floats(settings.edge) + offsets, activity)
            activity = rough_log2(all_floats(1) + activity * all_floats(ACTIVITY_GAIN))
            store_words(&rates.contexts[v][WORDS * i],
                        min_words(truncated(activity * all_floats(CLASSES_PER_DOUBLING)),
                                  all_words(CONTEXT_CLASSES - 1)))
