# Predicts and codes one block's levels, as learned/spectrum.pxd outlines, and dequantizes them.

from libc.stdint cimport int32_t, int64_t
from libc.string cimport memset

from cabaccli.codec.adaptive.features cimport (
    ABOVE, FIRST_REFERENCE, LEFT, PARTS, SECOND_REFERENCE, SPECTRA, LevelFeatures, ScaledLevelFeatures,
    level_head_set, level_input_bias, level_offset_context,
)
from cabaccli.codec.adaptive.planes cimport (
    MAX_COEFFICIENT, MAX_SIDE, MIN_LOG, ROOT_BITS, ZONE_SIDE, ZONES, Area, Bases, basis_stride, dc_step,
    next_state, quantizer_of, zone_along,
)
from cabaccli.codec.adaptive.surroundings cimport BORDER_LINES, Border, Planes, Surroundings
from cabaccli.codec.learned.meter cimport AC_BITS, DC_BITS, Meter, charge
from cabaccli.codec.learned.network cimport (
    Activations, Heads, Network, evaluate_deep, evaluate_shallow, feature_count, heads_for, set_inputs,
)
from cabaccli.codec.learned.rangecoder cimport RangeCoder
from cabaccli.codec.learned.recording cimport record_moments
from cabaccli.codec.learned.spectrum cimport (
    MAX_REFERENCE_PLANES, SLOPE_BITS, WEIGHT_ONE_BITS, Extent, Forecast, Predictors, ReferenceFit, Tally,
    add_to_fit, add_to_line, close_diagonal, code_level, corner_term, decay_fit, first_column, last_column,
    level_class, level_head_bias, nlms_update, set_forecast, solve_fit,
)
from cabaccli.codec.simd.vectors cimport BASIS_BITS, clamp, clamp32, magnitude


cdef enum:
    MARGIN = 3  # the farthest neighbour within a block
    PITCH = MAX_SIDE + 8
    ORIGIN = PITCH + 1

    MAX_TERM = 1 << 21
    MAX_TALLIED_LEVEL = 4096
    TAP_LEARNING_RATE = 64
    TAP_DECAY = 2  # shifts at the start of each block
    FIT_DECAY = 3
    LEARNING_PERIOD = 3  # the heads learn from one diagonal in this many

    # Each plane class has a predictor for each pair of these.
    SIDE_CLASSES = 3
    FREQUENCY_CLASSES = 6


cdef enum:
    # The taps of an NLMS filter over the neighbouring frequencies.
    RIGHT
    BELOW
    BELOW_RIGHT
    SECOND_RIGHT
    SECOND_BELOW
    RIGHT_ABOVE  # two right and one up, so on the next diagonal
    BELOW_LEFT
    CORNER
    TAPS


cdef enum:
    # The terms of a level's linear prediction, in PARTS of four.
    TOP_BORDER = 0  # three terms; see `border_terms`
    BLOCK_ABOVE = 3
    LEFT_BORDER = 4
    BLOCK_LEFT = 7
    BY_RUNNING_SLOPE = 8  # each reference plane, scaled
    BY_BORDER_SLOPE = 10
    FILTERED = 12
    OWN_CORNER = 13
    OWN_SECOND_RIGHT = 14
    OWN_SECOND_BELOW = 15
    TERMS = 16


cdef struct Pending:
    # A level between its prediction and its coding.
    int32_t taps[TAPS]
    int32_t terms[TERMS]
    int32_t references[MAX_REFERENCE_PLANES]
    LevelFeatures features
    Forecast forecast
    int32_t step, filtered
    int zone, predictor
    Activations activations


