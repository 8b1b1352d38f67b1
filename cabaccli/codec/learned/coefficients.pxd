# Codes one block's coefficients, an anti-diagonal at a time from the highest frequency down to DC.
#
# Each coefficient gets a linear prediction, which gives it a likely sign or a centre, and features for
# the network. Neither depends on its own diagonal, so a diagonal's networks run back to back.

from libc.stdint cimport int32_t, int64_t
from libc.string cimport memset

from cabaccli.codec.learned.network cimport (
    Estimate, Heads, Network, code_signed, evaluate, heads_for, set_inputs,
)
from cabaccli.codec.learned.planes cimport (
    MAX_COEFFICIENT, MAX_LEVEL, MAX_SIDE, MIN_LOG, Area, Bases, Plane, band_of, basis_stride, next_state,
    scaled_step, trellis_dc_step,
)
from cabaccli.codec.learned.rangecoder cimport RangeCoder
from cabaccli.codec.learned.surroundings cimport (
    ABOVE, FIRST_GUIDE, LEFT, REFERENCES, SLOPE_BITS, Border, Planes, Surroundings, slope_of,
)
from cabaccli.codec.simd.vectors cimport clamp, clamp32, magnitude, top_bit


cdef enum:
    MARGIN = 3  # the farthest neighbour within a block
    PITCH = MAX_SIDE + 8
    ORIGIN = PITCH + 1

    TAPS = 8
    TERMS = 16
    PARTS = 4  # of four terms each: top border, left border, guides, the block itself
    MAX_TERM = 1 << 21
    WEIGHT_ONE_BITS = 16
    MAX_WEIGHT = 4 << WEIGHT_ONE_BITS
    FREQUENCY_CLASSES = 6
    CENTRING_STEPS = 3

    SCALED_FEATURES = 32
    FEATURES = 40

    # Kinds of coefficient; each has heads for either quantizer, in the first plane and in later ones.
    INTERIOR = 0
    RIM = 1
    CENTRED = 2
    DC = 3

    # Cases: the level before this on the diagonal is 0, 1 or more; or the last diagonal is still empty.
    STILL_EMPTY = 3
    LAST_CHANCE = 4


cdef struct Extent:
    int diagonal, u, v  # the largest u + v, u and v of a non-zero level


cdef struct Pending:
    # A coefficient between its prediction and its coding.
    int32_t taps[TAPS]
    int32_t terms[TERMS]
    int32_t guides[2]
    int32_t* weights
    int32_t step, prediction, tap_prediction, centre, sign
    int band
    Estimate estimate


cdef struct Spectrum:
    Area area
    Extent extent
    int32_t scale
    bint trellis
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

    # These outlive the block.
    int32_t tap_weights[TAPS]
    int64_t covariances[2]
    int64_t variances[2]
    int32_t slopes[2]
    int32_t band_sizes[64]
    int32_t* predictors  # [class][TERMS]
    int32_t predictor_rate, tap_rate
    double* moments  # NULL unless training: [class][TERMS][TERMS + 1]


cdef inline Extent extent_of(const int32_t* levels, Py_ssize_t stride, const Area* area) noexcept nogil:
    cdef Extent extent = Extent(0, 0, 0)
    cdef int u, v, reach
    for v in range(1 << area.log_height):
        reach = -1
        for u in range(1 << area.log_width):
            reach = max(reach, u if levels[v * stride + u] != 0 else -1)
        if reach >= 0:
            extent = Extent(max(extent.diagonal, reach + v), max(extent.u, reach), v)
    return extent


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


cdef inline int32_t corner_term(int32_t right, int32_t below, int32_t across) noexcept nogil:
    """A small feature has a spectrum of rank one, so three corners of a square tell the fourth's sign."""
    cdef int32_t size = min(magnitude(right), magnitude(below), magnitude(across))
    return -size if (right ^ below ^ across) < 0 else size


cdef inline void gather_terms(Spectrum* block, const Surroundings* near, Pending* one, int u, int v,
                              const int32_t* references) noexcept nogil:
    cdef const int32_t* here = block.values + <int>ORIGIN + v * PITCH + u
    cdef int32_t* terms = one.terms
    cdef int64_t total = 0
    cdef int i
    one.taps[0], one.taps[1], one.taps[2] = here[1], here[PITCH], here[PITCH + 1]
    one.taps[3], one.taps[4] = here[2], here[2 * PITCH]
    one.taps[5], one.taps[6] = here[2 - PITCH], here[2 * PITCH - 1]
    one.taps[7] = corner_term(here[1], here[PITCH], here[PITCH + 1])
    for i in range(<int>TAPS):
        total += <int64_t>block.tap_weights[i] * one.taps[i]
    one.tap_prediction = <int32_t>(total >> WEIGHT_ONE_BITS)

    border_terms(terms, &near.top, u, block.area.y > 0)
    border_terms(terms + 4, &near.left, v, block.area.x > 0)
    terms[3], terms[7] = references[ABOVE], references[LEFT]
    for i in range(2):
        one.guides[i] = references[FIRST_GUIDE + i]
        terms[8 + i] = <int32_t>(<int64_t>block.slopes[i] * one.guides[i] >> SLOPE_BITS)
        terms[10 + i] = <int32_t>(<int64_t>near.border_slopes[i] * one.guides[i] >> SLOPE_BITS)
    terms[12], terms[13], terms[14], terms[15] = one.tap_prediction, one.taps[7], here[2], here[2 * PITCH]
    for i in range(<int>TERMS):
        terms[i] = clamp32(terms[i], MAX_TERM)


