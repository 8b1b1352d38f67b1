# RDOQ for trellis-coded quantization: the extent, and the path through the trellis within it, that have the
# least distortion plus λ × rate.

from libc.math cimport fabsf
from libc.stdint cimport int32_t, uint32_t
from libc.string cimport memset

from cabaccli.codec.core._checks cimport invariant
from cabaccli.codec.lossy.adaptive.floats cimport sums_of_four
from cabaccli.codec.lossy.adaptive.planes cimport (
    MAX_AREA, MAX_LOG, MAX_SIDE, QUANTIZERS, STATES, Area, previous_state, quantizer_of,
)
from cabaccli.codec.lossy.adaptive.rates cimport (
    COUNTED, Rates, classify, clear_magnitudes, correct_costs, escape_costs, magnitudes_in, rate_costs,
)
from cabaccli.codec.engines.learned.spectrum cimport Extent, first_column, last_column
from cabaccli.codec.simd.vectors cimport top_bit
from cabaccli.codec.simd.words cimport (
    WORDS, Floats, Words, abs_floats, all_floats, all_words, choose_floats, even_lanes, exceeds, float_of,
    is_less, is_zero, lanes_below, load_floats, load_words, look_up, mask_bits, masked, min_floats, odd_lanes,
    store_floats, store_words, swap_neighbours, swap_pairs, to_floats, truncated, vectors_for,
)


cdef enum:
    ROW_VECTORS = MAX_SIDE // WORDS
    STATE_VECTORS = STATES // WORDS
    HALF_VECTORS = STATES // WORDS // 2  # of the states that use one quantizer
    STAGE_PITCH = MAX_AREA + 16  # not a power of two, or the arrays would share their cache sets
    STARTS_HERE = 1 << STATES  # in a stage's decisions: state 0 does best to leave all before it uncoded


cdef struct Stages:
    # The AC coefficients within the extent, in coding order.
    int32_t positions[STAGE_PITCH]  # v × MAX_SIDE + u
    float sizes[STAGE_PITCH]
    int32_t contexts[STAGE_PITCH]
    int32_t candidates[QUANTIZERS][2][STAGE_PITCH]  # the best level of each parity,
    float branches[QUANTIZERS][2][STAGE_PITCH]  # and its cost
    uint32_t decisions[STAGE_PITCH]  # a bit for each state: the parity that led to it

    # The best path. Stages before `first` lie outside its extent.
    int32_t levels[STAGE_PITCH]
    int32_t quantizers[STAGE_PITCH]
    int first, count


cdef struct Trellis:
    Floats values[MAX_SIDE][ROW_VECTORS]  # in half steps
    Stages stages
    Rates rates
    int32_t hints[QUANTIZERS][MAX_AREA]  # by position
    bint hinted
    int passes


cdef inline Extent extent_above(const Trellis* trellis, const Area* area, float threshold) noexcept nogil:
    cdef Extent extent = Extent(0, 0, 0)
    cdef int u, v, i, found
    for i in range(vectors_for(1 << area.log_width)):
        for v in range(1 << area.log_height):
            found = mask_bits(is_less(all_floats(threshold), abs_floats(trellis.values[v][i])))
            if found:
                u = WORDS * i + top_bit(found)
                extent = Extent(max(extent.diagonal, u + v), max(extent.u, u), max(extent.v, v))
    return extent


cdef inline void guess_magnitudes(Trellis* trellis, Extent extent) noexcept nogil:
    """Before any level is known: the values, less a dead zone."""
    cdef Floats size, beyond
    cdef int v, i
    clear_magnitudes(&trellis.rates, extent)
    for i in range(vectors_for(extent.u + 1)):
        for v in range(extent.v + 1):
            size = abs_floats(trellis.values[v][i])
            beyond = (size - all_floats(trellis.rates.settings.dead_zone)) * all_floats(2.5)
            store_floats(magnitudes_in(&trellis.rates, v) + WORDS * i,
                         masked(min_floats(beyond, size),
                                is_less(all_floats(0), beyond) & lanes_below(extent.u + 1 - WORDS * i)))


