# H.264's M-coder (clause 9.3), inline so that a kernel keeps the whole coder in registers.

from libc.math cimport log2
from libc.stdint cimport int64_t, uint8_t, uint16_t, uint32_t, uint64_t

from cabaccli.codec.core._checks cimport doubles

cdef extern from * nogil:
    bint expect "__builtin_expect"(bint value, bint usual)

# Twice the probability state, plus the MPS. Not a byte: stores to bytes may alias anything.
ctypedef uint16_t Context

cdef enum:
    FULL_RANGE = 510
    RANGE_BITS = 9
    HALF = 256
    TERMINATE_RANGE = 2
    SURE_OF_ZERO = 124  # state 62 with MPS 0, which a run of zeros never leaves
    LOOKAHEAD = 54  # bits of the decoder's window below the standard's 9-bit offset
    REFILL_BYTES = 6
    FLUSH_BITS = 32
    BYPASS_BATCH = 16

cdef struct Transition:
    uint16_t lps_range
    uint16_t renormalized  # lps_range << shift
    uint16_t shift
    uint8_t after[2]  # the context after an MPS, and after an LPS

# Indexed by 4 * context + (range >> 6). As range >> 6 is 4 to 7, the first four are unused.
cdef Transition TRANSITIONS[516]

cdef struct Encoder:
    uint64_t low  # a carry, `queued` bits that wait for output, and RANGE_BITS more
    uint64_t range
    int64_t queued
    uint8_t* data
    Py_ssize_t position  # keeps counting past `capacity`, so the caller learns the size needed
    Py_ssize_t capacity

cdef struct Meter:
    double* page  # each symbol's bits, for the analyser; NULL unless codec/meter.py has a meter on
    double charged

cdef struct Decoder:
    uint64_t window
    uint64_t range
    int64_t spare  # valid bits below the offset
    const uint8_t* data
    Py_ssize_t position  # keeps counting past `size`, where the stream reads as zeros
    Py_ssize_t size


cdef inline const Transition* transition(uint64_t context, uint64_t width) noexcept nogil:
    cdef const Transition* row = &TRANSITIONS[4 * context]
    return row + (width >> 6)


cdef inline uint64_t choose(uint64_t mask, uint64_t if_set, uint64_t if_clear) noexcept nogil:
    # Compilers turn a conditional into a branch, which would be mispredicted at every LPS.
    return if_clear ^ ((if_set ^ if_clear) & mask)


cdef inline uint64_t sure_lps_range(uint64_t width) noexcept nogil:
    # State 62's row of Table 9-44 is 6, 7, 8, 9, which needs no look-up.
    return 2 + (width >> 6)


cdef inline Encoder start_encoder(uint8_t* data, Py_ssize_t capacity) noexcept nogil:
    cdef Encoder coder
    coder.low, coder.range, coder.queued = 0, FULL_RANGE, 0
    coder.data, coder.position, coder.capacity = data, 0, capacity
    return coder


cdef inline void put_bytes(Encoder* coder, uint64_t word, int count) noexcept nogil:
    """Appends the low `count` bytes of `word`. The bit above them carries into the earlier bytes."""
    cdef Py_ssize_t index
    if coder.position + count <= coder.capacity:
        for index in range(count):
            coder.data[coder.position + index] = <uint8_t>(word >> (8 * (count - 1 - index)))
        if word >> (8 * count):
            for index in range(coder.position - 1, -1, -1):
                coder.data[index] += 1
                if coder.data[index]:
                    break
    coder.position += count


