# Rate-distortion optimization of one plane: its trees of blocks, and their levels.
# Tables of costs and choices are [superblock, node].

cimport cython
from libc.math cimport floorf
from libc.stdint cimport int32_t, uint8_t
from libc.string cimport memcpy

from cabaccli.codec._checks cimport floats, int32s, require, uint8s
from cabaccli.codec.adaptive.partition cimport CostModel, PartitionSearch, choose_tree, estimate_superblock
from cabaccli.codec.adaptive.planes cimport (
    MAX_AREA, MAX_SIDE, MIN_LOG, PADDING, SIDE_COUNT, ZONE_SIDE, ZONES, Area, Plane, dc_step, scaled_step,
    zone_along,
)
from cabaccli.codec.adaptive.trees cimport (
    LEAF, NODES, ScaleMap, bind_scales, block_scale, half_of, node_of, superblock_area, superblock_count,
)
from cabaccli.codec.adaptive.trellis cimport (
    CONTEXT_CLASSES, COUNTED, QUANTIZERS, RdoqSettings, Trellis, quantize, start_counts, typical_activity,
    update_rates,
)

globals().update(
    ACTIVITIES=[typical_activity(context) for context in range(<int>CONTEXT_CLASSES)], COUNTED=COUNTED,
    QUANTIZERS=QUANTIZERS,
)


