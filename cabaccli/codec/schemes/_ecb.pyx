"""Entropy-conserving binarization, string by string and interleaved. Encoders take symbols as ranks."""

from libc.stdint cimport int32_t, int64_t, uint8_t, uint32_t, uint64_t

from cabaccli.codec.engines.mcoder cimport _mcoder as m

cdef enum:
    # From this rank on, bins are so rarely 1 that branching beats branchless code.
    FIRST_RARE_RANK = 4


def encode_strings(int32_t[::1] pending, int32_t strings, uint8_t[::1] out):
    """`pending` starts as every symbol's rank, and each string leaves there what it did not mark."""
    cdef m.Encoder coder = m.start_encoder(&out[0], out.shape[0])
    cdef m.Context context
    cdef int64_t bins = 0
    cdef Py_ssize_t index, kept, left = pending.shape[0]
    cdef int32_t rank, string
    with nogil:
        for string in range(strings):
            context, kept = 0, 0
            for index in range(left):
                rank = pending[index]
                pending[kept] = rank
                if context == m.SURE_OF_ZERO and rank != string:
                    m.encode_sure_zero(&coder)
                    kept += 1
                else:
                    m.encode_bin(&coder, &context, rank == string)
                    kept += rank != string
            bins += left
            left = kept
    return m.finish_encoder(&coder), bins


def meter_strings(const int32_t[::1] ranks, int32_t strings, uint32_t[::1] pending, page):
    """Charges each bin of `encode_strings` to its symbol. `pending` starts as every position."""
    cdef m.Encoder coder = m.start_encoder(NULL, 0)
    cdef m.Meter meter = m.start_meter(page, ranks.shape[0])
    cdef m.Context context
    cdef Py_ssize_t index, kept, left = pending.shape[0]
    cdef uint32_t position
    cdef int32_t string
    with nogil:
        for string in range(strings):
            context, kept = 0, 0
            for index in range(left):
                pending[kept] = position = pending[index]
                m.encode_bin(&coder, &context, ranks[position] == string)
                m.charge(&meter, &coder, position)
                kept += ranks[position] != string
            left = kept


def decode_strings(
    const uint8_t[::1] payload, const int32_t[::1] ranked, uint32_t[::1] pending, int32_t[::1] out
):
    """`pending` starts as every position and shrinks to the unresolved ones, so no string rescans."""
    cdef m.Decoder coder = m.start_decoder(&payload[0], payload.shape[0])
    cdef m.Context context
    cdef Py_ssize_t index, kept, string, left = out.shape[0]
    cdef uint32_t position
    cdef int32_t symbol
    with nogil:
        for string in range(ranked.shape[0] - 1):
            if m.exhausted(&coder):
                break
            context, kept, symbol = 0, 0, ranked[string]
            for index in range(left):
                position = pending[index]
                pending[kept] = position
                if context == m.SURE_OF_ZERO and m.decode_if_sure_zero(&coder):
                    kept += 1
                else:
                    out[position] = symbol  # if the bin is 0, a later string overwrites it
                    kept += 1 - m.decode_bin(&coder, &context)
            left = kept
        for index in range(left):
            out[pending[index]] = ranked[ranked.shape[0] - 1]
    return m.finish_decoder(&coder)


def encode_interleaved(const int32_t[::1] ranks, m.Context[::1] contexts, uint8_t[::1] out, page):
    """`contexts` has one entry a string."""
    cdef m.Encoder coder = m.start_encoder(&out[0], out.shape[0])
    cdef m.Meter meter = m.start_meter(page, ranks.shape[0])
    cdef int64_t bins = 0
    cdef Py_ssize_t index, rank, string
    with nogil:
        for index in range(ranks.shape[0]):
            rank = ranks[index]
            for string in range(rank):
                if string < FIRST_RARE_RANK:
                    m.encode_bin(&coder, &contexts[string], 0)
                else:
                    m.encode_likely_zero(&coder, &contexts[string])
            bins += rank
            if rank < contexts.shape[0]:
                m.encode_bin(&coder, &contexts[rank], 1)
                bins += 1
            m.charge(&meter, &coder, index)
    return m.finish_encoder(&coder), bins


cdef inline uint64_t decode_rank(m.Decoder* coder, m.Context* contexts, uint64_t strings) noexcept nogil:
    cdef uint64_t rank
    for rank in range(min(strings, <uint64_t>FIRST_RARE_RANK)):
        if m.decode_bin(coder, &contexts[rank]):
            return rank
    for rank in range(FIRST_RARE_RANK, strings):
        if m.decode_likely_zero(coder, &contexts[rank]):
            return rank
    return strings


def decode_interleaved(
    const uint8_t[::1] payload, const int32_t[::1] ranked, m.Context[::1] contexts, int32_t[::1] out
):
    """`contexts` is as long as `ranked`."""
    cdef m.Decoder coder = m.start_decoder(&payload[0], payload.shape[0])
    cdef Py_ssize_t index
    with nogil:
        for index in range(out.shape[0]):
            if m.exhausted(&coder):
                break
            out[index] = ranked[decode_rank(&coder, &contexts[0], ranked.shape[0] - 1)]
    return m.finish_decoder(&coder)
