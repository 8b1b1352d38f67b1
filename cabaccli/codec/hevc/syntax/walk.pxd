# The walk of a picture: its coding tree units, their quadtrees and their coding units (H.265 7.3.8.2 to
# 7.3.8.5). It stays within its arrays whatever a coder answers.

from libc.string cimport memset

from cabaccli.codec.core._checks cimport int16s, require, uint8s
from cabaccli.codec.hevc.syntax.availability cimport has_above, has_left
from cabaccli.codec.hevc.syntax.coder cimport (
    CELL_BITS, CU_TRANSQUANT_BYPASS_FLAG, PART_MODE, PCM_FLAG, SPLIT_CU_FLAG, Cell, Coder, Picture, Site,
)
from cabaccli.codec.hevc.syntax.modes cimport walk_chroma_modes, walk_luma_modes
from cabaccli.codec.hevc.syntax.quantization cimport depth_offset, mark_qp, predict_qp, start_groups
from cabaccli.codec.hevc.syntax.sao cimport walk_sao
from cabaccli.codec.hevc.syntax.state cimport (
    MAX_CHROMA_QP_OFFSETS, MAX_FACTORS, Ctb, Quantization, Walk, ask, cell_of, fill_cells, site_at,
)
from cabaccli.codec.hevc.syntax.transform_tree cimport walk_transform_tree


cdef inline open_walk(Walk* walk, Coder* coder, outline):
    """Returns what must be kept for as long as the walk is used."""
    cdef Picture* picture = &walk.picture
    sequence = outline.sequence
    memset(walk, 0, sizeof(Walk))
    walk.coder = coder
    picture.width, picture.height, picture.components = outline.width, outline.height, outline.components
    picture.chroma_shift_x, picture.chroma_shift_y = outline.chroma_shifts
    picture.bit_depths[0], picture.bit_depths[1], picture.bit_depths[2] = outline.bit_depths
    picture.log2_ctb_size = sequence.log2_ctb_size
    picture.strong_intra_smoothing = sequence.strong_intra_smoothing
    picture.sign_data_hiding = outline.picture.sign_data_hiding
    walk.log2_min_cb_size, walk.max_transform_depth = sequence.log2_min_cb_size, sequence.max_transform_depth
    walk.log2_min_tb_size, walk.log2_max_tb_size = sequence.log2_min_tb_size, sequence.log2_max_tb_size
    walk.log2_min_pcm_size, walk.log2_max_pcm_size = sequence.log2_min_pcm_size, sequence.log2_max_pcm_size
    walk.log2_max_transform_skip_size = outline.picture.log2_max_transform_skip_size
    walk.has_transquant_bypass = outline.picture.has_transquant_bypass
    open_quantization(&walk.quantization, outline)

    picture.cell_stride = picture.width >> CELL_BITS
    cells = bytearray(picture.cell_stride * (picture.height >> CELL_BITS) * sizeof(Cell))
    ctbs = outline.ctbs()
    picture.cells = <Cell*><char*>cells
    walk.ctb_count = len(ctbs)
    walk.ctbs = <const Ctb*>int16s(ctbs, walk.ctb_count * sizeof(Ctb) // 2)
    return outline, cells, ctbs


cdef inline int open_quantization(Quantization* state, outline) except -1:
    cdef int i
    parameters = outline.picture
    state.has_deltas = parameters.has_qp_deltas
    state.log2_group_size = outline.sequence.log2_ctb_size - parameters.qp_delta_depth
    state.log2_chroma_group_size = outline.sequence.log2_ctb_size - parameters.chroma_qp_offset_depth
    state.offset_count = len(parameters.chroma_qp_offset_list)
    require(state.offset_count <= MAX_CHROMA_QP_OFFSETS, "too many chroma offsets")
    for i in range(state.offset_count):
        state.offset_list[i][0], state.offset_list[i][1] = parameters.chroma_qp_offset_list[i]
    if outline.scaling is not None:
        state.scaling = uint8s(outline.scaling, 4 * 3 * MAX_FACTORS)
    return 0


cdef inline void walk_coding_unit(Walk* walk, Site* site) noexcept nogil:
    walk.unit.x, walk.unit.y, walk.unit.log2_size = site.x, site.y, site.log2_size
    predict_qp(walk, site.x, site.y)
    mark_qp(walk)
    fill_cells(walk, &cell_of(walk, site.x, site.y).cu_log2_size, site.log2_size, site.log2_size)
    site.qp, site.context = walk.quantization.qp, 0
    walk.unit.transquant_bypass = walk.has_transquant_bypass and ask(walk, CU_TRANSQUANT_BYPASS_FLAG, site, 1)
    walk.unit.is_split = site.log2_size == walk.log2_min_cb_size and ask(walk, PART_MODE, site, 1)
    if not walk.unit.is_split and walk.log2_min_pcm_size <= site.log2_size <= walk.log2_max_pcm_size:
        ask(walk, PCM_FLAG, site, 0)
    walk_luma_modes(walk)
    if walk.picture.components > 1:
        walk_chroma_modes(walk)
    walk_transform_tree(walk, site.x, site.y, site.log2_size, 0, 0)


cdef inline void walk_quadtree(Walk* walk, int x, int y, int log2_size) noexcept nogil:
    cdef Site site = site_at(walk, x, y, log2_size, walk.picture.log2_ctb_size - log2_size)
    cdef bint splits = log2_size > walk.log2_min_cb_size
    cdef int i, half = 1 << (log2_size - 1)
    if x >= walk.picture.width or y >= walk.picture.height:
        return
    if splits and x + 2 * half <= walk.picture.width and y + 2 * half <= walk.picture.height:
        site.context += has_left(walk, x) and cell_of(walk, x - 1, y).cu_log2_size < log2_size
        site.context += has_above(walk, y) and cell_of(walk, x, y - 1).cu_log2_size < log2_size
        splits = ask(walk, SPLIT_CU_FLAG, &site, 1)
    start_groups(walk, log2_size)
    if splits:
        for i in range(4):
            walk_quadtree(walk, x + (i & 1) * half, y + (i >> 1) * half, log2_size - 1)
    else:
        walk_coding_unit(walk, &site)


cdef inline void walk_ctb(Walk* walk, const Ctb* ctb) noexcept nogil:
    walk.ctb = ctb
    if ctb.starts_afresh:
        walk.quantization.qp = ctb.slice_qp + depth_offset(walk, 0)
    if ctb.sao_luma or ctb.sao_chroma:
        walk_sao(walk)
    walk_quadtree(walk, ctb.x, ctb.y, walk.picture.log2_ctb_size)


cdef inline void walk_picture(Walk* walk) noexcept nogil:
    cdef Py_ssize_t i
    for i in range(walk.ctb_count):
        if not walk.coder.failed:
            walk_ctb(walk, walk.ctbs + i)
