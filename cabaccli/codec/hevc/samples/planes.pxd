# The samples of one colour component.

from libc.stdint cimport uint16_t

from cabaccli.codec.hevc.syntax.coder cimport TransformBlock


cdef enum:
    MAX_BLOCK_SIZE = 32


cdef struct Plane:
    uint16_t* samples
    Py_ssize_t stride  # in samples


cdef inline uint16_t* block_samples(const Plane* plane, const TransformBlock* block) noexcept nogil:
    return plane.samples + block.y * plane.stride + block.x


cdef inline int clip_sample(int value, int bit_depth) noexcept nogil:
    return min(max(value, 0), (1 << bit_depth) - 1)