cdef struct Spectrum:
    Area area
    Extent extent
    int32_t steps[ZONES]  # for this block
    int state  # of the trellis
    int32_t* levels
    Py_ssize_t level_stride

    int32_t values[PITCH * PITCH]  # dequantized, from ORIGIN, with a margin of zeros
    int32_t column_magnitudes[MAX_SIDE]
    int32_t row_magnitudes[MAX_SIDE]
    int32_t column_residuals[MAX_SIDE]
    int32_t row_residuals[MAX_SIDE]
    Tally tally
    int32_t sign_agreement
    Pending pending[MAX_SIDE]

    # A frequency's zone, and its predictor, are each the sum of a part by row and one by column.
    int row_zones[MAX_SIDE]
    int column_zones[MAX_SIDE]
    int row_predictors[MAX_SIDE]
    int column_predictors[MAX_SIDE]

    # These outlive the block.
    int32_t tap_weights[TAPS]
    ReferenceFit fits[MAX_REFERENCE_PLANES]
    int32_t zone_magnitudes[ZONES]
    Predictors predictors


cdef inline int frequency_class(int frequency) noexcept nogil:
    return min(frequency, 2 + frequency // 2, FREQUENCY_CLASSES - 1)


cdef inline int side_class(int log_side) noexcept nogil:
    return min(max(log_side - 3, 0), SIDE_CLASSES - 1)


cdef inline int first_predictor(int references, const Area* area) noexcept nogil:
    """Predictors are [plane class][height class][width class][class of v][class of u]."""
    cdef int shape = side_class(area.log_height) * SIDE_CLASSES + side_class(area.log_width)
    return (references * SIDE_CLASSES * SIDE_CLASSES + shape) * FREQUENCY_CLASSES * FREQUENCY_CLASSES


cdef inline void border_terms(int32_t* terms, const Border* border, int at, bint exists) noexcept nogil:
    """The jump across the border, and the slopes outside and inside it."""
    if exists:
        terms[0] = border.outer[0][at] - border.inner[0][at]
        terms[1] = border.outer[0][at] - border.outer[1][at]
        terms[2] = border.inner[1][at] - border.inner[0][at]
    else:
        terms[0] = terms[1] = terms[2] = 0


cdef inline void gather_terms(Spectrum* block, const Surroundings* near, Pending* one, Py_ssize_t u,
                              Py_ssize_t v, const int32_t* spectra) noexcept nogil:
    cdef const int32_t* here = block.values + <int>ORIGIN + v * PITCH + u
    cdef const int32_t* weights = block.tap_weights
    cdef int32_t* taps = one.taps
    cdef int32_t* terms = one.terms
    cdef int64_t total, reference
    cdef int i
    taps[RIGHT], taps[BELOW], taps[BELOW_RIGHT] = here[1], here[PITCH], here[PITCH + 1]
    taps[SECOND_RIGHT], taps[SECOND_BELOW] = here[2], here[2 * PITCH]
    taps[RIGHT_ABOVE], taps[BELOW_LEFT] = here[2 - PITCH], here[2 * PITCH - 1]
    taps[CORNER] = corner_term(here[1], here[PITCH], here[PITCH + 1])
    # Written out, or the compiler vectorizes it and stalls on the stores just made.
    total = (<int64_t>weights[0] * taps[0] + <int64_t>weights[1] * taps[1] + <int64_t>weights[2] * taps[2]
             + <int64_t>weights[3] * taps[3] + <int64_t>weights[4] * taps[4] + <int64_t>weights[5] * taps[5]
             + <int64_t>weights[6] * taps[6] + <int64_t>weights[7] * taps[7])
    one.filtered = <int32_t>(total >> WEIGHT_ONE_BITS)

    border_terms(terms + <int>TOP_BORDER, &near.top, u, block.area.y > 0)
    border_terms(terms + <int>LEFT_BORDER, &near.left, v, block.area.x > 0)
    terms[BLOCK_ABOVE], terms[BLOCK_LEFT] = spectra[ABOVE], spectra[LEFT]
    for i in range(<int>MAX_REFERENCE_PLANES):
        reference = one.references[i] = spectra[FIRST_REFERENCE + i]
        terms[BY_RUNNING_SLOPE + i] = <int32_t>((block.fits[i].slope * reference) >> SLOPE_BITS)
        terms[BY_BORDER_SLOPE + i] = <int32_t>((near.border_slopes[i] * reference) >> SLOPE_BITS)
    terms[FILTERED], terms[OWN_CORNER] = one.filtered, taps[CORNER]
    terms[OWN_SECOND_RIGHT], terms[OWN_SECOND_BELOW] = here[2], here[2 * PITCH]


cdef inline int32_t magnitude_around(const int32_t* at, Py_ssize_t left, Py_ssize_t right, Py_ssize_t up,
                                     Py_ssize_t down) noexcept nogil:
    return magnitude(at[-left]) + magnitude(at[right]) + magnitude(at[-up]) + magnitude(at[down])


cdef inline void describe_level(const Spectrum* block, Pending* one, Py_ssize_t u,
                                Py_ssize_t v) noexcept nogil:
    """The features that come from the block itself."""
    cdef const int32_t* here = block.values + <int>ORIGIN + v * PITCH + u
    cdef const int32_t* taps = one.taps
    cdef LevelFeatures* features = &one.features
    cdef ScaledLevelFeatures* scaled = &features.scaled
    scaled.right, scaled.below = magnitude(taps[RIGHT]), magnitude(taps[BELOW])
    scaled.below_right = magnitude(taps[BELOW_RIGHT])
    scaled.second_right, scaled.second_below = magnitude(taps[SECOND_RIGHT]), magnitude(taps[SECOND_BELOW])
    scaled.outer_ring = (
        magnitude(taps[RIGHT_ABOVE]) + magnitude(taps[BELOW_LEFT]) + magnitude(here[PITCH + 2])
        + magnitude(here[2 * PITCH + 1]) + magnitude(here[3]) + magnitude(here[3 * PITCH])
    )
    scaled.column, scaled.row = block.column_magnitudes[u], block.row_magnitudes[v]
    scaled.line_residuals = block.column_residuals[u] + block.row_residuals[v]
    scaled.recent = block.tally.recent_magnitude
    scaled.top_jump, scaled.left_jump = magnitude(one.terms[TOP_BORDER]), magnitude(one.terms[LEFT_BORDER])
    scaled.zone = block.zone_magnitudes[one.zone] >> 2
    features.u, features.v = u, v
    features.to_last_diagonal = 2 * (block.extent.diagonal - u - v)
    features.to_last_column, features.to_last_row = 2 * (block.extent.u - u), 2 * (block.extent.v - v)
    features.predicted_level = magnitude(one.forecast.prediction) // one.step if one.forecast.centre else 0
    features.sign_agreement, features.step = block.sign_agreement >> 2, one.step >> 2


cdef inline void predict_level(Spectrum* block, const Surroundings* near, Pending* one, Py_ssize_t u,
                               Py_ssize_t v) noexcept nogil:
    """Also gathers its features."""
    cdef Py_ssize_t stride = basis_stride(block.area.log_width), at = v * stride + u, i, j
    cdef ScaledLevelFeatures* scaled = &one.features.scaled
    cdef const int32_t* weights
    cdef int32_t spectra[SPECTRA]
    cdef int32_t around[SECOND_REFERENCE]
    cdef int32_t parts[PARTS]
    cdef int32_t step, prediction
    cdef int64_t total
    # Offsets to the neighbouring frequencies; DC and those beyond the extent stand in for themselves.
    cdef Py_ssize_t left = u > 0 and at != 1, up = stride if v > 0 and at != stride else 0
    cdef Py_ssize_t right = u < block.extent.u, down = stride if v < block.extent.v else 0

    one.zone = block.row_zones[v] + block.column_zones[u]
    step = block.steps[one.zone]
    if at == 0:
        step = dc_step(step)
        for i in range(<int>SPECTRA):
            spectra[i] = near.dcs[i]
        for i in range(<int>SECOND_REFERENCE):
            around[i] = ((magnitude(near.spectra[i][1]) if right else 0)
                         + (magnitude(near.spectra[i][down]) if down else 0))
    else:
        for i in range(<int>SPECTRA):
            spectra[i] = near.spectra[i][at]
        for i in range(<int>SECOND_REFERENCE):
            around[i] = magnitude_around(near.spectra[i] + at, left, right, up, down)
    gather_terms(block, near, one, u, v, spectra)

    one.step, one.predictor = step, block.row_predictors[v] + block.column_predictors[u]
    weights = block.predictors.weights + one.predictor * TERMS
    for i in range(<int>PARTS):
        total = 0
        for j in range(4 * i, 4 * i + 4):
            one.terms[j] = clamp(one.terms[j], MAX_TERM)
            total += <int64_t>weights[j] * one.terms[j]
        parts[i] = <int32_t>(total >> WEIGHT_ONE_BITS)
    prediction = clamp32(parts[0] + parts[1] + parts[2] + parts[3], MAX_TERM)
    scaled.beyond_centre = 4 * set_forecast(&one.forecast, prediction, step, at == 0, near.flat_dc)

    for i in range(<int>SPECTRA):
        scaled.spectra[i] = magnitude(spectra[i])
    for i in range(<int>PARTS):
        scaled.parts[i] = 4 * one.forecast.sign * parts[i]
    scaled.around_in_neighbours = around[ABOVE] + around[LEFT]
    scaled.around_in_reference = around[FIRST_REFERENCE]
    describe_level(block, one, u, v)


cdef inline int32_t dequantized(int32_t level, int quantizer, int32_t step) noexcept nogil:
    cdef int32_t value
    if level == 0:
        return 0
    value = clamp(((2 * <int64_t>magnitude(level) - quantizer) * step) >> 1, MAX_COEFFICIENT)
    return -value if level < 0 else value


cdef inline void add_nonzero(Spectrum* block, Surroundings* near, const Bases* bases, const Pending* one,
                             int u, int v, int32_t value) noexcept nogil:
    """Updates everything that follows from a non-zero AC coefficient."""
    cdef int wide = block.area.log_width - MIN_LOG, tall = block.area.log_height - MIN_LOG, i
    cdef int shift = BASIS_BITS + ROOT_BITS
    cdef const int32_t* down = bases.rows[tall] + v * basis_stride(block.area.log_height)
    cdef const int32_t* across = bases.rows[wide] + u * basis_stride(block.area.log_width)
    for i in range(<int>BORDER_LINES):
        near.top.inner[i][u] += <int32_t>((<int64_t>value * down[i] * bases.roots[tall]) >> shift)
        near.left.inner[i][v] += <int32_t>((<int64_t>value * across[i] * bases.roots[wide]) >> shift)
    for i in range(<int>MAX_REFERENCE_PLANES):
        add_to_fit(&block.fits[i], value, one.references[i])
    block.sign_agreement -= block.sign_agreement >> 3
    block.sign_agreement += 64 if (value ^ one.forecast.prediction) >= 0 else -64
    nlms_update(block.tap_weights, one.taps, TAPS, value, one.filtered, TAP_LEARNING_RATE)
    record_moments(block.predictors.moments, one.predictor, one.terms, TERMS, value, one.step)


cdef inline void code_diagonal(RangeCoder* coder, Network* network, const Bases* bases, int references,
                               Surroundings* near, Spectrum* block, int diagonal) noexcept nogil:
    cdef Py_ssize_t first = first_column(block.extent, diagonal), last = last_column(block.extent, diagonal)
    cdef Py_ssize_t u, v, i, its_class, quantizer
    cdef int32_t level = 0, value, latest, total = 0, nonzeros_before = block.tally.nonzeros
    cdef int32_t* slot
    cdef Pending* one
    cdef Heads heads

    for u in range(first, last + 1):
        predict_level(block, near, &block.pending[u - first], u, diagonal - u)
    for u in range(first, last + 1):
        one = &block.pending[u - first]
        set_inputs(network, &one.activations, &one.features, (one.step + 1) >> 1,
                   level_input_bias(references, u, diagonal - u))
    for u in range(first, last + 1):
        one = &block.pending[u - first]
        if network.shape.deep:
            evaluate_deep(network, &one.activations)
        else:
            evaluate_shallow(network, &one.activations, feature_count(sizeof(LevelFeatures)))
    for u in range(first, last + 1):
        one, v = &block.pending[u - first], diagonal - u
        slot = block.levels + v * block.level_stride + u
        quantizer = quantizer_of(block.state) if diagonal > 0 else 0
        its_class = level_class(u, v, &one.forecast)
        heads = heads_for(network, &one.activations, level_head_set(quantizer, references, its_class),
                          level_head_bias(block.extent, &block.tally, diagonal, u, level),
                          level_offset_context(quantizer, references, one.zone, its_class))
        slot[0] = level = code_level(coder, network, &heads, &one.forecast, &block.tally, slot[0])
        block.state = next_state(block.state, level)
        block.values[ORIGIN + v * PITCH + u] = value = dequantized(level, quantizer, one.step)
        if diagonal == 0:
            record_moments(block.predictors.moments, one.predictor, one.terms, TERMS, value - near.flat_dc,
                           one.step)
            return
        if level != 0:
            block.tally.nonzeros += 1
            block.tally.level_total += min(magnitude(level), <int32_t>MAX_TALLIED_LEVEL)
            add_nonzero(block, near, bases, one, u, v, value)
        latest = min(magnitude(value), <int32_t>MAX_TERM)
        total += latest
        add_to_line(&block.column_magnitudes[u], latest)
        add_to_line(&block.row_magnitudes[v], latest)
        block.zone_magnitudes[one.zone] += latest - (block.zone_magnitudes[one.zone] >> 4)
        latest = magnitude(value - one.forecast.prediction)
        block.column_residuals[u] = latest + (block.column_residuals[u] >> 1)
        block.row_residuals[v] = latest + (block.row_residuals[v] >> 1)
    close_diagonal(&block.tally, total, <int32_t>(last + 1 - first))
    if block.tally.nonzeros > nonzeros_before:
        for i in range(<int>MAX_REFERENCE_PLANES):
            solve_fit(&block.fits[i], block.pending[0].step)


cdef inline void code_coefficients(RangeCoder* coder, Meter* meter, Network* network, const Bases* bases,
                                   const Planes* planes, Surroundings* near, Spectrum* block) noexcept nogil:
    cdef int columns = block.extent.u + 1, rows = block.extent.v + 1, i
    cdef int turn = (block.area.x >> block.area.log_width) + (block.area.y >> block.area.log_height)
    cdef int predictor = first_predictor(planes.reference_count, &block.area)
    for i in range(rows + MARGIN + 1):
        if columns + MARGIN < 16:  # a fill of known length needs no call
            memset(block.values + i * PITCH, 0, 16 * sizeof(int32_t))
        else:
            memset(block.values + i * PITCH, 0, PITCH * sizeof(int32_t))
    memset(block.column_magnitudes, 0, columns * sizeof(int32_t))
    memset(block.column_residuals, 0, columns * sizeof(int32_t))
    memset(block.row_magnitudes, 0, rows * sizeof(int32_t))
    memset(block.row_residuals, 0, rows * sizeof(int32_t))
    for i in range(columns):
        block.column_zones[i] = zone_along(i, block.area.log_width)
        block.column_predictors[i] = frequency_class(i)
    for i in range(rows):
        block.row_zones[i] = ZONE_SIDE * zone_along(i, block.area.log_height)
        block.row_predictors[i] = predictor + FREQUENCY_CLASSES * frequency_class(i)
    block.state = block.sign_agreement = 0
    block.tally = Tally(0, 0, 0, 0)
    for i in range(<int>TAPS):
        block.tap_weights[i] >>= TAP_DECAY
    for i in range(<int>MAX_REFERENCE_PLANES):
        decay_fit(&block.fits[i], FIT_DECAY)
    for i in range(block.extent.diagonal, -1, -1):
        network.learning = (turn + i) % LEARNING_PERIOD == 0
        code_diagonal(coder, network, bases, planes.reference_count, near, block, i)
        charge(meter, coder, block.area.y >> MIN_LOG, block.area.x >> MIN_LOG, AC_BITS if i else DC_BITS)
