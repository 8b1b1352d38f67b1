# PNG's row filters (PNG, third edition, section 9).

from libc.stdint cimport int64_t, uint8_t
from libc.stdlib cimport abs


cdef enum:
    NONE = 0
    SUB = 1
    UP = 2
    AVERAGE = 3
    PAETH = 4


cdef inline int paeth(int left, int above, int corner) noexcept nogil:
    cdef int to_left = abs(above - corner), to_above = abs(left - corner)
    cdef int to_corner = abs(left + above - 2 * corner)
    cdef int other = above if to_above <= to_corner else corner
    return left if to_left <= min(to_above, to_corner) else other


cdef inline int predict_byte(int kind, int left, int above, int corner) noexcept nogil:
    if kind == PAETH:
        return paeth(left, above, corner)
    return left if kind == SUB else above if kind == UP else (left + above) >> 1 if kind == AVERAGE else 0


cdef inline void filter_row(int kind, int sign, const uint8_t* source, uint8_t* out, const uint8_t* row,
                            const uint8_t* above, int64_t size, int64_t step) noexcept nogil:
    """Adds the prediction, or subtracts it. `row` is whichever of `source` and `out` is unfiltered."""
    cdef int64_t at
    for at in range(min(step, size)):
        out[at] = source[at] + sign * predict_byte(kind, 0, above[at], 0)
    for at in range(step, size):
        out[at] = source[at] + sign * predict_byte(kind, row[at - step], above[at], above[at - step])