cdef inline int32_t size_around(const int32_t* at, int left, int right, int up, int down) noexcept nogil:
    return magnitude(at[-left]) + magnitude(at[right]) + magnitude(at[-up]) + magnitude(at[down])


cdef inline void prepare(Spectrum* block, const Surroundings* near, const Planes* planes,
                         const Network* network, Pending* one, int u, int v) noexcept nogil:
    """Predicts one coefficient and gives the network its features."""
    cdef const int32_t* here = block.values + <int>ORIGIN + v * PITCH + u
    cdef const Area* area = &block.area
    cdef int stride = basis_stride(area.log_width), at = v * stride + u, i, j
    cdef int32_t references[REFERENCES]
    cdef int32_t around[REFERENCES]
    cdef int32_t parts[PARTS]
    cdef int32_t features[FEATURES]
    cdef int32_t step, sign, target
    cdef int64_t total
    # Offsets to the neighbouring frequencies; DC and those beyond the extent stand in for themselves.
    cdef int left = u > 0 and at != 1, up = stride if v > 0 and at != stride else 0
    cdef int right = u < block.extent.u, down = stride if v < block.extent.v else 0

    one.band = band_of(area, u, v)
    step = scaled_step(planes.own, one.band, block.scale)
    if at == 0:
        if block.trellis:
            step = trellis_dc_step(step)
        for i in range(<int>REFERENCES):
            references[i] = near.reference_dcs[i]
            around[i] = ((magnitude(near.references[i][1]) if right else 0)
                         + (magnitude(near.references[i][down]) if down else 0))
    else:
        for i in range(<int>REFERENCES):
            references[i] = near.references[i][at]
            around[i] = size_around(near.references[i] + at, left, right, up, down)
    gather_terms(block, near, one, u, v, references)

    one.weights = block.predictors + TERMS * (
        (((planes.rank * 3 + size_class(area.log_height)) * 3 + size_class(area.log_width))
         * FREQUENCY_CLASSES + frequency_class(v)) * FREQUENCY_CLASSES + frequency_class(u)
    )
    for i in range(<int>PARTS):
        total = 0
        for j in range(4 * i, 4 * i + 4):
            total += <int64_t>one.weights[j] * one.terms[j]
        parts[i] = <int32_t>(total >> WEIGHT_ONE_BITS)
    one.prediction = clamp32(parts[0] + parts[1] + parts[2] + parts[3], MAX_TERM)
    sign = -1 if one.prediction < 0 else 1
    target = one.prediction + (near.flat_dc if at == 0 else 0)
    one.step, one.sign, one.centre = step, sign, 0
    if at == 0 or magnitude(target) >= CENTRING_STEPS * step:
        one.centre = (target + (-(step >> 1) if target < 0 else step >> 1)) // step

    for i in range(7):
        features[i] = magnitude(one.taps[i])
    features[7] = (
        magnitude(here[PITCH + 2]) + magnitude(here[2 * PITCH + 1]) + magnitude(here[2 * PITCH + 2])
        + magnitude(here[3]) + magnitude(here[3 * PITCH]) + magnitude(here[3 - PITCH])
        + magnitude(here[3 * PITCH - 1])
    )
    features[8], features[9] = block.column_sizes[u], block.row_sizes[v]
    features[10], features[11] = block.column_misses[u], block.row_misses[v]
    features[12], features[13] = block.recent_size, block.band_sizes[one.band] >> 2
    for i in range(<int>REFERENCES):
        features[14 + i] = magnitude(references[i])
        features[18 + i] = 4 * sign * parts[i]
    features[22], features[23], features[24] = around[ABOVE] + around[LEFT], around[2], around[3]
    features[25] = 4 * sign * (target - one.centre * step)
    features[26], features[27] = magnitude(one.terms[0]), magnitude(one.terms[4])
    features[28] = magnitude(one.terms[1] + one.terms[2]) + magnitude(one.terms[5] + one.terms[6])
    features[29], features[30] = 4 * sign * one.tap_prediction, sign * one.taps[7]
    features[31] = features[0] + features[1] + features[2] + features[3] + features[4]
    features[32], features[33] = u, v
    features[34] = 2 * (block.extent.diagonal - u - v)
    features[35], features[36] = 2 * (block.extent.u - u), 2 * (block.extent.v - v)
    features[37] = magnitude(one.prediction) // step if one.centre != 0 else 0
    features[38], features[39] = block.agreement >> 2, step >> 2
    set_inputs(network, &one.estimate, features, (step + 1) >> 1,
               (min(planes.rank, 1) * 8 + min(v, 7)) * 8 + min(u, 7))


