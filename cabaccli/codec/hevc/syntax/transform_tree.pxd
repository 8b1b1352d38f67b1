# A coding unit's transform tree, down to each block (H.265 7.3.8.8 and 7.3.8.10).

from cabaccli.codec.hevc.syntax.availability cimport find_neighbours
from cabaccli.codec.hevc.syntax.coder cimport (
    CBF_CB, CBF_CR, CBF_LUMA, DIAGONAL_SCAN, HORIZONTAL_SCAN, SPLIT_TRANSFORM_FLAG, TRANSFORM_SKIP_FLAG,
    VERTICAL_SCAN, Site, TransformBlock,
)
from cabaccli.codec.hevc.syntax.quantization cimport qp_of, walk_chroma_offsets, walk_qp_delta
from cabaccli.codec.hevc.syntax.state cimport MAX_FACTORS, Walk, ask, cell_of, fill_cells, site_at


cdef inline int chroma_flag(int component, int half) noexcept nogil:
    """A node's coded block flags of chroma are bits of one number. Only 4:2:2 has a second half."""
    return 1 << (2 * component - 2 + half)


cdef inline int scan_of(const Walk* walk, const TransformBlock* block) noexcept nogil:
    """7.4.9.11"""
    if block.log2_size > (2 if block.component and walk.picture.chroma_shift_x else 3):
        return DIAGONAL_SCAN
    if 6 <= block.intra_mode <= 14:
        return VERTICAL_SCAN
    return HORIZONTAL_SCAN if 22 <= block.intra_mode <= 30 else DIAGONAL_SCAN


cdef inline void walk_block(Walk* walk, Site* site, bint has_levels) noexcept nogil:
    """The site's component and index say which of its node's blocks."""
    cdef TransformBlock block
    cdef int middle = 1 << (walk.unit.log2_size - 1)
    block.component, block.x, block.y, block.log2_size = site.component, site.x, site.y, site.log2_size
    if site.component:
        block.log2_size -= walk.picture.chroma_shift_x
        block.x >>= walk.picture.chroma_shift_x
        block.y = (site.y >> walk.picture.chroma_shift_y) + (site.index << block.log2_size)
        block.intra_mode = walk.unit.chroma_modes[2 * (site.y & middle != 0) + (site.x & middle != 0)]
    else:
        block.intra_mode = cell_of(walk, site.x, site.y).intra_mode
    block.cu_log2_size, block.transquant_bypass = walk.unit.log2_size, walk.unit.transquant_bypass
    block.has_levels, block.qp, block.scan_idx = has_levels, qp_of(walk, site.component), scan_of(walk,
                                                                                                  &block)
    block.may_hide_signs = walk.picture.sign_data_hiding and not block.transquant_bypass
    block.transform_skip, block.scaling = False, NULL
    if has_levels and not block.transquant_bypass:
        if block.log2_size <= walk.log2_max_transform_skip_size:
            site.context = site.component > 0
            block.transform_skip = ask(walk, TRANSFORM_SKIP_FLAG, site, 1)
        if walk.quantization.scaling and not (block.transform_skip and block.log2_size > 2):
            block.scaling = walk.quantization.scaling
            block.scaling += (3 * (block.log2_size - 2) + site.component) * MAX_FACTORS
    find_neighbours(walk, &block)
    walk.coder.block(walk.coder, &walk.picture, &block)


cdef inline void walk_chroma_blocks(Walk* walk, Site* site, int flags) noexcept nogil:
    cdef int component, half
    site.qp = walk.quantization.qp
    for component in range(1, walk.picture.components):
        for half in range(1 + walk.picture.chroma_shift_x - walk.picture.chroma_shift_y):
            site.component, site.index = component, half
            walk_block(walk, site, flags & chroma_flag(component, half) != 0)


cdef inline void walk_luma_block(Walk* walk, Site* site, int chroma_flags) noexcept nogil:
    fill_cells(walk, &cell_of(walk, site.x, site.y).tu_log2_size, site.log2_size, site.log2_size)
    site.component, site.index, site.context = 0, 0, site.depth == 0
    cdef bint has_levels = ask(walk, CBF_LUMA, site, 1)
    site.context = 0
    if walk.quantization.awaits_delta and (has_levels or chroma_flags):
        walk_qp_delta(walk, site)
    if walk.quantization.awaits_chroma_offsets and chroma_flags and not walk.unit.transquant_bypass:
        walk_chroma_offsets(walk, site)
    walk_block(walk, site, has_levels)


cdef inline int walk_chroma_flags(Walk* walk, Site* site, int parents, bint has_blocks) noexcept nogil:
    cdef int component, half, flags = 0
    site.context = site.depth
    for component in range(1, walk.picture.components):
        if site.depth == 0 or parents & chroma_flag(component, 0):
            for half in range(1 + has_blocks * (walk.picture.chroma_shift_x - walk.picture.chroma_shift_y)):
                site.component, site.index = component, half
                flags |= ask(walk, CBF_CB if component == 1 else CBF_CR, site, 1) * chroma_flag(component,
                                                                                                half)
    return flags


cdef inline void walk_transform_tree(Walk* walk, int x, int y, int log2_size, int depth,
                                     int chroma_flags) noexcept nogil:
    cdef Site site = site_at(walk, x, y, log2_size, depth)
    cdef bint splits = log2_size > walk.log2_max_tb_size or (walk.unit.is_split and depth == 0)
    cdef int i, half = 1 << (log2_size - 1), least_with_chroma = 2 + walk.picture.chroma_shift_x
    cdef int max_depth = walk.max_transform_depth + walk.unit.is_split
    if not splits and log2_size > walk.log2_min_tb_size and depth < max_depth:
        site.context = 5 - log2_size
        splits = ask(walk, SPLIT_TRANSFORM_FLAG, &site, 1)
    # Chroma that is too small to split again follows all four of its luma blocks.
    cdef bint has_chroma = log2_size == least_with_chroma or (log2_size > least_with_chroma and not splits)
    if log2_size >= least_with_chroma:
        chroma_flags = walk_chroma_flags(walk, &site, chroma_flags, has_chroma)
    if splits:
        for i in range(4):
            walk_transform_tree(walk, x + (i & 1) * half, y + (i >> 1) * half, log2_size - 1, depth + 1,
                                chroma_flags)
    else:
        walk_luma_block(walk, &site, chroma_flags)
    if has_chroma:
        walk_chroma_blocks(walk, &site, chroma_flags)
