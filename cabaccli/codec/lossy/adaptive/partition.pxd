# Estimates the rate-distortion cost of the blocks that a superblock could have, and finds the cheapest tree.
# Floats are fine here, since no decoder repeats this.

from libc.math cimport INFINITY
from libc.stdint cimport int32_t, uint8_t, uint32_t
from libc.string cimport memcpy, memset

from cabaccli.codec.lossy.adaptive.floats cimport dct_scale, fast_dct, rough_log2, sums_of_four
from cabaccli.codec.lossy.adaptive.planes cimport (
    MAX_LOG, MAX_SIDE, MIN_LOG, SCALE_BITS, SIDE_COUNT, ZONE_SIDE, Area, zone_along,
)
from cabaccli.codec.lossy.adaptive.trees cimport (
    HALVE_HEIGHT, HALVE_WIDTH, LEAF, NODE_SIDE, NODES, ScaleMap, block_scale, forced_split, half_of, node_of,
)
from cabaccli.codec.simd.vectors cimport lowest_bit
from cabaccli.codec.simd.words cimport (
    WORDS, Floats, Words, abs_floats, all_floats, all_words, choose_floats, float_of, is_zero, look_up,
    min_floats, swap_neighbours, to_floats, transpose_square, word_numbers,
)


cdef enum:
    STRIPS = MAX_SIDE // WORDS  # of a superblock, each a vector wide


cdef struct CostModel:
    # A block's cost in squared half steps, estimated from its coefficients. See `adaptive.tuning`.
    float knee, log_weight, bump, bump_knee, subblock, subblock_knee, block, doubling, dc_share


cdef struct PartitionSearch:
    Floats samples[MAX_SIDE][STRIPS]
    Floats turned[MAX_SIDE][STRIPS]
    Floats across[SIDE_COUNT][MAX_SIDE][STRIPS]  # after the horizontal transform of each width
    Floats inverse_steps[SIDE_COUNT][ZONE_SIDE][STRIPS]  # [width][zone of v][column], in half steps
    CostModel model
    float reach  # halves are halved again only if they cost at most this much of their whole
    const float* secants
    unsigned int shapes  # bit (log height - 2) * SIDE_COUNT + log width - 2 allows that shape
    uint8_t transformed[SIDE_COUNT][STRIPS]  # which groups of rows `across` holds so far

    # For each row of nodes, a bit for each node.
    uint32_t wanted[NODE_SIDE]  # whose cost is to be estimated
    uint32_t promising[NODE_SIDE]  # whose halves are wanted


cdef inline bint allows(const PartitionSearch* search, int log_width, int log_height) noexcept nogil:
    return search.shapes >> ((log_height - MIN_LOG) * SIDE_COUNT + log_width - MIN_LOG) & 1


cdef inline void set_inverse_steps(PartitionSearch* search, const int32_t* steps) noexcept nogil:
    cdef int row, index, v, strip
    cdef Words columns, zones
    for row in range(SIDE_COUNT * ZONE_SIDE):
        index, v = row // ZONE_SIDE, row % ZONE_SIDE
        for strip in range(<int>STRIPS):
            columns = all_words(WORDS * strip) + word_numbers()
            zones = (columns * ZONE_SIDE >> all_words(MIN_LOG + index)) & all_words(ZONE_SIDE - 1)
            search.inverse_steps[index][v][strip] = (all_floats(2)
                                                     / to_floats(look_up(steps + ZONE_SIDE * v, &zones)))


cdef inline void start_superblock(PartitionSearch* search) noexcept nogil:
    cdef int row, column
    for row in range(<int>STRIPS):
        for column in range(<int>STRIPS):
            transpose_square(&search.turned[WORDS * column][row], MAX_SIDE,
                             &search.samples[WORDS * row][column], MAX_SIDE)
    memset(search.transformed, 0, sizeof(search.transformed))
    memset(search.wanted, 0, sizeof(search.wanted))
    memset(search.promising, 0, sizeof(search.promising))


cdef inline void transform_across(PartitionSearch* search, int log_width, int group) noexcept nogil:
    """For a vector of rows."""
    cdef Floats spectra[MAX_SIDE]
    cdef int i
    search.transformed[log_width - MIN_LOG][group] = True
    for i in range(MAX_SIDE >> log_width):
        fast_dct(spectra + (i << log_width), &search.turned[i << log_width][group], STRIPS, log_width,
                 search.secants)
    for i in range(<int>STRIPS):
        transpose_square(&search.across[log_width - MIN_LOG][WORDS * group][i], MAX_SIDE, spectra + WORDS * i,
                         WORDS)


