# The syntax of sample adaptive offsets (H.265 7.3.8.3). Nothing else depends on their values.

from cabaccli.codec.hevc.syntax.coder cimport (
    SAO_BAND_POSITION, SAO_EO_CLASS, SAO_MERGE_LEFT_FLAG, SAO_MERGE_UP_FLAG, SAO_OFFSET_ABS, SAO_OFFSET_SIGN,
    SAO_TYPE_IDX, Site,
)
from cabaccli.codec.hevc.syntax.state cimport Walk, ask, site_at


cdef enum:
    BAND_OFFSET = 1
    EDGE_OFFSET = 2
    OFFSETS = 4


cdef inline void walk_offsets(Walk* walk, Site* site, int kind) noexcept nogil:
    cdef int[OFFSETS] sizes
    cdef int i, limit = (1 << (min(walk.picture.bit_depths[site.component], 10) - 5)) - 1
    for i in range(<int>OFFSETS):
        site.index = i
        sizes[i] = ask(walk, SAO_OFFSET_ABS, site, limit)
    for i in range(<int>OFFSETS):
        site.index = i
        if kind == BAND_OFFSET and sizes[i]:
            ask(walk, SAO_OFFSET_SIGN, site, 1)
    site.index = 0
    if kind == BAND_OFFSET:
        ask(walk, SAO_BAND_POSITION, site, 31)
    elif site.component < 2:
        ask(walk, SAO_EO_CLASS, site, 3)


cdef inline void walk_sao(Walk* walk) noexcept nogil:
    cdef Site site = site_at(walk, walk.ctb.x, walk.ctb.y, walk.picture.log2_ctb_size, 0)
    cdef int component, kind = 0
    if walk.ctb.has_left and ask(walk, SAO_MERGE_LEFT_FLAG, &site, 1):
        return
    if walk.ctb.has_above and ask(walk, SAO_MERGE_UP_FLAG, &site, 1):
        return
    for component in range(not walk.ctb.sao_luma, 3 if walk.ctb.sao_chroma else 1):
        site.component = component
        if component < 2:
            kind = ask(walk, SAO_TYPE_IDX, &site, EDGE_OFFSET)
        if kind:
            walk_offsets(walk, &site, kind)
