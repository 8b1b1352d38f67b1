# What passes between the walk of a picture's coding tree and whatever codes its syntax elements.
#
# There is one walk for every direction. It asks a `Coder` for each element that H.265 7.3.8 reads, in that
# order, and goes on by the answer. A coder that writes takes its answers from a `Tape`; one that reads adds
# them to it.

from libc.stdint cimport int16_t, int32_t, uint8_t, uint32_t


cdef enum Element:
    SAO_MERGE_LEFT_FLAG, SAO_MERGE_UP_FLAG, SAO_TYPE_IDX, SAO_OFFSET_ABS, SAO_OFFSET_SIGN, SAO_BAND_POSITION
    SAO_EO_CLASS
    SPLIT_CU_FLAG, CU_TRANSQUANT_BYPASS_FLAG
    PART_MODE  # 1 for NxN
    PCM_FLAG  # only 0 is read
    PREV_INTRA_LUMA_PRED_FLAG, MPM_IDX, REM_INTRA_LUMA_PRED_MODE, INTRA_CHROMA_PRED_MODE
    SPLIT_TRANSFORM_FLAG, CBF_CB, CBF_CR, CBF_LUMA
    CU_QP_DELTA_ABS, CU_QP_DELTA_SIGN_FLAG, CU_CHROMA_QP_OFFSET_FLAG, CU_CHROMA_QP_OFFSET_IDX
    TRANSFORM_SKIP_FLAG
    ELEMENTS


cdef enum:
    CELL_BITS = 2  # a picture remembers its tree for each 4×4 luma samples
    HIDING_SPAN = 4  # a sub-block hides a sign if its first and last levels are this far apart in the scan

cdef enum:
    DIAGONAL_SCAN, HORIZONTAL_SCAN, VERTICAL_SCAN


cdef struct Cell:
    uint8_t cu_log2_size, tu_log2_size  # 0 until the walk has been there
    uint8_t intra_mode  # of luma
    uint8_t qp  # QpY + QpBdOffsetY


cdef struct Picture:
    # The walk keeps what else it needs in a struct that starts with this one.
    int width, height  # in luma samples, as coded
    int components  # 1 or 3
    int chroma_shift_x, chroma_shift_y
    int bit_depths[3]
    int log2_ctb_size
    bint strong_intra_smoothing, sign_data_hiding
    Cell* cells
    int cell_stride


cdef struct Site:
    # Where an element stands.
    int x, y, log2_size  # of its CTB, coding block, prediction block or transform node, in luma samples
    int component
    int depth  # in the coding tree, or for a transform's element in the transform tree
    int index  # which SAO offset, prediction block, or half of a 4:2:2 chroma block
    int context  # the ctxInc of its first bin
    int limit  # its largest value. The walk fails on an answer above this, or below 0
    int qp  # the predicted QpY + QpBdOffsetY, or the actual one once its delta is known
    int candidates[3]  # for a luma mode's elements, candModeList; for chroma's, the luma mode comes first


cdef struct TransformBlock:
    int component
    int x, y, log2_size  # in samples of that component
    int cu_log2_size
    int intra_mode  # 0 to 34, after the mapping of 4:2:2
    int scan_idx
    int qp  # qP of 8.6.2. It means nothing without `has_levels`
    bint has_levels, transform_skip, transquant_bypass
    bint may_hide_signs  # sign_data_hiding_enabled_flag, unless something turns it off for this block
    const uint8_t* scaling  # m[x][y] of 8.6.4.2 in row order, or NULL where that is 16 throughout
    # Which neighbours intra prediction may read: a bit for each 4 samples, from the block's corner outwards,
    # for twice its size.
    uint32_t left, above
    bint corner


cdef struct Tape:
    # A picture's answers in the walk's order. Each block with levels has size² of them, in row order.
    int16_t* elements
    int16_t* levels
    Py_ssize_t element_count, level_count  # used so far
    Py_ssize_t element_room, level_room


cdef struct Coder:
    # A coder keeps its own state in a struct that starts with this one.
    int (*element)(Coder* coder, const Picture* picture, Element element, const Site* site) noexcept nogil
    # Called for every transform block, with or without levels, in decoding order.
    void (*block)(Coder* coder, const Picture* picture, const TransformBlock* block) noexcept nogil
    bint failed  # set by the coder or the walk, which then ends soon
