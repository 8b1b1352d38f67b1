# Rate-distortion optimization of one plane: its trees of blocks, and their levels.
# Tables of costs and choices are [superblock, node].

cimport cython
from libc.math cimport INFINITY, floorf
from libc.stdint cimport int32_t, uint8_t
from libc.string cimport memcpy, memset

from cabaccli.codec.core._checks cimport floats, int32s, require, structs, uint8s
from cabaccli.codec.lossy.adaptive.floats cimport dct_scale, fast_dct
from cabaccli.codec.lossy.adaptive.partition cimport (
    STRIPS, CostModel, PartitionSearch, choose_tree, estimate_superblock, set_inverse_steps,
)
from cabaccli.codec.lossy.adaptive.planes cimport (
    MAX_SIDE, PADDING, QUANTIZERS, ZONE_SIDE, ZONES, Area, Plane, dc_step, scaled_step, zone_along,
)
from cabaccli.codec.lossy.adaptive.rates cimport (
    CONTEXT_CLASSES, COUNTED, RdoqSettings, start_counts, typical_activity, update_rates,
)
from cabaccli.codec.lossy.adaptive.trees cimport (
    LEAF, NODES, ScaleMap, bind_scales, block_scale, half_of, node_of, superblock_area, superblock_count,
)
from cabaccli.codec.lossy.adaptive.trellis cimport (
    Trellis, extent_above, guess_magnitudes, quantize, squared_error, take_trial, write_levels,
)
from cabaccli.codec.engines.learned.spectrum cimport Extent, extent_of
from cabaccli.codec.simd.words cimport (
    WORDS, Floats, Words, all_floats, all_words, lanes_below, look_up, masked, to_floats, transpose_square,
    vectors_for, word_numbers,
)

from cabaccli.codec.core.memory import structs as room_for

globals().update(
    ACTIVITIES=[typical_activity(context) for context in range(<int>CONTEXT_CLASSES)], COUNTED=COUNTED,
    QUANTIZERS=QUANTIZERS,
)


cdef struct Room:
    PartitionSearch search
    Trellis trellis
    Floats line[MAX_SIDE]
    Floats halfway[STRIPS][MAX_SIDE]  # between the two passes of a block's transform


cdef struct Quantized:
    # Each block's levels, where its samples lie. A finite distortion marks the blocks that are there.
    int32_t* levels
    float* distortions


