# The encoder's arithmetic on vectors of floats: a fast DCT and a rough logarithm.
#
# Every build must make the same choices. So each lane is worked on alone, and sums across lanes are taken
# in an order that does not depend on how many there are.

from libc.math cimport M_SQRT1_2

from cabaccli.codec.simd.words cimport (
    EXPONENT_BIAS, MANTISSA_BITS, Floats, Words, all_floats, all_words, bits_of, from_bits, swap_neighbours,
    swap_pairs, to_floats, truncated,
)


cdef enum:
    LONGEST_HALF = 32


cdef inline Floats rough_log2(Floats x) noexcept nogil:
    """Within 0.005, from the floats' own bits."""
    cdef Words bits = bits_of(x)
    cdef Floats fraction = to_floats(bits & all_words((1 << MANTISSA_BITS) - 1)) * all_floats(2.0 ** -23)
    return (to_floats((bits >> MANTISSA_BITS) - all_words(EXPONENT_BIAS))
            + fraction * (all_floats(1.3466) - all_floats(0.3466) * fraction))


cdef inline Floats bits_against(Floats logits) noexcept nogil:
    """log2(1 + 2^logit): what it costs if an event with these odds fails to happen."""
    # The power is linear between whole exponents, and 0.043 centres its error.
    cdef Floats exponents = logits + all_floats(EXPONENT_BIAS - 0.043)
    return rough_log2(all_floats(1) + from_bits(truncated(exponents * all_floats(1 << MANTISSA_BITS))))


cdef inline Floats sums_of_four(Floats x) noexcept nogil:
    """Each lane gets the sum of its group."""
    x += swap_neighbours(x)
    return x + swap_pairs(x)


cdef inline void fold(Floats* sums, Floats* differences, const Floats* lines, Py_ssize_t stride,
                      Py_ssize_t half, const float* secants) noexcept nogil:
    cdef Floats first, second
    cdef Py_ssize_t i
    for i in range(half):
        first, second = lines[i * stride], lines[(2 * half - 1 - i) * stride]
        sums[i], differences[i] = first + second, (first - second) * all_floats(secants[half + i])


cdef inline void cosine_sums_of_4(Floats* out, Py_ssize_t spacing, const Floats* lines, Py_ssize_t stride,
                                  const float* secants) noexcept nogil:
    cdef Floats even[2]
    cdef Floats odd[2]
    fold(even, odd, lines, stride, 2, secants)
    cdef Floats last = (odd[0] - odd[1]) * all_floats(M_SQRT1_2)
    out[0], out[2 * spacing] = even[0] + even[1], (even[0] - even[1]) * all_floats(M_SQRT1_2)
    out[spacing], out[3 * spacing] = odd[0] + odd[1] + last, last


cdef inline void spread_odd(Floats* out, Py_ssize_t spacing, const Floats* odd,
                            Py_ssize_t half) noexcept nogil:
    cdef Py_ssize_t i
    for i in range(half - 1):
        out[(2 * i + 1) * spacing] = odd[i] + odd[i + 1]
    out[(2 * half - 1) * spacing] = odd[half - 1]


cdef inline void cosine_sums_of_8(Floats* out, Py_ssize_t spacing, const Floats* lines, Py_ssize_t stride,
                                  const float* secants) noexcept nogil:
    cdef Floats even[4]
    cdef Floats odd[4]
    fold(even, odd, lines, stride, 4, secants)
    cosine_sums_of_4(out, 2 * spacing, even, 1, secants)
    cosine_sums_of_4(odd, 1, odd, 1, secants)
    spread_odd(out, spacing, odd, 4)


cdef inline void cosine_sums(Floats* out, Py_ssize_t spacing, const Floats* lines, Py_ssize_t stride,
                             Py_ssize_t half, const float* secants) noexcept nogil:
    """Lee's recursive DCT-II, unscaled, of 16 lines or more. It may work in place."""
    cdef Floats even[LONGEST_HALF]
    cdef Floats odd[LONGEST_HALF]
    if half <= 8:
        fold(even, odd, lines, stride, 8, secants)
        cosine_sums_of_8(out, 2 * spacing, even, 1, secants)
        cosine_sums_of_8(odd, 1, odd, 1, secants)
        spread_odd(out, spacing, odd, 8)
    else:
        fold(even, odd, lines, stride, half, secants)
        cosine_sums(out, 2 * spacing, even, 1, half >> 1, secants)
        cosine_sums(odd, 1, odd, 1, half >> 1, secants)
        spread_odd(out, spacing, odd, half)


cdef inline void fast_dct(Floats* out, const Floats* lines, Py_ssize_t stride, int log_side,
                          const float* secants) noexcept nogil:
    """Down a vector of columns, and sqrt(side / 2) times too large. `secants` is `rdo._secants()`."""
    if log_side == 2:
        cosine_sums_of_4(out, 1, lines, stride, secants)
    elif log_side == 3:
        cosine_sums_of_8(out, 1, lines, stride, secants)
    else:
        cosine_sums(out, 1, lines, stride, 1 << (log_side - 1), secants)
    out[0] *= all_floats(M_SQRT1_2)


cdef inline float dct_scale(int log_area) noexcept nogil:
    """Makes `fast_dct` along both sides orthonormal."""
    return <float>(2 * M_SQRT1_2 if log_area & 1 else 2) / <float>(1 << (log_area >> 1))
