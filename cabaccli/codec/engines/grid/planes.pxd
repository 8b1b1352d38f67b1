# Reads and writes a plane's blocks, and brings a reference plane's to the coded plane's sampling.

from libc.stdint cimport int16_t, int32_t
from libc.string cimport memcpy

from cabaccli.codec.core._checks cimport invariant
from cabaccli.codec.engines.grid.features cimport FREQUENCIES, SIDE, Summary
from cabaccli.codec.engines.grid.levels cimport MAX_VALUE
from cabaccli.codec.engines.learned.network cimport feature_count
from cabaccli.codec.simd.vectors cimport clamp32, multiply


cdef struct Plane:
    # Levels are int16 or int32, whichever the caller has.
    char* levels
    bint wide
    Py_ssize_t rows, columns, row_stride, column_stride
    const int32_t* steps
    const int32_t* limits  # the largest level whose dequantized value is within MAX_VALUE
    Summary* summaries


cdef struct Resampling:
    # Along one axis.
    int reference_factor, own_factor  # JPEG's sampling factors
    int log_count  # of how many reference blocks make one
    const int32_t* merge


cdef struct ReferencePlane:
    Plane plane
    Resampling across, down


cdef inline char* block_at(const Plane* plane, Py_ssize_t row, Py_ssize_t column) noexcept nogil:
    invariant(0 <= row < plane.rows and 0 <= column < plane.columns)
    return plane.levels + row * plane.row_stride + column * plane.column_stride


cdef inline Summary* summary_at(const Plane* plane, Py_ssize_t row, Py_ssize_t column) noexcept nogil:
    invariant(0 <= row < plane.rows and 0 <= column < plane.columns)
    return plane.summaries + row * plane.columns + column


cdef inline void read_levels(int32_t* out, const Plane* plane, Py_ssize_t row,
                             Py_ssize_t column) noexcept nogil:
    cdef const char* block = block_at(plane, row, column)
    cdef int i
    if plane.wide:
        memcpy(out, block, FREQUENCIES * sizeof(int32_t))
    else:
        for i in range(<int>FREQUENCIES):
            out[i] = (<const int16_t*>block)[i]


cdef inline bint write_levels(Plane* plane, Py_ssize_t row, Py_ssize_t column,
                              const int32_t* levels) noexcept nogil:
    """Returns whether they fit."""
    cdef int32_t lost = 0
    cdef char* block = block_at(plane, row, column)
    cdef int i
    if plane.wide:
        memcpy(block, levels, FREQUENCIES * sizeof(int32_t))
    else:
        for i in range(<int>FREQUENCIES):
            (<int16_t*>block)[i] = <int16_t>levels[i]
            lost |= levels[i] ^ <int16_t>levels[i]
    return lost == 0


cdef inline void read_reference(int32_t* out, Summary* summary, const ReferencePlane* reference,
                                Py_ssize_t row, Py_ssize_t column) noexcept nogil:
    """Its spectrum over the same area. Several blocks merge by their low frequencies."""
    cdef const Plane* plane = &reference.plane
    cdef int32_t values[FREQUENCIES]
    cdef int32_t parts[FREQUENCIES]
    cdef int32_t* fields = <int32_t*>summary
    cdef int log_across = reference.across.log_count, log_down = reference.down.log_count
    cdef int wide = SIDE >> log_across, tall = SIDE >> log_down, right, down, i, v
    cdef Py_ssize_t top = <int>row * reference.down.reference_factor // reference.down.own_factor, y, x
    cdef Py_ssize_t left = <int>column * reference.across.reference_factor // reference.across.own_factor
    for down in range(1 << log_down):
        for right in range(1 << log_across):
            y, x = min(top + down, plane.rows - 1), min(left + right, plane.columns - 1)
            read_levels(values, plane, y, x)
            for i in range(<int>FREQUENCIES):
                values[i] = clamp32(values[i], plane.limits[i]) * plane.steps[i]
            for i in range(feature_count(sizeof(Summary))):
                fields[i] += (<const int32_t*>summary_at(plane, y, x))[i]
            if wide * tall == FREQUENCIES:
                memcpy(out, values, sizeof(values))
                return
            for v in range(tall):
                for i in range(wide // 2):  # in pairs, since a copy of known length needs no call
                    memcpy(parts + SIDE * (down * tall + v) + right * wide + 2 * i, values + SIDE * v + 2 * i,
                           2 * sizeof(int32_t))
    for i in range(feature_count(sizeof(Summary))):
        fields[i] >>= log_across + log_down
    if log_across:
        multiply(values, SIDE, parts, SIDE, reference.across.merge, SIDE, SIDE, SIDE, SIDE)
        memcpy(parts, values, sizeof(parts))
    if log_down:
        multiply(values, SIDE, reference.down.merge, SIDE, parts, SIDE, SIDE, SIDE, SIDE)
    for i in range(<int>FREQUENCIES):
        out[i] = clamp32(values[i], MAX_VALUE)
