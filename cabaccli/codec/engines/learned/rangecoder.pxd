# A binary arithmetic coder with 16-bit probabilities and a 64-bit range.
# One function codes in both directions, so the models above it cannot drift apart.

from libc.math cimport log2
from libc.stdint cimport uint8_t, uint32_t, uint64_t
from libc.stdlib cimport realloc

from cabaccli.codec.core._checks cimport invariant
from cabaccli.codec.simd.vectors cimport unlikely


cdef enum:
    CERTAIN = 65536  # a probability of 1
    WORD_BYTES = 4


cdef struct RangeCoder:
    bint encoding
    bint failed  # out of memory when encoding; a damaged payload when decoding
    uint64_t low  # when decoding: the code's distance above the interval's low end
    uint64_t range
    uint8_t* data
    Py_ssize_t position, size
    # `put_word` or `get_word`. Few bits need it, and so it stays out of the code for each.
    void (*move_word)(RangeCoder* coder) noexcept nogil


cdef inline void put_word(RangeCoder* coder) noexcept nogil:
    cdef uint8_t* larger
    cdef int i
    if coder.position + WORD_BYTES > coder.size:
        larger = <uint8_t*>realloc(coder.data, 2 * coder.size + 4096)
        if larger == NULL:
            coder.failed = True
            return
        coder.data = larger
        coder.size = 2 * coder.size + 4096
    for i in range(WORD_BYTES):
        coder.data[coder.position + i] = <uint8_t>(coder.low >> (56 - 8 * i))
    coder.position += WORD_BYTES
    coder.low <<= 32


cdef inline void get_word(RangeCoder* coder) noexcept nogil:
    cdef Py_ssize_t at
    for at in range(coder.position, coder.position + WORD_BYTES):
        coder.low = (coder.low << 8) | (coder.data[at] if at < coder.size else 0)
    coder.position += WORD_BYTES
    coder.failed = coder.position > coder.size + 2 * WORD_BYTES


cdef inline void raise_low(RangeCoder* coder, uint64_t amount) noexcept nogil:
    cdef Py_ssize_t at = coder.position
    coder.low += amount
    if coder.low < amount:
        while at > 0:
            at -= 1
            coder.data[at] += 1
            if coder.data[at] != 0:
                break


cdef inline void renormalize(RangeCoder* coder) noexcept nogil:
    if unlikely(coder.range >> 32 == 0):
        coder.move_word(coder)
        coder.range <<= 32


cdef inline bint code_bit(RangeCoder* coder, uint32_t probability_of_one, bint bit) noexcept nogil:
    """Returns the bit: the one given when encoding, the one read when decoding."""
    cdef uint64_t split = (coder.range >> 16) * probability_of_one
    cdef uint64_t if_zero
    invariant(0 < probability_of_one < CERTAIN)
    if not coder.encoding:
        bit = coder.low < split
    if_zero = <uint64_t>bit - 1
    if coder.encoding:
        raise_low(coder, split & if_zero)
    else:
        coder.low -= split & if_zero
    coder.range = split + ((coder.range - 2 * split) & if_zero)
    renormalize(coder)
    return bit


cdef inline bint code_decision(RangeCoder* coder, uint32_t probability_of_one, bint bit) noexcept nogil:
    """As `code_bit`, and shorter, for a bit that the caller branches on anyway."""
    cdef uint64_t split = (coder.range >> 16) * probability_of_one
    invariant(0 < probability_of_one < CERTAIN)
    if bit if coder.encoding else coder.low < split:
        coder.range = split
        renormalize(coder)
        return True
    if coder.encoding:
        raise_low(coder, split)
    else:
        coder.low -= split
    coder.range -= split
    renormalize(coder)
    return False


cdef inline bint code_bypass(RangeCoder* coder, bint bit) noexcept nogil:
    return code_bit(coder, CERTAIN // 2, bit)


cdef inline double bits_written(const RangeCoder* coder) noexcept nogil:
    return 8.0 * coder.position + 64 - log2(<double>coder.range)