cdef inline void keep_magnitudes(Trellis* trellis, Extent extent) noexcept nogil:
    """The values that the last path left non-zero."""
    cdef const Stages* stages = &trellis.stages
    cdef int i, u, v
    clear_magnitudes(&trellis.rates, extent)
    for i in range(stages.first, stages.count):
        u, v = stages.positions[i] & (MAX_SIDE - 1), stages.positions[i] >> MAX_LOG
        magnitudes_in(&trellis.rates, v)[u] = max(stages.sizes[i], <float>1) * (
            (stages.levels[i] != 0) & (u <= extent.u) & (v <= extent.v) & (u + v <= extent.diagonal)
        )


cdef inline const int32_t* take_trial(Trellis* trellis, Extent extent, const int32_t* levels,
                                      Py_ssize_t stride, const int32_t* hints) noexcept nogil:
    """Starts from the levels of a trial coding, and from its hints. Returns the next block's."""
    cdef Py_ssize_t diagonal, u, v, quantizer
    clear_magnitudes(&trellis.rates, extent)
    for diagonal in range(extent.diagonal, 0, -1):
        for u in range(first_column(extent, diagonal), last_column(extent, diagonal) + 1):
            v = diagonal - u
            magnitudes_in(&trellis.rates, v)[u] = (
                max(fabsf(float_of(trellis.values[v], u)), <float>1) * (levels[v * stride + u] != 0)
            )
            for quantizer in range(<int>QUANTIZERS):
                trellis.hints[quantizer][v * MAX_SIDE + u] = hints[quantizer]
            hints += <int>QUANTIZERS
    return hints


cdef inline void list_stages(Trellis* trellis, Extent extent) noexcept nogil:
    cdef Stages* stages = &trellis.stages
    cdef Py_ssize_t diagonal, at, last, count = 0
    for diagonal in range(extent.diagonal, 0, -1):
        at = diagonal * MAX_SIDE - first_column(extent, diagonal) * (MAX_SIDE - 1)
        last = diagonal * MAX_SIDE - last_column(extent, diagonal) * (MAX_SIDE - 1)
        while at >= last:
            stages.positions[count] = at
            stages.sizes[count] = fabsf(float_of(trellis.values[0], at))
            stages.contexts[count] = (<const int32_t*>trellis.rates.contexts)[at]
            at, count = at - (MAX_SIDE - 1), count + 1
    stages.count = count


cdef inline Floats level_costs(const Rates* rates, Floats sizes, Words contexts, int quantizer, Words levels,
                               bint any_large) noexcept nogil:
    cdef Floats error = sizes - to_floats((2 * levels - all_words(quantizer)) & ~is_zero(levels))
    cdef Floats costs = error * error + rate_costs(rates, contexts, quantizer, levels)
    if any_large:
        costs += escape_costs(rates, levels)
    return costs


cdef inline void weigh_branches(Trellis* trellis) noexcept nogil:
    cdef Stages* stages = &trellis.stages
    cdef Floats sizes, zero, costs
    cdef Floats corrections[3]
    cdef Words contexts, positions, below, levels
    cdef int i, quantizer, parity
    cdef bint any_large
    for i in range(vectors_for(stages.count)):
        sizes, contexts = load_floats(&stages.sizes[WORDS * i]), load_words(&stages.contexts[WORDS * i])
        any_large = mask_bits(is_less(all_floats(2 * COUNTED - 4), sizes))
        for quantizer in range(<int>QUANTIZERS):
            corrections[0] = corrections[1] = corrections[2] = all_floats(0)
            if trellis.hinted:
                positions = load_words(&stages.positions[WORDS * i])
                correct_costs(corrections, &trellis.rates, contexts, quantizer,
                              look_up(trellis.hints[quantizer], &positions),
                              look_up(<const int32_t*>trellis.values, &positions) >> 31)
            below = truncated((sizes + all_floats(quantizer)) * all_floats(0.5))
            for parity in range(2):
                levels = below + ((below ^ all_words(parity)) & 1)
                costs = level_costs(&trellis.rates, sizes, contexts, quantizer, levels, any_large)
                costs += choose_floats(exceeds(levels, all_words(1)), corrections[2], corrections[parity])
                if parity == 0:
                    zero = sizes * sizes + rate_costs(&trellis.rates, contexts, quantizer, all_words(0))
                    zero += corrections[0]
                    levels, costs = levels & ~is_less(zero, costs), min_floats(zero, costs)
                store_words(&stages.candidates[quantizer][parity][WORDS * i], levels)
                store_floats(&stages.branches[quantizer][parity][WORDS * i], costs)


