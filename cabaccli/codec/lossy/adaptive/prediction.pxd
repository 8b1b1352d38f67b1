# The linear prediction of a diagonal's levels, and their features, a vector of positions at a time.

from libc.stdint cimport int32_t

from cabaccli.codec.lossy.adaptive.features cimport (
    ABOVE, FIRST_REFERENCE, LEFT, PARTS, SPECTRA, LevelFeatures, ScaledLevelFeatures,
)
from cabaccli.codec.lossy.adaptive.history cimport (
    BELOW, BELOW_LEFT, BELOW_RIGHT, CORNER, MAX_TERM, RIGHT, RIGHT_ABOVE, SECOND_BELOW, SECOND_RIGHT, TAPS,
    History, Lines, values_on,
)
from cabaccli.codec.lossy.adaptive.planes cimport ZONE_SIDE, ZONES, Area, dc_step
from cabaccli.codec.lossy.adaptive.surroundings cimport Border, Surroundings, row_slot
from cabaccli.codec.lossy.adaptive.transforms cimport skewed_pitch
from cabaccli.codec.engines.learned.spectrum cimport (
    CENTRED_AC, CENTRING_STEPS, DC, EDGE_AC, MAX_REFERENCE_PLANES, SLOPE_BITS, WEIGHT_ONE_BITS, Extent,
)
from cabaccli.codec.simd.vectors cimport prefetch
from cabaccli.codec.simd.words cimport (
    MAX_WORDS, Factors, Products, Words, abs_words, add_multiple, add_product, all_products, all_words,
    choose, clamp_words, exceeds, factors_of, is_zero, lane_of, load_words, look_up, max_words, min_words,
    scaled_by, shifted_down, small_quotients, with_sign, word_numbers,
)


cdef enum:
    # Each plane class has a predictor for each pair of these.
    SIDE_CLASSES = 3
    FREQUENCY_CLASSES = 6
    HIGH_FREQUENCY = 6  # the first of the last class

    # A vector that starts at a higher column or row has the same predictors as one that starts at these.
    FARTHEST_COLUMN = HIGH_FREQUENCY
    FARTHEST_ROW = HIGH_FREQUENCY + MAX_WORDS - 1
    TERM_PITCH = FARTHEST_COLUMN + MAX_WORDS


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


cdef struct SkewedPredictors:
    # Those of one plane class and shape class, as [diagonal][term][column].
    int32_t weights[FARTHEST_COLUMN + FARTHEST_ROW + 1][TERMS][TERM_PITCH]


cdef struct Block:
    Area area
    Extent extent
    int references
    const SkewedPredictors* predictors
    int32_t steps[ZONES]


cdef struct Run:
    # A vector of levels between their prediction and their coding. See `Forecast` in spectrum.pxd.
    Words taps[TAPS]
    Words terms[TERMS]
    Words references[MAX_REFERENCE_PLANES]
    Words filtered, prediction, centre, sign, step, zone, level_class


