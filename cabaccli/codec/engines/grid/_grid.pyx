# Codes planes of 8×8 blocks: gathers what surrounds each block, codes its extent, then its levels.

cimport cython
from libc.stdint cimport int32_t
from libc.string cimport memcpy, memset

from cabaccli.codec.core._checks cimport View, int32s, require, structs, view_of
from cabaccli.codec.engines.grid.features cimport (
    DIAGONALS, FREQUENCIES, LAST_COLUMN, LAST_DIAGONAL, LAST_ROW, SIDE, BlockFeatures, Summary,
    coefficient_shape, layout_head_set, layout_input_bias, layout_offset_context, layout_shape,
)
from cabaccli.codec.engines.grid.levels cimport (
    BEND, BORDER_BITS, BORDER_FIELDS, JUMP, MAX_VALUE, NEXT_BEND, NEXT_JUMP, PITCH, TERMS, Expectations,
    GridBlock, Progress, code_diagonal,
)
from cabaccli.codec.engines.grid.planes cimport (
    Plane, ReferencePlane, Resampling, read_levels, read_reference, summary_at, write_levels,
)
from cabaccli.codec.engines.learned._engine cimport SpectrumCoder
from cabaccli.codec.engines.learned.binarization cimport code_unary
from cabaccli.codec.engines.learned.meter cimport AC_BITS, BLOCK_ELEMENTS, DC_BITS, EXTENT_BITS, charge
from cabaccli.codec.engines.learned.network cimport (
    Activations, Heads, code_bin, evaluate_shallow, heads_for, set_shared,
)
from cabaccli.codec.engines.learned.spectrum cimport (
    MAX_REFERENCE_PLANES, PLANE_CLASSES, Extent, Tally, decay_fit, extent_of,
)
from cabaccli.codec.simd.vectors cimport clamp32, magnitude


cdef enum:
    LEARNING_PERIOD = 4  # predictors and offsets learn from one block in this many
    FIT_DECAY = 2
    MAX_SUMMARY = 1 << 16
    DIAGONAL_BINS = 4


cdef struct Column:
    # What the latest block of a column leaves to its neighbours.
    int32_t spectrum[FREQUENCIES]
    int32_t history[FREQUENCIES]
    int32_t jumps[SIDE]
    int32_t bends[SIDE]
    int32_t reference_dcs[MAX_REFERENCE_PLANES]


globals().update(
    BORDER_BITS=BORDER_BITS, COEFFICIENTS=coefficient_shape(), COLUMN_BYTES=sizeof(Column),
    LAYOUT=layout_shape(), MAX_VALUE=MAX_VALUE, PREDICTORS=(PLANE_CLASSES, FREQUENCIES, TERMS),
    SUMMARY_BYTES=sizeof(Summary),
)


cdef int bind_plane(Plane* plane, memory, bint writable) except -1:
    """Points at the arrays of a `PlaneMemory`."""
    cdef View levels = view_of(memory.levels, "hi", 3, writable)
    require(levels.shape[2] == FREQUENCIES and levels.strides[2] == levels.itemsize,
            "contiguous blocks of 64")
    require(levels.shape[0] > 0 and levels.shape[1] > 0, "a plane with blocks")
    plane.levels, plane.wide = levels.data, levels.itemsize == sizeof(int32_t)
    plane.rows, plane.columns = levels.shape[0], levels.shape[1]
    plane.row_stride, plane.column_stride = levels.strides[0], levels.strides[1]
    plane.steps, plane.limits = int32s(memory.steps, FREQUENCIES), int32s(memory.limits, FREQUENCIES)
    plane.summaries = <Summary*>structs(memory.summaries, sizeof(Summary), plane.rows * plane.columns)
    return 0


cdef int bind_resampling(Resampling* axis, given) except -1:
    axis.reference_factor, axis.own_factor, axis.log_count, merge = given
    require(axis.reference_factor > 0 and axis.own_factor > 0 and 0 <= axis.log_count <= 2, "other sampling")
    axis.merge = int32s(merge, FREQUENCIES)
    return 0


