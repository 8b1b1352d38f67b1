# CABAC's bins and binarizations (H.265 9.3.3), on the M-coder. Each function serves both directions: it
# writes the value and returns it, or ignores the value and returns what it reads.

from cabaccli.codec.engines.mcoder._mcoder cimport (
    TERMINATE_RANGE, Context, Decoder, Encoder, decode_bin, decode_bypass_bits, decode_if_mps, encode_bin,
    encode_bypass_bits, encode_mps_range,
)


ctypedef fused Engine:
    Encoder
    Decoder


cdef enum:
    MAX_ORDER = 20  # an Exp-Golomb code that gets here is above every limit


cdef inline int code_bin(Engine* engine, Context* context, bint bin) noexcept nogil:
    if Engine is Encoder:
        encode_bin(engine, context, bin)
        return bin
    else:
        return decode_bin(engine, context)


cdef inline int code_bits(Engine* engine, int value, int count) noexcept nogil:
    """The low `count` bits, bypassed."""
    if Engine is Encoder:
        encode_bypass_bits(engine, value, count)
        return value & ((1 << count) - 1)
    else:
        return decode_bypass_bits(engine, count)


cdef inline bint code_going_on(Engine* engine) noexcept nogil:
    """A terminate bin of 0. Returns False if a 1 stands there."""
    if Engine is Encoder:
        encode_mps_range(engine, engine.range - TERMINATE_RANGE)
        return True
    else:
        return decode_if_mps(engine, engine.range - TERMINATE_RANGE)


cdef inline int code_bypassed_unary(Engine* engine, int value, int limit) noexcept nogil:
    cdef int count = 0
    while count < limit and code_bits(engine, value > count, 1):
        count += 1
    return count


cdef inline int code_unary(Engine* engine, Context* contexts, int shift, int value, int limit) noexcept nogil:
    """Each context serves 2^shift bins."""
    cdef int count = 0
    while count < limit and code_bin(engine, contexts + (count >> shift), value > count):
        count += 1
    return count


cdef inline int code_exp_golomb(Engine* engine, int value, int order) noexcept nogil:
    cdef int base = 0
    while order < MAX_ORDER and code_bits(engine, value - base >= 1 << order, 1):
        base += 1 << order
        order += 1
    return base + code_bits(engine, value - base, order)
