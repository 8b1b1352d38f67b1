# A coding unit's intra prediction modes (H.265 7.3.8.5, 8.4.2 and 8.4.3).

from libc.stdint cimport uint8_t

from cabaccli.codec.hevc.syntax.availability cimport has_left
from cabaccli.codec.hevc.syntax.coder cimport (
    INTRA_CHROMA_PRED_MODE, MPM_IDX, PREV_INTRA_LUMA_PRED_FLAG, REM_INTRA_LUMA_PRED_MODE, Site,
)
from cabaccli.codec.hevc.syntax.state cimport Walk, ask, cell_of, fill_cells, site_at


cdef extern from *:
    """
    static const uint8_t HEVC_CHROMA_MODES[4] = {0, 26, 10, 1};
    static const uint8_t HEVC_MODES_422[35] = {
        0, 1, 2, 2, 2, 2, 3, 5, 7, 8, 10, 12, 13, 15, 17, 18, 19, 20,
        21, 22, 23, 23, 24, 24, 25, 25, 26, 27, 27, 28, 28, 29, 29, 30, 31};
    """
    const uint8_t CHROMA_MODES "HEVC_CHROMA_MODES"[4]  # Table 8-2
    const uint8_t MODES_422 "HEVC_MODES_422"[35]  # Table 8-3


cdef enum:
    PLANAR = 0
    DC = 1
    VERTICAL = 26
    LAST_MODE = 34
    AS_LUMA = 4  # intra_chroma_pred_mode


cdef inline Site prediction_site(const Walk* walk, int index, int log2_size) noexcept nogil:
    cdef Site site = site_at(walk, walk.unit.x + ((index & 1) << log2_size),
                             walk.unit.y + (index >> 1 << log2_size), log2_size, walk.unit.is_split)
    site.index = index
    return site


cdef inline Site luma_site(const Walk* walk, int index) noexcept nogil:
    """With candModeList. All of a unit's flags come before its modes, which count as planar until then."""
    cdef Site site = prediction_site(walk, index, walk.unit.log2_size - walk.unit.is_split)
    cdef int left = cell_of(walk, site.x - 1, site.y).intra_mode if has_left(walk, site.x) else DC
    cdef int above = cell_of(walk, site.x, site.y - 1).intra_mode if site.y > walk.ctb.y else DC
    if left != above:
        site.candidates = [left, above, PLANAR if left and above else DC if left + above > 1 else VERTICAL]
    elif left > DC:
        site.candidates = [left, 2 + (left + 29) % 32, 2 + (left - 1) % 32]
    else:
        site.candidates = [PLANAR, DC, VERTICAL]
    return site


cdef inline int remaining_mode(int remainder, const int* candidates) noexcept nogil:
    cdef int lowest = min(candidates[0], candidates[1], candidates[2])
    cdef int highest = max(candidates[0], candidates[1], candidates[2])
    remainder += remainder >= lowest
    remainder += remainder >= candidates[0] + candidates[1] + candidates[2] - lowest - highest
    return remainder + (remainder >= highest)


cdef inline void walk_luma_modes(Walk* walk) noexcept nogil:
    cdef bint[4] is_candidate
    cdef int index, mode, count = 4 if walk.unit.is_split else 1
    cdef Site site
    for index in range(count):
        site = luma_site(walk, index)
        is_candidate[index] = ask(walk, PREV_INTRA_LUMA_PRED_FLAG, &site, 1)
    for index in range(count):
        site = luma_site(walk, index)
        if is_candidate[index]:
            mode = site.candidates[ask(walk, MPM_IDX, &site, 2)]
        else:
            mode = remaining_mode(ask(walk, REM_INTRA_LUMA_PRED_MODE, &site, 31), site.candidates)
        fill_cells(walk, &cell_of(walk, site.x, site.y).intra_mode, site.log2_size, mode)


cdef inline void walk_chroma_modes(Walk* walk) noexcept nogil:
    cdef bint is_split = walk.unit.is_split and not walk.picture.chroma_shift_x
    cdef int index, choice, mode = 0
    cdef Site site
    for index in range(4):
        if index == 0 or is_split:
            site = prediction_site(walk, index, walk.unit.log2_size - is_split)
            site.component = 1
            site.candidates[0] = mode = cell_of(walk, site.x, site.y).intra_mode
            choice = ask(walk, INTRA_CHROMA_PRED_MODE, &site, AS_LUMA)
            if choice != AS_LUMA:
                mode = LAST_MODE if CHROMA_MODES[choice] == mode else CHROMA_MODES[choice]
            if walk.picture.chroma_shift_x != walk.picture.chroma_shift_y:
                mode = MODES_422[mode]
        walk.unit.chroma_modes[index] = mode
