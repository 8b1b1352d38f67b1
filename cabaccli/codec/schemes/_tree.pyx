"""Walks any binarization that is a binary tree whose nodes name contexts. tree.py describes the tables."""

from libc.stdint cimport int32_t, int64_t, uint8_t, uint64_t

from cabaccli.codec.engines.mcoder cimport _mcoder as m


def trace_paths(
    const int32_t[::1] incoming,
    const int32_t[::1] leaf_edges,
    const int32_t[::1] node_contexts,
    const int64_t[::1] starts,
    int32_t[::1] steps,
):
    """Writes each symbol's bins as 2 * context + bin, climbing from its leaf. `incoming` is by node."""
    cdef Py_ssize_t symbol, step
    cdef int32_t edge
    with nogil:
        for symbol in range(leaf_edges.shape[0]):
            edge = leaf_edges[symbol]
            for step in range(starts[symbol + 1] - 1, starts[symbol] - 1, -1):
                steps[step] = 2 * node_contexts[edge >> 1] + (edge & 1)
                edge = incoming[edge >> 1]


def encode(
    const int32_t[::1] symbols,
    const int64_t[::1] starts,
    const int32_t[::1] steps,
    m.Context[::1] contexts,
    uint8_t[::1] out,
    page,
):
    cdef m.Encoder coder = m.start_encoder(&out[0], out.shape[0])
    cdef m.Meter meter = m.start_meter(page, symbols.shape[0])
    cdef int64_t start, stop, position, bins = 0
    cdef Py_ssize_t index
    cdef int32_t step
    with nogil:
        for index in range(symbols.shape[0]):
            start, stop = starts[symbols[index]], starts[symbols[index] + 1]
            bins += stop - start
            for position in range(start, stop):
                step = steps[position]
                if step < 0:
                    m.encode_bypass(&coder, step & 1)
                else:
                    m.encode_bin(&coder, &contexts[step >> 1], step & 1)
            m.charge(&meter, &coder, index)
    return m.finish_encoder(&coder), bins


cdef inline uint64_t follow(
    m.Decoder* coder, const uint64_t* links, m.Context* contexts, uint64_t node, int32_t context
) noexcept nogil:
    # Both links load while the bin is decoded, instead of one after it.
    cdef uint64_t after_zero = links[2 * node], after_one = links[2 * node + 1]
    cdef uint64_t bin = m.decode_bypass(coder) if context < 0 else m.decode_bin(coder, &contexts[context])
    return m.choose(-bin, after_one, after_zero)


def decode(
    const uint8_t[::1] payload,
    const uint64_t[::1] links,
    int32_t root_context,
    const int32_t[::1] values,
    m.Context[::1] contexts,
    int32_t[::1] out,
):
    """A link has an edge's child in its low half, and that child's context in its high half."""
    cdef m.Decoder coder = m.start_decoder(&payload[0], payload.shape[0])
    cdef Py_ssize_t index = 0
    cdef uint64_t link
    with nogil:
        while index < out.shape[0] and not m.exhausted(&coder):
            link = follow(&coder, &links[0], &contexts[0], 0, root_context)
            while <int32_t>link > 0:
                link = follow(&coder, &links[0], &contexts[0], <int32_t>link, <int32_t>(link >> 32))
            if <int32_t>link == 0:
                break
            out[index] = values[~(<int32_t>link)]
            index += 1
    return index == out.shape[0] and m.finish_decoder(&coder)
