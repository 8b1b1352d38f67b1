# Codes the levels of one 8×8 block, an anti-diagonal at a time from the highest frequency down to DC.
#
# Nothing in a level's features depends on its own diagonal, so a diagonal's networks run back to back.

from libc.stdint cimport int32_t, int64_t

from cabaccli.codec.learned.network cimport Estimate, Heads, Network, code_signed, evaluate_shallow, heads_for
from cabaccli.codec.learned.rangecoder cimport RangeCoder
from cabaccli.codec.learned.spectrum cimport (
    CENTRED, LAST_CHANCE, MAX_LEVEL, SLOPE_BITS, STILL_EMPTY, WEIGHT_ONE_BITS, Extent, add_moments, centre_of,
    corner_term, descend, kind_of, slope_of,
)
from cabaccli.codec.simd.vectors cimport clamp, compand, compand_sizes, magnitude


cdef enum:
    MAX_VALUE = 1 << 18  # of a dequantized level, for context; real pictures stay far below it
    PITCH = 16
    PADDED = 10 * PITCH
    TERMS = 8
    FEATURES = 24
    SIZES = 16  # the first features, whose signs are dropped
    PREDICTOR_RATE = 16

    # For each frequency along a border: how this block meets the one before, and what the next will meet.
    JUMP = 0
    BEND = 1
    NEXT_JUMP = 2
    NEXT_BEND = 3
    SEAM_FIELDS = 4
    SEAM_BITS = 10


cdef struct Pending:
    int32_t terms[TERMS]
    int32_t features[FEATURES]
    int32_t prediction, centre, sign
    Estimate estimate


cdef struct GridBlock:
    # Set for each plane.
    int rank
    int32_t steps[64]
    int32_t next_steps[64]  # of the two neighbours that are coded just before
    int32_t* predictors  # [64][TERMS]
    double* moments  # NULL unless training
    const int32_t* seam_shares  # [frequency across the border][SEAM_FIELDS]

    # Set for each block. Spectra are dequantized, with DC relative to its surroundings.
    Extent extent
    int32_t flat_dc
    const int32_t* above
    const int32_t* left
    int32_t guides[2][64]
    int32_t maps[4][64]  # sizes to expect: around each frequency nearby, farther off, and two by rank
    int32_t top_seam[8][SEAM_FIELDS]
    int32_t left_seam[8][SEAM_FIELDS]

    # Zero at the start of each block.
    int32_t levels[64]
    int32_t values[PADDED]
    int32_t column_sizes[8]
    int32_t row_sizes[8]
    int32_t recent_size, nonzeros, level_total, dc_miss

    int64_t covariances[2]
    int64_t variances[2]
    int32_t slopes[2]
    Pending pending[8]


cdef inline int64_t weighted_pair(const int32_t* weights, const int32_t* terms, int first) noexcept nogil:
    return <int64_t>weights[first] * terms[first] + <int64_t>weights[first + 1] * terms[first + 1]


cdef inline int32_t dequantized(int32_t level, int32_t step) noexcept nogil:
    return clamp(<int64_t>level * step, MAX_VALUE)


cdef inline void prepare(GridBlock* block, Pending* one, Py_ssize_t u, Py_ssize_t v) noexcept nogil:
    """Predicts one level and gathers its features."""
    cdef Py_ssize_t at = 8 * v + u
    cdef const int32_t* here = block.values + v * PITCH + u
    cdef const int32_t* weights = block.predictors + at * TERMS
    cdef int32_t* features = one.features
    cdef int32_t* terms = one.terms
    cdef int32_t step = block.steps[at], above = block.above[at], left = block.left[at]
    cdef int32_t from_top, from_left, from_rest, sign, target

    terms[0], terms[1] = block.top_seam[u][JUMP], block.top_seam[u][BEND]
    terms[2], terms[3] = block.left_seam[v][JUMP], block.left_seam[v][BEND]
    terms[4] = corner_term(here[1], here[PITCH], here[PITCH + 1])
    terms[5] = above if v < u else left
    if block.rank == 0:
        terms[6], terms[7] = here[2], here[2 * PITCH]
    else:
        terms[6] = (block.slopes[0] * block.guides[0][at]) >> SLOPE_BITS
        terms[7] = (block.slopes[1] * block.guides[1][at]) >> SLOPE_BITS
    from_top = <int32_t>(weighted_pair(weights, terms, 0) >> WEIGHT_ONE_BITS)
    from_left = <int32_t>(weighted_pair(weights, terms, 2) >> WEIGHT_ONE_BITS)
    from_rest = <int32_t>(
        (weighted_pair(weights, terms, 4) + weighted_pair(weights, terms, 6)) >> WEIGHT_ONE_BITS
    )
    one.prediction = target = clamp(from_top + from_left + from_rest, MAX_VALUE)
    one.sign = sign = (target >> 31) | 1
    if at == 0:
        target += block.flat_dc
    one.centre = centre_of(target, step, at == 0)

    features[0], features[1], features[2], features[3] = terms[0], terms[1], terms[2], terms[3]
    features[4], features[5], features[6] = here[1], here[PITCH], here[PITCH + 1]
    features[7], features[8], features[9] = block.column_sizes[u], block.row_sizes[v], block.recent_size
    features[10], features[11] = above, left
    features[12], features[13] = block.maps[0][at], block.maps[1][at]
    features[14], features[15] = block.maps[2][at], block.maps[3][at]
    features[16], features[17] = 4 * sign * (target - one.centre * step), sign * one.prediction
    features[18], features[19] = 2 * sign * (from_top - from_left), 4 * sign * from_rest
    features[20] = step * (block.extent.diagonal - u - v)
    features[21], features[22] = step * (block.extent.u - u), step * (block.extent.v - v)
    features[23] = block.next_steps[at]


