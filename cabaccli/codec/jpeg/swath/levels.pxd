# Predicts the levels at one frequency of a run of blocks, picks their tables, and takes the levels in.

from libc.stdint cimport int16_t

from cabaccli.codec.engines.lanes.layers cimport FEATURE_BITS, SUM_BITS, Network, evaluate, lanes_in
from cabaccli.codec.simd.lanes cimport (
    Lanes, Repeated, absolute, clamped, greatest, is_greater, least, limited, load_repeated, log128_lanes,
    multiply_rounded, ratio256, splat,
)
from cabaccli.codec.jpeg.swath.blocks cimport (
    PITCH, REFERENCES, SIDE, Blocks, Fit, Place, Progress, magnitude_of, padded,
)
from cabaccli.codec.jpeg.swath.features cimport (
    BLOCK_ABOVE, BLOCK_LEFT, CORNER, FIRST_FIT, FROM_LEFT, FROM_REST, FROM_TOP, LEFT_BEND, LEFT_JUMP,
    LOG_SCALE, OUTPUTS, PARTS, SECOND_BELOW, SECOND_FIT, SECOND_RIGHT, TAIL, TERMS, TOP_BEND, TOP_JUMP,
    BasicFeatures, Features, FineFeatures, FurtherFeatures,
)


cdef enum:
    # Tables are by scale, tail weight and the prediction's phase.
    SCALES = 48
    SCALES_A_DOUBLING_BITS = 2
    LEAST_LOG_SCALE = -5
    TAIL_BITS = 2
    PHASE_BITS = 3
    TABLES = SCALES << (TAIL_BITS + PHASE_BITS)

    OFFSET_BITS = SUM_BITS + 2
    MAX_FIT_WEIGHT = 255


cdef struct Knee:
    # Where a feature turns from linear to logarithmic.
    int16_t at, log


cdef struct Setting:
    int features, references, last_diagonal


cdef struct Frequency:
    # Set for each plane. The weights and offsets then adapt.
    int16_t step, inverse_step
    Knee knee
    int16_t weights[TERMS]
    int16_t scale_offset, tail_offset


cdef struct Shares:
    # A quarter of what one unit of a frequency adds to the borders that cross it.
    Repeated jump, bend, next_jump, next_bend


cdef struct Pending:
    # Levels between their prediction and their coding.
    Features features
    Lanes terms[TERMS]
    Lanes parts[PARTS]
    Lanes regressors[REFERENCES]
    Lanes prediction, centre, flip


cdef inline Lanes companded(Lanes size, Knee knee) noexcept nogil:
    """Half the doublings by which `size` raises the knee. A size that has wrapped counts as none."""
    cdef Lanes raised = greatest(size + splat(knee.at), splat(knee.at))
    return (log128_lanes(raised) - splat(knee.log)) << (FEATURE_BITS - 8)


cdef inline Lanes corner_term(Lanes right, Lanes below, Lanes across) noexcept nogil:
    """A small feature has a spectrum of rank one, so three corners of a square tell the fourth's sign."""
    cdef Lanes negative = (right ^ below ^ across) >> 15
    return (least(least(absolute(right), absolute(below)), absolute(across)) ^ negative) - negative


cdef inline Lanes weighted(const Lanes* terms, const int16_t* weights, int first, int stop) noexcept nogil:
    cdef Lanes total = splat(0)
    cdef int i
    for i in range(first, stop):
        total += multiply_rounded(terms[i], splat(weights[i]))
    return total


cdef inline Lanes beside(const Lanes* at, int right, int down) noexcept nogil:
    return at[down * PITCH + right]


cdef inline Lanes around(const Lanes* at) noexcept nogil:
    return beside(at, -1, 0) + beside(at, 1, 0) + beside(at, 0, -1) + beside(at, 0, 1)


