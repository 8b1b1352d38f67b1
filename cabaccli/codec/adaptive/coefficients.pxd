# Codes one block's coefficients, an anti-diagonal at a time from the highest frequency down to DC.
#
# Each coefficient gets a linear prediction, which gives it a likely sign or a centre, and features for
# the network. Neither depends on its own diagonal, so a diagonal's networks run back to back.

from libc.stdint cimport int32_t, int64_t
from libc.string cimport memset

from cabaccli.codec.adaptive.planes cimport (
    MAX_COEFFICIENT, MAX_SIDE, MIN_LOG, Area, Bases, Plane, basis_stride, next_state,
    trellis_dc_step,
)
from cabaccli.codec.learned.network cimport (
    Estimate, Heads, Network, code_signed, evaluate_shallow, heads_for, set_inputs,
)
from cabaccli.codec.learned.rangecoder cimport RangeCoder
from cabaccli.codec.learned.spectrum cimport (
    CENTRED, LAST_CHANCE, MAX_LEVEL, MAX_TERM, SLOPE_BITS, STILL_EMPTY, WEIGHT_ONE_BITS, Extent, add_moments,
    centre_of, corner_term, descend, kind_of, slope_of,
)
from cabaccli.codec.adaptive.surroundings cimport (
    ABOVE, FIRST_GUIDE, LEFT, REFERENCES, SECOND_GUIDE, Border, Planes, Surroundings,
)
from cabaccli.codec.simd.vectors cimport clamp, clamp32, magnitude


cdef enum:
    MARGIN = 3  # the farthest neighbour within a block
    PITCH = MAX_SIDE + 8
    ORIGIN = PITCH + 1

    TAPS = 8
    TERMS = 16
    PARTS = 4  # of four terms each: top border, left border, guides, the block itself
    TAP_RATE = 64
    FREQUENCY_CLASSES = 6

    FEATURES = 32
    LEARNING_PERIOD = 3  # the heads learn from one diagonal in this many


cdef struct Pending:
    # A coefficient between its prediction and its coding.
    int32_t taps[TAPS]
    int32_t terms[TERMS]
    int32_t guides[2]
    int32_t features[FEATURES]
    int32_t* weights
    int32_t step, prediction, tap_prediction, centre, sign
    int band
    Estimate estimate


cdef struct Spectrum:
    Area area
    Extent extent
    int32_t steps[64]  # by band, for this block
    int state
    int32_t* levels
    Py_ssize_t level_stride

    int32_t values[PITCH * PITCH]  # dequantized, from ORIGIN, with a margin of zeros
    int32_t column_sizes[MAX_SIDE]
    int32_t row_sizes[MAX_SIDE]
    int32_t column_misses[MAX_SIDE]
    int32_t row_misses[MAX_SIDE]
    int32_t recent_size, agreement, nonzeros, level_total, dc_miss
    Pending pending[MAX_SIDE]

    # A position's band, and its predictor's place, are each the sum of a part by row and one by column.
    int row_bands[MAX_SIDE]
    int column_bands[MAX_SIDE]
    int row_predictors[MAX_SIDE]
    int column_predictors[MAX_SIDE]

    # These outlive the block.
    int32_t tap_weights[TAPS]
    int64_t covariances[2]
    int64_t variances[2]
    int32_t slopes[2]
    int32_t band_sizes[64]
    int32_t* predictors  # [class][TERMS]
    double* moments  # NULL unless training: [class][TERMS][TERMS + 1]