cdef inline uint32_t add_compare_select(const Stages* stages, Py_ssize_t stage, Floats* costs) noexcept nogil:
    """By `next_state`, state 2j leads to j ^ (2 × parity), and state 2j + 1 to 8 + (j ^ 1 ^ (2 × parity))."""
    cdef Floats sources[QUANTIZERS][HALF_VECTORS]
    cdef Floats even, odd
    cdef uint32_t decisions = 0
    cdef int quantizer, i
    for i in range(<int>HALF_VECTORS):
        sources[0][i] = even_lanes(costs[2 * i], costs[2 * i + 1])
        sources[1][i] = swap_neighbours(odd_lanes(costs[2 * i], costs[2 * i + 1]))
    for quantizer in range(<int>QUANTIZERS):
        for i in range(<int>HALF_VECTORS):
            even = sources[quantizer][i] + all_floats(stages.branches[quantizer][0][stage])
            odd = swap_pairs(sources[quantizer][i]) + all_floats(stages.branches[quantizer][1][stage])
            costs[quantizer * HALF_VECTORS + i] = min_floats(odd, even)
            decisions |= mask_bits(is_less(odd, even)) << WORDS * (quantizer * HALF_VECTORS + i)
    return decisions


cdef inline void trace_back(Stages* stages, int state) noexcept nogil:
    cdef int i = stages.count, parity
    while True:
        invariant(i > 0)
        i -= 1
        parity = stages.decisions[i] >> state & 1
        state = previous_state(state, parity)
        stages.quantizers[i] = quantizer_of(state)
        stages.levels[i] = stages.candidates[quantizer_of(state)][parity][i]
        if i == 0 or (stages.decisions[i] & STARTS_HERE != 0) & (state == 0):
            break
    stages.first = i


cdef inline void viterbi(Trellis* trellis, Extent extent) noexcept nogil:
    """A path may start on any diagonal, in state 0. What it leaves out before that costs no bits."""
    cdef Stages* stages = &trellis.stages
    cdef Floats costs[STATE_VECTORS]
    cdef Floats start
    cdef Words better
    cdef float ends[STATES]
    cdef float uncoded = 0, least
    cdef Py_ssize_t diagonal, stage = 0, end
    cdef uint32_t starts
    cdef int i, state = -1
    for i in range(<int>STATE_VECTORS):
        costs[i] = all_floats(1e30)
    for diagonal in range(extent.diagonal, 0, -1):
        start = all_floats(uncoded + trellis.rates.settings.any_level
                           + trellis.rates.settings.diagonal * diagonal)
        better = is_less(start, costs[0]) & lanes_below(1)
        costs[0], starts = choose_floats(better, start, costs[0]), mask_bits(better) * STARTS_HERE
        end = stage + last_column(extent, diagonal) + 1 - first_column(extent, diagonal)
        while stage < end:
            stages.decisions[stage] = add_compare_select(stages, stage, costs) | starts
            uncoded += stages.sizes[stage] * stages.sizes[stage]
            stage, starts = stage + 1, 0
    for i in range(<int>STATE_VECTORS):
        store_floats(ends + WORDS * i, costs[i])
    least = uncoded
    for i in range(<int>STATES):
        least, state = min(ends[i], least), i if ends[i] < least else state
    stages.first = stages.count
    if state >= 0:
        trace_back(stages, state)


