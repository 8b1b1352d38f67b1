# Where the walk of a picture has got to, and what it knows.

from libc.stdint cimport int16_t, uint8_t

from cabaccli.codec.hevc.syntax.coder cimport CELL_BITS, Cell, Coder, Element, Picture, Site


cdef enum:
    MAX_CHROMA_QP_OFFSETS = 6
    MAX_FACTORS = 32 * 32


cdef struct Ctb:
    # ctbs.py fills these by name.
    int16_t x, y
    int16_t has_left, has_above_left, has_above, has_above_right  # in the same slice and tile
    int16_t starts_afresh  # with the slice's QP and new contexts: a slice, a tile or a wavefront's row
    int16_t loads_contexts, saves_contexts  # from one wavefront to the next
    int16_t ends_substream, ends_segment
    int16_t slice_qp, sao_luma, sao_chroma, cb_qp_offset, cr_qp_offset, has_chroma_qp_offsets


cdef struct Quantization:
    bint has_deltas
    int log2_group_size, log2_chroma_group_size
    int offset_count
    int offset_list[MAX_CHROMA_QP_OFFSETS][2]
    const uint8_t* scaling  # [sizeId][component][MAX_FACTORS], or NULL
    int qp  # QpY + QpBdOffsetY
    int chroma_offsets[2]
    bint awaits_delta, awaits_chroma_offsets


cdef struct CodingUnit:
    int x, y, log2_size
    bint transquant_bypass, is_split
    int chroma_modes[4]


cdef struct Walk:
    Picture picture
    int log2_min_cb_size, log2_min_tb_size, log2_max_tb_size, max_transform_depth
    int log2_min_pcm_size, log2_max_pcm_size, log2_max_transform_skip_size
    bint has_transquant_bypass
    Quantization quantization
    const Ctb* ctbs
    Py_ssize_t ctb_count
    Coder* coder
    const Ctb* ctb
    CodingUnit unit


cdef inline Site site_at(const Walk* walk, int x, int y, int log2_size, int depth) noexcept nogil:
    cdef Site site
    site.x, site.y, site.log2_size, site.depth = x, y, log2_size, depth
    site.component = site.index = site.context = site.limit = 0
    site.candidates[0] = site.candidates[1] = site.candidates[2] = 0
    site.qp = walk.quantization.qp
    return site


cdef inline int ask(Walk* walk, Element element, Site* site, int limit) noexcept nogil:
    """Whatever the coder says, the answer is from 0 to `limit`."""
    site.limit = limit
    cdef int value = walk.coder.element(walk.coder, &walk.picture, element, site)
    if 0 <= value <= limit:
        return value
    walk.coder.failed = True
    return 0


cdef inline Cell* cell_of(const Walk* walk, int x, int y) noexcept nogil:
    return walk.picture.cells + (y >> CELL_BITS) * walk.picture.cell_stride + (x >> CELL_BITS)


cdef inline void fill_cells(const Walk* walk, uint8_t* field, int log2_size, int value) noexcept nogil:
    """Sets one field of a square's cells, given that of its first."""
    cdef Py_ssize_t x, y, count = 1 << (log2_size - CELL_BITS), stride = walk.picture.cell_stride
    for y in range(count):
        for x in range(count):
            field[(y * stride + x) * sizeof(Cell)] = value
