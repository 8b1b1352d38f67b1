# Codes planes of DCT blocks as trees of varying shape.

cimport cython
from libc.stdint cimport int16_t, int32_t, uint8_t
from libc.string cimport memcpy, memset

from cabaccli.codec.core._checks cimport floats, int16s, int32s, invariant, require, structs, uint8s
from cabaccli.codec.lossy.adaptive.coefficients cimport Coefficients, code_coefficients
from cabaccli.codec.lossy.adaptive.features cimport (
    LAST_COLUMN, LAST_DIAGONAL, LAST_ROW, SCALE_INDEX, SPLIT, BlockFeatures, LayoutFeatures,
    block_shared_bias, coefficient_shape, layout_head_set, layout_offset_context, layout_shape,
)
from cabaccli.codec.lossy.adaptive.history cimport set_border_gains
from cabaccli.codec.lossy.adaptive.planes cimport (
    MAX_SIDE, MIN_LOG, PADDING, QUANTIZERS, ROOT_BITS, SIDE_COUNT, ZONE_SIDE, ZONES, Area, Plane, cell_at,
    scaled_step,
)
from cabaccli.codec.lossy.band_layout cimport (
    BLOCK_HEIGHT, BLOCK_WIDTH, CELL_FIELDS, DC_RESIDUAL, DIAGONALS_USED, HEIGHT_USED, LEVEL_DENSITY,
    NONZERO_DENSITY, SLACK, WIDTH_USED,
)
from cabaccli.codec.lossy.adaptive.prediction cimport (
    FREQUENCY_CLASSES, SIDE_CLASSES, TERMS, Block, SkewedPredictors, shape_class, skew_predictors,
)
from cabaccli.codec.lossy.adaptive.surroundings cimport (
    Planes, aim_ahead, gather_features, gather_surroundings,
)
from cabaccli.codec.lossy.adaptive.transforms cimport Bases, basis_stride, inverse_dct
from cabaccli.codec.lossy.adaptive.trees cimport (
    HALVE_WIDTH, LEAF, MAX_SCALE_INDEX, NODES, SCALE_LOG, ScaleMap, bind_scales, block_scale, forced_split,
    half_of, node_of, superblock_area, superblock_count,
)
from cabaccli.codec.engines.learned._engine cimport SpectrumCoder
from cabaccli.codec.engines.learned.binarization cimport code_signed, code_unary
from cabaccli.codec.engines.learned.meter cimport BLOCK_ELEMENTS, EXTENT_BITS, PARTITION_BITS, charge
from cabaccli.codec.engines.learned.network cimport (
    Activations, Heads, evaluate_deep, heads_for, set_inputs, set_shared,
)
from cabaccli.codec.engines.learned.rangecoder cimport bits_written
from cabaccli.codec.engines.learned.spectrum cimport (
    MAX_REFERENCE_PLANES, PLANE_CLASSES, Extent, Tally, extent_of,
)
from cabaccli.codec.simd.vectors cimport clamp32

from cabaccli.codec.core.memory import structs as room_for


cdef enum:
    MAX_FIELD = 32767  # of a cell
    PREDICTOR_COUNT = PLANE_CLASSES * SIDE_CLASSES * SIDE_CLASSES * FREQUENCY_CLASSES * FREQUENCY_CLASSES


globals().update(
    BLOCK_HEIGHT=BLOCK_HEIGHT, BLOCK_WIDTH=BLOCK_WIDTH,
    CELL_FIELDS=CELL_FIELDS, CELL_SIDE=1 << MIN_LOG, COEFFICIENTS=coefficient_shape(False),
    LAYOUT=layout_shape(), MAX_SCALE_INDEX=MAX_SCALE_INDEX, NODES=NODES, PADDING=PADDING,
    PREDICTORS=(PLANE_CLASSES, SIDE_CLASSES, SIDE_CLASSES, FREQUENCY_CLASSES, FREQUENCY_CLASSES, TERMS),
    ROOT_BITS=ROOT_BITS, SCALE_SIDE=1 << SCALE_LOG, SIDE_COUNT=SIDE_COUNT, SLACK=SLACK, SUPERBLOCK=MAX_SIDE,
    ZONE_SIDE=ZONE_SIDE,
)


