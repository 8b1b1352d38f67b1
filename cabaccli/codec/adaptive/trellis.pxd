# RDOQ for trellis-coded quantization: the path through the trellis with the least distortion plus λ × rate.
#
# Rates come from counts of earlier choices, by how large the coefficients on all sides are. The coder
# only sees one side, but a level also changes the cost of those coded after it, which this takes in.

from libc.math cimport fabsf, pow
from libc.stdint cimport int32_t, uint8_t
from libc.string cimport memcpy, memset

from cabaccli.codec.adaptive.partition cimport rough_log2
from cabaccli.codec.adaptive.planes cimport MAX_AREA, MAX_SIDE, STATES, Area, next_state, quantizer_of
from cabaccli.codec.learned.spectrum cimport Extent, extent_of, first_column, last_column


cdef enum:
    CONTEXT_CLASSES = 32  # of the activity around a coefficient: log2(1 + ACTIVITY_GAIN × activity),
    CLASSES_PER_DOUBLING = 3  # in this many parts
    ACTIVITY_GAIN = 40
    QUANTIZERS = 2
    COUNTED = 8  # levels from here up share a count
    MARGIN = 2
    PITCH = MAX_SIDE + 2 * MARGIN


cdef struct RdoqSettings:
    # In half stages. See `adaptive.tuning`.
    float lagrangian, threshold, dead_zone, near, far, edge, beside_dc, on_edge


cdef struct Stage:
    # A coefficient's best level under each quantizer and parity, and the parity that led to each state.
    int32_t levels[QUANTIZERS][2]
    uint8_t parities[STATES]
    int at


cdef struct Trellis:
    RdoqSettings settings
    int passes
    float errors[MAX_AREA]  # what the levels leave of the values
    float counts[CONTEXT_CLASSES][QUANTIZERS][COUNTED + 1]
    float rate_costs[CONTEXT_CLASSES][QUANTIZERS][COUNTED + 1]

    float values[MAX_AREA]  # in half stages, MAX_SIDE a row
    float magnitudes[PITCH * PITCH]
    uint8_t contexts[MAX_AREA]
    Stage stages[MAX_AREA]
    int32_t levels[MAX_AREA]


cdef inline int context_class(float activity) noexcept nogil:
    cdef float doublings = rough_log2(1 + <float>ACTIVITY_GAIN * activity)
    return min(<int>(<float>CLASSES_PER_DOUBLING * doublings), CONTEXT_CLASSES - 1)


cdef inline double typical_activity(int context) noexcept nogil:
    """The inverse of `context_class`, at the middle of a class."""
    return (pow(2, (context + 0.5) / <double>CLASSES_PER_DOUBLING) - 1) / <double>ACTIVITY_GAIN


cdef inline void start_counts(Trellis* trellis, const float* prior) noexcept nogil:
    cdef float* counts = trellis.counts[0][0]
    cdef int i
    for i in range(CONTEXT_CLASSES * QUANTIZERS * (COUNTED + 1)):
        counts[i] = prior[i]


cdef inline void update_rates(Trellis* trellis) noexcept nogil:
    cdef int context, quantizer, level
    cdef float total, lagrangian = trellis.settings.lagrangian
    cdef const float* counts
    for context in range(<int>CONTEXT_CLASSES):
        for quantizer in range(<int>QUANTIZERS):
            counts = trellis.counts[context][quantizer]
            total = 0
            for level in range(COUNTED + 1):
                total += counts[level]
            for level in range(<int>COUNTED):
                trellis.rate_costs[context][quantizer][level] = lagrangian * (
                    rough_log2(total / counts[level]) + (level > 0)  # the sign
                )


cdef inline float rate_cost(const Trellis* trellis, int context, int quantizer,
                            int32_t level) noexcept nogil:
    """λ × rate"""
    if level < COUNTED:
        return trellis.rate_costs[context][quantizer][level]
    # Exp-Golomb takes two more bits for each doubling.
    return (trellis.rate_costs[context][quantizer][COUNTED - 1]
            + 2 * trellis.settings.lagrangian * rough_log2(level * <float>(1.0 / (COUNTED - 1))))


cdef inline void classify(Trellis* trellis, Extent extent) noexcept nogil:
    """Each position's context class, from the magnitudes within MARGIN of it."""
    cdef float nears[MAX_SIDE + 2 * MARGIN]
    cdef float fars[MAX_SIDE + 2 * MARGIN]
    cdef const float* row
    cdef float total
    cdef RdoqSettings settings = trellis.settings
    cdef int u, v
    for v in range(extent.v + 1):
        row = trellis.magnitudes + (v + MARGIN) * PITCH
        for u in range(extent.u + 1 + 2 * MARGIN):
            nears[u] = row[u - PITCH] + row[u + PITCH]
            fars[u] = row[u - 2 * PITCH] + row[u + 2 * PITCH] + nears[u] + row[u]
        for u in range(extent.u + 1):
            total = (
                settings.near * (nears[u + 2] + row[u + 1] + row[u + 3])
                + settings.far * (fars[u] + fars[u + 1] + fars[u + 2] + fars[u + 3] + fars[u + 4]
                                  - row[u + 2])
            )
            if u == 0 or v == 0:
                total = total * settings.edge + (settings.beside_dc if u + v == 1 else settings.on_edge)
            trellis.contexts[v * MAX_SIDE + u] = context_class(total)