cdef inline int last_worth_keeping(const float* losses, int last) noexcept nogil:
    """Of some columns or rows, given what coding each costs over leaving it out."""
    cdef float total = 0, most = 0
    cdef int i, kept = last
    for i in range(last, 0, -1):
        total += losses[i]
        most, kept = max(total, most), i - 1 if total > most else kept
    return kept


cdef inline Extent trimmed(const Trellis* trellis, Extent extent) noexcept nogil:
    """Without the last columns and rows that, on the path just found, cost more than they bring."""
    cdef const Stages* stages = &trellis.stages
    cdef float columns[MAX_SIDE]
    cdef float rows[MAX_SIDE]
    cdef float loss
    cdef int i
    memset(columns, 0, sizeof(columns))
    memset(rows, 0, sizeof(rows))
    for i in range(stages.first, stages.count):
        loss = stages.branches[stages.quantizers[i]][stages.levels[i] & 1][i]
        loss -= stages.sizes[i] * stages.sizes[i]
        columns[stages.positions[i] & (MAX_SIDE - 1)] += loss
        rows[stages.positions[i] >> MAX_LOG] += loss
    return Extent(extent.diagonal, last_worth_keeping(columns, extent.u), last_worth_keeping(rows, extent.v))


cdef inline Extent extent_of_path(const Stages* stages, Extent within) noexcept nogil:
    cdef int i, u, v, used, diagonal = 0, last_u = 0, last_v = 0
    for i in range(stages.first, stages.count):
        u, v = stages.positions[i] & (MAX_SIDE - 1), stages.positions[i] >> MAX_LOG
        used = -((stages.levels[i] != 0) & (u <= within.u) & (v <= within.v))
        diagonal, last_u, last_v = max(diagonal, (u + v) & used), max(last_u, u & used), max(last_v, v & used)
    return Extent(diagonal, last_u, last_v)


cdef inline void quantize(Trellis* trellis, Extent reached) noexcept nogil:
    """Finds the path for the AC `values` within an extent. Follows `guess_magnitudes` or `take_trial`."""
    cdef Stages* stages = &trellis.stages
    cdef Extent extent
    cdef int i, level, done = 0
    while reached.diagonal > 0:
        extent = reached
        if 0 < done < trellis.passes:
            keep_magnitudes(trellis, extent)
        if done < trellis.passes:
            classify(&trellis.rates, extent)
        list_stages(trellis, extent)
        weigh_branches(trellis)
        viterbi(trellis, extent)
        done += 1
        reached = extent_of_path(stages, trimmed(trellis, extent) if done < trellis.passes else extent)
        # The coder skips what lies outside the extent, so a path is only valid for the one it assumed.
        if done >= trellis.passes and reached.u == extent.u and reached.v == extent.v:
            break
    if reached.diagonal == 0:
        stages.first = stages.count
    for i in range(stages.first, stages.count):
        level = min(stages.levels[i], <int32_t>COUNTED)
        trellis.rates.counts[stages.contexts[i]][stages.quantizers[i]][level] += 1


cdef inline void write_levels(Trellis* trellis, int32_t* out, Py_ssize_t stride) noexcept nogil:
    """Those of the path, with their signs. In `values` it leaves the errors."""
    cdef const Stages* stages = &trellis.stages
    cdef float* values = <float*>trellis.values
    cdef int32_t level, at, negative
    cdef int i
    for i in range(stages.first, stages.count):
        level, at = stages.levels[i], stages.positions[i]
        negative = values[at] < 0
        out[(at >> MAX_LOG) * stride + (at & (MAX_SIDE - 1))] = (level ^ -negative) + negative
        values[at] = stages.sizes[i] - max(2 * level - stages.quantizers[i], 0)


cdef inline float squared_error(const Trellis* trellis, const Area* area) noexcept nogil:
    cdef Floats sums
    cdef float total = 0
    cdef int i, v, quad
    for i in range(vectors_for(1 << area.log_width)):
        sums = all_floats(0)
        for v in range(1 << area.log_height):
            sums += trellis.values[v][i] * trellis.values[v][i]
        sums = sums_of_four(sums)
        for quad in range(WORDS // 4):
            total += float_of(&sums, 4 * quad)
    return total
