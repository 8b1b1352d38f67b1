# Quick passes over an array, from which an encoder decides how to code it.

from libc.stdint cimport int8_t, int16_t, int32_t, uint8_t, uint16_t, uint32_t

from cabaccli.codec.core._checks cimport View, int32s, require, uint32s, view_of

ctypedef fused Sample:
    uint8_t
    int8_t
    uint16_t
    int16_t


cdef inline void widen_range(const Sample* samples, Py_ssize_t step, Py_ssize_t count,
                             int* bounds) noexcept nogil:
    cdef Sample low = samples[0], high = samples[0]
    cdef Py_ssize_t x
    if step == 1:
        for x in range(count):
            low, high = min(low, samples[x]), max(high, samples[x])
    else:
        for x in range(count):
            low, high = min(low, samples[x * step]), max(high, samples[x * step])
    bounds[0], bounds[1] = min(bounds[0], low), max(bounds[1], high)


def value_range(samples):
    """The least and the greatest of [slice, y, x]."""
    cdef View view = view_of(samples, "BbHh", 3, False)
    cdef bint signed = samples.dtype.kind == "i"
    cdef Py_ssize_t step = view.strides[2] // view.itemsize, width = view.shape[2], z, y
    cdef int[2] bounds = [0xFFFF, -0x8000]
    cdef char* row
    require(width > 0, "samples")
    with nogil:
        for z in range(view.shape[0]):
            for y in range(view.shape[1]):
                row = view.data + z * view.strides[0] + y * view.strides[1]
                if view.itemsize == 1 and signed:
                    widen_range(<int8_t*>row, step, width, bounds)
                elif view.itemsize == 1:
                    widen_range(<uint8_t*>row, step, width, bounds)
                elif signed:
                    widen_range(<int16_t*>row, step, width, bounds)
                else:
                    widen_range(<uint16_t*>row, step, width, bounds)
    return bounds[0], bounds[1]


def count_values(samples, int low, counts):
    """Adds to `counts` by sample less `low`. The last takes whatever is out of range."""
    cdef View view = view_of(samples, "BbHh", 3, False)
    cdef Py_ssize_t step = view.strides[2], last = len(counts) - 1, z, y, x
    cdef int32_t* table = int32s(counts, last + 1)
    cdef char* row
    require(last >= 0, "room for counts")
    with nogil:
        for z in range(view.shape[0]):
            for y in range(view.shape[1]):
                row = view.data + z * view.strides[0] + y * view.strides[1]
                if view.itemsize == 1:
                    for x in range(view.shape[2]):
                        table[min(<uint8_t>((<uint8_t*>(row + x * step))[0] - low), last)] += 1
                else:
                    for x in range(view.shape[2]):
                        table[min(<uint16_t>((<uint16_t*>(row + x * step))[0] - low), last)] += 1


cdef enum:
    TABLE_BITS = 14


cdef inline uint32_t mixed(uint32_t state, uint32_t value) noexcept nogil:
    state = (state + value + 1) * 0x9E3779B1U
    return state ^ (state >> 15)


def count_repeats(pixels, Py_ssize_t row_step, table, rows):
    """Looks at one row in `row_step` of [y, x, channel], with room for two zeroed tables and two rows.

    Returns how many pixels it saw, how many of those differ from both their west and their north, how many
    of those are what followed the same neighbours before, and about how many colours there are.
    """
    cdef View view = view_of(pixels, "BbHh", 3, False)
    cdef Py_ssize_t width = view.shape[1], seen = 0, changes = 0, repeats = 0, colours = 0, y = 1, x, which
    cdef uint32_t* followers = uint32s(table, 2 << TABLE_BITS)
    cdef uint32_t* known = followers + (1 << TABLE_BITS)
    cdef uint32_t* above = uint32s(rows, 2 * width)
    cdef uint32_t* here = above + width
    cdef uint32_t key
    cdef const char* sample
    require(row_step > 0, "a step forward")
    with nogil:
        while y < view.shape[0]:
            for which in range(2):
                for x in range(width):
                    key = 0
                    sample = view.data + (y - 1 + which) * view.strides[0] + x * view.strides[1]
                    for _ in range(view.shape[2]):
                        key = mixed(key,
                                    (<uint8_t*>sample)[0] if view.itemsize == 1 else (<uint16_t*>sample)[0])
                        sample += view.strides[2]
                    above[which * width + x] = key
            for x in range(2, width - 1):
                seen += 1
                if here[x] != here[x - 1] and here[x] != above[x]:
                    key = mixed(mixed(mixed(mixed(mixed(0, here[x - 1]), above[x]), above[x - 1]),
                                      above[x + 1]),
                                here[x - 2]) >> (32 - TABLE_BITS)
                    changes += 1
                    colours += known[here[x] >> (32 - TABLE_BITS)] != here[x]
                    known[here[x] >> (32 - TABLE_BITS)] = here[x]
                    repeats += followers[key] == here[x]
                    followers[key] = here[x]
            y += row_step
    return seen, changes, repeats, colours


globals().update(TABLE_SIZE=2 << TABLE_BITS)
