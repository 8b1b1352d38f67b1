"""The binarizations that need no alphabet: UEG and adaptive Rice."""

from libc.stdint cimport INT32_MAX, int32_t, int64_t, uint8_t, uint64_t
from libc.string cimport memset

from cabaccli.codec.engines.mcoder cimport _mcoder as m

cdef enum:
    UEG_CONTEXTS = 256
    LONGEST_SUFFIX = 32
    RICE_PREFIX = 4  # H.265 clause 9.3.3.11
    RICE_PARAMETERS = 32
    STEPS_PER_PARAMETER = 4

RICE_SHAPE = RICE_PREFIX, RICE_PARAMETERS


cdef inline uint64_t magnitude_of(int64_t value) noexcept nogil:
    return -value if value < 0 else value


cdef inline int64_t encode_unary(
    m.Encoder* coder, m.Context* contexts, uint64_t value, uint64_t cutoff
) noexcept nogil:
    cdef uint64_t position
    for position in range(cutoff):
        if position == value:
            m.encode_bin(coder, &contexts[position], 0)
            return position + 1
        m.encode_bin(coder, &contexts[position], 1)
    return cutoff


cdef inline uint64_t decode_unary(m.Decoder* coder, m.Context* contexts, uint64_t cutoff) noexcept nogil:
    cdef uint64_t value = 0
    while value < cutoff and m.decode_bin(coder, &contexts[value]):
        value += 1
    return value


cdef inline int64_t encode_exp_golomb(m.Encoder* coder, uint64_t value, int order) noexcept nogil:
    cdef uint64_t offset = value + (<uint64_t>1 << order)
    cdef int ones = 0
    while offset >> (order + ones + 1):
        ones += 1
    m.encode_bypass_bits(coder, ~(<uint64_t>1), ones + 1)
    m.encode_bypass_bits(coder, offset, order + ones)
    return 2 * ones + 1 + order


cdef inline uint64_t decode_exp_golomb(m.Decoder* coder, int order) noexcept nogil:
    """An endless prefix gives a value too large for int32, which the callers refuse."""
    cdef int length = order
    while length <= LONGEST_SUFFIX and m.decode_bypass(coder):
        length += 1
    return (<uint64_t>1 << length) - (<uint64_t>1 << order) + m.decode_bypass_bits(coder, length)


cdef inline int64_t encode_sign(m.Encoder* coder, int32_t value, bint has_signs) noexcept nogil:
    if not (has_signs and value):
        return 0
    m.encode_bypass(coder, value < 0)
    return 1


cdef inline bint decode_sign(
    m.Decoder* coder, uint64_t magnitude, bint has_signs, int32_t* out
) noexcept nogil:
    """Stores the symbol, and tells whether it fits."""
    cdef uint64_t negative = m.decode_bypass(coder) if has_signs and magnitude else 0
    out[0] = <int32_t>((magnitude ^ -negative) + negative)
    return magnitude <= <uint64_t>INT32_MAX + negative