cdef inline int frequency_class(int frequency) noexcept nogil:
    return min(frequency, 2 + frequency // 2, FREQUENCY_CLASSES - 1)


cdef inline int side_class(int log_side) noexcept nogil:
    return min(max(log_side - 3, 0), SIDE_CLASSES - 1)


cdef inline int shape_class(const Area* area) noexcept nogil:
    return side_class(area.log_height) * SIDE_CLASSES + side_class(area.log_width)


cdef inline int predictor_of(int references, int shape, int u, int v) noexcept nogil:
    """A model's predictors are [plane class][height class][width class][class of v][class of u]."""
    cdef int first = (references * SIDE_CLASSES * SIDE_CLASSES + shape) * FREQUENCY_CLASSES
    return (first + frequency_class(v)) * FREQUENCY_CLASSES + frequency_class(u)


cdef inline void skew_predictors(SkewedPredictors* out, const int32_t* weights, int references,
                                 int shape) noexcept nogil:
    cdef int diagonal, u, term, predictor
    for diagonal in range(FARTHEST_COLUMN + FARTHEST_ROW + 1):
        for u in range(min(diagonal + 1, <int>TERM_PITCH)):
            predictor = predictor_of(references, shape, u, diagonal - u)
            for term in range(<int>TERMS):
                out.weights[diagonal][term][u] = weights[predictor * TERMS + term]


cdef inline Words corner_terms(Words right, Words below, Words across) noexcept nogil:
    """As `corner_term` in spectrum.pxd."""
    cdef Words least = min_words(min_words(abs_words(right), abs_words(below)), abs_words(across))
    return with_sign(least, (right ^ below ^ across) | 1)


cdef inline void gather_taps(Run* run, ScaledLevelFeatures* features, History* history, int u,
                             int diagonal) noexcept nogil:
    cdef const int32_t* first = values_on(history, diagonal + 1) + u
    cdef const int32_t* second = values_on(history, diagonal + 2) + u
    cdef const int32_t* third = values_on(history, diagonal + 3) + u
    cdef Words* taps = run.taps
    cdef Products total = all_products(0)
    cdef int i
    taps[BELOW_LEFT], taps[BELOW] = load_words(first - 1), load_words(first)
    taps[RIGHT], taps[RIGHT_ABOVE] = load_words(first + 1), load_words(first + 2)
    taps[SECOND_BELOW], taps[BELOW_RIGHT] = load_words(second), load_words(second + 1)
    taps[SECOND_RIGHT] = load_words(second + 2)
    taps[CORNER] = corner_terms(taps[RIGHT], taps[BELOW], taps[BELOW_RIGHT])
    features.right, features.below = abs_words(taps[RIGHT]), abs_words(taps[BELOW])
    features.below_right = abs_words(taps[BELOW_RIGHT])
    features.second_right = abs_words(taps[SECOND_RIGHT])
    features.second_below = abs_words(taps[SECOND_BELOW])
    features.outer_ring = abs_words(taps[RIGHT_ABOVE]) + abs_words(taps[BELOW_LEFT])
    for i in range(4):
        features.outer_ring += abs_words(load_words(third + i))
    for i in range(<int>TAPS):
        total = add_multiple(total, factors_of(taps[i]), lane_of(history.tap_weights, i))
    run.filtered = shifted_down(total, WEIGHT_ONE_BITS)


cdef inline void border_terms(Words* terms, const Border* border, const Lines* lines, Py_ssize_t at,
                              bint exists) noexcept nogil:
    """The jump across the border, and the slopes outside and inside it."""
    cdef Words outer = load_words(&border.outer[0][at]), inner = load_words(&lines.inner[0][at])
    if exists:
        terms[0] = outer - inner
        terms[1] = outer - load_words(&border.outer[1][at])
        terms[2] = load_words(&lines.inner[1][at]) - inner
    else:
        terms[0] = terms[1] = terms[2] = all_words(0)


cdef inline void gather_terms(Run* run, const History* history, const Surroundings* near, const Block* block,
                              int u, int v) noexcept nogil:
    cdef Py_ssize_t at = (u + v) * skewed_pitch(block.extent) + u, i
    cdef Words* terms = run.terms
    cdef Factors reference
    border_terms(terms + <int>TOP_BORDER, &near.top, &history.columns, u, block.area.y > 0)
    border_terms(terms + <int>LEFT_BORDER, &near.left, &history.rows, row_slot(v), block.area.x > 0)
    terms[BLOCK_ABOVE] = load_words(near.spectra[ABOVE] + at)
    terms[BLOCK_LEFT] = load_words(near.spectra[LEFT] + at)
    for i in range(<int>MAX_REFERENCE_PLANES):
        run.references[i] = load_words(near.spectra[FIRST_REFERENCE + i] + at)
        reference = factors_of(run.references[i])
        terms[BY_RUNNING_SLOPE + i] = scaled_by(reference, history.fits[i].slope, SLOPE_BITS)
        terms[BY_BORDER_SLOPE + i] = scaled_by(reference, near.border_slopes[i], SLOPE_BITS)
    terms[FILTERED], terms[OWN_CORNER] = run.filtered, run.taps[CORNER]
    terms[OWN_SECOND_RIGHT], terms[OWN_SECOND_BELOW] = run.taps[SECOND_RIGHT], run.taps[SECOND_BELOW]


cdef inline const int32_t* weights_from(const Block* block, int u, int v) noexcept nogil:
    """The first term's. Each later term's are TERM_PITCH further on."""
    cdef int column = min(u, <int>FARTHEST_COLUMN)
    return &block.predictors.weights[column + min(v, <int>FARTHEST_ROW)][0][column]


cdef inline void fetch_weights(const Block* block, int u, int v) noexcept nogil:
    cdef const int32_t* weights = weights_from(block, u, v)
    cdef int i
    for i in range(<int>TERMS):
        prefetch(weights + i * TERM_PITCH)


cdef inline void weigh_terms(Run* run, Words* parts, const int32_t* weights) noexcept nogil:
    cdef int part, i
    cdef Words prediction = all_words(0)
    cdef Products total
    for part in range(<int>PARTS):
        total = all_products(0)
        for i in range(4 * part, 4 * part + 4):
            run.terms[i] = clamp_words(run.terms[i], MAX_TERM)
            total = add_product(total, factors_of(run.terms[i]), factors_of(load_words(weights)))
            weights += <int>TERM_PITCH
        parts[part] = shifted_down(total, WEIGHT_ONE_BITS)
        prediction += parts[part]
    run.prediction = clamp_words(prediction, MAX_TERM)


cdef inline void set_forecasts(Run* run, LevelFeatures* features, bint is_dc, int32_t flat_dc) noexcept nogil:
    """As `set_forecast` and `level_class` in spectrum.pxd."""
    cdef Words target = run.prediction + all_words(is_dc * flat_dc), size = abs_words(target), uncentred
    cdef Words small = exceeds(run.step * CENTRING_STEPS, size) & all_words(is_dc - 1)
    cdef Words on_edge = is_zero(features.u) | is_zero(features.v)
    run.centre = with_sign(small_quotients(size + (run.step >> 1), run.step) & ~small, target)
    run.sign = (run.prediction >> 31) | 1
    uncentred = is_zero(run.centre)
    run.level_class = max_words(choose(uncentred, on_edge & all_words(EDGE_AC), all_words(CENTRED_AC)),
                                all_words(is_dc * DC))
    features.scaled.beyond_centre = with_sign(target - run.centre * run.step, run.sign) << 2
    features.predicted_level = small_quotients(abs_words(run.prediction), run.step) & ~uncentred


cdef inline Words magnitudes_around(const int32_t* at, Py_ssize_t pitch, const LevelFeatures* features,
                                    int diagonal) noexcept nogil:
    """A position stands in for DC and for those beyond the extent. Around DC they count as 0."""
    cdef Words own = load_words(at) & all_words(-(diagonal > 0)), beside_dc = all_words(-(diagonal == 1))
    return (abs_words(choose(is_zero(features.u) | beside_dc, own, load_words(at - pitch - 1)))
            + abs_words(choose(is_zero(features.v) | beside_dc, own, load_words(at - pitch)))
            + abs_words(choose(is_zero(features.to_last_column), own, load_words(at + pitch + 1)))
            + abs_words(choose(is_zero(features.to_last_row), own, load_words(at + pitch))))


cdef inline void describe_spectra(LevelFeatures* features, const Surroundings* near, Extent extent, int u,
                                  int diagonal) noexcept nogil:
    cdef Py_ssize_t pitch = skewed_pitch(extent), at = diagonal * pitch + u, i
    cdef Words around[FIRST_REFERENCE + 1]
    for i in range(<int>SPECTRA):
        features.scaled.spectra[i] = abs_words(load_words(near.spectra[i] + at))
    for i in range(FIRST_REFERENCE + 1):
        around[i] = magnitudes_around(near.spectra[i] + at, pitch, features, diagonal)
    features.scaled.around_in_neighbours = around[ABOVE] + around[LEFT]
    features.scaled.around_in_reference = around[FIRST_REFERENCE]


cdef inline void predict_run(Run* run, LevelFeatures* features, History* history, const Surroundings* near,
                             const Block* block, int u, int v) noexcept nogil:
    """From column `u` and row `v`, up and to the right."""
    cdef ScaledLevelFeatures* scaled = &features.scaled
    cdef int diagonal = u + v, row = row_slot(v), i
    fetch_weights(block, u, v)
    features.u, features.v = all_words(u) + word_numbers(), all_words(v) - word_numbers()
    features.to_last_diagonal = all_words(2 * (block.extent.diagonal - diagonal))
    features.to_last_column = (all_words(block.extent.u) - features.u) << 1
    features.to_last_row = (all_words(block.extent.v) - features.v) << 1
    run.zone = ((features.v * ZONE_SIDE >> block.area.log_height) * ZONE_SIDE
                + (features.u * ZONE_SIDE >> block.area.log_width)) & all_words(ZONES - 1)
    run.step = look_up(block.steps, &run.zone) if diagonal > 0 else all_words(dc_step(block.steps[0]))
    describe_spectra(features, near, block.extent, u, diagonal)

    gather_taps(run, scaled, history, u, diagonal)
    gather_terms(run, history, near, block, u, v)
    weigh_terms(run, scaled.parts, weights_from(block, u, v))
    set_forecasts(run, features, diagonal == 0, near.flat_dc)

    for i in range(<int>PARTS):
        scaled.parts[i] = with_sign(scaled.parts[i], run.sign) << 2
    scaled.column = load_words(&history.columns.magnitudes[u])
    scaled.row = load_words(&history.rows.magnitudes[row])
    scaled.line_residuals = (load_words(&history.columns.residuals[u])
                             + load_words(&history.rows.residuals[row]))
    scaled.recent = all_words(history.tally.recent_magnitude)
    scaled.top_jump, scaled.left_jump = abs_words(run.terms[TOP_BORDER]), abs_words(run.terms[LEFT_BORDER])
    scaled.zone = look_up(history.zone_magnitudes, &run.zone) >> 2
    features.sign_agreement, features.step = all_words(history.sign_agreement >> 2), run.step >> 2
