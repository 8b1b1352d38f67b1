# Codes planes of 8×8 blocks: gathers what surrounds each block, codes its extent, then its levels.

cimport cython
from libc.stdint cimport int16_t, int32_t
from libc.string cimport memcpy, memset

from cabaccli.codec.learned.grid_levels cimport (
    BEND, JUMP, MAX_VALUE, NEXT_BEND, NEXT_JUMP, PITCH, TERMS, GridBlock, code_diagonal,
)
from cabaccli.codec.learned.network cimport (
    Estimate, Heads, Network, bind_network, code_bin, code_unary, evaluate_shallow, heads_for, set_context,
)
from cabaccli.codec.learned.spectrum cimport Extent, extent_of
from cabaccli.codec.simd.vectors cimport address, clamp32, magnitude, multiply

include "cabaccli/codec/learned/coder.pxi"


cdef enum:
    SUMMARY_FIELDS = 6
    CONTEXT_FEATURES = 32
    LEARNING_PERIOD = 4  # predictors and offsets learn from one block in this many
    LAST_DIAGONAL = 14


cdef struct Column:
    # What the latest block of a column leaves to its neighbours.
    int32_t spectrum[64]
    int32_t history[64]
    int32_t jumps[8]
    int32_t bends[8]
    int32_t guide_dcs[2]


cdef struct Plane:
    # Levels are int16 or int32, whichever the caller has.
    char* levels
    bint wide
    Py_ssize_t rows, columns, row_stride, column_stride
    const int32_t* steps
    const int32_t* limits  # the largest level whose dequantized value is within MAX_VALUE
    int32_t* summaries


cdef struct Guide:
    Plane plane
    int across[2]  # its sampling factor, and the coded plane's
    int down[2]
    int log_across, log_down  # of how many of its blocks make one
    const int32_t* merge_across
    const int32_t* merge_down


cdef int bind_plane(Plane* plane, memory) except -1:
    """Points at the arrays of a `grid._PlaneMemory`."""
    plane.levels, plane.wide = <char*>address(memory.levels), memory.levels.itemsize == 4
    plane.rows, plane.columns = memory.levels.shape[:2]
    plane.row_stride, plane.column_stride = memory.levels.strides[:2]
    plane.steps, plane.limits = <int32_t*>address(memory.steps), <int32_t*>address(memory.limits)
    plane.summaries = <int32_t*>address(memory.summaries)
    return 0


cdef inline void read_levels(int32_t* out, const Plane* plane, Py_ssize_t row,
                             Py_ssize_t column) noexcept nogil:
    cdef const char* block = plane.levels + row * plane.row_stride + column * plane.column_stride
    cdef int i
    if plane.wide:
        memcpy(out, block, 64 * sizeof(int32_t))
    else:
        for i in range(64):
            out[i] = (<const int16_t*>block)[i]


cdef inline bint write_levels(Plane* plane, Py_ssize_t row, Py_ssize_t column,
                              const int32_t* levels) noexcept nogil:
    """Returns whether they fit."""
    cdef int32_t lost = 0
    cdef char* block = plane.levels + row * plane.row_stride + column * plane.column_stride
    cdef int i
    if plane.wide:
        memcpy(block, levels, 64 * sizeof(int32_t))
    else:
        for i in range(64):
            (<int16_t*>block)[i] = <int16_t>levels[i]
            lost |= levels[i] ^ <int16_t>levels[i]
    return lost == 0


cdef inline int32_t* summary_at(const Plane* plane, Py_ssize_t row, Py_ssize_t column) noexcept nogil:
    return plane.summaries + (row * plane.columns + column) * SUMMARY_FIELDS


