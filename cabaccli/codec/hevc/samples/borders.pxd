# The neighbouring samples from which a block is predicted (H.265 8.4.4.2.2 and 8.4.4.2.3).
#
# They lie on one line, and a `border` points at its middle, the corner: border[1 + x] is above column x, and
# border[-1 - y] is left of row y. Each arm is twice as long as the block.

from libc.stdint cimport uint16_t
from libc.stdlib cimport abs
from libc.string cimport memcpy

from cabaccli.codec.hevc.samples.planes cimport MAX_BLOCK_SIZE, Plane, block_samples
from cabaccli.codec.hevc.syntax.coder cimport Picture, TransformBlock


cdef enum:
    ARM = 2 * MAX_BLOCK_SIZE
    BORDER_LENGTH = 2 * ARM + 1


cdef inline int first_available(
    const TransformBlock* block, const Plane* plane, int bit_depth
) noexcept nogil:
    """The first sample that may be read on the way from the bottom left to the top right."""
    cdef const uint16_t* origin = block_samples(plane, block)
    cdef int unit, units = 1 << (block.log2_size - 1)
    for unit in range(units - 1, -1, -1):
        if block.left >> unit & 1:
            return origin[(4 * unit + 3) * plane.stride - 1]
    if block.corner:
        return origin[-plane.stride - 1]
    for unit in range(units):
        if block.above >> unit & 1:
            return origin[4 * unit - plane.stride]
    return 1 << (bit_depth - 1)


cdef inline void gather_border(
    const TransformBlock* block, const Plane* plane, int bit_depth, uint16_t* border
) noexcept nogil:
    """A sample that may not be read repeats the one before it."""
    cdef const uint16_t* origin = block_samples(plane, block)
    cdef int unit, i, units = 1 << (block.log2_size - 1)
    cdef uint16_t last = first_available(block, plane, bit_depth)
    for unit in range(units - 1, -1, -1):
        for i in range(3, -1, -1):
            if block.left >> unit & 1:
                last = origin[(4 * unit + i) * plane.stride - 1]
            border[-1 - 4 * unit - i] = last
    border[0] = origin[-plane.stride - 1] if block.corner else last
    for unit in range(units):
        if block.above >> unit & 1:
            memcpy(border + 1 + 4 * unit, origin - plane.stride + 4 * unit, 4 * sizeof(uint16_t))
        else:
            for i in range(4):
                border[1 + 4 * unit + i] = border[4 * unit]


cdef inline bint is_smoothed(const Picture* picture, const TransformBlock* block) noexcept nogil:
    """filterFlag. Larger blocks are smoothed in more directions."""
    if block.intra_mode == 1 or block.log2_size == 2:
        return False
    if block.component and picture.chroma_shift_x:
        return False
    cdef int threshold = 7 if block.log2_size == 3 else 1 if block.log2_size == 4 else 0
    return min(abs(block.intra_mode - 26), abs(block.intra_mode - 10)) > threshold


cdef inline bint is_straight(const uint16_t* border, int end, int bit_depth) noexcept nogil:
    return abs(border[0] + border[end] - 2 * border[end // 2]) < 1 << (bit_depth - 5)


cdef inline void smooth_border(
    const Picture* picture, const TransformBlock* block, const uint16_t* border, uint16_t* smoothed
) noexcept nogil:
    cdef int i, arm = 2 << block.log2_size
    if (
        picture.strong_intra_smoothing and block.component == 0 and arm == ARM
        and is_straight(border, ARM, picture.bit_depths[0])
        and is_straight(border, -ARM, picture.bit_depths[0])
    ):
        for i in range(ARM + 1):
            smoothed[i] = ((ARM - i) * border[0] + i * border[ARM] + 32) >> 6
            smoothed[-i] = ((ARM - i) * border[0] + i * border[-ARM] + 32) >> 6
        return
    smoothed[-arm], smoothed[arm] = border[-arm], border[arm]
    for i in range(1 - arm, arm):
        smoothed[i] = (border[i - 1] + 2 * border[i] + border[i + 1] + 2) >> 2