cdef inline void add_to_seams(GridBlock* block, Py_ssize_t u, Py_ssize_t v, int32_t value) noexcept nogil:
    cdef int32_t down[SEAM_FIELDS]
    cdef int32_t across[SEAM_FIELDS]
    cdef int field
    for field in range(<int>SEAM_FIELDS):
        down[field] = (value * block.seam_shares[v * SEAM_FIELDS + field]) >> SEAM_BITS
        across[field] = (value * block.seam_shares[u * SEAM_FIELDS + field]) >> SEAM_BITS
    for field in range(<int>SEAM_FIELDS):
        block.top_seam[u][field] += down[field]
    for field in range(<int>SEAM_FIELDS):
        block.left_seam[v][field] += across[field]


cdef inline void learn_from(GridBlock* block, const Pending* one, Py_ssize_t at,
                            int32_t value) noexcept nogil:
    if block.moments != NULL:
        add_moments(block.moments + at * TERMS * (TERMS + 1), one.terms, TERMS, value, block.steps[at])
    descend(block.predictors + at * TERMS, one.terms, TERMS, value, one.prediction, PREDICTOR_RATE)


cdef inline void code_diagonal(RangeCoder* coder, Network* network, GridBlock* block,
                               Py_ssize_t diagonal) noexcept nogil:
    cdef Py_ssize_t first = max(0, diagonal - block.extent.v), last = min(diagonal, block.extent.u)
    cdef Py_ssize_t u, v, at, i, kind, case = 0, later_plane = block.rank > 0
    cdef int32_t level, value, size, knee, total = 0
    cdef Pending* one
    cdef Heads heads

    for u in range(first, last + 1):
        prepare(block, &block.pending[u], u, diagonal - u)
    for u in range(first, last + 1):
        one, at = &block.pending[u], 8 * diagonal - 7 * u
        one.estimate.role = 64 * later_plane + at
        knee = (block.steps[at] + 1) >> 1
        compand_sizes(one.estimate.inputs, one.features, SIZES, knee)
        compand(one.estimate.inputs + <int>SIZES, one.features + <int>SIZES, FEATURES - SIZES, knee)
        evaluate_shallow(network, &one.estimate, FEATURES)
    for u in range(first, last + 1):
        one, v, at = &block.pending[u], diagonal - u, 8 * diagonal - 7 * u
        kind = kind_of(u, v, one.centre)
        if diagonal == block.extent.diagonal and block.nonzeros == 0:
            case = LAST_CHANCE if u == last else STILL_EMPTY
        heads = heads_for(network, &one.estimate, 4 * later_plane + kind, case,
                          (block.rank * 64 + at) * 2 + (kind >= CENTRED))
        level = code_signed(coder, network, &heads, one.sign * (block.levels[at] - one.centre))
        block.dc_miss = magnitude(level)
        block.levels[at] = level = clamp(one.sign * level + one.centre, MAX_LEVEL)
        block.values[v * PITCH + u] = value = dequantized(level, block.steps[at])
        add_to_seams(block, u, v, value if diagonal else value - block.flat_dc)
        if diagonal == 0:
            if network.learning:
                learn_from(block, one, 0, value - block.flat_dc)
            return
        if network.learning and level != 0:
            learn_from(block, one, at, value)
        if later_plane:
            for i in range(2):
                block.covariances[i] += <int64_t>value * block.guides[i][at]
                block.variances[i] += <int64_t>block.guides[i][at] * block.guides[i][at]
        case = min(magnitude(level), 2)
        block.nonzeros += level != 0
        block.level_total += magnitude(level)
        size = magnitude(value)
        total += size
        block.column_sizes[u] += size - (block.column_sizes[u] >> 2)
        block.row_sizes[v] += size - (block.row_sizes[v] >> 2)
    block.recent_size = (block.recent_size >> 1) + 4 * total // <int32_t>(last + 1 - first)
    for i in range(block.rank):
        block.slopes[i] = slope_of(block.covariances[i], block.variances[i], block.steps[0])