cdef void read_guide(int32_t* out, int32_t* summary, const Guide* guide, Py_ssize_t row,
                     Py_ssize_t column) noexcept nogil:
    """An earlier plane's spectrum over the same area. Several blocks merge by their low frequencies."""
    cdef const Plane* plane = &guide.plane
    cdef int32_t values[64]
    cdef int32_t parts[64]
    cdef int wide = 8 >> guide.log_across, tall = 8 >> guide.log_down, right, down, i, v
    cdef Py_ssize_t top = <int>row * guide.down[0] // guide.down[1], y, x
    cdef Py_ssize_t left = <int>column * guide.across[0] // guide.across[1]
    for down in range(1 << guide.log_down):
        for right in range(1 << guide.log_across):
            y, x = min(top + down, plane.rows - 1), min(left + right, plane.columns - 1)
            read_levels(values, plane, y, x)
            for i in range(64):
                values[i] = clamp32(values[i], plane.limits[i]) * plane.steps[i]
            for i in range(<int>SUMMARY_FIELDS):
                summary[i] += summary_at(plane, y, x)[i]
            if wide * tall == 64:
                memcpy(out, values, sizeof(values))
                return
            for v in range(tall):
                for i in range(wide // 2):
                    memcpy(parts + 8 * (down * tall + v) + right * wide + 2 * i, values + 8 * v + 2 * i,
                           2 * sizeof(int32_t))
    for i in range(<int>SUMMARY_FIELDS):
        summary[i] >>= guide.log_across + guide.log_down
    if guide.log_across:
        multiply(values, 8, parts, 8, guide.merge_across, 8, 8, 8, 8)
        memcpy(parts, values, sizeof(parts))
    if guide.log_down:
        multiply(values, 8, guide.merge_down, 8, parts, 8, 8, 8, 8)
    for i in range(64):
        out[i] = clamp32(values[i], MAX_VALUE)


cdef inline void sum_around(int32_t* out, const int32_t* first, const int32_t* second) noexcept nogil:
    """The sizes of both spectra at the four frequencies around each, DC left out."""
    cdef int32_t sizes[80]
    cdef int i
    memset(sizes, 0, sizeof(sizes))
    for i in range(64):
        sizes[8 + i] = (magnitude(first[i]) + magnitude(second[i])) & -(i > 0)
    for i in range(64):
        out[i] = (sizes[i] + sizes[i + 16]
                  + (sizes[i + 7] & -((i & 7) != 0)) + (sizes[i + 9] & -((i & 7) != 7)))


@cython.final
cdef class GridCoder(Coder):
    """One segment's coder. Decodes `payload`, or encodes if that is None."""

    cdef Network layout, network
    cdef Plane plane
    cdef Guide guides[2]
    cdef GridBlock block
    cdef Column* columns  # with a blank one at either end
    cdef int32_t above_left[64]
    cdef int32_t context[CONTEXT_FEATURES]
    cdef int32_t* predictors
    cdef double* moments
    cdef object kept

    def __init__(self, state, seam_shares, bytes payload):
        self.kept = state, seam_shares
        self.start(payload)
        bind_network(&self.layout, state.layout)
        bind_network(&self.network, state.coefficients)
        self.predictors = <int32_t*>address(state.predictors)
        self.moments = NULL if state.moments is None else <double*>address(state.moments)
        self.block.seam_shares = <int32_t*>address(seam_shares)

    cdef void describe(self, Py_ssize_t row, Py_ssize_t column) noexcept nogil:
        """The summaries of four blocks nearby; the guides' spectra come with theirs."""
        cdef const Plane* plane = &self.plane
        cdef Column* own = self.columns + column
        cdef int32_t* guide
        cdef int32_t dc, around
        cdef int i, size = SUMMARY_FIELDS * sizeof(int32_t), rank = self.block.rank
        memset(self.context, 0, sizeof(self.context))
        if row:
            memcpy(self.context, summary_at(plane, row - 1, column), size)
        if column:
            memcpy(self.context + <int>SUMMARY_FIELDS, summary_at(plane, row, column - 1), size)
        if rank < 1 and row and column:
            memcpy(self.context + 2 * SUMMARY_FIELDS, summary_at(plane, row - 1, column - 1), size)
        if rank < 2 and row and column + 1 < plane.columns:
            memcpy(self.context + 3 * SUMMARY_FIELDS, summary_at(plane, row - 1, column + 1), size)
        for i in range(rank):
            guide = self.block.guides[i]
            read_guide(guide, self.context + (2 + i) * SUMMARY_FIELDS, &self.guides[i], row, column)
            dc, around = guide[0], border_mean(own.guide_dcs[i], (own - 1).guide_dcs[i], row, column)
            guide[0], own.guide_dcs[i] = clamp32(dc - around, MAX_VALUE), dc
        self.context[24], self.context[25] = plane.steps[0] >> 2, plane.steps[2 * 8 + 2] >> 2
        self.context[26], self.context[27] = plane.steps[6 * 8 + 6] >> 2, 8 * (row == 0 or column == 0)

    cdef inline Heads layout_heads(self, Estimate* estimate, int what, int diagonal, int most) noexcept nogil:
        """All that is known beyond the context fits in the role."""
        estimate.role = (what * 15 + diagonal) * 8 + most
        evaluate_shallow(&self.layout, estimate, 0)
        return heads_for(&self.layout, estimate, 2 * what + (self.block.rank > 0), 0,
                         3 * (what * 15 + diagonal) + self.block.rank)

    cdef int code_shortfall(self, int what, int diagonal, int value, int least) noexcept nogil:
        """The last column or row, by how far it falls short of what the last diagonal allows."""
        cdef int most = min(diagonal, 7)
        cdef Estimate estimate
        cdef Heads heads
        if most == least:
            return most
        heads = self.layout_heads(&estimate, what, diagonal, most - least)
        return most - code_unary(&self.coder, &self.layout, &heads, most - value, most - least)

    cdef Extent code_extent(self, Extent given) noexcept nogil:
        cdef Estimate estimate
        cdef Heads heads = self.layout_heads(&estimate, 0, 0, 0)
        cdef int node = 1, diagonal = 0, digit, u
        cdef bint bit
        # Whether there is any AC level, then four bins of the last diagonal less one, highest first.
        if code_bin(&self.coder, &self.layout, &heads, 0, given.diagonal > 0):
            for digit in range(3, -1, -1):
                bit = ((given.diagonal - 1) >> digit) & 1
                node = 2 * node + code_bin(&self.coder, &self.layout, &heads, node, bit)
            diagonal = min(node - 15, <int>LAST_DIAGONAL)
        u = self.code_shortfall(1, diagonal, given.u, max(diagonal - 7, 0))
        return Extent(diagonal, u, self.code_shortfall(2, diagonal, given.v, diagonal - u))

    cdef void survey(self, Py_ssize_t row, Py_ssize_t column) noexcept nogil:
        cdef GridBlock* block = &self.block
        cdef Column* above = self.columns + column
        cdef Column* left = above - 1
        cdef Column* ahead = above + 1
        cdef int i
        block.above, block.left = &above.spectrum[0], &left.spectrum[0]
        for i in range(8):
            block.left_seam[i][JUMP] = block.left_seam[i][NEXT_JUMP] if column else 0
            block.left_seam[i][BEND] = block.left_seam[i][NEXT_BEND] if column else 0
            block.top_seam[i][JUMP], block.top_seam[i][BEND] = above.jumps[i], above.bends[i]
            block.top_seam[i][NEXT_JUMP] = block.top_seam[i][NEXT_BEND] = 0
            block.left_seam[i][NEXT_JUMP] = block.left_seam[i][NEXT_BEND] = 0
        block.flat_dc = clamp32(border_mean(above.jumps[0], block.left_seam[0][JUMP], row, column), MAX_VALUE)
        block.top_seam[0][JUMP] -= block.flat_dc if row else 0
        block.left_seam[0][JUMP] -= block.flat_dc if column else 0
        block.top_seam[0][NEXT_JUMP] = block.left_seam[0][NEXT_JUMP] = block.flat_dc

        sum_around(block.maps[0], block.above, block.left)
        for i in range(64):
            block.maps[1][i] = (left.history[i] + above.history[i] + ahead.history[i]) >> 2
        if block.rank == 0:
            for i in range(64):
                block.maps[2][i], block.maps[3][i] = self.above_left[i], ahead.spectrum[i]
        else:
            for i in range(64):
                block.maps[2][i] = block.guides[block.rank - 1][i]
            sum_around(block.maps[3], block.guides[0], block.guides[block.rank - 1])

    cdef void remember(self, Py_ssize_t row, Py_ssize_t column) noexcept nogil:
        cdef GridBlock* block = &self.block
        cdef Column* own = self.columns + column
        cdef int32_t* summary = summary_at(&self.plane, row, column)
        cdef int i
        summary[0], summary[1], summary[2] = 2 * block.extent.diagonal, 2 * block.extent.u, 2 * block.extent.v
        summary[3], summary[4] = 2 * block.nonzeros, min(block.level_total, 1 << 16)
        summary[5] = 2 * min(block.dc_miss, 1 << 16)
        memcpy(self.above_left, own.spectrum, sizeof(self.above_left))
        block.values[0] = clamp32(block.values[0] - block.flat_dc, MAX_VALUE)
        for i in range(8):
            memcpy(own.spectrum + 8 * i, block.values + PITCH * i, 8 * sizeof(int32_t))
            own.jumps[i], own.bends[i] = block.top_seam[i][NEXT_JUMP], block.top_seam[i][NEXT_BEND]
        for i in range(64):
            own.history[i] = magnitude(own.spectrum[i]) + block.maps[1][i]

    cdef void code_block(self, Py_ssize_t row, Py_ssize_t column) noexcept nogil:
        cdef GridBlock* block = &self.block
        cdef Extent extent = Extent(0, 0, 0)
        cdef int i
        memset(block.levels, 0, <char*>&block.dc_miss - <char*>block.levels)
        if self.coder.encoding:
            read_levels(block.levels, &self.plane, row, column)
            extent = extent_of(block.levels, 8, 8, 8)
        self.layout.learning = self.network.learning = (row + column) % LEARNING_PERIOD == 0
        self.describe(row, column)
        self.survey(row, column)
        set_context(&self.layout, self.context, block.rank)
        block.extent = extent = self.code_extent(extent)
        self.context[28], self.context[29], self.context[30] = 2 * extent.diagonal, 2 * extent.u, 2 * extent.v
        self.context[31] = 2 * (extent.u + extent.v - extent.diagonal)
        set_context(&self.network, self.context, block.rank)
        for i in range(2):
            block.covariances[i] >>= 2
            block.variances[i] >>= 2
        for i in range(extent.diagonal, -1, -1):
            code_diagonal(&self.coder, &self.network, block, i)
        self.remember(row, column)
        if not self.coder.encoding and not write_levels(&self.plane, row, column, block.levels):
            self.coder.failed = True

    def code_plane(self, memory, guides, columns):
        """Reads the plane's levels or fills them. `columns` is zeroed, with two more than the plane has."""
        cdef Py_ssize_t row, column
        cdef int i, rank = len(guides)
        cdef Guide* guide
        cdef GridBlock* block = &self.block
        bind_plane(&self.plane, memory)
        self.columns = <Column*>address(columns) + 1
        for i in range(rank):
            guide, link = &self.guides[i], guides[i]
            bind_plane(&guide.plane, link.memory)
            guide.across, guide.down = link.across, link.down
            guide.log_across, guide.log_down = link.log_across, link.log_down
            guide.merge_across = <int32_t*>address(link.merge_across)
            guide.merge_down = <int32_t*>address(link.merge_down)
        block.rank, block.predictors = rank, self.predictors + rank * 64 * TERMS
        block.moments = NULL if self.moments == NULL else self.moments + rank * 64 * TERMS * (TERMS + 1)
        for i in range(2):
            block.covariances[i] = block.variances[i] = block.slopes[i] = 0
        for i in range(64):
            block.steps[i] = self.plane.steps[i]
            block.next_steps[i] = self.plane.steps[i + (i % 8 < 7)] + self.plane.steps[i + 8 * (i < 56)]
        with nogil:
            for row in range(self.plane.rows):
                memset(self.above_left, 0, sizeof(self.above_left))
                for column in range(self.plane.columns):
                    if self.coder.failed:
                        break
                    self.code_block(row, column)


cdef inline int32_t border_mean(int32_t above, int32_t left, Py_ssize_t row,
                                Py_ssize_t column) noexcept nogil:
    """Of the two that exist; the others are zero."""
    return (above + left) >> (row > 0 and column > 0)
