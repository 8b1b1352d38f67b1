# Predicts and codes the levels of one 8×8 block, as learned/spectrum.pxd outlines.

from libc.stdint cimport int32_t, int64_t

from cabaccli.codec.engines.grid.features cimport (
    FREQUENCIES, SIDE, LevelFeatures, LevelMagnitudes, level_head_set, level_input_bias, level_offset_context,
)
from cabaccli.codec.engines.learned.network cimport (
    Activations, Heads, Network, evaluate_shallow, feature_count, heads_for,
)
from cabaccli.codec.engines.learned.rangecoder cimport RangeCoder
from cabaccli.codec.engines.learned.recording cimport record_moments
from cabaccli.codec.engines.learned.spectrum cimport (
    MAX_REFERENCE_PLANES, SLOPE_BITS, WEIGHT_ONE_BITS, Extent, Forecast, Predictors, ReferenceFit, Tally,
    add_to_fit, add_to_line, close_diagonal, code_level, corner_term, first_column, last_column, level_class,
    level_head_bias, nlms_update, set_forecast, solve_fit,
)
from cabaccli.codec.simd.vectors cimport clamp, compand, compand_magnitudes, magnitude


cdef enum:
    MAX_VALUE = 1 << 18  # of a dequantized level, for context; real pictures stay far below it
    PITCH = 16  # of a block's values, which have zeros to their right and below
    PADDED = (SIDE + 2) * PITCH
    PREDICTOR_LEARNING_RATE = 16
    BORDER_BITS = 10


cdef enum:
    # For each frequency along a border: the discontinuities of value and slope that the levels so far leave
    # against the block before, and what the next block will meet.
    JUMP
    BEND
    NEXT_JUMP
    NEXT_BEND
    BORDER_FIELDS


cdef enum:
    # The terms of a level's linear prediction.
    TOP_JUMP
    TOP_BEND
    LEFT_JUMP
    LEFT_BEND
    CORNER
    NEIGHBOUR_BLOCK
    FIRST_REFERENCE  # without reference planes, these two are the frequencies two to the right and below
    SECOND_REFERENCE
    TERMS


cdef struct Pending:
    # A level between its prediction and its coding.
    int32_t terms[TERMS]
    LevelFeatures features
    Forecast forecast
    Activations activations


cdef struct Expectations:
    # Magnitudes to expect, by frequency.
    int32_t near[FREQUENCIES]  # around it, above and to the left
    int32_t far[FREQUENCIES]  # a decaying mean over earlier blocks
    int32_t first_hint[FREQUENCIES]  # in the last reference plane; without one, above left
    int32_t second_hint[FREQUENCIES]  # around it in the reference planes; without one, above right


cdef struct Progress:
    # Zero at the start of each block.
    int32_t levels[FREQUENCIES]
    int32_t values[PADDED]
    int32_t column_magnitudes[SIDE]
    int32_t row_magnitudes[SIDE]
    Tally tally


cdef struct GridBlock:
    # Set for each plane.
    int references
    int32_t steps[FREQUENCIES]
    int32_t neighbour_steps[FREQUENCIES]  # of the two neighbours that are coded just before
    Predictors predictors
    const int32_t* border_shares  # [frequency across the border][BORDER_FIELDS]

    # Set for each block. Spectra are dequantized, with DC relative to its surroundings.
    Extent extent
    int32_t flat_dc  # the DC that continues the borders
    const int32_t* above
    const int32_t* left
    int32_t reference_spectra[MAX_REFERENCE_PLANES][FREQUENCIES]
    Expectations expected
    int32_t top_border[SIDE][BORDER_FIELDS]
    int32_t left_border[SIDE][BORDER_FIELDS]

    Progress done
    ReferenceFit fits[MAX_REFERENCE_PLANES]
    Pending pending[SIDE]


cdef inline Py_ssize_t predictor_of(const GridBlock* block, Py_ssize_t frequency) noexcept nogil:
    return block.references * FREQUENCIES + frequency


cdef inline int64_t weighted_pair(const int32_t* weights, const int32_t* terms, int first) noexcept nogil:
    return <int64_t>weights[first] * terms[first] + <int64_t>weights[first + 1] * terms[first + 1]