cdef inline uint64_t adapt_rice(uint64_t statistic, uint64_t magnitude) noexcept nogil:
    # H.265's StatCoeff rule. Magnitudes of at most 2**31 keep the parameter at most 30.
    cdef uint64_t unit = <uint64_t>1 << (statistic // STEPS_PER_PARAMETER)
    return statistic + (magnitude >= 3 * unit) - ((2 * magnitude < unit) & (statistic > 0))


def encode_ueg(
    const int32_t[::1] values, uint8_t cutoff, uint8_t order, bint has_signs, uint8_t[::1] out, page
):
    cdef m.Context contexts[UEG_CONTEXTS]
    cdef m.Encoder coder = m.start_encoder(&out[0], out.shape[0])
    cdef m.Meter meter = m.start_meter(page, values.shape[0])
    cdef int64_t bins = 0
    cdef uint64_t magnitude
    cdef Py_ssize_t index
    with nogil:
        memset(contexts, 0, sizeof(contexts))
        for index in range(values.shape[0]):
            magnitude = magnitude_of(values[index])
            bins += encode_unary(&coder, contexts, magnitude, cutoff)
            if magnitude >= cutoff:
                bins += encode_exp_golomb(&coder, magnitude - cutoff, order)
            bins += encode_sign(&coder, values[index], has_signs)
            m.charge(&meter, &coder, index)
    return m.finish_encoder(&coder), bins


def decode_ueg(const uint8_t[::1] payload, uint8_t cutoff, uint8_t order, bint has_signs, int32_t[::1] out):
    cdef m.Context contexts[UEG_CONTEXTS]
    cdef m.Decoder coder = m.start_decoder(&payload[0], payload.shape[0])
    cdef uint64_t magnitude
    cdef Py_ssize_t index = 0
    with nogil:
        memset(contexts, 0, sizeof(contexts))
        while index < out.shape[0] and not m.exhausted(&coder):
            magnitude = decode_unary(&coder, contexts, cutoff)
            if magnitude == cutoff:
                magnitude += decode_exp_golomb(&coder, order)
            if not decode_sign(&coder, magnitude, has_signs, &out[index]):
                break
            index += 1
    return index == out.shape[0] and m.finish_decoder(&coder)


def encode_rice(const int32_t[::1] values, bint has_signs, uint8_t[::1] out, page):
    cdef m.Context contexts[RICE_PARAMETERS][RICE_PREFIX]
    cdef m.Encoder coder = m.start_encoder(&out[0], out.shape[0])
    cdef m.Meter meter = m.start_meter(page, values.shape[0])
    cdef int64_t bins = 0
    cdef uint64_t magnitude, parameter, statistic = 0
    cdef Py_ssize_t index
    with nogil:
        memset(contexts, 0, sizeof(contexts))
        for index in range(values.shape[0]):
            magnitude = magnitude_of(values[index])
            parameter = statistic // STEPS_PER_PARAMETER
            bins += encode_unary(&coder, contexts[parameter], magnitude >> parameter, RICE_PREFIX)
            if magnitude >> parameter < RICE_PREFIX:
                m.encode_bypass_bits(&coder, magnitude, parameter)
                bins += parameter
            else:
                bins += encode_exp_golomb(
                    &coder, magnitude - (<uint64_t>RICE_PREFIX << parameter), parameter + 1
                )
            bins += encode_sign(&coder, values[index], has_signs)
            statistic = adapt_rice(statistic, magnitude)
            m.charge(&meter, &coder, index)
    return m.finish_encoder(&coder), bins


def list_rice_parameters(const int32_t[::1] values, uint8_t[::1] parameters):
    cdef uint64_t statistic = 0
    cdef Py_ssize_t index
    for index in range(min(values.shape[0], parameters.shape[0])):
        parameters[index] = statistic // STEPS_PER_PARAMETER
        statistic = adapt_rice(statistic, magnitude_of(values[index]))


def decode_rice(const uint8_t[::1] payload, bint has_signs, int32_t[::1] out):
    cdef m.Context contexts[RICE_PARAMETERS][RICE_PREFIX]
    cdef m.Decoder coder = m.start_decoder(&payload[0], payload.shape[0])
    cdef uint64_t prefix, magnitude, parameter, statistic = 0
    cdef Py_ssize_t index = 0
    with nogil:
        memset(contexts, 0, sizeof(contexts))
        while index < out.shape[0] and not m.exhausted(&coder):
            parameter = statistic // STEPS_PER_PARAMETER
            prefix = decode_unary(&coder, contexts[parameter], RICE_PREFIX)
            magnitude = prefix << parameter
            if prefix < RICE_PREFIX:
                magnitude += m.decode_bypass_bits(&coder, parameter)
            else:
                magnitude += decode_exp_golomb(&coder, parameter + 1)
            if not decode_sign(&coder, magnitude, has_signs, &out[index]):
                break
            statistic = adapt_rice(statistic, magnitude)
            index += 1
    return index == out.shape[0] and m.finish_decoder(&coder)
