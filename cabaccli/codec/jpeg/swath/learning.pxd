# Adapts a frequency's weights and offsets to the picture, by gradient descent on the code length.

from libc.stdint cimport int16_t, int32_t, uint16_t

from cabaccli.codec.engines.lanes.rans cimport TOKENS, Tables, token_for, tokens_of
from cabaccli.codec.simd.lanes cimport LANES, Lanes, absolute, divide, dot_lanes, greatest, load_lanes, splat
from cabaccli.codec.simd.vectors cimport clamp32
from cabaccli.codec.jpeg.swath.blocks cimport ROWS
from cabaccli.codec.jpeg.swath.features cimport TERMS
from cabaccli.codec.jpeg.swath.levels cimport Frequency, Pending, flipped


cdef enum:
    MAX_NORM = 8191
    MAX_WEIGHT = 32767
    MAX_OFFSET = 4096
    # Early in a plane the rates are higher: fourfold at first, with half of that excess left at this time.
    PATIENCE = 64


cdef struct Scores:
    # How a token's log probability rises with each of its table's parameters.
    signed char mean, log_scale, tail, unused


cdef struct Rates:
    int32_t weights, log_scale, tail


cdef struct Gradient:
    int16_t means[ROWS]
    int32_t log_scale, tail


cdef inline Rates rates_at(Rates final, Py_ssize_t time) noexcept nogil:
    cdef int haste = 16 + 48 * PATIENCE // (PATIENCE + time)
    return Rates(final.weights * haste >> 4, final.log_scale * haste >> 4, final.tail * haste >> 4)


cdef inline void add_score(Gradient* gradient, const Scores* scores, const Tables* tables, uint16_t table,
                           int16_t residual, Py_ssize_t row) noexcept nogil:
    cdef Scores own = scores[table * TOKENS + token_for(tokens_of(tables, table), residual)]
    gradient.means[row] = own.mean
    gradient.log_scale += own.log_scale
    gradient.tail += own.tail


cdef inline int16_t stepped(int16_t value, int32_t gradient, int32_t rate, int32_t limit) noexcept nogil:
    return <int16_t>clamp32(value + ((gradient * rate + 512) >> 10), limit)


cdef inline void learn(Frequency* frequency, const Pending* pending, const Gradient* gradient,
                       Rates rates) noexcept nogil:
    """The weights take a step of NLMS."""
    cdef int32_t sums[TERMS]
    cdef Lanes norm, inverse, score
    cdef const Pending* one
    cdef Py_ssize_t run, i
    for i in range(<int>TERMS):
        sums[i] = 0
    for run in range(ROWS // LANES):
        one, norm = pending + run, splat(frequency.knee.at)
        for i in range(<int>TERMS):
            norm += absolute(one.terms[i] >> 2)
        inverse = divide(MAX_NORM, greatest(norm, splat(1)))
        score = flipped(one, load_lanes(gradient.means + run * LANES))
        for i in range(<int>TERMS):
            sums[i] += dot_lanes(one.terms[i] * inverse, score)
    for i in range(<int>TERMS):
        sums[i] = (sums[i] + 2048) >> 12
        frequency.weights[i] = stepped(frequency.weights[i], sums[i], rates.weights, MAX_WEIGHT)
    frequency.scale_offset = stepped(frequency.scale_offset, gradient.log_scale, rates.log_scale, MAX_OFFSET)
    frequency.tail_offset = stepped(frequency.tail_offset, gradient.tail, rates.tail, MAX_OFFSET)