cdef inline int32_t neighbour_mean(int32_t above, int32_t left, Py_ssize_t row,
                                   Py_ssize_t column) noexcept nogil:
    """Of the two that exist; the others are zero."""
    return (above + left) >> (row > 0 and column > 0)


cdef inline void sum_around(int32_t* out, const int32_t* first, const int32_t* second) noexcept nogil:
    """The magnitudes of both spectra at the four frequencies around each, DC left out."""
    cdef int32_t padded[FREQUENCIES + 2 * SIDE]
    cdef int32_t* both = padded + <int>SIDE
    cdef int i
    memset(padded, 0, sizeof(padded))
    for i in range(<int>FREQUENCIES):
        both[i] = (magnitude(first[i]) + magnitude(second[i])) & -(i > 0)
    for i in range(<int>FREQUENCIES):
        out[i] = (both[i - SIDE] + both[i + SIDE] + (both[i - 1] & -((i & (SIDE - 1)) != 0))
                  + (both[i + 1] & -((i & (SIDE - 1)) != SIDE - 1)))


@cython.final
cdef class GridCoder(SpectrumCoder):
    cdef Plane plane
    cdef ReferencePlane references[MAX_REFERENCE_PLANES]
    cdef GridBlock block
    cdef Column* columns  # with a blank one at either end
    cdef int32_t above_left[FREQUENCIES]
    cdef BlockFeatures features

    def __init__(self, state, border_shares, bytes payload):
        SpectrumCoder.__init__(self, payload)
        self.bind_model(state, layout_shape(), coefficient_shape(), PLANE_CLASSES * FREQUENCIES, TERMS)
        self.keep(border_shares)
        self.block.border_shares = int32s(border_shares, SIDE * BORDER_FIELDS)
        self.block.predictors = self.predictors

    cdef void gather_features(self, Py_ssize_t row, Py_ssize_t column) noexcept nogil:
        """The summaries of four blocks nearby; the reference planes' spectra come with theirs."""
        cdef const Plane* plane = &self.plane
        cdef BlockFeatures* features = &self.features
        cdef Column* own = self.columns + column
        cdef int32_t* spectrum
        cdef int32_t dc, around
        cdef int i, references = self.block.references
        memset(features, 0, sizeof(BlockFeatures))
        if row:
            features.above = summary_at(plane, row - 1, column)[0]
        if column:
            features.left = summary_at(plane, row, column - 1)[0]
        if references < 1 and row and column:
            features.references[0] = summary_at(plane, row - 1, column - 1)[0]
        if references < 2 and row and column + 1 < plane.columns:
            features.references[1] = summary_at(plane, row - 1, column + 1)[0]
        for i in range(references):
            spectrum = self.block.reference_spectra[i]
            read_reference(spectrum, &features.references[i], &self.references[i], row, column)
            dc = spectrum[0]
            around = neighbour_mean(own.reference_dcs[i], (own - 1).reference_dcs[i], row, column)
            spectrum[0], own.reference_dcs[i] = clamp32(dc - around, MAX_VALUE), dc
        features.dc_step = plane.steps[0] >> 2
        features.middle_step = plane.steps[2 * SIDE + 2] >> 2
        features.high_step = plane.steps[6 * SIDE + 6] >> 2
        features.at_picture_edge = 8 * (row == 0 or column == 0)

    cdef inline Heads layout_heads(self, Activations* activations, int element, int last_diagonal,
                                   int limit) noexcept nogil:
        activations.input_bias = layout_input_bias(element, last_diagonal, limit)
        evaluate_shallow(&self.layout, activations, 0)
        return heads_for(&self.layout, activations, layout_head_set(element, self.block.references), 0,
                         layout_offset_context(element, last_diagonal, self.block.references))

    cdef int code_last_line(self, int element, int last_diagonal, int value, int least) noexcept nogil:
        """The last column or row, by how far it falls short of what the last diagonal allows."""
        cdef int most = min(last_diagonal, SIDE - 1)
        cdef Activations activations
        cdef Heads heads
        if most == least:
            return most
        heads = self.layout_heads(&activations, element, last_diagonal, most - least)
        return most - code_unary(&self.coder, &self.layout, &heads, most - value, most - least)

    cdef Extent code_extent(self, Extent given) noexcept nogil:
        cdef Activations activations
        cdef Heads heads = self.layout_heads(&activations, LAST_DIAGONAL, 0, 0)
        cdef int node = 1, diagonal = 0, shift, u
        cdef bint bit
        # Whether there is any AC level, then the last diagonal less one, down a binary tree.
        if code_bin(&self.coder, &self.layout, &heads, 0, given.diagonal > 0):
            for shift in range(DIAGONAL_BINS - 1, -1, -1):
                bit = ((given.diagonal - 1) >> shift) & 1
                node = 2 * node + code_bin(&self.coder, &self.layout, &heads, node, bit)
            diagonal = min(node - (1 << DIAGONAL_BINS) + 1, DIAGONALS - 1)
        u = self.code_last_line(LAST_COLUMN, diagonal, given.u, max(diagonal - (SIDE - 1), 0))
        return Extent(diagonal, u, self.code_last_line(LAST_ROW, diagonal, given.v, diagonal - u))

    cdef void start_borders(self, Py_ssize_t row, Py_ssize_t column) noexcept nogil:
        cdef GridBlock* block = &self.block
        cdef const Column* above = self.columns + column
        cdef int i
        for i in range(<int>SIDE):
            block.left_border[i][JUMP] = block.left_border[i][NEXT_JUMP] if column else 0
            block.left_border[i][BEND] = block.left_border[i][NEXT_BEND] if column else 0
            block.top_border[i][JUMP], block.top_border[i][BEND] = above.jumps[i], above.bends[i]
            block.top_border[i][NEXT_JUMP] = block.top_border[i][NEXT_BEND] = 0
            block.left_border[i][NEXT_JUMP] = block.left_border[i][NEXT_BEND] = 0
        block.flat_dc = clamp32(neighbour_mean(above.jumps[0], block.left_border[0][JUMP], row, column),
                                MAX_VALUE)
        block.top_border[0][JUMP] -= block.flat_dc if row else 0
        block.left_border[0][JUMP] -= block.flat_dc if column else 0
        block.top_border[0][NEXT_JUMP] = block.left_border[0][NEXT_JUMP] = block.flat_dc

    cdef void gather_expectations(self, Py_ssize_t column) noexcept nogil:
        cdef GridBlock* block = &self.block
        cdef Expectations* expected = &block.expected
        cdef Column* above = self.columns + column
        cdef Column* left = above - 1
        cdef Column* above_right = above + 1
        cdef int i, last = block.references - 1
        block.above, block.left = &above.spectrum[0], &left.spectrum[0]
        sum_around(expected.near, block.above, block.left)
        for i in range(<int>FREQUENCIES):
            expected.far[i] = (left.history[i] + above.history[i] + above_right.history[i]) >> 2
        if block.references == 0:
            for i in range(<int>FREQUENCIES):
                expected.first_hint[i], expected.second_hint[i] = self.above_left[i], above_right.spectrum[i]
        else:
            for i in range(<int>FREQUENCIES):
                expected.first_hint[i] = block.reference_spectra[last][i]
            sum_around(expected.second_hint, block.reference_spectra[0], block.reference_spectra[last])

    cdef void store_for_neighbours(self, Py_ssize_t row, Py_ssize_t column) noexcept nogil:
        cdef GridBlock* block = &self.block
        cdef const Tally* tally = &block.done.tally
        cdef Column* own = self.columns + column
        cdef int i
        summary_at(&self.plane, row, column)[0] = Summary(
            2 * block.extent.diagonal, 2 * block.extent.u, 2 * block.extent.v, 2 * tally.nonzeros,
            min(tally.level_total, <int32_t>MAX_SUMMARY), 2 * min(tally.dc_residual, <int32_t>MAX_SUMMARY),
        )
        memcpy(self.above_left, own.spectrum, sizeof(self.above_left))
        block.done.values[0] = clamp32(block.done.values[0] - block.flat_dc, MAX_VALUE)
        for i in range(<int>SIDE):
            memcpy(own.spectrum + SIDE * i, block.done.values + PITCH * i, SIDE * sizeof(int32_t))
            own.jumps[i], own.bends[i] = block.top_border[i][NEXT_JUMP], block.top_border[i][NEXT_BEND]
        for i in range(<int>FREQUENCIES):
            own.history[i] = magnitude(own.spectrum[i]) + block.expected.far[i]

    cdef void code_block(self, Py_ssize_t row, Py_ssize_t column) noexcept nogil:
        cdef GridBlock* block = &self.block
        cdef BlockFeatures* features = &self.features
        cdef Extent extent = Extent(0, 0, 0)
        cdef int i
        memset(&block.done, 0, sizeof(Progress))
        if self.coder.encoding:
            read_levels(block.done.levels, &self.plane, row, column)
            extent = extent_of(block.done.levels, SIDE, SIDE, SIDE)
        self.layout.learning = self.coefficients.learning = (row + column) % LEARNING_PERIOD == 0
        self.gather_features(row, column)
        self.start_borders(row, column)
        self.gather_expectations(column)
        set_shared(&self.layout, features, block.references)
        block.extent = extent = self.code_extent(extent)
        charge(&self.meter, &self.coder, row, column, EXTENT_BITS)
        features.last_diagonal = 2 * extent.diagonal
        features.last_column, features.last_row = 2 * extent.u, 2 * extent.v
        features.corner_cut = 2 * (extent.u + extent.v - extent.diagonal)
        set_shared(&self.coefficients, features, block.references)
        for i in range(<int>MAX_REFERENCE_PLANES):
            decay_fit(&block.fits[i], FIT_DECAY)
        for i in range(extent.diagonal, -1, -1):
            code_diagonal(&self.coder, &self.coefficients, block, i)
            charge(&self.meter, &self.coder, row, column, AC_BITS if i else DC_BITS)
        self.store_for_neighbours(row, column)
        if not self.coder.encoding and not write_levels(&self.plane, row, column, block.done.levels):
            self.coder.failed = True

    def code_plane(self, memory, list references, columns):
        """Reads the plane's levels or fills them. `columns` is zeroed, with two more than the plane has."""
        cdef Py_ssize_t row, column
        cdef GridBlock* block = &self.block
        cdef const int32_t* steps
        cdef int i
        require(len(references) <= MAX_REFERENCE_PLANES, "fewer reference planes")
        bind_plane(&self.plane, memory, not self.coder.encoding)
        self.columns = <Column*>structs(columns, sizeof(Column), self.plane.columns + 2) + 1
        block.references, steps = len(references), self.plane.steps
        for i in range(block.references):
            bind_plane(&self.references[i].plane, references[i].memory, False)
            bind_resampling(&self.references[i].across, references[i].across)
            bind_resampling(&self.references[i].down, references[i].down)
        self.turn_page(self.plane.rows, self.plane.columns, BLOCK_ELEMENTS)
        memset(block.fits, 0, sizeof(block.fits))
        for i in range(<int>FREQUENCIES):
            block.steps[i] = steps[i]
            block.neighbour_steps[i] = (steps[i + (i % SIDE < SIDE - 1)]
                                        + steps[i + SIDE * (i // SIDE < SIDE - 1)])
        with nogil:
            for row in range(self.plane.rows):
                memset(self.above_left, 0, sizeof(self.above_left))
                for column in range(self.plane.columns):
                    if self.coder.failed:
                        break
                    self.code_block(row, column)
