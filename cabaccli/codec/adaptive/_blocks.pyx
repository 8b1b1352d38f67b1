# Codes planes of DCT blocks as trees of varying shape.

cimport cython
from libc.stdint cimport int16_t, int32_t, uint8_t
from libc.string cimport memcpy, memset

from cabaccli.codec.adaptive.coefficients cimport ORIGIN, PITCH, Spectrum, code_coefficients
from cabaccli.codec.adaptive.planes cimport (
    BLOCK_HEIGHT, BLOCK_WIDTH, CELL_FIELDS, DC_MISS, LEVEL_DENSITY, MAX_SIDE, MIN_LOG,
    NONZERO_DENSITY, REACH_DIAGONAL, REACH_U, REACH_V, SIZES, SLACK, Area, Bases, Plane, bind_bases,
    cell_at, inverse_dct, scaled_step,
)
from cabaccli.codec.adaptive.surroundings cimport (
    CONTEXT_FEATURES, EXTENT_FEATURES, Planes, Surroundings, describe, survey,
)
from cabaccli.codec.adaptive.trees cimport (
    HALVE_WIDTH, LEAF, ScaleMap, bind_scales, block_scale, forced_split, half_of, node_of, tile_area,
    tile_count,
)
from cabaccli.codec.learned.network cimport (
    Estimate, Heads, Network, bind_network, code_signed, code_unary, evaluate, heads_for, set_context,
    set_inputs,
)
from cabaccli.codec.learned.rangecoder cimport bits_written
from cabaccli.codec.learned.spectrum cimport Extent, extent_of
from cabaccli.codec.simd.vectors cimport address, clamp32

include "cabaccli/codec/learned/coder.pxi"


cdef enum:
    # What the layout network codes; each has heads in the first plane and in later ones.
    DIAGONAL = 0
    COLUMNS = 1
    ROWS = 2
    SPLIT = 3
    SCALE = 4
    LAYOUT_FEATURES = 8
    SHAPES = SIZES * SIZES
    MAX_SCALE_INDEX = 16


cdef int bind_plane(Plane* plane, memory) except -1:
    """Points at the arrays of a `blocks.PlaneMemory`."""
    plane.height, plane.stride = memory.samples.shape
    plane.width = plane.stride - SLACK
    plane.samples = <int32_t*>address(memory.samples)
    plane.steps = <int32_t*>address(memory.steps)
    plane.cells = <int16_t*>address(memory.cells)
    plane.coded_rows = <int32_t*>address(memory.coded_rows)
    return 0