cdef int bind_plane(Plane* plane, memory) except -1:
    """Points at the arrays of a `blocks.PlaneMemory`."""
    plane.height, plane.stride = memory.samples.shape
    plane.width = plane.stride - SLACK
    require(plane.width > 0 and plane.width % PADDING == plane.height % PADDING == 0, "a padded plane")
    plane.samples = int32s(memory.samples, plane.height * plane.stride)
    plane.steps = int32s(memory.steps, ZONES)
    plane.cells = int16s(memory.cells,
                         <Py_ssize_t>(plane.height >> MIN_LOG) * (plane.width >> MIN_LOG) * CELL_FIELDS)
    plane.coded_rows = int32s(memory.coded_rows, plane.width >> MIN_LOG)
    return 0


@cython.final
cdef class BlockCoder(SpectrumCoder):
    cdef Bases bases
    cdef Plane slots[1 + MAX_REFERENCE_PLANES]
    cdef Planes planes
    cdef Coefficients* work
    cdef SkewedPredictors skewed_predictors[SIDE_CLASSES * SIDE_CLASSES]  # of the plane at hand
    cdef BlockFeatures features
    cdef ScaleMap scales
    cdef int32_t last_scale
    cdef int32_t* levels
    cdef const uint8_t* choices
    cdef float* bits

    def __init__(self, state, list bases, bytes payload):
        """`bases` is `blocks.dct_bases()`."""
        cdef int index, entries
        SpectrumCoder.__init__(self, payload)
        self.bind_model(state, layout_shape(), coefficient_shape(state.coefficients.fixed.deep),
                        PREDICTOR_COUNT, TERMS)
        room = room_for(sizeof(Coefficients))
        self.keep(room)
        self.work = <Coefficients*>structs(room, sizeof(Coefficients), 1)
        self.work.moments = self.predictors.moments
        self.keep(bases)
        for index in range(<int>SIDE_COUNT):
            rows, columns, self.bases.roots[index] = bases[index]
            entries = basis_stride(MIN_LOG + index) * basis_stride(MIN_LOG + index)
            self.bases.rows[index] = int32s(rows, entries)
            self.bases.columns[index] = int32s(columns, entries)
            set_border_gains(&self.work.history, &self.bases, index)

    cdef void enter_area(self, const Area* area, int32_t scale) noexcept nogil:
        gather_features(&self.features, &self.planes, area, scaled_step(self.planes.own, 0, scale), scale)
        set_shared(&self.layout, &self.features, block_shared_bias(self.planes.reference_count, area))

    cdef Heads layout_heads(self, Activations* activations, const LayoutFeatures* features,
                            int element) noexcept nogil:
        set_inputs(&self.layout, activations, features, 1, element)
        evaluate_deep(&self.layout, activations)
        return heads_for(&self.layout, activations, layout_head_set(element, self.planes.reference_count), 0,
                         layout_offset_context(element, self.layout.shared_bias))

    cdef int code_count(self, int element, int value, int limit, int last_diagonal, int farthest,
                        int last_column) noexcept nogil:
        cdef LayoutFeatures features
        cdef Activations activations
        cdef Heads heads
        invariant(limit >= 0)
        if limit == 0:
            return 0
        memset(&features, 0, sizeof(features))
        features.limit, features.last_diagonal = 2 * limit, 2 * last_diagonal
        features.farthest, features.last_column = 2 * farthest, 2 * last_column
        heads = self.layout_heads(&activations, &features, element)
        return code_unary(&self.coder, &self.layout, &heads, value, limit)

    cdef Extent code_extent(self, const Area* area, Extent given) noexcept nogil:
        """The last diagonal, then how far the last column and row fall short of what it allows."""
        cdef int last_u = (1 << area.log_width) - 1, last_v = (1 << area.log_height) - 1, most, least, u, v
        cdef int diagonal = self.code_count(LAST_DIAGONAL, given.diagonal, last_u + last_v, 0, 0, 0)
        most = min(diagonal, last_u)
        least = max(diagonal - last_v, 0)
        u = most - self.code_count(LAST_COLUMN, most - given.u, most - least, diagonal, most, 0)
        most = min(diagonal, last_v)
        v = most - self.code_count(LAST_ROW, most - given.v, most - (diagonal - u), diagonal, most, u)
        invariant(0 <= u <= last_u and 0 <= v <= last_v and max(u, v) <= diagonal <= u + v)
        return Extent(diagonal, u, v)

    cdef void store_cells(self, const Area* area) noexcept nogil:
        cdef Plane* plane = self.planes.own
        cdef const Block* block = &self.work.block
        cdef const Tally* tally = &self.work.history.tally
        cdef int width = 1 << area.log_width, height = 1 << area.log_height, row, column
        cdef int log_area = area.log_width + area.log_height
        cdef int16_t cell[CELL_FIELDS]
        cdef int16_t* cells
        cell[WIDTH_USED] = (block.extent.u << 5) >> area.log_width
        cell[HEIGHT_USED] = (block.extent.v << 5) >> area.log_height
        cell[DIAGONALS_USED] = (block.extent.diagonal << 6) // (width + height)
        cell[NONZERO_DENSITY] = (tally.nonzeros << 8) >> log_area
        cell[LEVEL_DENSITY] = min((tally.level_total << 6) >> (log_area - 2), <int32_t>MAX_FIELD)
        cell[BLOCK_WIDTH], cell[BLOCK_HEIGHT] = width, height
        cell[DC_RESIDUAL] = min(tally.dc_residual, <int32_t>MAX_FIELD)
        for column in range(area.x >> MIN_LOG, (area.x + width) >> MIN_LOG):
            plane.coded_rows[column] = area.y + height
        for row in range(area.y >> MIN_LOG, (area.y + height) >> MIN_LOG):
            cells = cell_at(plane, area.x >> MIN_LOG, row)
            for column in range(width >> MIN_LOG):
                memcpy(cells + column * CELL_FIELDS, cell, sizeof(cell))

    cdef void code_block(self, const Area* area, int32_t scale) noexcept nogil:
        """Follows `enter_area`."""
        cdef Coefficients* work = self.work
        cdef Block* block = &work.block
        cdef Plane* plane = self.planes.own
        cdef BlockFeatures* features = &self.features
        cdef Extent extent = Extent(0, 0, 0)
        cdef int zone
        if self.coder.encoding:
            work.given_levels = self.levels + <Py_ssize_t>area.y * plane.width + area.x
            work.given_stride = plane.width
            extent = extent_of(work.given_levels, plane.width, 1 << area.log_width, 1 << area.log_height)
        extent = self.code_extent(area, extent)
        charge(&self.meter, &self.coder, area.y >> MIN_LOG, area.x >> MIN_LOG, EXTENT_BITS)
        features.last_diagonal = 2 * extent.diagonal
        features.last_column, features.last_row = 2 * extent.u, 2 * extent.v
        features.corner_cut = 2 * (extent.u + extent.v - extent.diagonal)
        features.width_used = (16 * (extent.u + 1)) >> area.log_width
        features.height_used = (16 * (extent.v + 1)) >> area.log_height
        set_shared(&self.coefficients, features, self.layout.shared_bias)
        gather_surroundings(&work.near, &self.bases, &self.planes, area, extent, scaled_step(plane, 0, scale))
        block.area, block.extent = area[0], extent
        block.predictors = &self.skewed_predictors[shape_class(area)]
        if scale != self.last_scale:
            self.last_scale = scale
            for zone in range(<int>ZONES):
                block.steps[zone] = scaled_step(plane, zone, scale)
        code_coefficients(work, &self.planes, &self.coder, &self.meter, &self.coefficients)
        inverse_dct(&self.bases, plane, area, work.history.values[0], extent, &work.near.transform_room)
        self.store_cells(area)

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
            self.enter_area(&area, scale)
            split = self.choices[node] if self.coder.encoding else LEAF
            split = self.code_count(SPLIT, min(split, wide + tall), wide + tall, 0, 0, 0)
            charge(&self.meter, &self.coder, area.y >> MIN_LOG, area.x >> MIN_LOG, PARTITION_BITS)
            if split == LEAF:
                self.code_block(&area, scale)
                if self.bits != NULL:
                    self.bits[node] = <float>(bits_written(&self.coder) - start)
                return
            if not tall:
                split = HALVE_WIDTH
        self.code_node(half_of(&area, split, 0))
        self.code_node(half_of(&area, split, 1))

    def code_plane(self, memory, list references, scales, levels=None, choices=None, bits=None, hints=None):
        """The encoder gives `levels`, each block's where its samples lie, and its `choices`.

        Those are by [superblock, node]. Likewise `bits`, if given, gets each block's rate.
        `hints`, with room for one at each sample, gets what hints.pxd describes.
        """
        cdef Plane* plane = &self.slots[0]
        cdef const uint8_t* all_choices = NULL
        cdef float* all_bits = NULL
        cdef Py_ssize_t superblock, count
        cdef Area area
        cdef int i
        require(len(references) <= MAX_REFERENCE_PLANES, "fewer reference planes")
        bind_plane(plane, memory)
        self.planes.own, self.planes.reference_count = plane, len(references)
        for i in range(self.planes.reference_count):
            require(references[i].samples.shape == memory.samples.shape, "planes of one shape")
            bind_plane(&self.slots[1 + i], references[i])
            self.planes.references[i] = &self.slots[1 + i]
        bind_scales(&self.scales, scales, plane.width, plane.height)
        count = superblock_count(plane.height) * superblock_count(plane.width)
        if self.coder.encoding:
            self.levels = int32s(levels, <Py_ssize_t>plane.height * plane.width)
            all_choices = uint8s(choices, count * NODES)
        if bits is not None:
            all_bits = floats(bits, count * NODES)
        self.work.hints = NULL
        if hints is not None:
            self.work.hints = int32s(hints, <Py_ssize_t>plane.height * plane.width * QUANTIZERS)
        self.turn_page(plane.height >> MIN_LOG, plane.width >> MIN_LOG, BLOCK_ELEMENTS)
        self.last_scale = 0
        self.work.block.references = self.planes.reference_count
        memset(self.work.history.zone_magnitudes, 0, sizeof(self.work.history.zone_magnitudes))
        with nogil:
            for i in range(SIDE_CLASSES * SIDE_CLASSES):
                skew_predictors(&self.skewed_predictors[i], self.predictors.weights,
                                self.planes.reference_count, i)
            for superblock in range(count):
                self.choices = all_choices + superblock * NODES if all_choices != NULL else NULL
                self.bits = all_bits + superblock * NODES if all_bits != NULL else NULL
                area = superblock_area(superblock, plane.width)
                aim_ahead(&self.planes, &area)
                self.code_node(area)

    def code_scales(self, indices):
        """Codes the map that varies the step, each index against the mean of those left and above."""
        cdef Py_ssize_t rows = indices.shape[0], columns = indices.shape[1], row, column
        cdef int32_t* line = int32s(indices, rows * columns)
        cdef int32_t left, above, predicted, residual
        cdef LayoutFeatures features
        cdef Activations activations
        cdef Heads heads
        self.turn_page(rows, columns, 1)
        with nogil:
            self.planes.reference_count = 0
            memset(&self.features, 0, sizeof(self.features))
            memset(&features, 0, sizeof(features))
            set_shared(&self.layout, &self.features, 0)
            for row in range(rows):
                for column in range(columns):
                    left = line[column - 1] if column else line[-columns] if row else 0
                    above = line[column - columns] if row else left
                    predicted = (left + above) >> 1
                    features.predicted_index, features.left_less_above = 4 * predicted, 4 * (left - above)
                    if row:
                        features.above_left = 4 * (line[max(column - 1, 0) - columns] - predicted)
                        features.above_right = 4 * (line[min(column + 1, columns - 1) - columns] - predicted)
                    heads = self.layout_heads(&activations, &features, SCALE_INDEX)
                    residual = code_signed(&self.coder, &self.layout, &heads, line[column] - predicted)
                    line[column] = clamp32(predicted + residual, MAX_SCALE_INDEX)
                    charge(&self.meter, &self.coder, row, column, 0)
                line += columns
