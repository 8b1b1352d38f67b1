# Moves blocks between planes and lanes, and brings a reference plane's to the coded plane's sampling.

from libc.stdint cimport int16_t
from libc.string cimport memcpy, memset

from cabaccli.codec._checks cimport invariant
from cabaccli.codec.simd.lanes cimport LANES, Lanes, Repeated, load_repeated, multiply_rounded, splat
from cabaccli.codec.swath.blocks cimport FREQUENCIES, SIDE


cdef enum:
    NO_BLOCK = -1


cdef struct Plane:
    int16_t* levels
    Py_ssize_t rows, columns
    const int16_t* steps


cdef struct Position:
    int row, column  # a lane without a block has NO_BLOCK for its column


cdef struct Resampling:
    # Along one axis.
    int reference_factor, own_factor  # JPEG's sampling factors
    int log_count  # of how many reference blocks make one
    const Repeated* merge  # [frequency][block and its frequency]


cdef struct ReferencePlane:
    Plane plane
    Resampling across, down


cdef inline int16_t* block_at(const Plane* plane, Py_ssize_t row, Py_ssize_t column) noexcept nogil:
    invariant(0 <= row < plane.rows and 0 <= column < plane.columns)
    return plane.levels + (row * plane.columns + column) * FREQUENCIES


cdef inline void read_levels(Lanes* out, int16_t* seen, const Plane* plane,
                             const Position* positions) noexcept nogil:
    """Also marks in `seen` the frequencies that are not zero."""
    cdef const int16_t* block
    cdef Py_ssize_t lane, i
    for lane in range(<int>LANES):
        if positions[lane].column != NO_BLOCK:
            block = block_at(plane, positions[lane].row, positions[lane].column)
            for i in range(<int>FREQUENCIES):
                seen[i] |= block[i]
            for i in range(<int>FREQUENCIES):
                (<int16_t*>out)[i * LANES + lane] = block[i]


cdef inline void write_levels(Plane* plane, const Position* positions, const Lanes* levels) noexcept nogil:
    cdef int16_t* block
    cdef Py_ssize_t lane, i
    for lane in range(<int>LANES):
        if positions[lane].column != NO_BLOCK:
            block = block_at(plane, positions[lane].row, positions[lane].column)
            for i in range(<int>FREQUENCIES):
                block[i] = (<const int16_t*>levels)[i * LANES + lane]


cdef inline void merge(Lanes* values, const Repeated* matrix, Py_ssize_t along,
                       Py_ssize_t between) noexcept nogil:
    cdef Lanes sums[SIDE]
    cdef Py_ssize_t line, i, k
    for line in range(<int>SIDE):
        for k in range(<int>SIDE):
            sums[k] = splat(0)
        for i in range(<int>SIDE):
            for k in range(<int>SIDE):
                sums[k] += multiply_rounded(values[line * between + i * along],
                                            load_repeated(matrix + SIDE * k + i))
        for k in range(<int>SIDE):
            values[line * between + k * along] = sums[k]


cdef inline void read_reference(Lanes* out, const ReferencePlane* reference,
                                const Position* positions) noexcept nogil:
    """Its values over the same areas. Several blocks merge by their low frequencies."""
    cdef const Plane* plane = &reference.plane
    cdef Resampling across = reference.across, down = reference.down
    cdef const int16_t* block
    cdef int16_t* line
    cdef int wide = SIDE >> across.log_count, tall = SIDE >> down.log_count, top, left
    cdef Py_ssize_t lane, u, v, right
    memset(out, 0, FREQUENCIES * sizeof(Lanes))
    for lane in range(<int>LANES):
        if positions[lane].column == NO_BLOCK:
            continue
        top = positions[lane].row * down.reference_factor // down.own_factor
        left = positions[lane].column * across.reference_factor // across.own_factor
        for v in range(<int>SIDE):
            for right in range(1 << across.log_count):
                block = block_at(plane, min(top + (v << down.log_count >> 3), plane.rows - 1),
                                 min(left + right, plane.columns - 1)) + SIDE * (v & (tall - 1))
                line = <int16_t*>(out + SIDE * v + right * wide) + lane
                for u in range(wide):
                    line[u * LANES] = block[u]
    for v in range(<int>SIDE):
        for u in range(<int>SIDE):
            out[SIDE * v + u] *= splat(plane.steps[SIDE * (v & (tall - 1)) + (u & (wide - 1))])
    if across.log_count:
        merge(out, across.merge, 1, SIDE)
    if down.log_count:
        merge(out, down.merge, SIDE, 1)
