# Where a picture has detail. A filter with a halo corrects only the quads near it.

from libc.stdint cimport int16_t, int32_t, uint8_t
from libc.string cimport memset

from cabaccli.codec.lossy.postfilter.quads cimport (
    OUTPUTS, PITCH, PLANE_DETAILS, STRIP, Band, Span, find_differences, first_cell,
)
from cabaccli.codec.simd.vectors cimport magnitude


cdef enum:
    BUSY_SHIFT = 2  # a busy quad has a difference of a quarter of its step


cdef struct BusyMap:
    # Entry [y][x] counts the busy quads above row y and left of column x. NULL stands for all quads.
    const int32_t* counts
    Py_ssize_t rows, columns, halo


cdef inline void mark_busy(uint8_t* marks, const Band* band, Span span) noexcept nogil:
    cdef int32_t differences[PLANE_DETAILS][STRIP]
    cdef int32_t largest[STRIP]
    cdef const int32_t* steps = band.steps + first_cell(band, span)
    cdef Py_ssize_t x, i
    find_differences(differences, band, span)
    for x in range(span.count):
        largest[x] = 0
        for i in range(<int>PLANE_DETAILS):
            largest[x] = max(largest[x], magnitude(differences[i][x]))
    for x in range(span.count >> 1):
        for i in range(2):
            marks[2 * x + i] |= largest[2 * x + i] > steps[x] >> BUSY_SHIFT


cdef inline void count_busy(int32_t* counts, const Band* band) noexcept nogil:
    """Fills in those of a `BusyMap`."""
    cdef uint8_t marks[STRIP]
    cdef Py_ssize_t pitch = band.columns + 1, y, x, i, plane, count
    cdef int32_t in_row
    memset(counts, 0, pitch * sizeof(int32_t))
    for y in range(band.rows):
        counts += pitch
        counts[0] = in_row = x = 0
        while x < band.columns:
            count = min(band.columns - x, <Py_ssize_t>STRIP)
            memset(marks, 0, count)
            for plane in range(band.planes):
                mark_busy(marks, band, Span(plane, y, x, count))
            for i in range(count):
                in_row += marks[i]
                counts[x + i + 1] = counts[x + i + 1 - pitch] + in_row
            x += count


cdef struct Served:
    # Where to look for what makes a row of a layer needed: two rows of a `BusyMap`, and for entry x the
    # columns from `x + first` to `x + last`.
    const int32_t* above
    const int32_t* below
    Py_ssize_t columns, first, last


cdef inline Py_ssize_t within(Py_ssize_t position, Py_ssize_t size) noexcept nogil:
    return min(max(position, 0), size)


cdef inline Served served_by(BusyMap busy, Py_ssize_t y, Py_ssize_t x, Py_ssize_t spread) noexcept nogil:
    """A row whose first entry feeds the outputs from row `y` down and from column `x` left, by `spread`."""
    cdef Py_ssize_t pitch = busy.columns + 1
    if busy.counts == NULL:
        return Served(NULL, NULL, 0, 0, 0)
    return Served(busy.counts + within(y - busy.halo, busy.rows) * pitch,
                  busy.counts + within(y + spread + busy.halo + 1, busy.rows) * pitch,
                  busy.columns, x - spread - busy.halo, x + busy.halo)


cdef inline bint is_needed(Served served, Py_ssize_t x, Py_ssize_t count) noexcept nogil:
    """Whether any of so many entries is."""
    cdef Py_ssize_t start = within(x + served.first, served.columns)
    cdef Py_ssize_t stop = within(x + served.last + count, served.columns)
    return (served.above == NULL
            or served.below[stop] - served.above[stop] != served.below[start] - served.above[start])


cdef inline Py_ssize_t next_needed(Served served, Py_ssize_t x, Py_ssize_t end,
                                   Py_ssize_t run) noexcept nogil:
    while x < end and not is_needed(served, x, run):
        x += run
    return min(x, end)


cdef inline Py_ssize_t next_spare(Served served, Py_ssize_t x, Py_ssize_t end, Py_ssize_t run) noexcept nogil:
    while x < end and is_needed(served, x, run):
        x += run
    return min(x, end)


cdef inline void clear_spare(int16_t* outputs, Served served, Py_ssize_t start,
                             Py_ssize_t stop) noexcept nogil:
    cdef int16_t masks[STRIP]
    cdef Py_ssize_t channel, x
    if served.above == NULL:
        return
    for x in range(start, stop):
        masks[x] = -is_needed(served, x, 1)
    for channel in range(<int>OUTPUTS):
        for x in range(start, stop):
            outputs[channel * PITCH + x] &= masks[x]