cdef inline void queue_bits(Encoder* coder, int64_t count) noexcept nogil:
    coder.queued += count
    if coder.queued >= FLUSH_BITS:
        coder.queued -= FLUSH_BITS
        put_bytes(coder, coder.low >> (coder.queued + RANGE_BITS), FLUSH_BITS // 8)
        coder.low &= (<uint64_t>1 << (coder.queued + RANGE_BITS)) - 1


cdef inline void encode_bin(Encoder* coder, Context* context, uint64_t bin) noexcept nogil:
    cdef const Transition* step = transition(context[0], coder.range)
    cdef uint64_t is_lps = (context[0] ^ bin) & 1
    cdef uint64_t mps_range = coder.range - step.lps_range
    cdef uint64_t mps_shift = mps_range < HALF
    cdef uint64_t shift = choose(-is_lps, step.shift, mps_shift)
    coder.low = (coder.low + (mps_range & -is_lps)) << shift
    coder.range = choose(-is_lps, step.renormalized, mps_range << mps_shift)
    context[0] = step.after[is_lps]
    queue_bits(coder, shift)


cdef inline void encode_mps_range(Encoder* coder, uint64_t mps_range) noexcept nogil:
    coder.range = mps_range
    if mps_range < HALF:
        coder.range <<= 1
        coder.low <<= 1
        queue_bits(coder, 1)


cdef inline void encode_likely_zero(Encoder* coder, Context* context) noexcept nogil:
    """Same as encode_bin of 0, but faster where the context is skewed enough for branches to predict."""
    cdef const Transition* step = transition(context[0], coder.range)
    if context[0] & 1:
        encode_bin(coder, context, 0)
    else:
        context[0] = step.after[0]
        encode_mps_range(coder, coder.range - step.lps_range)


cdef inline void encode_sure_zero(Encoder* coder) noexcept nogil:
    """Same as encode_bin of 0 in a context that is SURE_OF_ZERO."""
    encode_mps_range(coder, coder.range - sure_lps_range(coder.range))


cdef inline void encode_bypass(Encoder* coder, uint64_t bin) noexcept nogil:
    coder.low = (coder.low << 1) + (coder.range & -bin)
    queue_bits(coder, 1)


cdef inline void encode_bypass_bits(Encoder* coder, uint64_t bits, int count) noexcept nogil:
    """Codes the low `count` bits as bypass bins, the highest first."""
    cdef int batch
    while count:
        batch = min(count, <int>BYPASS_BATCH)
        count -= batch
        coder.low = (coder.low << batch) + coder.range * ((bits >> count) & ((1 << batch) - 1))
        queue_bits(coder, batch)


cdef inline int64_t finish_encoder(Encoder* coder) noexcept nogil:
    """Codes a terminate bin of 1, flushes and pads. Returns the stream's bits before the padding."""
    cdef int64_t left = coder.queued + RANGE_BITS
    cdef int64_t bits = 8 * <int64_t>coder.position + left
    cdef uint64_t ending = (coder.low + coder.range - TERMINATE_RANGE) | 1
    put_bytes(coder, ending << (-left & 7), (left + 7) >> 3)
    return bits


cdef inline Meter start_meter(page, Py_ssize_t symbols) except *:
    cdef Meter meter = Meter(NULL, -log2(FULL_RANGE))
    if page is not None:
        meter.page = doubles(page, symbols)
    return meter


cdef inline void charge(Meter* meter, const Encoder* coder, Py_ssize_t symbol) noexcept nogil:
    """With all that was coded since the last charge."""
    cdef double spent
    if expect(meter.page != NULL, False):
        spent = 8.0 * coder.position + coder.queued - log2(<double>coder.range)
        meter.page[symbol] += spent - meter.charged
        meter.charged = spent


cdef inline uint64_t load_bytes(const uint8_t* data, Py_ssize_t position, Py_ssize_t size) noexcept nogil:
    cdef uint64_t word = 0
    cdef Py_ssize_t index
    for index in range(position, position + REFILL_BYTES):
        word = word << 8 | (data[index] if index < size else 0)
    return word


cdef inline void consume_bits(Decoder* coder, int64_t count) noexcept nogil:
    coder.window <<= count
    coder.spare -= count
    if coder.spare < 0:
        coder.spare += 8 * REFILL_BYTES
        coder.window |= load_bytes(coder.data, coder.position, coder.size) << (LOOKAHEAD - coder.spare)
        coder.position += REFILL_BYTES


cdef inline Decoder start_decoder(const uint8_t* data, Py_ssize_t size) noexcept nogil:
    cdef Decoder coder
    coder.window, coder.range, coder.spare = 0, FULL_RANGE, 0
    coder.data, coder.position, coder.size = data, 0, size
    consume_bits(&coder, RANGE_BITS)
    if coder.window >> LOOKAHEAD >= FULL_RANGE:
        # No encoder starts so. An empty stream is refused too, and keeps the offset below the range.
        coder.window, coder.size = 0, 0
    return coder


cdef inline bint exhausted(const Decoder* coder) noexcept nogil:
    """Whether the stream ran out. Every bin uses some of it, so asking bounds the work on nonsense."""
    return coder.position > coder.size + REFILL_BYTES


cdef inline uint64_t decode_bin(Decoder* coder, Context* context) noexcept nogil:
    cdef uint64_t before = context[0]
    cdef const Transition* step = transition(before, coder.range)
    cdef uint64_t mps_range = coder.range - step.lps_range
    cdef uint64_t mps_shift = mps_range < HALF
    cdef uint64_t is_lps = (coder.window >> LOOKAHEAD) >= mps_range
    coder.window -= (mps_range << LOOKAHEAD) & -is_lps
    coder.range = choose(-is_lps, step.renormalized, mps_range << mps_shift)
    context[0] = step.after[is_lps]
    consume_bits(coder, choose(-is_lps, step.shift, mps_shift))
    return (before ^ is_lps) & 1


cdef inline bint decode_if_mps(Decoder* coder, uint64_t mps_range) noexcept nogil:
    """Takes the next bin only if it is the MPS."""
    if coder.window >> LOOKAHEAD >= mps_range:
        return False
    coder.range = mps_range
    if mps_range < HALF:
        coder.range <<= 1
        consume_bits(coder, 1)
    return True


cdef inline uint64_t decode_likely_zero(Decoder* coder, Context* context) noexcept nogil:
    """Same as decode_bin, but faster where the context is skewed enough for branches to predict."""
    cdef const Transition* step = transition(context[0], coder.range)
    if not context[0] & 1 and decode_if_mps(coder, coder.range - step.lps_range):
        context[0] = step.after[0]
        return 0
    return decode_bin(coder, context)


cdef inline bint decode_if_sure_zero(Decoder* coder) noexcept nogil:
    """Takes the next bin of a context that is SURE_OF_ZERO, only if it is 0."""
    return decode_if_mps(coder, coder.range - sure_lps_range(coder.range))


cdef inline uint64_t decode_bypass(Decoder* coder) noexcept nogil:
    consume_bits(coder, 1)
    cdef uint64_t bin = (coder.window >> LOOKAHEAD) >= coder.range
    coder.window -= (coder.range << LOOKAHEAD) & -bin
    return bin


cdef inline uint64_t decode_bypass_bits(Decoder* coder, int count) noexcept nogil:
    cdef uint64_t bits = 0
    for _ in range(count):
        bits = bits << 1 | decode_bypass(coder)
    return bits


cdef inline bint finish_decoder(const Decoder* coder) noexcept nogil:
    """Whether a terminate bin of 1, the stop bit and zero padding follow, and nothing after them."""
    cdef int64_t padding = 8 * <int64_t>(coder.size - coder.position) + coder.spare
    if not 0 <= padding < 8 or coder.window >> LOOKAHEAD < coder.range - TERMINATE_RANGE:
        return False
    cdef uint32_t stop_bit = 1 << padding
    return coder.data[coder.size - 1] & (2 * stop_bit - 1) == stop_bit