cdef inline void predict(Pending* one, const Blocks* blocks, const Place* place, const Frequency* frequency,
                         int references, Py_ssize_t u, Py_ssize_t v) noexcept nogil:
    cdef const Lanes* here = blocks.done.values + padded(u, v)
    cdef Lanes* terms = one.terms
    cdef Py_ssize_t at = SIDE * v + u, i
    terms[TOP_JUMP] = blocks.top.jumps[u] & place.above.present
    terms[TOP_BEND] = blocks.top.bends[u] & place.above.present
    terms[LEFT_JUMP] = blocks.left.jumps[v] & place.left.present
    terms[LEFT_BEND] = blocks.left.bends[v] & place.left.present
    terms[BLOCK_ABOVE], terms[BLOCK_LEFT] = place.above.values[at], place.left.values[at]
    terms[CORNER] = corner_term(beside(here, 1, 0), beside(here, 0, 1), beside(here, 1, 1))
    terms[SECOND_RIGHT], terms[SECOND_BELOW] = beside(here, 2, 0), beside(here, 0, 2)
    one.regressors[0] = blocks.references[0][at] if references > 0 else beside(here, 1, 0)
    one.regressors[1] = blocks.references[1][at] if references > 1 else beside(here, 0, 1)
    for i in range(<int>REFERENCES):
        terms[FIRST_FIT + i] = multiply_rounded(one.regressors[i], blocks.slopes[i])
    one.parts[FROM_TOP] = weighted(terms, frequency.weights, TOP_JUMP, LEFT_JUMP)
    one.parts[FROM_LEFT] = weighted(terms, frequency.weights, LEFT_JUMP, CORNER)
    one.parts[FROM_REST] = weighted(terms, frequency.weights, CORNER, TERMS)
    one.prediction = one.parts[FROM_TOP] + one.parts[FROM_LEFT] + one.parts[FROM_REST]


cdef inline void describe(Pending* one, const Blocks* blocks, const Place* place, Knee knee, Setting setting,
                          Py_ssize_t u, Py_ssize_t v) noexcept nogil:
    cdef const Progress* done = &blocks.done
    cdef const Lanes* here = done.magnitudes + padded(u, v)
    cdef const Lanes* near = blocks.neighbours + padded(u, v)
    cdef const Lanes* hints = blocks.hints + padded(u, v)
    cdef BasicFeatures* basic = &one.features.basic
    cdef FurtherFeatures* further = &one.features.further
    cdef FineFeatures* fine = &one.features.fine

    basic.adjacent = companded(beside(here, 1, 0) + beside(here, 0, 1), knee)
    basic.column, basic.row = companded(done.columns[u], knee), companded(done.rows[v], knee)
    basic.total = companded(place.own.total, knee)
    basic.around_in_neighbours = companded(around(near), knee)
    basic.far = companded(blocks.far[SIDE * v + u], knee)
    basic.recent_far = companded(done.recent_far, knee)
    basic.around_hint = companded(around(hints), knee)
    if setting.features <= lanes_in(sizeof(BasicFeatures)):
        return

    further.ring = companded(
        beside(here, 1, 1) + beside(here, -1, 1) + beside(here, 2, 0) + beside(here, 0, 2), knee
    )
    further.nonzeros = companded(place.own.nonzeros, Knee(1, 0))
    further.recent_residual = companded(done.recent_residual, knee)
    further.hint = companded(
        magnitude_of(one.regressors[setting.references - 1]) if setting.references else hints[0], knee
    )
    further.top_part = companded(absolute(one.parts[FROM_TOP]), knee)
    further.left_part = companded(absolute(one.parts[FROM_LEFT]), knee)
    further.top_beside = companded(absolute(blocks.top.jumps[u + 1]), knee)
    further.left_beside = companded(absolute(blocks.left.jumps[v + 1]), knee)
    if setting.features <= lanes_in(sizeof(BasicFeatures) + sizeof(FurtherFeatures)):
        return

    fine.outer_ring = companded(
        beside(here, 2, 1) + beside(here, 1, 2) + beside(here, 2, -1) + beside(here, -1, 2), knee
    )
    fine.recent = companded(done.recent, knee)
    fine.to_last_diagonal = splat(min(setting.last_diagonal - u - v, 3) << (FEATURE_BITS - 2))
    fine.in_neighbours = companded(near[0], knee)
    fine.corners_in_neighbours = companded(
        beside(near, 1, 1) + beside(near, -1, 1) + beside(near, 1, -1) + beside(near, -1, -1), knee
    )
    fine.top_jump = companded(absolute(one.terms[TOP_JUMP]), knee)
    fine.top_bend = companded(absolute(one.terms[TOP_BEND]), knee)
    fine.left_jump = companded(absolute(one.terms[LEFT_JUMP]), knee)
    fine.left_bend = companded(absolute(one.terms[LEFT_BEND]), knee)
    fine.rest_part = companded(absolute(one.parts[FROM_REST]), knee)
    fine.prediction = companded(absolute(one.prediction), knee)
    fine.top_less_left = companded(absolute(one.parts[FROM_TOP] - one.parts[FROM_LEFT]), knee)