cdef inline void product_of_width(float* out, const float* left, int left_stride, const float* right,
                                  int right_stride, int rows, int inner, int width) noexcept nogil:
    cdef float sums[2][MAX_SIDE]
    cdef int pair, half, k, x
    for pair in range(rows // 2):
        for half in range(2):
            for x in range(width):
                sums[half][x] = 0
        for k in range(inner):
            for half in range(2):
                for x in range(width):
                    sums[half][x] += left[(2 * pair + half) * left_stride + k] * right[k * right_stride + x]
        for half in range(2):
            memcpy(out + (2 * pair + half) * MAX_SIDE, sums[half], width * sizeof(float))


cdef void product(float* out, const float* left, int left_stride, const float* right, int right_stride,
                  int rows, int inner, int width) noexcept nogil:
    """A matrix product, in strips whose width the compiler knows."""
    cdef int strip
    if width == 4:
        product_of_width(out, left, left_stride, right, right_stride, rows, inner, 4)
    elif width == 8:
        product_of_width(out, left, left_stride, right, right_stride, rows, inner, 8)
    else:
        for strip in range(width // 16):
            product_of_width(out + 16 * strip, left, left_stride, right + 16 * strip, right_stride, rows,
                             inner, 16)


@cython.final
cdef class PlaneOptimizer:
    cdef PartitionSearch search
    cdef Trellis trellis
    cdef Plane plane
    cdef ScaleMap scales
    cdef const float* transposes[SIDE_COUNT]
    cdef const float* samples
    cdef int rows, columns  # of `samples`, which is not padded
    cdef Py_ssize_t superblocks
    cdef int32_t* levels
    cdef object kept

    def __init__(self, samples, steps, scales, list bases, prior, CostModel model, RdoqSettings settings):
        cdef int index, side, v, x, zone
        self.kept = samples, steps, scales, bases
        self.rows, self.columns = samples.shape
        require(self.rows > 0 and self.columns > 0, "a plane with samples")
        self.samples = floats(samples, <Py_ssize_t>self.rows * self.columns)
        self.plane.height = (self.rows + PADDING - 1) // PADDING * PADDING
        self.plane.width = (self.columns + PADDING - 1) // PADDING * PADDING
        self.superblocks = superblock_count(self.rows) * superblock_count(self.columns)
        self.plane.steps = int32s(steps, ZONES)
        bind_scales(&self.scales, scales, self.columns, self.rows)
        self.search.model, self.trellis.settings = model, settings
        start_counts(&self.trellis, floats(prior, CONTEXT_CLASSES * QUANTIZERS * (COUNTED + 1)))
        for index in range(<int>SIDE_COUNT):
            side = 1 << (MIN_LOG + index)
            self.search.bases[index] = floats(bases[index][0], side * side)
            self.transposes[index] = floats(bases[index][1], side * side)
            for v in range(<int>ZONE_SIDE):
                for x in range(<int>MAX_SIDE):
                    zone = ZONE_SIDE * v + zone_along(x % side, MIN_LOG + index)
                    self.search.inverse_steps[index][v][x] = <float>2 / self.plane.steps[zone]

    cdef Area load_superblock(self, int superblock) noexcept nogil:
        """The picture's last row and column repeat past its edge."""
        cdef Area area = superblock_area(superblock, self.plane.width)
        cdef const float* row
        cdef int x, y, inside = min(self.columns - area.x, <int>MAX_SIDE)
        for y in range(<int>MAX_SIDE):
            row = self.samples + <Py_ssize_t>min(area.y + y, self.rows - 1) * self.columns + area.x
            memcpy(self.search.samples + y * MAX_SIDE, row, inside * sizeof(float))
            for x in range(inside, <int>MAX_SIDE):
                self.search.samples[y * MAX_SIDE + x] = row[inside - 1]
        return area

    def estimate(self, unsigned int shapes, costs):
        """Estimates the cost of each block of the given shapes, and leaves the others' as they are."""
        cdef float* table = floats(costs, self.superblocks * NODES)
        cdef Py_ssize_t index
        self.search.shapes = shapes
        with nogil:
            for index in range(self.superblocks):
                estimate_superblock(&self.search, &self.scales, self.load_superblock(index),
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
        cdef int width = 1 << area.log_width, height = 1 << area.log_height
        cdef const float* corner = self.search.samples + area.y % MAX_SIDE * MAX_SIDE + area.x % MAX_SIDE
        cdef float columns[MAX_AREA]
        product(columns, self.search.bases[area.log_height - MIN_LOG], height, corner, MAX_SIDE,
                height, height, width)
        product(self.trellis.values, columns, MAX_SIDE, self.transposes[area.log_width - MIN_LOG], width,
                height, width, width)

    cdef float quantize_block(self, const Area* area) noexcept nogil:
        """Returns the squared error, in half steps."""
        cdef int32_t scale = block_scale(&self.scales, area), level
        cdef int32_t step = scaled_step(&self.plane, 0, scale)
        cdef int32_t* out = self.levels + <Py_ssize_t>area.y * self.plane.width + area.x
        cdef float* values = self.trellis.values
        cdef float inverses[MAX_SIDE]
        cdef float errors[MAX_SIDE]
        cdef float dc, error
        cdef int width = 1 << area.log_width, u, v, zone, last_zone = -1
        self.transform_block(area)
        dc, values[0] = values[0], 0
        for v in range(1 << area.log_height):
            zone = ZONE_SIDE * zone_along(v, area.log_height)
            if zone != last_zone:
                last_zone = zone
                for u in range(width):
                    inverses[u] = <float>2 / scaled_step(&self.plane, zone + zone_along(u, area.log_width),
                                                         scale)
            for u in range(width):
                values[v * MAX_SIDE + u] *= inverses[u]
        quantize(&self.trellis, area)
        for u in range(width):
            errors[u] = 0
        for v in range(1 << area.log_height):
            for u in range(width):
                level = self.trellis.levels[v * MAX_SIDE + u]
                out[v * self.plane.width + u] = -level if values[v * MAX_SIDE + u] < 0 else level
                errors[u] += self.trellis.errors[v * MAX_SIDE + u] * self.trellis.errors[v * MAX_SIDE + u]
        out[0] = <int32_t>floorf(dc / dc_step(step) + <float>0.5)
        error = (dc - <float>out[0] * dc_step(step)) * 2 / step
        error *= error
        for u in range(width):
            error += errors[u]
        return error

    cdef void quantize_node(self, Area area, const uint8_t* choices, float* distortions) noexcept nogil:
        cdef int split = choices[node_of(&area)]
        if area.x >= self.plane.width or area.y >= self.plane.height:
            return
        if split == LEAF:
            distortions[node_of(&area)] = self.quantize_block(&area)
        else:
            self.quantize_node(half_of(&area, split, 0), choices, distortions)
            self.quantize_node(half_of(&area, split, 1), choices, distortions)

    def quantize(self, choices, int passes, bint adapting, levels, distortions):
        """Fills `levels`, and the `distortions` of the chosen blocks. Rates change only if `adapting`."""
        cdef const uint8_t* chosen = uint8s(choices, self.superblocks * NODES)
        cdef float* table = floats(distortions, self.superblocks * NODES)
        cdef Py_ssize_t index
        self.levels = int32s(levels, <Py_ssize_t>self.plane.height * self.plane.width)
        self.trellis.passes = passes
        with nogil:
            for index in range(self.superblocks):
                if adapting:
                    update_rates(&self.trellis)
                self.quantize_node(self.load_superblock(index), chosen + index * NODES, table + index * NODES)
