# CABAC's context variables for I slices (H.265 9.3.2.2).

from libc.stdint cimport uint8_t

from cabaccli.codec.engines.mcoder._mcoder cimport Context


cdef extern from *:
    """
    static const uint8_t HEVC_INIT_VALUES[137] = {
        153,
        200,
        139, 141, 157,
        154,
        184,
        184,
        63,
        153, 138, 138,
        111, 141,
        94, 138, 182, 154, 154,
        154, 154,
        154,
        154,
        139, 139,
        110, 110, 124, 125, 140, 153, 125, 127, 140, 109, 111, 143, 127, 111, 79, 108, 123, 63,
        110, 110, 124, 125, 140, 153, 125, 127, 140, 109, 111, 143, 127, 111, 79, 108, 123, 63,
        91, 171, 134, 141,
        111, 111, 125, 110, 110, 94, 124, 108, 124, 107, 125, 141, 179, 153, 125, 107, 125, 141, 179, 153,
        125, 107, 125, 141, 179, 153, 125,
        140, 139, 182, 182, 152, 136, 152, 136, 153, 136, 139, 111, 136, 139, 111,
        140, 92, 137, 138, 140, 152, 138, 139, 153, 74, 149, 92,
        139, 107, 122, 152, 140, 179, 166, 182, 140, 227, 122, 197,
        138, 153, 136, 167, 152, 152};
    """
    const uint8_t INIT_VALUES "HEVC_INIT_VALUES"[137]  # Tables 9-5 to 9-37, in the order of `Contexts`


cdef struct Contexts:
    Context sao_merge, sao_type
    Context split_cu[3]
    Context transquant_bypass, part_mode, prev_intra_luma_pred, intra_chroma_pred_mode
    Context split_transform[3]
    Context cbf_luma[2]
    Context cbf_chroma[5]
    Context qp_delta[2]
    Context chroma_qp_offset_flag, chroma_qp_offset_idx
    Context transform_skip[2]
    Context last_prefixes[2][18]
    Context coded_sub_block[4]
    Context significance[42]
    Context greater1[24]
    Context greater2[6]


cdef inline void start_contexts(Contexts* contexts, int slice_qp) noexcept nogil:
    cdef int slope, state
    cdef size_t i
    for i in range(sizeof(Contexts) // sizeof(Context)):
        slope = 5 * (INIT_VALUES[i] >> 4) - 45
        state = min(max((slope * max(slice_qp, 0) >> 4) + 8 * (INIT_VALUES[i] & 15) - 16, 1), 126)
        (<Context*>contexts)[i] = 2 * (state - 64) + 1 if state > 63 else 2 * (63 - state)
