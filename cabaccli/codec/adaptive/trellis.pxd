# Chooses a block's levels: the path through the quantizers' trellis with the least error plus rate.
#
# Rates come from counts of earlier choices, by how large the coefficients on all sides are. The coder
# only sees one side, but a level also changes the cost of those coded after it, which this takes in.

from libc.math cimport fabsf
from libc.stdint cimport int32_t, uint8_t
from libc.string cimport memcpy, memset

from cabaccli.codec.adaptive.search cimport rough_log2
from cabaccli.codec.adaptive.planes cimport MAX_AREA, MAX_SIDE, STATES, Area, next_state
from cabaccli.codec.learned.spectrum cimport Extent, extent_of


cdef enum:
    CROWDS = 32  # classes of neighbourhood
    COUNTED = 8  # levels from here up share a count
    REACH = 2
    FIELD = MAX_SIDE + 2 * REACH


cdef struct Weights:
    # In half steps. See `adaptive.tuning`.
    float bit, threshold, dead_zone, near, far, edge


cdef struct Step:
    # A coefficient's best level under each quantizer and parity, and the parity that led to each state.
    int32_t levels[2][2]
    uint8_t parities[STATES]
    int at


cdef struct Trellis:
    Weights weights
    int passes
    float misses[MAX_AREA]  # what the levels leave of the values
    float counts[CROWDS][2][COUNTED + 1]
    float prices[CROWDS][2][COUNTED + 1]

    float values[MAX_AREA]  # in half steps, MAX_SIDE a row
    float sizes[FIELD * FIELD]
    uint8_t crowds[MAX_AREA]
    Step steps[MAX_AREA]
    int32_t levels[MAX_AREA]


cdef inline void start_counts(Trellis* trellis, const float* prior) noexcept nogil:
    cdef float* counts = trellis.counts[0][0]
    cdef int i
    for i in range(CROWDS * 2 * (COUNTED + 1)):
        counts[i] = prior[i]


cdef inline void update_prices(Trellis* trellis) noexcept nogil:
    cdef int crowd, quantizer, level
    cdef float total, bit = trellis.weights.bit
    cdef const float* counts
    for crowd in range(<int>CROWDS):
        for quantizer in range(2):
            counts = trellis.counts[crowd][quantizer]
            total = 0
            for level in range(COUNTED + 1):
                total += counts[level]
            for level in range(<int>COUNTED):
                trellis.prices[crowd][quantizer][level] = bit * (
                    rough_log2(total / counts[level]) + (level > 0)
                )


cdef inline float price_of(const Trellis* trellis, int crowd, int quantizer, int32_t level) noexcept nogil:
    if level < COUNTED:
        return trellis.prices[crowd][quantizer][level]
    return trellis.prices[crowd][quantizer][COUNTED - 1] + 2 * trellis.weights.bit * rough_log2(
        level * <float>(1.0 / (COUNTED - 1))
    )


cdef inline void classify(Trellis* trellis, Extent extent) noexcept nogil:
    """Each position's crowd, from the sizes within two places of it."""
    cdef float nears[MAX_SIDE + 2 * REACH]
    cdef float fars[MAX_SIDE + 2 * REACH]
    cdef const float* row
    cdef float total
    cdef Weights weights = trellis.weights
    cdef int u, v
    for v in range(extent.v + 1):
        row = trellis.sizes + (v + REACH) * FIELD
        for u in range(extent.u + 1 + 2 * REACH):
            nears[u] = row[u - FIELD] + row[u + FIELD]
            fars[u] = row[u - 2 * FIELD] + row[u + 2 * FIELD] + nears[u] + row[u]
        for u in range(extent.u + 1):
            total = (
                weights.near * (nears[u + 2] + row[u + 1] + row[u + 3])
                + weights.far * (fars[u] + fars[u + 1] + fars[u + 2] + fars[u + 3] + fars[u + 4] - row[u + 2])
            )
            if u == 0 or v == 0:
                total = total * weights.edge + (<float>0.3 if u + v == 1 else <float>0.03)
            trellis.crowds[v * MAX_SIDE + u] = min(<int>(<float>3 * rough_log2(1 + 40 * total)), CROWDS - 1)


cdef inline void set_sizes(Trellis* trellis, Extent extent, bint from_levels) noexcept nogil:
    """What the levels are likely to be: at first the values less a dead zone, then the last pass's."""
    cdef int u, v
    cdef float* row
    cdef float dead_zone = trellis.weights.dead_zone
    for v in range(extent.v + 1 + 2 * REACH):
        memset(trellis.sizes + v * FIELD, 0, (extent.u + 1 + 2 * REACH) * sizeof(float))
    for v in range(extent.v + 1):
        row = trellis.sizes + (v + REACH) * FIELD + <int>REACH
        for u in range(extent.u + 1):
            row[u] = fabsf(trellis.values[v * MAX_SIDE + u])
            if from_levels:
                row[u] = max(row[u], <float>1) if trellis.levels[v * MAX_SIDE + u] != 0 else 0
            else:
                row[u] = min(max(<float>2.5 * (row[u] - dead_zone), <float>0), row[u])
    trellis.sizes[REACH * FIELD + REACH] = 0


