# Moves blocks between planes and lanes, and brings a reference plane's to the coded plane's sampling.

from libc.stdint cimport int16_t
from libc.string cimport memcpy, memset

from cabaccli.codec.core._checks cimport invariant
from cabaccli.codec.simd.lanes cimport LANES, Lanes, Repeated, load_repeated, multiply_rounded, splat
from cabaccli.codec.simd.vectors cimport prefetch, top_bit
from cabaccli.codec.jpeg.swath.blocks cimport FREQUENCIES, SIDE


cdef enum:
    NO_BLOCK = -1
    RUN_LEVELS = LANES * FREQUENCIES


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


cdef inline void fetch_ahead(const int16_t* block) noexcept nogil:
    """The next block of its row. Sixteen rows are more than the processor follows by itself."""
    prefetch(block + <int>FREQUENCIES)
    prefetch(block + FREQUENCIES * 3 // 2)


cdef inline void interleave(int16_t* out, const int16_t* values) noexcept nogil:
    """Rotates the bits of each index. Compilers vectorize this, but not a transposition."""
    cdef Py_ssize_t i
    for i in range(RUN_LEVELS // 2):
        out[2 * i], out[2 * i + 1] = values[i], values[RUN_LEVELS // 2 + i]


cdef inline void to_lanes(Lanes* out, int16_t* blocks) noexcept nogil:
    """From [lane][frequency], which it spoils."""
    cdef int16_t other[RUN_LEVELS]
    cdef int16_t* target = &other[0]
    for _ in range(top_bit(LANES) - 1):
        interleave(target, blocks)
        blocks, target = target, blocks
    interleave(<int16_t*>out, blocks)


cdef inline void read_levels(Lanes* out, int16_t* seen, const Plane* plane,
                             const Position* positions) noexcept nogil:
    """Also marks in `seen` the frequencies that are not zero."""
    cdef int16_t blocks[LANES][FREQUENCIES]
    cdef const int16_t* block
    cdef Py_ssize_t lane, i
    for lane in range(<int>LANES):
        if positions[lane].column == NO_BLOCK:
            memset(blocks[lane], 0, sizeof(blocks[0]))
            continue
        block = block_at(plane, positions[lane].row, positions[lane].column)
        fetch_ahead(block)
        memcpy(blocks[lane], block, sizeof(blocks[0]))
        for i in range(<int>FREQUENCIES):
            seen[i] |= blocks[lane][i]
    to_lanes(out, blocks[0])


cdef inline void write_levels(Plane* plane, const Position* positions, const Lanes* levels) noexcept nogil:
    cdef int16_t* block
    cdef Py_ssize_t lane, i
    for lane in range(<int>LANES):
        if positions[lane].column != NO_BLOCK:
            block = block_at(plane, positions[lane].row, positions[lane].column)
            fetch_ahead(block)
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
    cdef int16_t blocks[LANES + 1][FREQUENCIES]  # a line may pass the end of its block
    cdef const int16_t* block
    cdef int wide = SIDE >> across.log_count, tall = SIDE >> down.log_count, top, left
    cdef Py_ssize_t lane, u, v, right, below
    for lane in range(<int>LANES):
        if positions[lane].column == NO_BLOCK:
            memset(blocks[lane], 0, sizeof(blocks[0]))
            continue
        top = positions[lane].row * down.reference_factor // down.own_factor
        left = positions[lane].column * across.reference_factor // across.own_factor
        # In rising order, so that whole lines can be copied: each overwrites the excess of the one before.
        for v in range(<int>SIDE):
            below = min(top + (v << down.log_count >> 3), plane.rows - 1)
            for right in range(1 << across.log_count):
                block = block_at(plane, below, min(left + right, plane.columns - 1)) + SIDE * (v & (tall - 1))
                prefetch(block + (FREQUENCIES << across.log_count))
                memcpy(&blocks[lane][SIDE * v + right * wide], block, SIDE * sizeof(int16_t))
    to_lanes(out, blocks[0])
    for v in range(<int>SIDE):
        for u in range(<int>SIDE):
            out[SIDE * v + u] *= splat(plane.steps[SIDE * (v & (tall - 1)) + (u & (wide - 1))])
    if across.log_count:
        merge(out, across.merge, 1, SIDE)
    if down.log_count:
        merge(out, down.merge, SIDE, 1)
