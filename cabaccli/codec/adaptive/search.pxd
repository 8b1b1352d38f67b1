# Guesses the cost of every block that a tile could have, and finds the cheapest tree for given costs.
# Floats are fine here, since no decoder repeats this.

from libc.math cimport INFINITY, fabsf
from libc.stdint cimport int32_t, uint8_t
from libc.string cimport memcpy

from cabaccli.codec.adaptive.planes cimport MAX_AREA, MAX_LOG, MAX_SIDE, MIN_LOG, SIZES, Area
from cabaccli.codec.adaptive.trees cimport (
    HALVE_HEIGHT, HALVE_WIDTH, LEAF, NODES, ScaleMap, block_scale, forced_split, half_of, node_of,
)
from cabaccli.codec.simd.vectors cimport weighted_rows


cdef enum:
    CELLS = 16  # of 4×4 along a tile
    HALF_SIDE = 32


cdef struct Proxy:
    # A block's cost in squared half steps, guessed from its coefficients. See `adaptive.tuning`.
    float knee, octave, bump, bump_knee, cell, cell_knee, block, dc_share


cdef struct Search:
    Proxy proxy
    const float* bases[SIZES]  # [frequency][position]
    float inverse_steps[SIZES][8][MAX_SIDE]  # [log width][band of v][column], in half steps
    unsigned int shapes  # bit (log height - 2) * SIZES + log width - 2 allows that shape
    float samples[MAX_AREA]
    float across[SIZES][MAX_AREA]  # after the horizontal transform of each width


cdef inline float rough_log2(float x) noexcept nogil:
    """Within 0.005, from the float's own bits."""
    cdef int32_t bits
    cdef float fraction
    memcpy(&bits, &x, 4)
    fraction = <float>(bits & 0x7FFFFF) * <float>(1.0 / 0x800000)
    return <float>((bits >> 23) - 127) + fraction * (<float>1.3466 - <float>0.3466 * fraction)


