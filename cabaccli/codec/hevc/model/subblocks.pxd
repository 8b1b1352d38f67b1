# What the levels so far say of each 4×4 sub-block. Encoders drop whole ones, and hide a sign in their parity.

from libc.stdint cimport int32_t, uint8_t
from libc.string cimport memset

from cabaccli.codec.hevc.syntax.coder cimport HIDING_SPAN
from cabaccli.codec.simd.vectors cimport magnitude


cdef extern from *:
    """
    static const uint8_t HEVC_SCAN_POSITIONS[3][16] = {
        {0, 2, 5, 9, 1, 4, 8, 12, 3, 7, 11, 14, 6, 10, 13, 15},
        {0, 1, 2, 3, 4, 5, 6, 7, 8, 9, 10, 11, 12, 13, 14, 15},
        {0, 4, 8, 12, 1, 5, 9, 13, 2, 6, 10, 14, 3, 7, 11, 15}};
    """
    const uint8_t SCAN_POSITIONS "HEVC_SCAN_POSITIONS"[3][16]  # by scanIdx, in row order


cdef enum:
    LAST_POSITION = 15


cdef struct Subblock:
    int32_t total  # of its levels' magnitudes
    uint8_t first, last  # scan positions of levels that are not 0
    uint8_t is_first_negative
    uint8_t is_unsettled  # it hides a sign, and its parity does not give that yet


cdef struct Subblocks:
    Subblock each[64]
    int unsettled  # a block cannot end while there are some


cdef inline void start_subblocks(Subblocks* subblocks, int size) noexcept nogil:
    memset(subblocks.each, 0, 2 * size * sizeof(Subblock))
    subblocks.unsettled = 0


cdef inline Subblock* subblock_at(Subblocks* subblocks, Py_ssize_t u, Py_ssize_t v) noexcept nogil:
    return subblocks.each + 8 * (v >> 2) + (u >> 2)


cdef inline int scan_position(int scan_idx, Py_ssize_t u, Py_ssize_t v) noexcept nogil:
    return SCAN_POSITIONS[scan_idx][4 * (v & 3) + (u & 3)]


cdef inline bint needs_odd(const Subblock* subblock) noexcept nogil:
    return (subblock.total ^ subblock.is_first_negative) & 1


cdef inline int parity_state(const Subblock* subblock, int position) noexcept nogil:
    """Positive if an odd level would settle it. The size is 2 where a level here would hide a sign."""
    if subblock.total == 0:
        return 0
    return (2 * needs_odd(subblock) - 1) * (1 + (max(subblock.last,
                                                     position) - subblock.first >= HIDING_SPAN))


cdef inline void add_hiding_level(Subblocks* subblocks, Subblock* subblock, int position,
                                  int32_t level) noexcept nogil:
    """`level` is not 0."""
    if subblock.total == 0 or position < subblock.first:
        subblock.first, subblock.is_first_negative = position, level < 0
    subblock.last = max(subblock.last, position)
    subblock.total += magnitude(level)
    subblocks.unsettled -= subblock.is_unsettled
    subblock.is_unsettled = subblock.last - subblock.first >= HIDING_SPAN and needs_odd(subblock)
    subblocks.unsettled += subblock.is_unsettled
