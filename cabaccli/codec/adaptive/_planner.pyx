# The encoder's decisions for one plane: its trees of blocks, and their levels.
# Tables of costs and choices are [tile, node].

cimport cython
from libc.math cimport floorf
from libc.stdint cimport int32_t, uint8_t
from libc.string cimport memcpy

from cabaccli.codec.adaptive.planes cimport (
    MAX_AREA, MAX_SIDE, MIN_LOG, SIZES, Area, Plane, scaled_step, trellis_dc_step,
)
from cabaccli.codec.adaptive.search cimport Proxy, Search, choose_tree, price_tile
from cabaccli.codec.adaptive.trees cimport (
    LEAF, ScaleMap, bind_scales, block_scale, half_of, node_of, tile_area,
)
from cabaccli.codec.adaptive.trellis cimport Trellis, Weights, quantize, start_counts, update_prices
from cabaccli.codec.simd.vectors cimport address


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
cdef class Planner:
    cdef Search search
    cdef Trellis trellis
    cdef Plane plane
    cdef ScaleMap scales
    cdef const float* transposes[SIZES]
    cdef const float[:, ::1] samples
    cdef int32_t* levels
    cdef object kept

    def __init__(self, samples, shape, steps, scales, bases, prior, Proxy proxy, Weights weights):
        """`shape` is that of `samples` once padded."""
        cdef int size, v, x, band
        self.kept = steps, scales, bases
        self.samples = samples
        self.plane.height, self.plane.width = shape
        self.plane.steps = <int32_t*>address(steps)
        bind_scales(&self.scales, scales)
        self.search.proxy, self.trellis.weights = proxy, weights
        start_counts(&self.trellis, <float*>address(prior))
        for size, (basis, transposed) in enumerate(bases):
            self.search.bases[size] = <float*>address(basis)
            self.transposes[size] = <float*>address(transposed)
            for v in range(8):
                for x in range(<int>MAX_SIDE):
                    band = 8 * v + ((2 * x >> size) & 7)
                    self.search.inverse_steps[size][v][x] = <float>2 / self.plane.steps[band]

    cdef Area load_tile(self, int tile) noexcept nogil:
        """The picture's last row and column repeat past its edge."""
        cdef Area area = tile_area(tile, self.plane.width)
        cdef const float* row
        cdef int x, y, inside = min(self.samples.shape[1] - area.x, <int>MAX_SIDE)
        for y in range(<int>MAX_SIDE):
            row = &self.samples[min(area.y + y, self.samples.shape[0] - 1), area.x]
            memcpy(self.search.samples + y * MAX_SIDE, row, inside * sizeof(float))
            for x in range(inside, <int>MAX_SIDE):
                self.search.samples[y * MAX_SIDE + x] = row[inside - 1]
        return area

    def price(self, unsigned int shapes, float[:, ::1] costs):
        """Guesses the cost of each block of the given shapes, and leaves the others' as they are."""
        cdef int tile
        self.search.shapes = shapes
        with nogil:
            for tile in range(costs.shape[0]):
                price_tile(&self.search, &self.scales, self.load_tile(tile), self.plane.height,
                           &costs[tile, 0])

    def choose(self, const float[:, ::1] costs, float split_cost, uint8_t[:, ::1] choices):
        cdef int tile
        with nogil:
            for tile in range(costs.shape[0]):
                choose_tree(tile_area(tile, self.plane.width), &costs[tile, 0], &choices[tile, 0], split_cost,
                            self.plane.width, self.plane.height)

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
        cdef int width = 1 << area.log_width, u, v, band, last_band = -1
        self.transform_block(area)
        dc, values[0] = values[0], 0
        for v in range(1 << area.log_height):
            band = v << 3 >> area.log_height
            if band != last_band:
                last_band = band
                for u in range(width):
                    inverses[u] = <float>2 / scaled_step(&self.plane, 8 * band + (u << 3 >> area.log_width),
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
                errors[u] += self.trellis.misses[v * MAX_SIDE + u] * self.trellis.misses[v * MAX_SIDE + u]
        out[0] = <int32_t>floorf(dc / trellis_dc_step(step) + <float>0.5)
        error = (dc - <float>out[0] * trellis_dc_step(step)) * 2 / step
        error *= error
        for u in range(width):
            error += errors[u]
        return error

    cdef void quantize_node(self, Area area, const uint8_t* choices, float* errors) noexcept nogil:
        cdef int split = choices[node_of(&area)]
        if area.x >= self.plane.width or area.y >= self.plane.height:
            return
        if split == LEAF:
            errors[node_of(&area)] = self.quantize_block(&area)
        else:
            self.quantize_node(half_of(&area, split, 0), choices, errors)
            self.quantize_node(half_of(&area, split, 1), choices, errors)

    def quantize(self, const uint8_t[:, ::1] choices, int passes, bint adapting, int32_t[:, ::1] levels,
                 float[:, ::1] errors):
        """Fills `levels`, and the `errors` of the chosen blocks. Rates change only if `adapting`."""
        cdef int tile
        self.levels, self.trellis.passes = &levels[0, 0], passes
        with nogil:
            for tile in range(choices.shape[0]):
                if adapting:
                    update_prices(&self.trellis)
                self.quantize_node(self.load_tile(tile), &choices[tile, 0], &errors[tile, 0])
