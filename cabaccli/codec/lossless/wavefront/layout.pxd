# A tile's planes, skewed by two columns a row.
#
# Sample (x, y) lies on diagonal x + 2y. A diagonal depends only on earlier ones, and is stored by y, so every
# neighbour of a run of samples is one contiguous load.

from libc.stdint cimport int16_t, uint8_t, uint16_t

from cabaccli.codec.core._checks cimport View


cdef enum:
    MAX_HEIGHT = 256
    MAX_WIDTH = 4096
    REACH = 3  # of any neighbour, in columns or rows
    ROW_MARGIN = 16  # above and below; a whole vector, which keeps the rows aligned
    PITCH = MAX_HEIGHT + 2 * ROW_MARGIN
    PAST = 3 * REACH + 1  # diagonals before the first, and after the last
    BIAS = 0x8000  # proxies are stored less this, as int16
    STRIP = 8  # rows that are skewed together, so that both sides stay in the cache


cdef struct Proxies:
    # One plane of the caller's array. A proxy is `sample - low`, looked up in `table` if there is one.
    View view
    uint16_t low
    const uint16_t* table
    int last_entry


cdef inline Py_ssize_t offset_of(int right, int down) noexcept nogil:
    return (right + 2 * down) * PITCH + down


cdef inline int diagonal_count(int height, int width) noexcept nogil:
    """Up to the last that holds a neighbour of a sample."""
    return width + 2 * (height - 1) + REACH


cdef inline Py_ssize_t plane_size(int height, int width) noexcept nogil:
    return (diagonal_count(height, width) + 2 * PAST) * PITCH


cdef inline Py_ssize_t plane_origin() noexcept nogil:
    return PAST * PITCH + ROW_MARGIN


cdef inline int first_row(int diagonal, int width) noexcept nogil:
    return max(0, (diagonal - width + 2) >> 1)


cdef inline int last_row(int diagonal, int height) noexcept nogil:
    return min(height - 1, diagonal >> 1)


cdef inline int proxy_at(const Proxies* proxies, const char* sample, bint wide, bint mapped) noexcept nogil:
    cdef int proxy
    if wide:
        proxy = <uint16_t>((<const uint16_t*>sample)[0] - proxies.low)
    else:
        proxy = <uint8_t>((<const uint8_t*>sample)[0] - proxies.low)
    return proxies.table[min(proxy, proxies.last_entry)] if mapped else proxy


cdef inline void move_sample(const Proxies* proxies, char* sample, int16_t* skewed, bint storing, bint wide,
                             bint mapped) noexcept nogil:
    cdef int proxy
    if not storing:
        skewed[0] = <int16_t>(proxy_at(proxies, sample, wide, mapped) - BIAS)
        return
    proxy = skewed[0] + BIAS
    proxy = proxies.low + (proxies.table[min(proxy, proxies.last_entry)] if mapped else proxy)
    if wide:
        (<uint16_t*>sample)[0] = <uint16_t>proxy
    else:
        (<uint8_t*>sample)[0] = <uint8_t>proxy


cdef inline void move_strips(Proxies proxies, int16_t* plane, bint storing, bint wide,
                             bint mapped) noexcept nogil:
    cdef int height = proxies.view.shape[0], width = proxies.view.shape[1]
    cdef int strip, rows, diagonal, y, first, last
    cdef Py_ssize_t across = proxies.view.strides[1], down = proxies.view.strides[0] - 2 * across
    cdef char* samples
    cdef int16_t* skewed
    for strip in range((height + STRIP - 1) // STRIP):
        rows = min(height - strip * STRIP, <int>STRIP)
        samples = proxies.view.data + strip * STRIP * proxies.view.strides[0]
        skewed = plane + offset_of(0, strip * STRIP)
        for diagonal in range(width + 2 * (rows - 1)):
            first, last = first_row(diagonal, width), last_row(diagonal, rows)
            if last - first == STRIP - 1:
                for y in range(<int>STRIP):
                    move_sample(&proxies, samples + (diagonal * across + y * down), skewed + y, storing, wide,
                                mapped)
            else:
                for y in range(first, last + 1):
                    move_sample(&proxies, samples + (diagonal * across + y * down), skewed + y, storing, wide,
                                mapped)
            skewed += <int>PITCH


cdef inline void move_plane(const Proxies* proxies, int16_t* plane, bint storing) noexcept nogil:
    """Between the caller's array and a skewed plane. The common cases get loops of their own."""
    if proxies.table != NULL:
        move_strips(proxies[0], plane, storing, proxies.view.itemsize == 2, True)
    elif proxies.view.itemsize == 2:
        move_strips(proxies[0], plane, storing, True, False)
    else:
        move_strips(proxies[0], plane, storing, False, False)
