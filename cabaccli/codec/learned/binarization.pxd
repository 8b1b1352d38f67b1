# How a value becomes bins, and which head of its set codes each.

from libc.stdint cimport int32_t

from cabaccli.codec.learned.network cimport Heads, Network, code_bin
from cabaccli.codec.learned.rangecoder cimport RangeCoder, code_bypass
from cabaccli.codec.learned.recording cimport BINS
from cabaccli.codec.simd.vectors cimport magnitude, top_bit


cdef enum:
    MAX_EXPONENT = 24
    EXPONENT_CLASSES = 8  # larger exponents share the last one's heads

    # The heads of a signed value. The exponent and the first mantissa bit have a run for each sign.
    ZERO_HEAD = 0
    SIGN_HEAD = 1
    EXPONENT_HEADS = 2
    FIRST_MANTISSA_HEADS = EXPONENT_HEADS + 2 * EXPONENT_CLASSES
    SECOND_MANTISSA_HEADS = FIRST_MANTISSA_HEADS + 2 * EXPONENT_CLASSES


cdef inline Py_ssize_t signed_run(bint negative, Py_ssize_t exponent) noexcept nogil:
    return negative * EXPONENT_CLASSES + min(exponent, EXPONENT_CLASSES - 1)


cdef inline Py_ssize_t second_mantissa_head(Py_ssize_t exponent, bint first_bit) noexcept nogil:
    """For exponents of 2, 3, and more."""
    return SECOND_MANTISSA_HEADS + 2 * (min(exponent, 4) - 2) + first_bit


cdef inline int32_t code_signed(RangeCoder* coder, const Network* network, const Heads* heads,
                                int32_t value) noexcept nogil:
    """A zero flag, the sign, then Exp-Golomb: the exponent in unary, and the mantissa, mostly bypassed."""
    cdef int32_t given = magnitude(value), result = 1
    cdef Py_ssize_t given_exponent = top_bit(given | 1), exponent = 0, index
    cdef bint negative, bit
    if not code_bin(coder, network, heads, ZERO_HEAD, value != 0):
        return 0
    negative = code_bin(coder, network, heads, SIGN_HEAD, value < 0)
    while exponent < MAX_EXPONENT and code_bin(
        coder, network, heads, EXPONENT_HEADS + signed_run(negative, exponent), given_exponent > exponent
    ):
        exponent += 1
    for index in range(exponent):
        bit = (given >> (exponent - 1 - index)) & 1
        if index == 0:
            bit = code_bin(coder, network, heads, FIRST_MANTISSA_HEADS + signed_run(negative, exponent - 1),
                           bit)
        elif index == 1:
            bit = code_bin(coder, network, heads, second_mantissa_head(exponent, result & 1), bit)
        else:
            bit = code_bypass(coder, bit)
        result = 2 * result + bit
    return -result if negative else result


cdef inline int unary_head(int count) noexcept nogil:
    """From 16 on, four bins share a head."""
    return min(count, 12 + count // 4, BINS - 1)


cdef inline int code_unary(RangeCoder* coder, const Network* network, const Heads* heads, int value,
                           int limit) noexcept nogil:
    """Truncated unary, from 0 to `limit`."""
    cdef int count = 0
    while count < limit and code_bin(coder, network, heads, unary_head(count), value > count):
        count += 1
    return count