cdef inline Lanes choose_tables(Pending* one, const Blocks* blocks, const Network* network,
                                const Frequency* frequency, Py_ssize_t at) noexcept nogil:
    """The mean is a centre and a phase, from −8 to 7 sixteenths. A negative one mirrors the table."""
    cdef Lanes outputs[OUTPUTS]
    cdef Lanes mean = one.prediction, phase, scale, tail
    cdef int part
    evaluate(network, <const Lanes*>&one.features, at, blocks.shared_sums, outputs, OUTPUTS)
    for part in range(<int>PARTS):
        mean += multiply_rounded(one.parts[part],
                                 limited(outputs[part], splat((1 << SUM_BITS) - 1)) << (15 - SUM_BITS))
    if at == 0:
        mean += blocks.flat_dc
    mean = multiply_rounded(mean, splat(frequency.inverse_step))
    one.centre = (mean + 8) >> 4
    phase = mean - (one.centre << 4)
    one.flip = phase >> 15
    phase = least(absolute(phase), splat((1 << PHASE_BITS) - 1))
    scale = outputs[LOG_SCALE] + splat(frequency.scale_offset >> (OFFSET_BITS - SUM_BITS))
    scale = (scale >> (SUM_BITS - SCALES_A_DOUBLING_BITS)) + (-LEAST_LOG_SCALE << SCALES_A_DOUBLING_BITS)
    tail = outputs[TAIL] + splat(frequency.tail_offset >> (OFFSET_BITS - SUM_BITS))
    tail = clamped(tail >> (SUM_BITS - TAIL_BITS), 0, (1 << TAIL_BITS) - 1)
    return (clamped(scale, 0, SCALES - 1) << TAIL_BITS | tail) << PHASE_BITS | phase


cdef inline Lanes flipped(const Pending* one, Lanes residual) noexcept nogil:
    return (residual ^ one.flip) - one.flip


cdef inline void add_share(Lanes* total, Lanes value, const Repeated* quarter) noexcept nogil:
    total[0] += multiply_rounded(value, load_repeated(quarter)) << 2


cdef inline void decay_and_add(Lanes* total, int shift, Lanes latest) noexcept nogil:
    total[0] += latest + (-total[0] >> shift)


cdef inline void take_levels(const Pending* one, Blocks* blocks, const Place* place,
                             const Frequency* frequency, const Shares* shares, Py_ssize_t u, Py_ssize_t v,
                             Lanes levels) noexcept nogil:
    cdef Py_ssize_t at = SIDE * v + u, i
    cdef Progress* done = &blocks.done
    cdef Lanes value = levels * splat(frequency.step), size, weight
    blocks.levels[at] = levels
    if at == 0:
        value -= blocks.flat_dc
    add_share(&blocks.top.jumps[u], value, &shares[v].jump)
    add_share(&blocks.top.bends[u], value, &shares[v].bend)
    add_share(&place.own.bottom.jumps[u], value, &shares[v].next_jump)
    add_share(&place.own.bottom.bends[u], value, &shares[v].next_bend)
    add_share(&blocks.left.jumps[v], value, &shares[u].jump)
    add_share(&blocks.left.bends[v], value, &shares[u].bend)
    add_share(&blocks.right.jumps[v], value, &shares[u].next_jump)
    add_share(&blocks.right.bends[v], value, &shares[u].next_bend)
    size = magnitude_of(value)
    place.own.values[at] = done.values[padded(u, v)] = value
    place.own.history[at] += size
    if at == 0:
        return
    done.magnitudes[padded(u, v)] = size
    decay_and_add(&done.columns[u], 2, size)
    decay_and_add(&done.rows[v], 2, size)
    decay_and_add(&done.recent, 3, size)
    decay_and_add(&done.recent_far, 3, blocks.far[at] >> 1)
    decay_and_add(&done.recent_residual, 2, magnitude_of(value - one.prediction))
    place.own.nonzeros -= is_greater(size, splat(0))
    place.own.total += size >> 1
    for i in range(<int>REFERENCES):
        weight = limited(one.regressors[i], splat(MAX_FIT_WEIGHT)) << 5
        place.own.fits[i].covariance += multiply_rounded(value, weight)
        place.own.fits[i].variance += multiply_rounded(one.regressors[i], weight)


cdef inline Lanes slope_of(const Fit* fit, Lanes step) noexcept nogil:
    """Within ±1, and drawn toward 0 while the regressor has hardly varied."""
    cdef Lanes variance = greatest(fit.variance + step, step)
    return ratio256(limited(fit.covariance, variance), variance) * 127
