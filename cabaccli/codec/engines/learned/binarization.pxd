# How a value becomes bins, and which head of its set codes each.

from libc.stdint cimport int32_t

from cabaccli.codec.engines.learned.network cimport (
    HEAD_BIASES, LOGIT_SHIFT, Activations, Heads, Network, code_bin, code_deciding_bin, code_summed_bin,
)
from cabaccli.codec.engines.learned.rangecoder cimport RangeCoder, code_bypass
from cabaccli.codec.engines.learned.recording cimport BINS
from cabaccli.codec.simd.vectors cimport Head, four_head_sums, magnitude, top_bit


cdef enum:
    MAX_EXPONENT = 24
    EXPONENT_CLASSES = 8  # larger exponents share the last one's heads

    # The heads of a signed value. The exponent and the first mantissa bit have a run for each sign.
    ZERO_HEAD = 0
    SIGN_HEAD = 1
    EXPONENT_HEADS = 2
    FIRST_MANTISSA_HEADS = EXPONENT_HEADS + 2 * EXPONENT_CLASSES
    SECOND_MANTISSA_HEADS = FIRST_MANTISSA_HEADS + 2 * EXPONENT_CLASSES


cdef struct Opening:
    # The weighted sums of the heads that a signed value starts with.
    int32_t zero, sign
    int32_t exponents[2]  # the first bin, for each sign


cdef inline Py_ssize_t signed_run(bint negative, Py_ssize_t exponent) noexcept nogil:
    return negative * EXPONENT_CLASSES + min(exponent, EXPONENT_CLASSES - 1)


cdef inline Py_ssize_t second_mantissa_head(Py_ssize_t exponent, bint first_bit) noexcept nogil:
    """For exponents of 2, 3, and more."""
    return SECOND_MANTISSA_HEADS + 2 * (min(exponent, 4) - 2) + first_bit


cdef inline int32_t code_magnitude(RangeCoder* coder, const Network* network, const Heads* heads,
                                   bint negative, int32_t given, Py_ssize_t exponent) noexcept nogil:
    """Exp-Golomb: the exponent in unary, from the least that it can be, and the mantissa, mostly bypassed."""
    cdef int32_t result = 1
    cdef Py_ssize_t given_exponent = top_bit(given | 1), index
    cdef bint bit
    while exponent < MAX_EXPONENT and code_deciding_bin(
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
    return result


cdef inline int32_t code_signed(RangeCoder* coder, const Network* network, const Heads* heads,
                                int32_t value) noexcept nogil:
    """A zero flag, the sign, then the magnitude."""
    cdef int32_t result
    cdef bint negative
    if not code_deciding_bin(coder, network, heads, ZERO_HEAD, value != 0):
        return 0
    negative = code_bin(coder, network, heads, SIGN_HEAD, value < 0)
    result = code_magnitude(coder, network, heads, negative, magnitude(value), 0)
    return -result if negative else result


cdef inline Py_ssize_t opening_head(Py_ssize_t field) noexcept nogil:
    return ZERO_HEAD if field == 0 else SIGN_HEAD if field == 1 else EXPONENT_HEADS + signed_run(field - 2, 0)


cdef inline void sum_opening(Opening* opening, const Network* network, const Activations* activations,
                             Py_ssize_t head_set) noexcept nogil:
    cdef const Head* heads[4]
    cdef Py_ssize_t i
    for i in range(4):
        heads[i] = network.heads + head_set * BINS + opening_head(i)
    four_head_sums(<int32_t*>opening, heads, activations.hidden)


cdef inline void opening_logits(Opening* opening, const Network* network, const Activations* activations,
                                Py_ssize_t head_set, Py_ssize_t head_bias,
                                Py_ssize_t offset_context) noexcept nogil:
    """For an encoder that weighs its choices: in place of the sums, the logits that they would give."""
    cdef const int32_t* biases = network.head_biases + (head_set * HEAD_BIASES + head_bias) * BINS
    cdef const int32_t* offsets = network.offsets + offset_context * BINS
    cdef int32_t* sums = <int32_t*>opening
    cdef Py_ssize_t i
    sum_opening(opening, network, activations, head_set)
    for i in range(4):
        sums[i] = (sums[i] + biases[opening_head(i)] + offsets[opening_head(i)]) >> LOGIT_SHIFT


cdef inline int32_t code_opened(RangeCoder* coder, const Network* network, const Heads* heads,
                                const Opening* opening, int32_t value) noexcept nogil:
    """As `code_signed`, but no early bin has to wait for its sum."""
    cdef int32_t result = 1
    cdef bint negative
    if not code_summed_bin(coder, network, heads, ZERO_HEAD, opening.zero, value != 0, True):
        return 0
    negative = code_summed_bin(coder, network, heads, SIGN_HEAD, opening.sign, value < 0, False)
    if code_summed_bin(coder, network, heads, EXPONENT_HEADS + signed_run(negative, 0),
                       opening.exponents[negative], magnitude(value) > 1, True):
        result = code_magnitude(coder, network, heads, negative, magnitude(value), 1)
    return (result ^ -negative) + negative


cdef inline int unary_head(int count) noexcept nogil:
    """From 16 on, four bins share a head."""
    return min(count, 12 + count // 4, BINS - 1)


cdef inline int code_unary(RangeCoder* coder, const Network* network, const Heads* heads, int value,
                           int limit) noexcept nogil:
    """Truncated unary, from 0 to `limit`."""
    cdef int count = 0
    while count < limit and code_deciding_bin(coder, network, heads, unary_head(count), value > count):
        count += 1
    return count
