# How a plane divides into blocks, and each block's step. The coder and the encoder's RDO share this.

from libc.stdint cimport int32_t

from cabaccli.codec.core._checks cimport int32s, require
from cabaccli.codec.lossy.adaptive.planes cimport MAX_LOG, MAX_SIDE, Area


cdef enum:
    LEAF = 0
    HALVE_HEIGHT = 1
    HALVE_WIDTH = 2
    NODE_SIDE = 32
    NODES = NODE_SIDE * NODE_SIDE  # room for every area of a superblock
    SCALE_LOG = 5  # the step varies over squares of 32
    MAX_SCALE_INDEX = 16


cdef struct ScaleMap:
    const int32_t* scales  # in 1/256
    int columns


cdef inline int bind_scales(ScaleMap* scale_map, scales, int width, int height) except -1:
    cdef int rows = scales.shape[0], squares = 1 << (MAX_LOG - SCALE_LOG)
    scale_map.columns = scales.shape[1]
    require(rows >= squares * superblock_count(height), "scales for whole superblocks")
    require(scale_map.columns >= squares * superblock_count(width), "scales for whole superblocks")
    scale_map.scales = int32s(scales, <Py_ssize_t>rows * scale_map.columns)
    return 0


cdef inline int32_t block_scale(const ScaleMap* scale_map, const Area* area) noexcept nogil:
    """The mean over the squares that the area covers."""
    cdef int row = area.y >> SCALE_LOG, column = area.x >> SCALE_LOG
    cdef const int32_t* first = scale_map.scales + row * scale_map.columns + column
    cdef int right = area.log_width > SCALE_LOG, down = (area.log_height > SCALE_LOG) * scale_map.columns
    return (first[0] + first[right] + first[down] + first[down + right]) >> 2


cdef inline int forced_split(const Area* area, int width, int height) noexcept nogil:
    """An area that crosses the plane's edge is halved, with nothing coded."""
    if area.y + (1 << area.log_height) > height:
        return HALVE_HEIGHT
    return HALVE_WIDTH if area.x + (1 << area.log_width) > width else LEAF


cdef inline Area half_of(const Area* area, int split, int second) noexcept nogil:
    if split == HALVE_HEIGHT:
        return Area(area.x, area.y + (second << (area.log_height - 1)), area.log_width, area.log_height - 1)
    return Area(area.x + (second << (area.log_width - 1)), area.y, area.log_width - 1, area.log_height)


cdef inline int superblock_count(int length) noexcept nogil:
    return (length + MAX_SIDE - 1) >> MAX_LOG


cdef inline Area superblock_area(int superblock, int width) noexcept nogil:
    cdef int across = superblock_count(width)
    return Area((superblock % across) << MAX_LOG, (superblock // across) << MAX_LOG, MAX_LOG, MAX_LOG)


cdef inline int node_of(const Area* area) noexcept nogil:
    """Numbers the areas of a superblock as in a binary heap along each axis, for the encoder's tables."""
    return (NODE_SIDE * ((MAX_SIDE | (area.y & (MAX_SIDE - 1))) >> area.log_height)
            + ((MAX_SIDE | (area.x & (MAX_SIDE - 1))) >> area.log_width))
