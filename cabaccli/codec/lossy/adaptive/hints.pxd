# What a trial coding tells RDOQ: the real model's odds for each AC level, in coding order.
#
# A hint is a word for each quantizer, which holds four logits of a byte each.

from libc.math cimport M_LOG2E
from libc.stdint cimport int32_t, uint32_t

from cabaccli.codec.simd.vectors cimport clamp32
from cabaccli.codec.simd.words cimport Floats, Words, all_floats, all_words, to_floats


cdef enum:
    # The bytes of a word, from the lowest. Each is the logit of a level being
    NONZERO
    NEGATIVE
    ABOVE_ONE  # if it is positive,
    BELOW_MINUS_ONE  # and if it is negative


cdef enum:
    HINT_SHIFT = 3  # from the coder's logits, in 1/64, to these
    NO_HINT = 0  # for a level that is coded around a centre


cdef inline int32_t packed_hint(const int32_t* logits) noexcept nogil:
    cdef uint32_t word = 0
    cdef int i
    for i in range(4):
        word |= <uint32_t>(clamp32((logits[i] + (1 << (HINT_SHIFT - 1))) >> HINT_SHIFT, 127) & 0xFF) << 8 * i
    return <int32_t>word


cdef inline Floats hinted_logits(Words hints, int byte) noexcept nogil:
    """In bits."""
    cdef Words logits = (hints << all_words(24 - 8 * byte)) >> 24
    return to_floats(logits) * all_floats(M_LOG2E * (1 << HINT_SHIFT) / 64)