cdef inline void descend(int32_t* weights, const int32_t* inputs, int count, int32_t value, int32_t prediction,
                         int32_t rate) noexcept nogil:
    """One step of normalized least mean squares, the norm rounded down to a power of two."""
    cdef int32_t norm = magnitude(value), gain
    cdef int i, shift
    for i in range(count):
        norm += magnitude(inputs[i])
    shift = top_bit(norm | 1)
    gain = clamp((<int64_t>(value - prediction) << 8) >> shift, 512) * rate
    for i in range(count):
        weights[i] = clamp32(weights[i] + (((inputs[i] << 7 >> shift) * gain + 128) >> 8), MAX_WEIGHT)


cdef inline void add_moments(double* moments, const Pending* one, int32_t value) noexcept nogil:
    """For a least-squares fit of the predictors, with busy blocks counting no more than quiet ones."""
    cdef double size = 4.0 * one.step + magnitude(value)
    cdef int i, j
    for i in range(<int>TERMS):
        size += 0.5 * magnitude(one.terms[i])
    for i in range(<int>TERMS):
        for j in range(<int>TERMS + 1):
            moments[i * (TERMS + 1) + j] += one.terms[i] / (size * size) * (one.terms[j] if j < TERMS else value)


cdef inline void learn_from(Spectrum* block, Pending* one, int32_t value) noexcept nogil:
    if block.moments != NULL:
        add_moments(block.moments + (one.weights - block.predictors) * (TERMS + 1), one, value)
    descend(one.weights, one.terms, TERMS, value, one.prediction, block.predictor_rate)


cdef inline void absorb(Spectrum* block, Surroundings* near, const Bases* bases, Pending* one, int u, int v,
                        int32_t value) noexcept nogil:
    """Updates everything that follows from a non-zero AC coefficient."""
    cdef int wide = block.area.log_width - MIN_LOG, tall = block.area.log_height - MIN_LOG, i
    cdef const int32_t* down = bases.rows[tall] + v * basis_stride(block.area.log_height)
    cdef const int32_t* across = bases.rows[wide] + u * basis_stride(block.area.log_width)
    for i in range(2):
        near.top.inner[i][u] += <int32_t>(<int64_t>value * down[i] * bases.roots[tall] >> 23)
        near.left.inner[i][v] += <int32_t>(<int64_t>value * across[i] * bases.roots[wide] >> 23)
        block.covariances[i] += <int64_t>value * one.guides[i]
        block.variances[i] += <int64_t>one.guides[i] * one.guides[i]
    block.agreement += (64 if (value ^ one.prediction) >= 0 else -64) - (block.agreement >> 3)
    descend(block.tap_weights, one.taps, TAPS, value, one.tap_prediction, block.tap_rate)
    learn_from(block, one, value)


cdef inline void code_diagonal(RangeCoder* coder, Network* network, const Bases* bases, const Planes* planes,
                               Surroundings* near, Spectrum* block, int diagonal) noexcept nogil:
    cdef int first = max(0, diagonal - block.extent.v), last = min(diagonal, block.extent.u)
    cdef int u, v, i, kind, case = 0, half_steps
    cdef int32_t level, value, size, total = 0, nonzeros_before = block.nonzeros
    cdef int32_t* slot
    cdef Pending* one
    cdef Heads heads

    for u in range(first, last + 1):
        prepare(block, near, planes, network, &block.pending[u - first], u, diagonal - u)
    for u in range(first, last + 1):
        evaluate(network, &block.pending[u - first].estimate)
    for u in range(first, last + 1):
        v = diagonal - u
        one = &block.pending[u - first]
        slot = block.levels + v * block.level_stride + u
        half_steps = block.state & 1 if diagonal > 0 else 0
        kind = DC if diagonal == 0 else CENTRED if one.centre != 0 else RIM if u == 0 or v == 0 else INTERIOR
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
        if block.trellis:
            block.state = next_state(block.state, level)
        value = 0
        if level != 0:
            value = clamp((2 * <int64_t>size - half_steps) * one.step >> 1, MAX_COEFFICIENT)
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
    cdef int cleared = 16 if columns + MARGIN < 16 else PITCH
    for i in range(rows + MARGIN + 1):
        if cleared == 16:  # a fill of known length needs no call
            memset(block.values + i * PITCH, 0, 16 * sizeof(int32_t))
        else:
            memset(block.values + i * PITCH, 0, PITCH * sizeof(int32_t))
    memset(block.column_sizes, 0, columns * sizeof(int32_t))
    memset(block.column_misses, 0, columns * sizeof(int32_t))
    memset(block.row_sizes, 0, rows * sizeof(int32_t))
    memset(block.row_misses, 0, rows * sizeof(int32_t))
    block.state = block.recent_size = block.agreement = block.nonzeros = block.level_total = 0
    for i in range(<int>TAPS):
        block.tap_weights[i] >>= 2
    for i in range(2):
        block.covariances[i] >>= 3
        block.variances[i] >>= 3
    for i in range(block.extent.diagonal, -1, -1):
        code_diagonal(coder, network, bases, planes, near, block, i)