cdef inline void transform_rows(float* out, const float* rows, const float* basis, int side) noexcept nogil:
    """The DCT down `side` rows of MAX_SIDE columns. Even frequencies see sums of mirrored rows."""
    cdef float folded[2][HALF_SIDE][MAX_SIDE]
    cdef int frequency, row, x
    for row in range(side // 2):
        for x in range(<int>MAX_SIDE):
            folded[0][row][x] = rows[row * MAX_SIDE + x] + rows[(side - 1 - row) * MAX_SIDE + x]
            folded[1][row][x] = rows[row * MAX_SIDE + x] - rows[(side - 1 - row) * MAX_SIDE + x]
    for frequency in range(side):
        weighted_rows(out + frequency * MAX_SIDE, folded[frequency & 1][0], basis + frequency * side,
                      side // 2)


cdef inline void transpose(float* out, const float* square) noexcept nogil:
    cdef int x, y
    for y in range(<int>MAX_SIDE):
        for x in range(<int>MAX_SIDE):
            out[y * MAX_SIDE + x] = square[x * MAX_SIDE + y]


cdef inline bint allows(const Search* search, int log_width, int log_height) noexcept nogil:
    return search.shapes >> ((log_height - MIN_LOG) * SIZES + log_width - MIN_LOG) & 1


cdef inline void transform_across(Search* search) noexcept nogil:
    cdef float turned[MAX_AREA]
    cdef float spectra[MAX_AREA]
    cdef int size, side, block
    transpose(turned, search.samples)
    for size in range(<int>SIZES):
        if search.shapes >> size & 0x108421:  # some shape has this width
            side = 4 << size
            for block in range(MAX_SIDE // side):
                transform_rows(spectra + block * side * MAX_SIDE, turned + block * side * MAX_SIDE,
                               search.bases[size], side)
            transpose(search.across[size], spectra)


cdef inline void price_row(Search* search, const ScaleMap* scales, Area area, float* costs) noexcept nogil:
    """The cost of each block of one shape, in the row of the tile that starts with `area`."""
    cdef Proxy proxy = search.proxy
    cdef float spectra[MAX_AREA]
    cdef float inverse_scales[MAX_SIDE]
    cdef float totals[MAX_SIDE]
    cdef float sizes[MAX_SIDE]
    cdef float products[MAX_SIDE]
    cdef float cells[CELLS]
    cdef float size, square, inverse
    cdef const float* inverse_steps
    cdef int width = 1 << area.log_width, height = 1 << area.log_height, x, v, block, quad

    transform_rows(spectra, search.across[area.log_width - MIN_LOG] + area.y % MAX_SIDE * MAX_SIDE,
                   search.bases[area.log_height - MIN_LOG], height)
    for block in range(MAX_SIDE // width):
        x = block * width
        # DC is predicted from the borders, and misses by about as much as the block slopes.
        spectra[x] = proxy.dc_share * (fabsf(spectra[x + 1]) + fabsf(spectra[x + MAX_SIDE]))
        inverse = <float>256 / block_scale(scales, &area)
        for x in range(x, x + width):
            inverse_scales[x] = inverse
        area.x += width
    for x in range(<int>MAX_SIDE):
        totals[x] = 0
    for x in range(<int>CELLS):
        cells[x] = 0
    for quad in range(height // 4):
        for x in range(<int>MAX_SIDE):
            sizes[x], products[x] = 0, 1
        for v in range(4 * quad, 4 * quad + 4):
            inverse_steps = search.inverse_steps[area.log_width - MIN_LOG][v << 3 >> area.log_height]
            for x in range(<int>MAX_SIDE):
                size = fabsf(spectra[v * MAX_SIDE + x]) * inverse_steps[x] * inverse_scales[x]
                square = min(size * size, <float>5e8)  # so that a product of four stays finite
                sizes[x] += square
                products[x] *= <float>1 + square * proxy.knee
                totals[x] += proxy.bump * square / (square + proxy.bump_knee)
        for x in range(<int>MAX_SIDE):
            totals[x] += proxy.octave * rough_log2(products[x])
        for x in range(<int>CELLS):
            size = sizes[4 * x] + sizes[4 * x + 1] + sizes[4 * x + 2] + sizes[4 * x + 3]
            cells[x] += proxy.cell * rough_log2(<float>1 + size * proxy.cell_knee)
    for block in range(MAX_SIDE // width):
        costs[block] = proxy.block
    for x in range(<int>CELLS):
        costs[4 * x >> area.log_width] += (
            cells[x] + (totals[4 * x] + totals[4 * x + 1]) + (totals[4 * x + 2] + totals[4 * x + 3])
        )


cdef inline void price_tile(Search* search, const ScaleMap* scales, Area tile, int height,
                            float* costs) noexcept nogil:
    """Prices the allowed shapes over the tile in `search.samples`."""
    cdef Area area
    cdef int log_width, log_height, row
    transform_across(search)
    for log_height in range(<int>MIN_LOG, MAX_LOG + 1):
        for log_width in range(<int>MIN_LOG, MAX_LOG + 1):
            if allows(search, log_width, log_height):
                for row in range(min(<int>MAX_SIDE, height - tile.y) >> log_height):
                    area = Area(tile.x, tile.y + (row << log_height), log_width, log_height)
                    price_row(search, scales, area, costs + node_of(&area))


cdef inline void choose(const Area* area, float* best, uint8_t* choices, float split_cost, int width,
                        int height) noexcept nogil:
    """Keeps the cheapest of leaving the area whole and halving it either way."""
    cdef int node = node_of(area), split, log_side, forced = forced_split(area, width, height)
    cdef Area first, second
    cdef float cost
    choices[node] = forced
    if area.x >= width or area.y >= height:
        best[node] = 0
        return
    if forced != LEAF:
        best[node] = INFINITY
    for split in range(<int>HALVE_HEIGHT, HALVE_WIDTH + 1):
        log_side = area.log_height if split == HALVE_HEIGHT else area.log_width
        if log_side > MIN_LOG and forced in (LEAF, split):
            first, second = half_of(area, split, 0), half_of(area, split, 1)
            cost = best[node_of(&first)] + best[node_of(&second)] + split_cost
            # Equal partitions should always come out the same way, or their splits cost bits for nothing.
            if cost + <float>0.1 < best[node]:
                best[node], choices[node] = cost, split


cdef inline void choose_tree(Area tile, const float* costs, uint8_t* choices, float split_cost, int width,
                             int height) noexcept nogil:
    """The cheapest tree over a tile, from the smallest areas up."""
    cdef float best[NODES]
    cdef Area area
    cdef int log_width, log_height, row, column
    memcpy(best, costs, sizeof(best))
    for log_height in range(<int>MIN_LOG, MAX_LOG + 1):
        for log_width in range(<int>MIN_LOG, MAX_LOG + 1):
            for row in range(MAX_SIDE >> log_height):
                for column in range(MAX_SIDE >> log_width):
                    area = Area(tile.x + (column << log_width), tile.y + (row << log_height), log_width,
                                log_height)
                    choose(&area, best, choices, split_cost, width, height)
