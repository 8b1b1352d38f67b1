# What the two coders of DCT blocks have in common: a block's extent, and the linear prediction of a level.

from libc.stdint cimport int32_t, int64_t

from cabaccli.codec.simd.vectors cimport clamp, clamp32, magnitude, top_bit


cdef enum:
    MAX_LEVEL = 1 << 22
    MAX_TERM = 1 << 21
    WEIGHT_ONE_BITS = 16
    MAX_WEIGHT = 4 << WEIGHT_ONE_BITS
    SLOPE_BITS = 10
    MAX_SLOPE = 4 << SLOPE_BITS
    CENTRING_STEPS = 3

    # Kinds of coefficient.
    INTERIOR = 0
    RIM = 1
    CENTRED = 2
    DC = 3

    # Cases: the level before this on the diagonal is 0, 1 or more; or the last diagonal is still empty.
    STILL_EMPTY = 3
    LAST_CHANCE = 4


cdef struct Extent:
    int diagonal, u, v  # the largest u + v, u and v of a non-zero level


cdef inline Extent extent_of(const int32_t* levels, Py_ssize_t stride, int width, int height) noexcept nogil:
    cdef int u, v, used, diagonal = 0, last_u = 0, last_v = 0
    for v in range(height):
        for u in range(width):
            used = -(levels[v * stride + u] != 0)
            diagonal = max(diagonal, (u + v) & used)
            last_u = max(last_u, u & used)
            last_v = max(last_v, v & used)
    return Extent(diagonal, last_u, last_v)


cdef inline int32_t corner_term(int32_t right, int32_t below, int32_t across) noexcept nogil:
    """A small feature has a spectrum of rank one, so three corners of a square tell the fourth's sign."""
    cdef int32_t size = min(magnitude(right), magnitude(below), magnitude(across))
    return -size if (right ^ below ^ across) < 0 else size


cdef inline int32_t slope_of(int64_t covariance, int64_t variance, int32_t step) noexcept nogil:
    """A regression slope, drawn toward 0 while the guide has varied by less than a few steps."""
    return clamp(covariance // (((variance + 4 * <int64_t>step * step) >> SLOPE_BITS) + 1), MAX_SLOPE)


cdef inline int32_t centre_of(int32_t target, int32_t step, bint is_dc) noexcept nogil:
    """The level that is subtracted. Near zero none is, or the peak at zero would be lost."""
    if is_dc or magnitude(target) >= CENTRING_STEPS * step:
        return (target + (-(step >> 1) if target < 0 else step >> 1)) // step
    return 0


cdef inline int kind_of(int u, int v, int32_t centre) noexcept nogil:
    return DC if u + v == 0 else max(CENTRED * (centre != 0), RIM * (u * v == 0))


cdef inline void descend(int32_t* weights, const int32_t* inputs, int count, int32_t value,
                         int32_t prediction, int32_t rate) noexcept nogil:
    """One step of normalized least mean squares, the norm rounded down to a power of two."""
    cdef int32_t norm = magnitude(value), gain
    cdef int i, shift
    for i in range(count):
        norm += magnitude(inputs[i])
    shift = top_bit(norm | 1)
    gain = <int32_t>min(max((256 * <int64_t>(value - prediction)) >> shift, -512), 512) * rate
    for i in range(count):
        weights[i] = clamp32(weights[i] + ((((128 * inputs[i]) >> shift) * gain + 128) >> 8), MAX_WEIGHT)


cdef inline void add_moments(double* moments, const int32_t* terms, int count, int32_t value,
                             int32_t step) noexcept nogil:
    """Training's sums for a least-squares fit, [count][count + 1]. Busy blocks count no more than quiet."""
    cdef double size = 4.0 * step + magnitude(value)
    cdef int i, j
    for i in range(count):
        size += 0.5 * magnitude(terms[i])
    for i in range(count):
        for j in range(count + 1):
            moments[i * (count + 1) + j] += terms[i] / (size * size) * (terms[j] if j < count else value)
