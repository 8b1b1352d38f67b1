"""The paper's O(N·m) ECB decoder, which rescans every position for every string. Only for comparison."""

from libc.stdint cimport int32_t, uint8_t

from cabaccli.codec.engines.mcoder cimport _mcoder as m

import numpy as np

from cabaccli.codec.schemes.base import undecodable
from cabaccli.codec.schemes.ecb import read_ranking


cdef bint rescan(
    const uint8_t[::1] payload, const int32_t[::1] ranked, uint8_t[::1] resolved, int32_t[::1] out
) noexcept nogil:
    cdef m.Decoder coder = m.start_decoder(&payload[0], payload.shape[0])
    cdef m.Context context
    cdef Py_ssize_t string, position
    for string in range(ranked.shape[0] - 1):
        if m.exhausted(&coder):
            break
        context = 0
        for position in range(out.shape[0]):
            if not resolved[position] and m.decode_bin(&coder, &context):
                out[position] = ranked[string]
                resolved[position] = True
    return m.finish_decoder(&coder)


def decode_rescanning(coded):
    """Stands in for `decode_symbols` on symbols coded with `ecb`."""
    ranked = read_ranking(coded.codebook, coded.count)
    out = np.full(coded.count, ranked[len(ranked) - 1] if len(ranked) else 0, np.int32)
    if not coded.payload or not rescan(coded.payload, ranked, np.zeros(coded.count, np.uint8), out):
        raise undecodable("coded symbols")
    return out
