# The binarization and contexts of each syntax element but those of the levels (H.265 Tables 9-41 and 9-43).

from cabaccli.codec.engines.mcoder._mcoder cimport Context
from cabaccli.codec.hevc.syntax.bins cimport (
    Engine, code_bin, code_bits, code_bypassed_unary, code_exp_golomb, code_going_on, code_unary,
)
from cabaccli.codec.hevc.syntax.coder cimport (
    CBF_CB, CBF_CR, CBF_LUMA, CU_CHROMA_QP_OFFSET_FLAG, CU_CHROMA_QP_OFFSET_IDX, CU_QP_DELTA_ABS,
    CU_QP_DELTA_SIGN_FLAG, CU_TRANSQUANT_BYPASS_FLAG, INTRA_CHROMA_PRED_MODE, MPM_IDX, PART_MODE, PCM_FLAG,
    PREV_INTRA_LUMA_PRED_FLAG, REM_INTRA_LUMA_PRED_MODE, SAO_BAND_POSITION, SAO_EO_CLASS, SAO_OFFSET_ABS,
    SAO_OFFSET_SIGN, SAO_TYPE_IDX, SPLIT_CU_FLAG, SPLIT_TRANSFORM_FLAG, TRANSFORM_SKIP_FLAG, Element, Site,
)
from cabaccli.codec.hevc.syntax.contexts cimport Contexts
from cabaccli.codec.hevc.syntax.modes cimport AS_LUMA


cdef enum:
    ONE_CONTEXT = 8  # as the shift of `code_unary`
    QP_DELTA_PREFIX = 5


cdef inline Context* flag_contexts(Contexts* contexts, Element element) noexcept nogil:
    if element == SPLIT_CU_FLAG:
        return contexts.split_cu
    elif element == CU_TRANSQUANT_BYPASS_FLAG:
        return &contexts.transquant_bypass
    elif element == PREV_INTRA_LUMA_PRED_FLAG:
        return &contexts.prev_intra_luma_pred
    elif element == SPLIT_TRANSFORM_FLAG:
        return contexts.split_transform
    elif element == CBF_LUMA:
        return contexts.cbf_luma
    elif element in (CBF_CB, CBF_CR):
        return contexts.cbf_chroma
    elif element == CU_CHROMA_QP_OFFSET_FLAG:
        return &contexts.chroma_qp_offset_flag
    elif element == TRANSFORM_SKIP_FLAG:
        return contexts.transform_skip
    return &contexts.sao_merge


cdef inline int code_qp_delta(Engine* engine, Contexts* contexts, int value) noexcept nogil:
    if not code_bin(engine, &contexts.qp_delta[0], value > 0):
        return 0
    cdef int prefix = 1 + code_unary(engine, &contexts.qp_delta[1], ONE_CONTEXT, value - 1,
                                     QP_DELTA_PREFIX - 1)
    return prefix + code_exp_golomb(engine, value - prefix, 0) if prefix == QP_DELTA_PREFIX else prefix


cdef inline int code_element(Engine* engine, Contexts* contexts, Element element, const Site* site,
                             int value) noexcept nogil:
    if element in (SAO_OFFSET_SIGN, CU_QP_DELTA_SIGN_FLAG):
        return code_bits(engine, value, 1)
    elif element == SAO_EO_CLASS:
        return code_bits(engine, value, 2)
    elif element in (SAO_BAND_POSITION, REM_INTRA_LUMA_PRED_MODE):
        return code_bits(engine, value, 5)
    elif element in (SAO_OFFSET_ABS, MPM_IDX):
        return code_bypassed_unary(engine, value, site.limit)
    elif element == SAO_TYPE_IDX:
        return 1 + code_bits(engine, value - 1, 1) if code_bin(engine, &contexts.sao_type, value > 0) else 0
    elif element == PART_MODE:
        return not code_bin(engine, &contexts.part_mode, not value)
    elif element == PCM_FLAG:
        return not code_going_on(engine)
    elif element == INTRA_CHROMA_PRED_MODE:
        if code_bin(engine, &contexts.intra_chroma_pred_mode, value != AS_LUMA):
            return code_bits(engine, value, 2)
        return AS_LUMA
    elif element == CU_QP_DELTA_ABS:
        return code_qp_delta(engine, contexts, value)
    elif element == CU_CHROMA_QP_OFFSET_IDX:
        return code_unary(engine, &contexts.chroma_qp_offset_idx, ONE_CONTEXT, value, site.limit)
    return code_bin(engine, flag_contexts(contexts, element) + site.context, value != 0)