cdef inline int frequency_class(int u) noexcept nogil:
    return min(u, 2 + u // 2, FREQUENCY_CLASSES - 1)


cdef inline int size_class(int log_side) noexcept nogil:
    return min(max(log_side - 3, 0), 2)


cdef inline void border_terms(int32_t* terms, const Border* border, int at, bint exists) noexcept nogil:
    """The jump across the border, and the slopes outside and inside it."""
    if exists:
        terms[0] = border.outer[0][at] - border.inner[0][at]
        terms[1] = border.outer[0][at] - border.outer[1][at]
        terms[2] = border.inner[1][at] - border.inner[0][at]
    else:
        terms[0] = terms[1] = terms[2] = 0


cdef inline void gather_terms(Spectrum* block, const Surroundings* near, Pending* one, Py_ssize_t u,
                              Py_ssize_t v, const int32_t* references) noexcept nogil:
    cdef const int32_t* here = block.values + <int>ORIGIN + v * PITCH + u
    cdef const int32_t* weights = block.tap_weights
    cdef const int32_t* taps = one.taps
    cdef int32_t* terms = one.terms
    cdef int64_t total
    cdef int i
    one.taps[0], one.taps[1], one.taps[2] = here[1], here[PITCH], here[PITCH + 1]
    one.taps[3], one.taps[4] = here[2], here[2 * PITCH]
    one.taps[5], one.taps[6] = here[2 - PITCH], here[2 * PITCH - 1]
    one.taps[7] = corner_term(here[1], here[PITCH], here[PITCH + 1])
    # Written out, or the compiler vectorizes it and stalls on the stores just made.
    total = (<int64_t>weights[0] * taps[0] + <int64_t>weights[1] * taps[1] + <int64_t>weights[2] * taps[2]
             + <int64_t>weights[3] * taps[3] + <int64_t>weights[4] * taps[4] + <int64_t>weights[5] * taps[5]
             + <int64_t>weights[6] * taps[6] + <int64_t>weights[7] * taps[7])
    one.tap_prediction = <int32_t>(total >> WEIGHT_ONE_BITS)

    border_terms(terms, &near.top, u, block.area.y > 0)
    border_terms(terms + 4, &near.left, v, block.area.x > 0)
    terms[3], terms[7] = references[ABOVE], references[LEFT]
    for i in range(2):
        one.guides[i] = references[FIRST_GUIDE + i]
        terms[8 + i] = <int32_t>((<int64_t>block.slopes[i] * one.guides[i]) >> SLOPE_BITS)
        terms[10 + i] = <int32_t>((<int64_t>near.border_slopes[i] * one.guides[i]) >> SLOPE_BITS)
    terms[12], terms[13], terms[14], terms[15] = one.tap_prediction, one.taps[7], here[2], here[2 * PITCH]


cdef inline int32_t size_around(const int32_t* at, Py_ssize_t left, Py_ssize_t right, Py_ssize_t up,
                                Py_ssize_t down) noexcept nogil:
    return magnitude(at[-left]) + magnitude(at[right]) + magnitude(at[-up]) + magnitude(at[down])


cdef inline void prepare(Spectrum* block, const Surroundings* near, Pending* one, Py_ssize_t u,
                         Py_ssize_t v) noexcept nogil:
    """Predicts one coefficient and gathers its features."""
    cdef const int32_t* here = block.values + <int>ORIGIN + v * PITCH + u
    cdef Py_ssize_t stride = basis_stride(block.area.log_width), at = v * stride + u, i, j
    cdef int32_t references[REFERENCES]
    cdef int32_t around[SECOND_GUIDE]
    cdef int32_t parts[PARTS]
    cdef int32_t* features = one.features
    cdef int32_t step, sign, target
    cdef int64_t total
    # Offsets to the neighbouring frequencies; DC and those beyond the extent stand in for themselves.
    cdef Py_ssize_t left = u > 0 and at != 1, up = stride if v > 0 and at != stride else 0
    cdef Py_ssize_t right = u < block.extent.u, down = stride if v < block.extent.v else 0

    one.band = block.row_bands[v] + block.column_bands[u]
    step = block.steps[one.band]
    if at == 0:
        step = trellis_dc_step(step)
        for i in range(<int>REFERENCES):
            references[i] = near.reference_dcs[i]
        for i in range(<int>SECOND_GUIDE):
            around[i] = ((magnitude(near.references[i][1]) if right else 0)
                         + (magnitude(near.references[i][down]) if down else 0))
    else:
        for i in range(<int>REFERENCES):
            references[i] = near.references[i][at]
        for i in range(<int>SECOND_GUIDE):
            around[i] = size_around(near.references[i] + at, left, right, up, down)
    gather_terms(block, near, one, u, v, references)

    one.weights = block.predictors + block.row_predictors[v] + block.column_predictors[u]
    for i in range(<int>PARTS):
        total = 0
        for j in range(4 * i, 4 * i + 4):
            one.terms[j] = clamp(one.terms[j], MAX_TERM)
            total += <int64_t>one.weights[j] * one.terms[j]
        parts[i] = <int32_t>(total >> WEIGHT_ONE_BITS)
    one.prediction = clamp32(parts[0] + parts[1] + parts[2] + parts[3], MAX_TERM)
    sign = -1 if one.prediction < 0 else 1
    target = one.prediction + (near.flat_dc if at == 0 else 0)
    one.step, one.sign, one.centre = step, sign, centre_of(target, step, at == 0)

    for i in range(5):
        features[i] = magnitude(one.taps[i])
    features[5] = (magnitude(one.taps[5]) + magnitude(one.taps[6]) + magnitude(here[PITCH + 2])
                   + magnitude(here[2 * PITCH + 1]) + magnitude(here[3]) + magnitude(here[3 * PITCH]))
    features[6], features[7] = block.column_sizes[u], block.row_sizes[v]
    features[8], features[9] = block.column_misses[u] + block.row_misses[v], block.recent_size
    for i in range(<int>REFERENCES):
        features[10 + i] = magnitude(references[i])
        features[14 + i] = 4 * sign * parts[i]
    features[18], features[19] = around[ABOVE] + around[LEFT], around[FIRST_GUIDE]
    features[20] = 4 * sign * (target - one.centre * step)
    features[21], features[22] = magnitude(one.terms[0]), magnitude(one.terms[4])
    features[23] = block.band_sizes[one.band] >> 2
    features[24], features[25] = u, v
    features[26] = 2 * (block.extent.diagonal - u - v)
    features[27], features[28] = 2 * (block.extent.u - u), 2 * (block.extent.v - v)
    features[29] = magnitude(one.prediction) // step if one.centre != 0 else 0
    features[30], features[31] = block.agreement >> 2, step >> 2


cdef inline void learn_from(Spectrum* block, const Pending* one, int32_t value) noexcept nogil:
    if block.moments != NULL:
        add_moments(block.moments + (one.weights - block.predictors) * (TERMS + 1), one.terms, TERMS, value,
                    one.step)


cdef inline void absorb(Spectrum* block, Surroundings* near, const Bases* bases, Pending* one, int u, int v,
                        int32_t value) noexcept nogil:
    """Updates everything that follows from a non-zero AC coefficient."""
    cdef int wide = block.area.log_width - MIN_LOG, tall = block.area.log_height - MIN_LOG, i
    cdef const int32_t* down = bases.rows[tall] + v * basis_stride(block.area.log_height)
    cdef const int32_t* across = bases.rows[wide] + u * basis_stride(block.area.log_width)
    for i in range(2):
        near.top.inner[i][u] += <int32_t>((<int64_t>value * down[i] * bases.roots[tall]) >> 23)
        near.left.inner[i][v] += <int32_t>((<int64_t>value * across[i] * bases.roots[wide]) >> 23)
        block.covariances[i] += <int64_t>value * one.guides[i]
        block.variances[i] += <int64_t>one.guides[i] * one.guides[i]
    block.agreement += (64 if (value ^ one.prediction) >= 0 else -64) - (block.agreement >> 3)
    descend(block.tap_weights, one.taps, TAPS, value, one.tap_prediction, TAP_RATE)
    learn_from(block, one, value)


cdef inline void code_diagonal(RangeCoder* coder, Network* network, const Bases* bases, const Planes* planes,
                               Surroundings* near, Spectrum* block, int diagonal) noexcept nogil:
    cdef int first = max(0, diagonal - block.extent.v), last = min(diagonal, block.extent.u)
    cdef Py_ssize_t u, v, i, kind, case = 0, half_steps
    cdef int32_t level, value, size, total = 0, nonzeros_before = block.nonzeros
    cdef int32_t* slot
    cdef Pending* one
    cdef Heads heads

    for u in range(first, last + 1):
        prepare(block, near, &block.pending[u - first], u, diagonal - u)
    for u in range(first, last + 1):
        one = &block.pending[u - first]
        set_inputs(network, &one.estimate, one.features, (one.step + 1) >> 1,
                   (min(planes.rank, 1) * 8 + min(diagonal - u, 7)) * 8 + min(u, 7))
    for u in range(first, last + 1):
        evaluate_shallow(network, &block.pending[u - first].estimate, FEATURES)
    for u in range(first, last + 1):
        v = diagonal - u
        one = &block.pending[u - first]
        slot = block.levels + v * block.level_stride + u
        half_steps = block.state & 1 if diagonal > 0 else 0
        kind = kind_of(u, v, one.centre)
        if diagonal == block.extent.diagonal and block.nonzeros == 0:
            case = LAST_CHANCE if u == last else STILL_EMPTY
        heads = heads_for(network, &one.estimate, (half_steps * 2 + min(planes.rank, 1)) * 4 + kind, case,
                          ((planes.rank * 2 + half_steps) * 64 + one.band) * 2 + (kind >= CENTRED))
        level = code_signed(coder, network, &heads, one.sign * (slot[0] - one.centre))
        if diagonal == 0:
            block.dc_miss = magnitude(level)
        level = clamp32(one.sign * level + one.centre, MAX_LEVEL)
        slot[0] = level
        size = magnitude(level)
        case = min(size, 2)
        block.state = next_state(block.state, level)
        value = 0
        if level != 0:
            value = clamp(((2 * <int64_t>size - half_steps) * one.step) >> 1, MAX_COEFFICIENT)
            value = -value if level < 0 else value
        block.values[ORIGIN + v * PITCH + u] = value
        if diagonal == 0:
            learn_from(block, one, value - near.flat_dc)
            return
        if level != 0:
            block.nonzeros += 1
            block.level_total += min(size, 4096)
            absorb(block, near, bases, one, u, v, value)
        size = min(magnitude(value), <int32_t>MAX_TERM)
        total += size
        block.column_sizes[u] += size - (block.column_sizes[u] >> 2)
        block.row_sizes[v] += size - (block.row_sizes[v] >> 2)
        block.band_sizes[one.band] += size - (block.band_sizes[one.band] >> 4)
        size = magnitude(value - one.prediction)
        block.column_misses[u] = size + (block.column_misses[u] >> 1)
        block.row_misses[v] = size + (block.row_misses[v] >> 1)
    block.recent_size = (block.recent_size >> 1) + 4 * total // (last + 1 - first)
    if block.nonzeros > nonzeros_before:
        for i in range(2):
            block.slopes[i] = slope_of(block.covariances[i], block.variances[i], block.pending[0].step)


cdef inline void code_coefficients(RangeCoder* coder, Network* network, const Bases* bases,
                                   const Planes* planes, Surroundings* near, Spectrum* block) noexcept nogil:
    cdef int columns = block.extent.u + 1, rows = block.extent.v + 1, i
    cdef int turn = (block.area.x >> block.area.log_width) + (block.area.y >> block.area.log_height)
    cdef int shape = (9 * planes.rank + 3 * size_class(block.area.log_height)
                      + size_class(block.area.log_width))
    for i in range(rows + MARGIN + 1):
        if columns + MARGIN < 16:  # a fill of known length needs no call
            memset(block.values + i * PITCH, 0, 16 * sizeof(int32_t))
        else:
            memset(block.values + i * PITCH, 0, PITCH * sizeof(int32_t))
    memset(block.column_sizes, 0, columns * sizeof(int32_t))
    memset(block.column_misses, 0, columns * sizeof(int32_t))
    memset(block.row_sizes, 0, rows * sizeof(int32_t))
    memset(block.row_misses, 0, rows * sizeof(int32_t))
    for i in range(columns):
        block.column_bands[i] = i << 3 >> block.area.log_width
        block.column_predictors[i] = TERMS * frequency_class(i)
    for i in range(rows):
        block.row_bands[i] = 8 * (i << 3 >> block.area.log_height)
        block.row_predictors[i] = TERMS * FREQUENCY_CLASSES * (shape * FREQUENCY_CLASSES + frequency_class(i))
    block.state = block.recent_size = block.agreement = block.nonzeros = block.level_total = 0
    for i in range(<int>TAPS):
        block.tap_weights[i] >>= 2
    for i in range(2):
        block.covariances[i] >>= 3
        block.variances[i] >>= 3
    for i in range(block.extent.diagonal, -1, -1):
        network.learning = (turn + i) % LEARNING_PERIOD == 0
        code_diagonal(coder, network, bases, planes, near, block, i)
