# Adaptive contexts without a network. Each function codes in both directions, and zeroed state is fresh.

from libc.stdint cimport uint16_t, uint32_t

from cabaccli.codec.engines.learned.rangecoder cimport CERTAIN, RangeCoder, code_bit, code_bypass
from cabaccli.codec.simd.vectors cimport top_bit


cdef enum:
    MAX_COUNT = 1023  # both counts are halved here, so that a flag follows its recent past
    MAX_EXPONENT = 30
    MODELLED_BITS = 3  # of a number's mantissa, from the top


cdef struct Flag:
    uint16_t counts[2]


cdef struct Number:
    Flag exponent[MAX_EXPONENT]
    Flag mantissa[MAX_EXPONENT + 1][1 << MODELLED_BITS]


cdef inline bint code_flag(RangeCoder* coder, Flag* flag, bint bit) noexcept nogil:
    """The estimate adds 1/3 to each count."""
    cdef uint32_t total = flag.counts[0] + flag.counts[1]
    cdef int result = code_bit(coder, CERTAIN * (3 * <uint32_t>flag.counts[1] + 1) // (3 * total + 2),
                               bit != 0)
    flag.counts[result] += 1
    if total + 1 == MAX_COUNT:
        flag.counts[0] >>= 1
        flag.counts[1] >>= 1
    return result


cdef inline int code_bits(RangeCoder* coder, int count, int value) noexcept nogil:
    cdef int result = 0, place
    for place in range(count - 1, -1, -1):
        result = 2 * result + code_bypass(coder, value >> place & 1)
    return result


cdef inline int code_number(RangeCoder* coder, Number* number, int value) noexcept nogil:
    """Exp-Golomb, from 0 to 2^31 − 2."""
    cdef uint32_t shifted = <uint32_t>value + 1 if coder.encoding else 1
    cdef int exponent = 0, result = 1, place
    while exponent < MAX_EXPONENT and code_flag(coder, &number.exponent[exponent],
                                                exponent < top_bit(shifted)):
        exponent += 1
    for place in range(exponent - 1, -1, -1):
        if result < 1 << MODELLED_BITS:
            result = 2 * result + code_flag(coder, &number.mantissa[exponent][result], shifted >> place & 1)
        else:
            result = 2 * result + code_bypass(coder, shifted >> place & 1)
    return result - 1


cdef inline int code_expected(RangeCoder* coder, Flag* flag, int count, int expected,
                              int value) noexcept nogil:
    """A field of `count` bits that is usually as expected."""
    return code_bits(coder, count, value) if code_flag(coder, flag, value != expected) else expected
