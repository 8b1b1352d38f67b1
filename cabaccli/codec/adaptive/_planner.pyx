# The encoder's decisions for one plane: its trees of blocks, and their levels.

cimport cython
from libc.math cimport floorf
from libc.stdint cimport int32_t, uint8_t
from libc.string cimport memcpy

from cabaccli.codec.adaptive.search cimport Proxy, Search, choice_of, search_tile
from cabaccli.codec.adaptive.trellis cimport Trellis, Weights, quantize, start_counts, update_prices
from cabaccli.codec.adaptive.planes cimport (
    MAX_LOG, MAX_SIDE, MIN_LOG, SIZES, Area, Plane, band_of, scaled_step, trellis_dc_step,
)
from cabaccli.codec.adaptive.trees cimport LEAF, ScaleMap, bind_scales, block_scale, forced_split, half_of
from cabaccli.codec.simd.vectors cimport address


@cython.final
cdef class Planner:
    cdef Search search
    cdef Trellis trellis
    cdef Plane plane
    cdef ScaleMap scales
    cdef int32_t* levels
    cdef uint8_t* splits
    cdef object kept

    def __init__(self, bases, prior, Proxy proxy, Weights weights, unsigned int shapes, int passes):
        self.kept = bases
        for size, basis in enumerate(bases):
            self.search.bases[<int>size] = <float*>address(basis)
        self.search.proxy, self.search.shapes = proxy, shapes
        self.trellis.weights, self.trellis.passes = weights, passes
        start_counts(&self.trellis, <float*>address(prior))

    cdef void transform_block(self, const Area* area) noexcept nogil:
        """Finishes the transform that the search began, into the trellis's values."""
        cdef int width = 1 << area.log_width, height = 1 << area.log_height, u, v, y
        cdef const float* rows = (self.search.across[area.log_width - MIN_LOG]
                                  + (area.y & MAX_SIDE - 1) * MAX_SIDE + (area.x & MAX_SIDE - 1))
        cdef const float* basis = self.search.bases[area.log_height - MIN_LOG]
        cdef float sums[MAX_SIDE]
        cdef float weight
        for v in range(height):
            for u in range(width):
                sums[u] = 0
            for y in range(height):
                weight = basis[v * height + y]
                for u in range(width):
                    sums[u] += weight * rows[y * MAX_SIDE + u]
            memcpy(self.trellis.values + v * MAX_SIDE, sums, width * sizeof(float))

    cdef void plan_block(self, const Area* area) noexcept nogil:
        cdef int32_t scale = block_scale(&self.scales, area), level
        cdef int32_t* out = self.levels + <Py_ssize_t>area.y * self.plane.width + area.x
        cdef float* values = self.trellis.values
        cdef float inverses[64]
        cdef float dc
        cdef int u, v
        self.transform_block(area)
        dc = values[0] / trellis_dc_step(scaled_step(&self.plane, 0, scale))
        values[0] = 0
        for u in range(64):
            inverses[u] = <float>2 / scaled_step(&self.plane, u, scale)
        for v in range(1 << area.log_height):
            for u in range(1 << area.log_width):
                values[v * MAX_SIDE + u] *= inverses[band_of(area, u, v)]
        quantize(&self.trellis, area)
        for v in range(1 << area.log_height):
            for u in range(1 << area.log_width):
                level = self.trellis.levels[v * MAX_SIDE + u]
                out[v * self.plane.width + u] = -level if values[v * MAX_SIDE + u] < 0 else level
        out[0] = <int32_t>floorf(dc + <float>0.5)

    cdef void plan_node(self, Area area) noexcept nogil:
        cdef int split = choice_of(&self.search, area)[0]
        if area.x >= self.plane.width or area.y >= self.plane.height:
            return
        if forced_split(&area, self.plane.width, self.plane.height) == LEAF:
            self.splits[0] = split
            self.splits += 1
        if split == LEAF:
            self.plan_block(&area)
        else:
            self.plan_node(half_of(&area, split, 0))
            self.plan_node(half_of(&area, split, 1))

    cdef void load_tile(self, const float* samples, int columns, int rows, int left, int top) noexcept nogil:
        """The picture's last row and column repeat past its edge."""
        cdef const float* row
        cdef int x, y, inside = min(columns - left, <int>MAX_SIDE)
        for y in range(<int>MAX_SIDE):
            row = samples + <Py_ssize_t>min(top + y, rows - 1) * columns + left
            memcpy(self.search.samples + y * MAX_SIDE, row, inside * sizeof(float))
            for x in range(inside, <int>MAX_SIDE):
                self.search.samples[y * MAX_SIDE + x] = row[inside - 1]

    def plan(self, const float[:, ::1] samples, const int32_t[::1] steps, scales, int32_t[:, ::1] levels,
             uint8_t[::1] splits):
        """Fills `levels` and `splits` as `BlockCoder.code_trees` reads them."""
        cdef int size, v, x, row, column
        self.plane.height, self.plane.width, self.plane.steps = levels.shape[0], levels.shape[1], &steps[0]
        self.levels, self.splits = &levels[0, 0], &splits[0]
        bind_scales(&self.scales, scales)
        with nogil:
            for size in range(<int>SIZES):
                for v in range(8):
                    for x in range(<int>MAX_SIDE):
                        self.search.inverse_steps[size][v][x] = <float>2 / steps[8 * v + (2 * x >> size & 7)]
            for row in range((self.plane.height + MAX_SIDE - 1) >> MAX_LOG):
                for column in range((self.plane.width + MAX_SIDE - 1) >> MAX_LOG):
                    self.load_tile(&samples[0, 0], samples.shape[1], samples.shape[0], column << MAX_LOG,
                                   row << MAX_LOG)
                    search_tile(&self.search, &self.scales, column << MAX_LOG, row << MAX_LOG, self.plane.width,
                                self.plane.height)
                    update_prices(&self.trellis)
                    self.plan_node(Area(column << MAX_LOG, row << MAX_LOG, MAX_LOG, MAX_LOG))
