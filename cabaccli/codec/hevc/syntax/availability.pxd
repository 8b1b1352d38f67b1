# Which neighbours a block may use (H.265 6.4.1).

from libc.stdint cimport uint32_t

from cabaccli.codec.hevc.syntax.coder cimport TransformBlock
from cabaccli.codec.hevc.syntax.state cimport Walk, cell_of


cdef inline bint has_left(const Walk* walk, int x) noexcept nogil:
    return x > walk.ctb.x or walk.ctb.has_left


cdef inline bint has_above(const Walk* walk, int y) noexcept nogil:
    return y > walk.ctb.y or walk.ctb.has_above


cdef inline bint is_decoded(const Walk* walk, int x, int y) noexcept nogil:
    """Of a luma sample in or beside the current CTB."""
    cdef int size = 1 << walk.picture.log2_ctb_size
    if x >= walk.picture.width or y >= min(walk.picture.height, walk.ctb.y + size):
        return False
    if x < walk.ctb.x:
        return walk.ctb.has_above_left if y < walk.ctb.y else walk.ctb.has_left
    if y < walk.ctb.y:
        return walk.ctb.has_above if x < walk.ctb.x + size else walk.ctb.has_above_right
    return cell_of(walk, x, y).tu_log2_size != 0


cdef inline uint32_t arm_units(int size, bint beside, bint beyond, int room) noexcept nogil:
    """An arm's two halves are each there or not, except that the picture may end `room` samples along."""
    cdef uint32_t half = (1 << (size >> 2)) - 1
    return (beside * half | beyond * half << (size >> 2)) & ((1 << (min(room, 2 * size) >> 2)) - 1)


cdef inline void find_neighbours(const Walk* walk, TransformBlock* block) noexcept nogil:
    cdef int shift_x = walk.picture.chroma_shift_x if block.component else 0
    cdef int shift_y = walk.picture.chroma_shift_y if block.component else 0
    cdef int size = 1 << block.log2_size, x = block.x << shift_x, y = block.y << shift_y
    block.corner = is_decoded(walk, x - 1, y - 1)
    block.left = arm_units(size, has_left(walk, x), is_decoded(walk, x - 1, y + (size << shift_y)),
                           (walk.picture.height - y) >> shift_y)
    block.above = arm_units(size, has_above(walk, y), is_decoded(walk, x + (size << shift_x), y - 1),
                            (walk.picture.width - x) >> shift_x)