cdef inline void advance(const Trellis* trellis, Step* step, float* costs) noexcept nogil:
    cdef float size = fabsf(trellis.values[step.at]), error, cost, even, odd
    cdef float branches[2][2]
    cdef float reached[2][STATES]
    cdef int crowd = trellis.crowds[step.at], quantizer, state, parity
    cdef int32_t level, below
    for quantizer in range(2):
        below = <int32_t>((size + quantizer) * <float>0.5)
        for level in range(below, below + 2):
            error = size - (2 * level - quantizer if level else 0)
            branches[quantizer][level & 1] = error * error + price_of(trellis, crowd, quantizer, level)
            step.levels[quantizer][level & 1] = level
        cost = size * size + trellis.prices[crowd][quantizer][0]
        if cost < branches[quantizer][0]:
            branches[quantizer][0], step.levels[quantizer][0] = cost, 0
    for state in range(<int>STATES):
        for parity in range(2):
            reached[parity][next_state(state, parity)] = costs[state] + branches[state & 1][parity]
    for state in range(<int>STATES):
        even, odd = reached[0][state], reached[1][state]
        step.parities[state] = odd < even
        costs[state] = odd if odd < even else even


cdef inline int walk(Trellis* trellis, Extent extent) noexcept nogil:
    """Viterbi's algorithm over the AC coefficients in coding order. Returns how many there are."""
    cdef float costs[STATES]
    cdef uint8_t sources[2][STATES]
    cdef int diagonal, u, i, count = 0, state = 0, parity
    cdef int32_t level
    cdef Step* step
    for i in range(<int>STATES):
        costs[i] = 1e20 if i else 0
        sources[0][next_state(i, 0)] = sources[1][next_state(i, 1)] = i
    for diagonal in range(extent.diagonal, 0, -1):
        for u in range(max(0, diagonal - extent.v), min(diagonal, extent.u) + 1):
            trellis.steps[count].at = (diagonal - u) * MAX_SIDE + u
            advance(trellis, &trellis.steps[count], costs)
            count += 1
    for i in range(<int>STATES):
        if costs[i] < costs[state]:
            state = i
    for i in range(count - 1, -1, -1):
        step = &trellis.steps[i]
        parity = step.parities[state]
        state = sources[parity][state]
        level = trellis.levels[step.at] = step.levels[state & 1][parity]
        trellis.misses[step.at] = fabsf(trellis.values[step.at]) - (2 * level - (state & 1) if level else 0)
    return count


cdef inline void count_choices(Trellis* trellis, int count) noexcept nogil:
    cdef int i, at, state = 0
    for i in range(count):
        at = trellis.steps[i].at
        trellis.counts[trellis.crowds[at]][state & 1][min(trellis.levels[at], <int32_t>COUNTED)] += 1
        state = next_state(state, trellis.levels[at])


cdef inline void clear_levels(Trellis* trellis, const Area* area) noexcept nogil:
    cdef int v
    for v in range(1 << area.log_height):
        memset(trellis.levels + v * MAX_SIDE, 0, sizeof(int32_t) << area.log_width)
        memcpy(trellis.misses + v * MAX_SIDE, trellis.values + v * MAX_SIDE, sizeof(float) << area.log_width)


cdef inline void quantize(Trellis* trellis, const Area* area) noexcept nogil:
    """Turns `values` into the sizes of the AC `levels`."""
    cdef Extent extent, reached
    cdef float value
    cdef int u, v, count = 0, done = 0
    for v in range(1 << area.log_height):
        for u in range(1 << area.log_width):
            trellis.misses[v * MAX_SIDE + u] = value = trellis.values[v * MAX_SIDE + u]
            trellis.levels[v * MAX_SIDE + u] = fabsf(value) > trellis.weights.threshold
    reached = extent_of(trellis.levels, MAX_SIDE, 1 << area.log_width, 1 << area.log_height)
    while reached.diagonal > 0:
        extent = reached
        if done < trellis.passes:
            set_sizes(trellis, extent, done > 0)
            classify(trellis, extent)
        clear_levels(trellis, area)
        count = walk(trellis, extent)
        done += 1
        reached = extent_of(trellis.levels, MAX_SIDE, 1 << area.log_width, 1 << area.log_height)
        # The coder skips what lies outside the extent, so a path is only valid for the one it assumed.
        if done >= trellis.passes and reached.u == extent.u and reached.v == extent.v:
            break
    count_choices(trellis, count)