@cython.final
cdef class BlockCoder(Coder):
    """One segment's coder. Decodes `payload`, or encodes if that is None."""

    cdef Network layout, network
    cdef Bases bases
    cdef Plane slots[3]
    cdef Planes planes
    cdef Surroundings near
    cdef Spectrum block
    cdef int32_t context[CONTEXT_FEATURES]
    cdef int32_t unread[MAX_SIDE]  # where a decoder drops its levels
    cdef ScaleMap scales
    cdef int32_t last_scale
    cdef int32_t* levels
    cdef const uint8_t* choices
    cdef float* bits
    cdef object kept

    def __init__(self, state, bases, bytes payload):
        self.kept = state, bases
        self.start(payload)
        bind_network(&self.layout, state.layout)
        bind_network(&self.network, state.coefficients)
        bind_bases(&self.bases, bases)
        self.block.predictors = <int32_t*>address(state.predictors)
        self.block.moments = NULL if state.moments is None else <double*>address(state.moments)

    cdef int setting(self, const Area* area) noexcept nogil:
        return (self.planes.rank * SIZES + area.log_height - MIN_LOG) * SIZES + area.log_width - MIN_LOG

    cdef void enter(self, const Area* area, int32_t scale) noexcept nogil:
        describe(self.context, &self.planes, area, scaled_step(self.planes.own, 0, scale), scale)
        set_context(&self.layout, self.context, self.setting(area))

    cdef Heads layout_heads(self, Estimate* estimate, const int32_t* features, int what) noexcept nogil:
        set_inputs(&self.layout, estimate, features, 1, what)
        evaluate(&self.layout, estimate)
        return heads_for(&self.layout, estimate, 2 * what + min(self.planes.rank, 1), 0,
                         what * 3 * SHAPES + self.layout.setting)

    cdef int code_count(self, int what, int value, int limit, int first, int second,
                        int third) noexcept nogil:
        cdef int32_t features[LAYOUT_FEATURES]
        cdef Estimate estimate
        cdef Heads heads
        if limit == 0:
            return 0
        memset(features, 0, sizeof(features))
        features[0], features[1], features[2], features[3] = 2 * limit, 2 * first, 2 * second, 2 * third
        heads = self.layout_heads(&estimate, features, what)
        return code_unary(&self.coder, &self.layout, &heads, value, limit)

    cdef Extent code_extent(self, const Area* area, Extent given) noexcept nogil:
        """The last diagonal, then how far the last column and row fall short of what it allows."""
        cdef int last_u = (1 << area.log_width) - 1, last_v = (1 << area.log_height) - 1, most, least, u, v
        cdef int diagonal = self.code_count(DIAGONAL, given.diagonal, last_u + last_v, 0, 0, 0)
        most = min(diagonal, last_u)
        least = max(diagonal - last_v, 0)
        u = most - self.code_count(COLUMNS, most - given.u, most - least, diagonal, most, 0)
        most = min(diagonal, last_v)
        v = most - self.code_count(ROWS, most - given.v, most - (diagonal - u), diagonal, most, u)
        return Extent(diagonal, u, v)

    cdef void remember(self, const Area* area) noexcept nogil:
        cdef Plane* plane = self.planes.own
        cdef const Spectrum* block = &self.block
        cdef int width = 1 << area.log_width, height = 1 << area.log_height, row, column
        cdef int log_area = area.log_width + area.log_height
        cdef int16_t cell[CELL_FIELDS]
        cell[REACH_U] = (block.extent.u << 5) >> area.log_width
        cell[REACH_V] = (block.extent.v << 5) >> area.log_height
        cell[REACH_DIAGONAL] = (block.extent.diagonal << 6) // (width + height)
        cell[NONZERO_DENSITY] = (block.nonzeros << 8) >> log_area
        cell[LEVEL_DENSITY] = min((block.level_total << 6) >> (log_area - 2), 32767)
        cell[BLOCK_WIDTH], cell[BLOCK_HEIGHT] = width, height
        cell[DC_MISS] = min(block.dc_miss, 32767)
        for column in range(area.x >> 2, (area.x + width) >> 2):
            plane.coded_rows[column] = area.y + height
            for row in range(area.y >> 2, (area.y + height) >> 2):
                memcpy(cell_at(plane, column, row), cell, sizeof(cell))

    cdef void code_block(self, const Area* area, int32_t scale) noexcept nogil:
        """Follows `enter`."""
        cdef Spectrum* block = &self.block
        cdef Plane* plane = self.planes.own
        cdef int32_t* features = self.context + <int>EXTENT_FEATURES
        cdef Extent extent = Extent(0, 0, 0)
        cdef int band
        block.levels, block.level_stride = &self.unread[0], 0
        if self.coder.encoding:
            block.levels = self.levels + <Py_ssize_t>area.y * plane.width + area.x
            block.level_stride = plane.width
            extent = extent_of(block.levels, block.level_stride, 1 << area.log_width, 1 << area.log_height)
        extent = self.code_extent(area, extent)
        features[0], features[1], features[2] = 2 * extent.diagonal, 2 * extent.u, 2 * extent.v
        features[3] = 2 * (extent.u + extent.v - extent.diagonal)
        features[4] = (16 * (extent.u + 1)) >> area.log_width
        features[5] = (16 * (extent.v + 1)) >> area.log_height
        set_context(&self.network, self.context, self.setting(area))
        survey(&self.near, &self.bases, &self.planes, area, extent.u + 1, extent.v + 1,
               scaled_step(plane, 0, scale))
        block.area, block.extent = area[0], extent
        if scale != self.last_scale:
            self.last_scale = scale
            for band in range(64):
                block.steps[band] = scaled_step(plane, band, scale)
        code_coefficients(&self.coder, &self.network, &self.bases, &self.planes, &self.near, block)
        inverse_dct(&self.bases, plane, area, block.values + <int>ORIGIN, PITCH, extent.u + 1, extent.v + 1,
                    self.near.scratch)
        self.remember(area)

    cdef void code_node(self, Area area) noexcept nogil:
        cdef int split, node = node_of(&area)
        cdef int32_t scale
        cdef double start
        cdef bint wide = area.log_width > MIN_LOG, tall = area.log_height > MIN_LOG
        if area.x >= self.planes.own.width or area.y >= self.planes.own.height or self.coder.failed:
            return
        split = forced_split(&area, self.planes.own.width, self.planes.own.height)
        if split == LEAF:
            start = bits_written(&self.coder) if self.bits != NULL else 0
            scale = block_scale(&self.scales, &area)
            self.enter(&area, scale)
            split = self.choices[node] if self.coder.encoding else LEAF
            split = self.code_count(SPLIT, min(split, wide + tall), wide + tall, 0, 0, 0)
            if split == LEAF:
                self.code_block(&area, scale)
                if self.bits != NULL:
                    self.bits[node] = <float>(bits_written(&self.coder) - start)
                return
            if not tall:
                split = HALVE_WIDTH
        self.code_node(half_of(&area, split, 0))
        self.code_node(half_of(&area, split, 1))

    def code_plane(self, memory, guides, scales, int32_t[:, ::1] levels=None,
                   const uint8_t[:, ::1] choices=None, float[:, ::1] bits=None):
        """The encoder gives `levels`, each block's where its samples lie, and `choices` by [tile, node].

        `bits`, if given, gets what each block cost.
        """
        cdef int tile, i
        cdef bint measuring = bits is not None
        bind_plane(&self.slots[0], memory)
        self.planes.own, self.planes.rank = &self.slots[0], len(guides)
        for i in range(self.planes.rank):
            bind_plane(&self.slots[1 + i], guides[i])
            self.planes.guides[i] = &self.slots[1 + i]
        bind_scales(&self.scales, scales)
        self.last_scale = 0
        memset(self.block.band_sizes, 0, sizeof(self.block.band_sizes))
        self.levels = &levels[0, 0] if self.coder.encoding else NULL
        with nogil:
            for tile in range(tile_count(self.planes.own.height) * tile_count(self.planes.own.width)):
                self.choices = &choices[tile, 0] if self.coder.encoding else NULL
                self.bits = &bits[tile, 0] if measuring else NULL
                self.code_node(tile_area(tile, self.planes.own.width))

    def code_scales(self, int32_t[:, ::1] indices):
        """Codes the map that varies the step, each index against the mean of those left and above."""
        cdef int32_t features[LAYOUT_FEATURES]
        cdef int32_t left, above, guess, miss
        cdef Py_ssize_t row, column, last = indices.shape[1] - 1
        cdef Estimate estimate
        cdef Heads heads
        with nogil:
            self.planes.rank = 0
            memset(self.context, 0, sizeof(self.context))
            memset(features, 0, sizeof(features))
            set_context(&self.layout, self.context, 0)
            for row in range(indices.shape[0]):
                for column in range(last + 1):
                    left = indices[row, column - 1] if column else indices[row - 1, 0] if row else 0
                    above = indices[row - 1, column] if row else left
                    guess = (left + above) >> 1
                    features[4] = 4 * guess
                    features[5] = 4 * (left - above)
                    features[6] = 4 * (indices[row - 1, max(column - 1, 0)] - guess) if row else 0
                    features[7] = 4 * (indices[row - 1, min(column + 1, last)] - guess) if row else 0
                    heads = self.layout_heads(&estimate, features, SCALE)
                    miss = code_signed(&self.coder, &self.layout, &heads, indices[row, column] - guess)
                    indices[row, column] = clamp32(guess + miss, MAX_SCALE_INDEX)