cdef inline void set_magnitudes(Trellis* trellis, Extent extent, bint from_levels) noexcept nogil:
    """What the levels are likely to be: at first the values less a dead zone, then the last pass's."""
    cdef int u, v
    cdef float* row
    cdef float dead_zone = trellis.settings.dead_zone
    for v in range(extent.v + 1 + 2 * MARGIN):
        memset(trellis.magnitudes + v * PITCH, 0, (extent.u + 1 + 2 * MARGIN) * sizeof(float))
    for v in range(extent.v + 1):
        row = trellis.magnitudes + (v + MARGIN) * PITCH + <int>MARGIN
        for u in range(extent.u + 1):
            row[u] = fabsf(trellis.values[v * MAX_SIDE + u])
            if from_levels:
                row[u] = max(row[u], <float>1) if trellis.levels[v * MAX_SIDE + u] != 0 else 0
            else:
                row[u] = min(max(<float>2.5 * (row[u] - dead_zone), <float>0), row[u])
    trellis.magnitudes[MARGIN * PITCH + MARGIN] = 0


cdef inline int32_t half_steps(int32_t level, int quantizer) noexcept nogil:
    return 2 * level - quantizer if level else 0


cdef inline void add_compare_select(const Trellis* trellis, Stage* stage, float* costs) noexcept nogil:
    cdef float value = fabsf(trellis.values[stage.at]), error, cost, even, odd
    cdef float branches[QUANTIZERS][2]
    cdef float reached[2][STATES]
    cdef int context = trellis.contexts[stage.at], quantizer, state, parity
    cdef int32_t level, below
    for quantizer in range(<int>QUANTIZERS):
        below = <int32_t>((value + quantizer) * <float>0.5)
        for level in range(below, below + 2):
            error = value - half_steps(level, quantizer)
            branches[quantizer][level & 1] = error * error + rate_cost(trellis, context, quantizer, level)
            stage.levels[quantizer][level & 1] = level
        cost = value * value + trellis.rate_costs[context][quantizer][0]
        if cost < branches[quantizer][0]:
            branches[quantizer][0], stage.levels[quantizer][0] = cost, 0
    for state in range(<int>STATES):
        for parity in range(2):
            reached[parity][next_state(state, parity)] = costs[state] + branches[quantizer_of(state)][parity]
    for state in range(<int>STATES):
        even, odd = reached[0][state], reached[1][state]
        stage.parities[state] = odd < even
        costs[state] = odd if odd < even else even


cdef inline int viterbi(Trellis* trellis, Extent extent) noexcept nogil:
    """Viterbi's algorithm over the AC coefficients in coding order. Returns how many there are."""
    cdef float costs[STATES]
    cdef uint8_t sources[2][STATES]
    cdef int diagonal, u, i, count = 0, state = 0, parity
    cdef int32_t level
    cdef Stage* stage
    for i in range(<int>STATES):
        costs[i] = 1e20 if i else 0
        sources[0][next_state(i, 0)] = sources[1][next_state(i, 1)] = i
    for diagonal in range(extent.diagonal, 0, -1):
        for u in range(first_column(extent, diagonal), last_column(extent, diagonal) + 1):
            trellis.stages[count].at = (diagonal - u) * MAX_SIDE + u
            add_compare_select(trellis, &trellis.stages[count], costs)
            count += 1
    for i in range(<int>STATES):
        if costs[i] < costs[state]:
            state = i
    for i in range(count - 1, -1, -1):
        stage = &trellis.stages[i]
        parity = stage.parities[state]
        state = sources[parity][state]
        level = trellis.levels[stage.at] = stage.levels[quantizer_of(state)][parity]
        trellis.errors[stage.at] = fabsf(trellis.values[stage.at]) - half_steps(level, quantizer_of(state))
    return count


cdef inline void count_choices(Trellis* trellis, int count) noexcept nogil:
    cdef int i, at, level, state = 0
    for i in range(count):
        at = trellis.stages[i].at
        level = min(trellis.levels[at], <int32_t>COUNTED)
        trellis.counts[trellis.contexts[at]][quantizer_of(state)][level] += 1
        state = next_state(state, trellis.levels[at])


cdef inline void clear_levels(Trellis* trellis, const Area* area) noexcept nogil:
    cdef int v
    for v in range(1 << area.log_height):
        memset(trellis.levels + v * MAX_SIDE, 0, sizeof(int32_t) << area.log_width)
        memcpy(trellis.errors + v * MAX_SIDE, trellis.values + v * MAX_SIDE, sizeof(float) << area.log_width)


cdef inline void quantize(Trellis* trellis, const Area* area) noexcept nogil:
    """Turns `values` into the magnitudes of the AC `levels`."""
    cdef Extent extent, reached
    cdef float value
    cdef int u, v, count = 0, done = 0
    for v in range(1 << area.log_height):
        for u in range(1 << area.log_width):
            trellis.errors[v * MAX_SIDE + u] = value = trellis.values[v * MAX_SIDE + u]
            trellis.levels[v * MAX_SIDE + u] = fabsf(value) > trellis.settings.threshold
    reached = extent_of(trellis.levels, MAX_SIDE, 1 << area.log_width, 1 << area.log_height)
    while reached.diagonal > 0:
        extent = reached
        if done < trellis.passes:
            set_magnitudes(trellis, extent, done > 0)
            classify(trellis, extent)
        clear_levels(trellis, area)
        count = viterbi(trellis, extent)
        done += 1
        reached = extent_of(trellis.levels, MAX_SIDE, 1 << area.log_width, 1 << area.log_height)
        # The coder skips what lies outside the extent, so a path is only valid for the one it assumed.
        if done >= trellis.passes and reached.u == extent.u and reached.v == extent.v:
            break
    count_choices(trellis, count)