@cython.final
cdef class PlaneOptimizer:
    cdef Room* room
    cdef Plane plane
    cdef ScaleMap scales
    cdef const float* samples
    cdef int rows, columns  # of `samples`, which is not padded
    cdef Py_ssize_t superblocks
    cdef int32_t steps[ZONES]
    cdef int32_t last_scale
    cdef Quantized own, other
    cdef const int32_t* hints  # the next block's
    cdef bint loaded  # whether the search has the samples of the superblock at hand
    cdef object kept

    def __init__(self, samples, steps, scales, secants, prior, CostModel model, RdoqSettings settings):
        room = room_for(sizeof(Room))
        self.kept = samples, steps, scales, secants, room
        self.room = <Room*>structs(room, sizeof(Room), 1)
        self.rows, self.columns = samples.shape
        require(self.rows > 0 and self.columns > 0, "a plane with samples")
        self.samples = floats(samples, <Py_ssize_t>self.rows * self.columns)
        self.plane.height = (self.rows + PADDING - 1) // PADDING * PADDING
        self.plane.width = (self.columns + PADDING - 1) // PADDING * PADDING
        self.superblocks = superblock_count(self.rows) * superblock_count(self.columns)
        self.plane.steps = int32s(steps, ZONES)
        bind_scales(&self.scales, scales, self.columns, self.rows)
        self.room.search.model, self.room.trellis.rates.settings = model, settings
        self.room.search.secants = floats(secants, MAX_SIDE)
        start_counts(&self.room.trellis.rates, floats(prior, CONTEXT_CLASSES * QUANTIZERS * (COUNTED + 1)))
        set_inverse_steps(&self.room.search, self.plane.steps)

    cdef void load_superblock(self, int left, int top) noexcept nogil:
        """The picture's last row and column repeat past its edge."""
        cdef const float* row
        cdef float* out
        cdef int x, y, inside = min(self.columns - left, <int>MAX_SIDE)
        for y in range(<int>MAX_SIDE):
            row = self.samples + <Py_ssize_t>min(top + y, self.rows - 1) * self.columns + left
            out = <float*>self.room.search.samples[y]
            if inside < MAX_SIDE:
                for x in range(<int>MAX_SIDE):
                    out[x] = row[inside - 1]
            memcpy(out, row, inside * sizeof(float))
        self.loaded = True

    def estimate(self, unsigned int shapes, float reach, costs):
        """Estimates the costs of promising blocks of the given shapes. `costs` starts infinite."""
        cdef float* table = floats(costs, self.superblocks * NODES)
        cdef Py_ssize_t index
        cdef Area area
        self.room.search.shapes, self.room.search.reach = shapes, reach
        with nogil:
            for index in range(self.superblocks):
                area = superblock_area(index, self.plane.width)
                self.load_superblock(area.x, area.y)
                estimate_superblock(&self.room.search, &self.scales, area, self.plane.width,
                                    self.plane.height, table + index * NODES)

    def choose(self, costs, float split_cost, choices):
        cdef const float* table = floats(costs, self.superblocks * NODES)
        cdef uint8_t* chosen = uint8s(choices, self.superblocks * NODES)
        cdef Py_ssize_t index
        with nogil:
            for index in range(self.superblocks):
                choose_tree(superblock_area(index, self.plane.width), table + index * NODES,
                            chosen + index * NODES, split_cost, self.plane.width, self.plane.height)

    cdef void transform_block(self, const Area* area) noexcept nogil:
        """Into the trellis's values, which are yet to be scaled."""
        cdef Room* room = self.room
        cdef int x = area.x % MAX_SIDE, strips = vectors_for(1 << area.log_width), strip, group
        for strip in range(strips):
            fast_dct(room.line, &room.search.samples[area.y % MAX_SIDE][x // WORDS + strip], STRIPS,
                     area.log_height, room.search.secants)
            for group in range(vectors_for(1 << area.log_height)):
                transpose_square(&room.halfway[group][WORDS * strip], WORDS, room.line + WORDS * group, WORDS)
        for group in range(vectors_for(1 << area.log_height)):
            fast_dct(room.line, &room.halfway[group][x % WORDS], 1, area.log_width, room.search.secants)
            for strip in range(strips):
                transpose_square(&room.trellis.values[WORDS * group][strip], MAX_SIDE,
                                 room.line + WORDS * strip, WORDS)

    cdef void scale_values(self, const Area* area) noexcept nogil:
        """To half steps, and with zeros past the block's width."""
        cdef Floats gain = all_floats(2 * dct_scale(area.log_width + area.log_height)), inverses = gain
        cdef Trellis* trellis = &self.room.trellis
        cdef Words zones, inside = lanes_below(1 << area.log_width)
        cdef int strip, v, zone, last_zone
        for strip in range(vectors_for(1 << area.log_width)):
            zones = ((all_words(WORDS * strip) + word_numbers()) * ZONE_SIDE >> area.log_width) & inside
            last_zone = -1
            for v in range(1 << area.log_height):
                zone = zone_along(v, area.log_height)
                if zone != last_zone:
                    inverses = gain / to_floats(look_up(&self.steps[ZONE_SIDE * zone], &zones))
                    last_zone = zone
                trellis.values[v][strip] = masked(trellis.values[v][strip] * inverses, inside)

    cdef float quantize_block(self, const Area* area, int32_t* out) noexcept nogil:
        """Returns the squared error, in half steps."""
        cdef Trellis* trellis = &self.room.trellis
        cdef float* values = <float*>trellis.values
        cdef int32_t scale = block_scale(&self.scales, area)
        cdef Extent extent
        cdef float dc
        cdef int i
        if scale != self.last_scale:
            self.last_scale = scale
            for i in range(<int>ZONES):
                self.steps[i] = scaled_step(&self.plane, i, scale)
        if not self.loaded:
            self.load_superblock(area.x & -MAX_SIDE, area.y & -MAX_SIDE)
        self.transform_block(area)
        dc, values[0] = values[0] * dct_scale(area.log_width + area.log_height), 0
        self.scale_values(area)
        if trellis.hinted:
            extent = extent_of(out, self.plane.width, 1 << area.log_width, 1 << area.log_height)
            self.hints = take_trial(trellis, extent, out, self.plane.width, self.hints)
        else:
            extent = extent_above(trellis, area, trellis.rates.settings.threshold)
            guess_magnitudes(trellis, extent)
        quantize(trellis, extent)
        for i in range(1 << area.log_height):
            memset(out + i * self.plane.width, 0, sizeof(int32_t) << area.log_width)
        write_levels(trellis, out, self.plane.width)
        out[0] = <int32_t>floorf(dc / dc_step(self.steps[0]) + <float>0.5)
        values[0] = (dc - <float>out[0] * dc_step(self.steps[0])) * 2 / self.steps[0]
        return squared_error(trellis, area)

    cdef void quantize_node(self, Area area, const uint8_t* choices, Py_ssize_t first_node,
                            const float* before) noexcept nogil:
        """`before` has the superblock's distortions from the last time."""
        cdef int node = node_of(&area), split = choices[node], v
        cdef Py_ssize_t at = <Py_ssize_t>area.y * self.plane.width + area.x
        cdef float* distortion = &self.own.distortions[first_node + node]
        if area.x >= self.plane.width or area.y >= self.plane.height:
            return
        if split != LEAF:
            self.quantize_node(half_of(&area, split, 0), choices, first_node, before)
            self.quantize_node(half_of(&area, split, 1), choices, first_node, before)
        elif self.room.trellis.hinted:
            distortion[0] = self.quantize_block(&area, self.own.levels + at)
        elif before[node] < INFINITY:
            distortion[0] = before[node]
        elif self.other.distortions[first_node + node] < INFINITY:
            distortion[0] = self.other.distortions[first_node + node]
            for v in range(1 << area.log_height):
                memcpy(self.own.levels + at + v * self.plane.width,
                       self.other.levels + at + v * self.plane.width, sizeof(int32_t) << area.log_width)
        else:
            distortion[0] = self.quantize_block(&area, self.own.levels + at)

    cdef int bind_quantized(self, Quantized* quantized, source) except -1:
        quantized.levels = int32s(source.levels, <Py_ssize_t>self.plane.height * self.plane.width)
        quantized.distortions = floats(source.distortions, self.superblocks * NODES)
        return 0

    def quantize(self, choices, int passes, bint adapting, own, other, hints=None):
        """Brings `own`, an `rdo.Quantized`, to the chosen blocks. Those that it or `other` has are reused.

        With the `hints` from a trial coding of `own`, each block is quantized anew. Rates change only if
        `adapting`.
        """
        cdef const uint8_t* chosen = uint8s(choices, self.superblocks * NODES)
        cdef float before[NODES]
        cdef Py_ssize_t index, node
        self.bind_quantized(&self.own, own)
        self.bind_quantized(&self.other, other)
        self.room.trellis.passes, self.room.trellis.hinted = passes, hints is not None
        if hints is not None:
            self.hints = int32s(hints, <Py_ssize_t>self.plane.height * self.plane.width * QUANTIZERS)
        with nogil:
            for index in range(self.superblocks):
                if adapting:
                    update_rates(&self.room.trellis.rates)
                for node in range(<Py_ssize_t>NODES):
                    before[node] = self.own.distortions[index * NODES + node]
                    self.own.distortions[index * NODES + node] = INFINITY
                self.loaded = False
                self.quantize_node(superblock_area(index, self.plane.width), chosen + index * NODES,
                                   index * NODES, before)