cdef inline void predict_level(GridBlock* block, Pending* one, Py_ssize_t u, Py_ssize_t v) noexcept nogil:
    """Also gathers its features."""
    cdef Py_ssize_t at = SIDE * v + u
    cdef const int32_t* here = block.done.values + v * PITCH + u
    cdef const int32_t* weights = block.predictors.weights + predictor_of(block, at) * TERMS
    cdef LevelFeatures* features = &one.features
    cdef LevelMagnitudes* nearby = &features.magnitudes
    cdef int32_t* terms = one.terms
    cdef int32_t step = block.steps[at], above = block.above[at], left = block.left[at]
    cdef int32_t from_top, from_left, from_rest, prediction, sign

    nearby.top_jump = terms[TOP_JUMP] = block.top_border[u][JUMP]
    nearby.top_bend = terms[TOP_BEND] = block.top_border[u][BEND]
    nearby.left_jump = terms[LEFT_JUMP] = block.left_border[v][JUMP]
    nearby.left_bend = terms[LEFT_BEND] = block.left_border[v][BEND]
    terms[CORNER] = corner_term(here[1], here[PITCH], here[PITCH + 1])
    terms[NEIGHBOUR_BLOCK] = above if v < u else left
    if block.references == 0:
        terms[FIRST_REFERENCE], terms[SECOND_REFERENCE] = here[2], here[2 * PITCH]
    else:
        terms[FIRST_REFERENCE] = (block.fits[0].slope * block.reference_spectra[0][at]) >> SLOPE_BITS
        terms[SECOND_REFERENCE] = (block.fits[1].slope * block.reference_spectra[1][at]) >> SLOPE_BITS
    from_top = <int32_t>(weighted_pair(weights, terms, TOP_JUMP) >> WEIGHT_ONE_BITS)
    from_left = <int32_t>(weighted_pair(weights, terms, LEFT_JUMP) >> WEIGHT_ONE_BITS)
    from_rest = <int32_t>(
        (weighted_pair(weights, terms, CORNER) + weighted_pair(weights, terms, FIRST_REFERENCE))
        >> WEIGHT_ONE_BITS
    )
    prediction = clamp(from_top + from_left + from_rest, MAX_VALUE)
    features.beyond_centre = 4 * set_forecast(&one.forecast, prediction, step, at == 0, block.flat_dc)
    sign = one.forecast.sign

    nearby.right, nearby.below, nearby.below_right = here[1], here[PITCH], here[PITCH + 1]
    nearby.column, nearby.row = block.done.column_magnitudes[u], block.done.row_magnitudes[v]
    nearby.recent = block.done.tally.recent_magnitude
    nearby.above, nearby.left = above, left
    nearby.near, nearby.far = block.expected.near[at], block.expected.far[at]
    nearby.first_hint, nearby.second_hint = block.expected.first_hint[at], block.expected.second_hint[at]
    features.prediction = sign * prediction
    features.top_less_left, features.from_rest = 2 * sign * (from_top - from_left), 4 * sign * from_rest
    features.to_last_diagonal = step * (block.extent.diagonal - u - v)
    features.to_last_column, features.to_last_row = step * (block.extent.u - u), step * (block.extent.v - v)
    features.neighbour_steps = block.neighbour_steps[at]


cdef inline void evaluate_level(const Network* network, const GridBlock* block, Pending* one,
                                Py_ssize_t at) noexcept nogil:
    cdef int32_t knee = (block.steps[at] + 1) >> 1
    cdef int magnitudes = feature_count(sizeof(LevelMagnitudes)), count = feature_count(sizeof(LevelFeatures))
    cdef const int32_t* features = <const int32_t*>&one.features
    one.activations.input_bias = level_input_bias(block.references, at)
    compand_magnitudes(one.activations.inputs, features, magnitudes, knee)
    compand(one.activations.inputs + magnitudes, features + magnitudes, count - magnitudes, knee)
    evaluate_shallow(network, &one.activations, count)


cdef inline void add_to_borders(GridBlock* block, Py_ssize_t u, Py_ssize_t v, int32_t value) noexcept nogil:
    cdef int32_t down[BORDER_FIELDS]
    cdef int32_t across[BORDER_FIELDS]
    cdef int field
    for field in range(<int>BORDER_FIELDS):
        down[field] = (value * block.border_shares[v * BORDER_FIELDS + field]) >> BORDER_BITS
        across[field] = (value * block.border_shares[u * BORDER_FIELDS + field]) >> BORDER_BITS
    for field in range(<int>BORDER_FIELDS):
        block.top_border[u][field] += down[field]
    for field in range(<int>BORDER_FIELDS):
        block.left_border[v][field] += across[field]


cdef inline void update_predictor(GridBlock* block, const Pending* one, Py_ssize_t at,
                                  int32_t value) noexcept nogil:
    cdef Py_ssize_t predictor = predictor_of(block, at)
    record_moments(block.predictors.moments, predictor, one.terms, TERMS, value, block.steps[at])
    nlms_update(block.predictors.weights + predictor * TERMS, one.terms, TERMS, value,
                one.forecast.prediction, PREDICTOR_LEARNING_RATE)


cdef inline void code_diagonal(RangeCoder* coder, Network* network, GridBlock* block,
                               Py_ssize_t diagonal) noexcept nogil:
    cdef Py_ssize_t first = first_column(block.extent, diagonal), last = last_column(block.extent, diagonal)
    cdef Py_ssize_t u, v, at, i, its_class
    cdef int32_t level = 0, value, total = 0
    cdef Progress* done = &block.done
    cdef Pending* one
    cdef Heads heads

    for u in range(first, last + 1):
        predict_level(block, &block.pending[u], u, diagonal - u)
    for u in range(first, last + 1):
        evaluate_level(network, block, &block.pending[u], SIDE * (diagonal - u) + u)
    for u in range(first, last + 1):
        one, v = &block.pending[u], diagonal - u
        at, its_class = SIDE * v + u, level_class(u, v, &one.forecast)
        heads = heads_for(network, &one.activations, level_head_set(block.references, its_class),
                          level_head_bias(block.extent, &done.tally, diagonal, u, level),
                          level_offset_context(block.references, at, its_class))
        level = code_level(coder, network, &heads, &one.forecast, &done.tally, done.levels[at])
        done.levels[at] = level
        done.values[v * PITCH + u] = value = clamp(<int64_t>level * block.steps[at], MAX_VALUE)
        add_to_borders(block, u, v, value if diagonal else value - block.flat_dc)
        if diagonal == 0:
            if network.learning:
                update_predictor(block, one, 0, value - block.flat_dc)
            return
        if network.learning and level != 0:
            update_predictor(block, one, at, value)
        if block.references > 0:
            for i in range(<int>MAX_REFERENCE_PLANES):
                add_to_fit(&block.fits[i], value, block.reference_spectra[i][at])
        done.tally.nonzeros += level != 0
        done.tally.level_total += magnitude(level)
        total += magnitude(value)
        add_to_line(&done.column_magnitudes[u], magnitude(value))
        add_to_line(&done.row_magnitudes[v], magnitude(value))
    close_diagonal(&done.tally, total, <int32_t>(last + 1 - first))
    for i in range(block.references):
        solve_fit(&block.fits[i], block.steps[0])
