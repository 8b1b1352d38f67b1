# Quantization groups, their deltas, and each block's QP (H.265 7.3.8.14, 7.3.8.15 and 8.6.1).

from libc.stdint cimport uint8_t

from cabaccli.codec.hevc.syntax.coder cimport (
    CU_CHROMA_QP_OFFSET_FLAG, CU_CHROMA_QP_OFFSET_IDX, CU_QP_DELTA_ABS, CU_QP_DELTA_SIGN_FLAG, Site,
)
from cabaccli.codec.hevc.syntax.state cimport Quantization, Walk, ask, cell_of, fill_cells


cdef extern from *:
    """
    static const uint8_t HEVC_CHROMA_QPS[14] = {29, 30, 31, 32, 33, 33, 34, 34, 35, 35, 36, 36, 37, 37};
    """
    const uint8_t CHROMA_QPS "HEVC_CHROMA_QPS"[14]  # Table 8-10, from a qPi of 30


cdef enum:
    QPS = 52


cdef inline int depth_offset(const Walk* walk, int component) noexcept nogil:
    return 6 * (walk.picture.bit_depths[component] - 8)


cdef inline void start_groups(Walk* walk, int log2_size) noexcept nogil:
    """At a node of the coding tree."""
    cdef Quantization* state = &walk.quantization
    if log2_size >= state.log2_chroma_group_size:
        state.awaits_chroma_offsets = walk.ctb.has_chroma_qp_offsets and state.offset_count
    state.awaits_delta |= state.has_deltas and log2_size >= state.log2_group_size


cdef inline void predict_qp(Walk* walk, int x, int y) noexcept nogil:
    """At a coding unit. Only the first of a group predicts; the rest go on with its QP."""
    cdef Quantization* state = &walk.quantization
    if not (x | y) & ((1 << state.log2_group_size) - 1):
        state.qp = (
            (cell_of(walk, x - 1, y).qp if x > walk.ctb.x else state.qp)
            + (cell_of(walk, x, y - 1).qp if y > walk.ctb.y else state.qp) + 1
        ) >> 1


cdef inline void mark_qp(Walk* walk) noexcept nogil:
    fill_cells(walk, &cell_of(walk, walk.unit.x, walk.unit.y).qp, walk.unit.log2_size, walk.quantization.qp)


cdef inline void walk_qp_delta(Walk* walk, Site* site) noexcept nogil:
    cdef int count = QPS + depth_offset(walk, 0), delta = ask(walk, CU_QP_DELTA_ABS, site, count // 2)
    walk.quantization.awaits_delta = False
    if delta:
        if ask(walk, CU_QP_DELTA_SIGN_FLAG, site, 1):
            delta = count - delta
        site.qp = walk.quantization.qp = (walk.quantization.qp + delta) % count
        mark_qp(walk)


cdef inline void walk_chroma_offsets(Walk* walk, Site* site) noexcept nogil:
    cdef Quantization* state = &walk.quantization
    cdef bint has_offsets = ask(walk, CU_CHROMA_QP_OFFSET_FLAG, site, 1)
    cdef int i, index = 0
    if has_offsets and state.offset_count > 1:
        index = ask(walk, CU_CHROMA_QP_OFFSET_IDX, site, state.offset_count - 1)
    for i in range(2):
        state.chroma_offsets[i] = has_offsets * state.offset_list[index][i]
    state.awaits_chroma_offsets = False


cdef inline int qp_of(const Walk* walk, int component) noexcept nogil:
    """qP"""
    if component == 0:
        return walk.quantization.qp
    cdef int qp = walk.quantization.qp - depth_offset(walk, 0)
    qp += walk.ctb.cb_qp_offset if component == 1 else walk.ctb.cr_qp_offset
    qp += walk.ctb.has_chroma_qp_offsets * walk.quantization.chroma_offsets[component - 1]
    qp = max(qp, -depth_offset(walk, component))
    if walk.picture.chroma_shift_y and qp >= 30:
        qp = CHROMA_QPS[qp - 30] if qp < 44 else qp - 6
    return min(qp, QPS - 1) + depth_offset(walk, component)
