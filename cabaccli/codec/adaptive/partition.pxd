# Estimates the rate-distortion cost of every block that a superblock could have, and finds the cheapest tree.
# Floats are fine here, since no decoder repeats this.

from libc.math cimport INFINITY, fabsf
from libc.stdint cimport int32_t, uint8_t
from libc.string cimport memcpy

from cabaccli.codec.adaptive.planes cimport (
    MAX_AREA, MAX_LOG, MAX_SIDE, MIN_LOG, SCALE_BITS, SIDE_COUNT, ZONE_SIDE, Area, zone_along,
)
from cabaccli.codec.adaptive.trees cimport (
    HALVE_HEIGHT, HALVE_WIDTH, LEAF, NODES, ScaleMap, block_scale, forced_split, half_of, node_of,
)
from cabaccli.codec.simd.vectors cimport weighted_rows


cdef enum:
    SUBBLOCKS = MAX_SIDE // 4  # of 4×4 coefficients, along a superblock
    HALF_SIDE = MAX_SIDE // 2
    EVERY_HEIGHT = 0x108421  # the bits of `shapes` that have the least width


cdef struct CostModel:
    # A block's cost in squared half steps, estimated from its coefficients. See `adaptive.tuning`.
    float knee, log_weight, bump, bump_knee, subblock, subblock_knee, block, dc_share


cdef struct PartitionSearch:
    CostModel model
    const float* bases[SIDE_COUNT]  # [frequency][position]
    float inverse_steps[SIDE_COUNT][ZONE_SIDE][MAX_SIDE]  # [width][zone of v][column], in half steps
    unsigned int shapes  # bit (log height - 2) * SIDE_COUNT + log width - 2 allows that shape
    float samples[MAX_AREA]
    float across[SIDE_COUNT][MAX_AREA]  # after the horizontal transform of each width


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


cdef inline bint allows(const PartitionSearch* search, int log_width, int log_height) noexcept nogil:
    return search.shapes >> ((log_height - MIN_LOG) * SIDE_COUNT + log_width - MIN_LOG) & 1


cdef inline void transform_across(PartitionSearch* search) noexcept nogil:
    cdef float turned[MAX_AREA]
    cdef float spectra[MAX_AREA]
    cdef int index, side, block
    transpose(turned, search.samples)
    for index in range(<int>SIDE_COUNT):
        if search.shapes >> index & EVERY_HEIGHT:
            side = 1 << (MIN_LOG + index)
            for block in range(MAX_SIDE // side):
                transform_rows(spectra + block * side * MAX_SIDE, turned + block * side * MAX_SIDE,
                               search.bases[index], side)
            transpose(search.across[index], spectra)


cdef inline void estimate_row(PartitionSearch* search, const ScaleMap* scales, Area area,
                              float* costs) noexcept nogil:
    """The cost of each block of one shape, in the row of the superblock that starts with `area`."""
    cdef CostModel model = search.model
    cdef float spectra[MAX_AREA]
    cdef float inverse_scales[MAX_SIDE]
    cdef float totals[MAX_SIDE]
    cdef float energies[MAX_SIDE]
    cdef float products[MAX_SIDE]
    cdef float subblocks[SUBBLOCKS]
    cdef float value, square, energy, inverse
    cdef const float* inverse_steps
    cdef int width = 1 << area.log_width, height = 1 << area.log_height, x, v, block, quad

    transform_rows(spectra, search.across[area.log_width - MIN_LOG] + area.y % MAX_SIDE * MAX_SIDE,
                   search.bases[area.log_height - MIN_LOG], height)
    for block in range(MAX_SIDE // width):
        x = block * width
        # DC is predicted from the borders, and is off by about as much as the block slopes.
        spectra[x] = model.dc_share * (fabsf(spectra[x + 1]) + fabsf(spectra[x + MAX_SIDE]))
        inverse = <float>(1 << SCALE_BITS) / block_scale(scales, &area)
        for x in range(x, x + width):
            inverse_scales[x] = inverse
        area.x += width
    for x in range(<int>MAX_SIDE):
        totals[x] = 0
    for x in range(<int>SUBBLOCKS):
        subblocks[x] = 0
    for quad in range(height // 4):
        for x in range(<int>MAX_SIDE):
            energies[x], products[x] = 0, 1
        for v in range(4 * quad, 4 * quad + 4):
            inverse_steps = search.inverse_steps[area.log_width - MIN_LOG][zone_along(v, area.log_height)]
            for x in range(<int>MAX_SIDE):
                value = fabsf(spectra[v * MAX_SIDE + x]) * inverse_steps[x] * inverse_scales[x]
                square = min(value * value, <float>5e8)  # so that a product of four stays finite
                energies[x] += square
                products[x] *= <float>1 + square * model.knee
                totals[x] += model.bump * square / (square + model.bump_knee)
        for x in range(<int>MAX_SIDE):
            totals[x] += model.log_weight * rough_log2(products[x])
        for x in range(<int>SUBBLOCKS):
            energy = energies[4 * x] + energies[4 * x + 1] + energies[4 * x + 2] + energies[4 * x + 3]
            subblocks[x] += model.subblock * rough_log2(<float>1 + energy * model.subblock_knee)
    for block in range(MAX_SIDE // width):
        costs[block] = model.block
    for x in range(<int>SUBBLOCKS):
        costs[4 * x >> area.log_width] += (
            subblocks[x] + (totals[4 * x] + totals[4 * x + 1]) + (totals[4 * x + 2] + totals[4 * x + 3])
        )


cdef inline void estimate_superblock(PartitionSearch* search, const ScaleMap* scales, Area superblock,
                                     int height, float* costs) noexcept nogil:
    """The costs of the allowed shapes over the superblock in `search.samples`."""
    cdef Area area
    cdef int log_width, log_height, row
    transform_across(search)
    for log_height in range(<int>MIN_LOG, MAX_LOG + 1):
        for log_width in range(<int>MIN_LOG, MAX_LOG + 1):
            if allows(search, log_width, log_height):
                for row in range(min(<int>MAX_SIDE, height - superblock.y) >> log_height):
                    area = Area(superblock.x, superblock.y + (row << log_height), log_width, log_height)
                    estimate_row(search, scales, area, costs + node_of(&area))


cdef inline void choose_split(const Area* area, float* best, uint8_t* choices, float split_cost, int width,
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


cdef inline void choose_tree(Area superblock, const float* costs, uint8_t* choices, float split_cost,
                             int width, int height) noexcept nogil:
    """The cheapest tree over a superblock, from the smallest areas up."""
    cdef float best[NODES]
    cdef Area area
    cdef int log_width, log_height, row, column
    memcpy(best, costs, sizeof(best))
    for log_height in range(<int>MIN_LOG, MAX_LOG + 1):
        for log_width in range(<int>MIN_LOG, MAX_LOG + 1):
            for row in range(MAX_SIDE >> log_height):
                for column in range(MAX_SIDE >> log_width):
                    area = Area(superblock.x + (column << log_width), superblock.y + (row << log_height),
                                log_width, log_height)
                    choose_split(&area, best, choices, split_cost, width, height)