cdef inline Floats estimate_strip(const PartitionSearch* search, const Area* area, int strip,
                                  float gain) noexcept nogil:
    """Each lane gets the cost of its four columns, within a row of blocks like `area`."""
    cdef const CostModel* model = &search.model
    cdef int index = area.log_width - MIN_LOG, quad, v
    cdef Floats spectra[MAX_SIDE]
    cdef Floats value, square, energy, product, slope
    cdef Floats logs = all_floats(0), bumps = logs, subblocks = logs, one = all_floats(1)
    fast_dct(spectra, &search.across[index][area.y % MAX_SIDE][strip], STRIPS, area.log_height,
             search.secants)
    # DC is predicted from the borders, and is off by about as much as the block slopes.
    slope = abs_floats(swap_neighbours(spectra[0])) + abs_floats(spectra[1])
    spectra[0] = choose_floats(
        is_zero((all_words(WORDS * strip) + word_numbers()) & all_words((1 << area.log_width) - 1)),
        slope * all_floats(model.dc_share), spectra[0],
    )
    for quad in range(1 << (area.log_height - 2)):
        energy, product = all_floats(0), one
        for v in range(4 * quad, 4 * quad + 4):
            value = search.inverse_steps[index][zone_along(v, area.log_height)][strip]
            value *= spectra[v] * all_floats(gain)
            square = min_floats(value * value, all_floats(1e8))  # so that a product of four stays finite
            energy += square
            product *= one + square * all_floats(model.knee)
            bumps += square / (square + all_floats(model.bump_knee))
        logs += rough_log2(product)
        subblocks += rough_log2(one + sums_of_four(energy) * all_floats(model.subblock_knee))
    return (sums_of_four(logs * all_floats(model.log_weight) + bumps * all_floats(model.bump))
            + subblocks * all_floats(model.subblock))


cdef inline void estimate_row(PartitionSearch* search, const ScaleMap* scales, Area area, uint32_t wanted,
                              float* costs) noexcept nogil:
    """The costs of some blocks of one shape, in the row of the superblock that starts with `area`."""
    cdef int left = area.x, top = area.y % MAX_SIDE, log_area = area.log_width + area.log_height
    cdef int group, block, quad, strip, done = -1
    cdef float cost, gain
    cdef Floats quads = all_floats(0)
    for group in range(top // WORDS, (top + (1 << area.log_height) - 1) // WORDS + 1):
        if not search.transformed[area.log_width - MIN_LOG][group]:
            transform_across(search, area.log_width, group)
    while wanted:
        block = lowest_bit(wanted)
        wanted &= wanted - 1
        area.x = left + (block << area.log_width)
        gain = dct_scale(log_area) * <float>(1 << SCALE_BITS) / block_scale(scales, &area)
        cost = search.model.block + search.model.doubling * (log_area - 2 * MIN_LOG)
        for quad in range(block << (area.log_width - 2), (block + 1) << (area.log_width - 2)):
            strip = 4 * quad // WORDS
            if strip != done:  # blocks that share a vector also share a scale
                quads, done = estimate_strip(search, &area, strip, gain), strip
            cost += float_of(&quads, 4 * quad % WORDS)
        costs[block] = cost


cdef inline bint is_promising(const PartitionSearch* search, const float* costs, int node) noexcept nogil:
    """Whether the node and its other half do well enough against a promising whole."""
    cdef int row = node // NODE_SIDE, column = node % NODE_SIDE, whole
    if costs[node] == INFINITY or node == NODE_SIDE + 1:  # a shape that is not allowed, or the superblock
        return True
    if search.promising[row] >> (column >> 1) & 1:
        whole = NODE_SIDE * row + (column >> 1)
        if costs[node] + costs[node ^ 1] <= costs[whole] * search.reach + search.model.block:
            return True
    whole = NODE_SIDE * (row >> 1) + column
    return (search.promising[row >> 1] >> column & 1
            and costs[node] + costs[node ^ NODE_SIDE] <= costs[whole] * search.reach + search.model.block)


cdef inline void follow_row(PartitionSearch* search, const float* costs, int row,
                            uint32_t nodes) noexcept nogil:
    """Asks for the halves of those nodes that are promising."""
    cdef int column
    while nodes:
        column = lowest_bit(nodes)
        nodes &= nodes - 1
        if is_promising(search, costs, NODE_SIDE * row + column):
            search.promising[row] |= 1U << column
            if 2 * column < NODE_SIDE:
                search.wanted[row] |= 3U << 2 * column
            if 2 * row < NODE_SIDE:
                search.wanted[2 * row] |= 1U << column
                search.wanted[2 * row + 1] |= 1U << column


cdef inline void estimate_superblock(PartitionSearch* search, const ScaleMap* scales, Area superblock,
                                     int width, int height, float* costs) noexcept nogil:
    """From the whole of `search.samples` down, as far as halving promises a gain. `costs` starts infinite.

    An area that crosses the plane's edge keeps that cost, so that its halves are always tried.
    """
    cdef Area area
    cdef int log_width, log_height, rows, columns, inside, row
    cdef uint32_t wanted
    start_superblock(search)
    search.wanted[1] = 1 << 1
    for log_height in range(<int>MAX_LOG, MIN_LOG - 1, -1):
        for log_width in range(<int>MAX_LOG, MIN_LOG - 1, -1):
            rows, columns = MAX_SIDE >> log_height, MAX_SIDE >> log_width
            inside = min((width - superblock.x) >> log_width, columns)
            for row in range(min(rows, (height - superblock.y) >> log_height)):
                wanted = search.wanted[rows + row] >> columns & ((1U << inside) - 1)
                if wanted and allows(search, log_width, log_height):
                    area = Area(superblock.x, superblock.y + (row << log_height), log_width, log_height)
                    estimate_row(search, scales, area, wanted, costs + node_of(&area))
            for row in range(rows, 2 * rows):
                follow_row(search, costs, row, search.wanted[row] & (((1U << columns) - 1) << columns))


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
