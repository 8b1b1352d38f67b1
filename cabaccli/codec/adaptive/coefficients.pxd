# Codes one block's levels, as learned/spectrum.pxd outlines, and dequantizes them.

from libc.stdint cimport int32_t, int64_t

from cabaccli.codec.adaptive.features cimport (
    LevelFeatures, level_feature_count, level_head_set, level_input_bias, level_offset_context,
    scaled_level_feature_count,
)
from cabaccli.codec.adaptive.history cimport MAX_TERM, History, adapt_taps, add_values, start_block, values_on
from cabaccli.codec.adaptive.planes cimport MAX_COEFFICIENT, MAX_SIDE, MIN_LOG, next_state, quantizer_of
from cabaccli.codec.adaptive.prediction cimport TERMS, Block, Run, predict_run, predictor_of, shape_class
from cabaccli.codec.adaptive.surroundings cimport LINE, Surroundings
from cabaccli.codec.learned.meter cimport AC_BITS, DC_BITS, Meter, charge
from cabaccli.codec.learned.network cimport (
    PLAIN_KNEE, Activations, Heads, Network, evaluate_deep, evaluate_shallow, heads_for,
)
from cabaccli.codec.learned.rangecoder cimport RangeCoder
from cabaccli.codec.learned.recording cimport MAX_FEATURES, record_moments
from cabaccli.codec.learned.spectrum cimport (
    MAX_REFERENCE_PLANES, Forecast, add_to_fit, close_diagonal, code_level, first_column, last_column,
    level_head_bias, solve_fit,
)
from cabaccli.codec.simd.vectors cimport clamp, magnitude, unlikely
from cabaccli.codec.simd.words cimport (
    WORDS, Floats, Words, abs_words, all_floats, all_words, compand_words, exceeds, is_zero, lane_of, load_words,
    pair_halves, store_words, to_floats, transpose_square, vectors_for, word_numbers,
)


cdef enum:
    MAX_TALLIED_LEVEL = 4096
    LEARNING_PERIOD = 3  # the heads learn from one diagonal in this many
    MAX_RUNS = MAX_SIDE // 4  # a vector has at least four lanes


cdef union AlignedActivations:
    Activations of_level
    Words alignment


cdef struct Coefficients:
    Surroundings near
    History history
    Block block
    int32_t* given_levels  # the block's, when encoding
    Py_ssize_t given_stride
    double* moments  # see recording.pxd

    # Of the diagonal at hand, from its first position.
    Run runs[MAX_RUNS]
    AlignedActivations activations[MAX_SIDE]
    int32_t levels[LINE]


cdef inline void set_run_inputs(AlignedActivations* activations, const LevelFeatures* features,
                                Words steps) noexcept nogil:
    """As `set_inputs` in network.pxd, for a vector of levels."""
    cdef const Words* values = <const Words*>features
    cdef Floats scaled = to_floats((steps + 1) >> 1), knees
    cdef Words pairs[MAX_FEATURES >> 1]
    cdef int i
    for i in range(level_feature_count() // 2):
        knees = scaled if 2 * i < scaled_level_feature_count() else all_floats(PLAIN_KNEE)
        pairs[i] = pair_halves(compand_words(values[2 * i], knees), compand_words(values[2 * i + 1], knees))
    for i in range(level_feature_count() // 2 // WORDS):
        transpose_square(&activations.of_level.inputs[2 * WORDS * i],
                         sizeof(AlignedActivations) // sizeof(int32_t), pairs + WORDS * i, WORDS)


cdef inline void predict_diagonal(Coefficients* work, const Network* network, int diagonal, int first,
                                  int count) noexcept nogil:
    cdef LevelFeatures features
    cdef Activations* activations
    cdef int i, u
    for i in range(vectors_for(count)):
        u = first + WORDS * i
        predict_run(&work.runs[i], &features, &work.history, &work.near, &work.block, u, diagonal - u)
        set_run_inputs(&work.activations[WORDS * i], &features, work.runs[i].step)
    for i in range(count):
        activations = &work.activations[i].of_level
        activations.input_bias = level_input_bias(work.block.references, first + i, diagonal - first - i)
        if network.shape.deep:
            evaluate_deep(network, activations)
        else:
            evaluate_shallow(network, activations, level_feature_count())


cdef inline int32_t dequantized(int32_t level, int quantizer, int32_t step) noexcept nogil:
    """Of a level that is not 0."""
    cdef int32_t size = clamp(((2 * <int64_t>magnitude(level) - quantizer) * step) >> 1, MAX_COEFFICIENT)
    return (size ^ (level >> 31)) - (level >> 31)


cdef inline void tally_nonzero(History* history, const Run* run, Py_ssize_t lane, int32_t level,
                               int32_t value) noexcept nogil:
    cdef int i
    history.tally.nonzeros += 1
    history.tally.level_total += min(magnitude(level), <int32_t>MAX_TALLIED_LEVEL)
    for i in range(<int>MAX_REFERENCE_PLANES):
        add_to_fit(&history.fits[i], value, lane_of(&run.references[i], lane))
    history.sign_agreement += (64 - (128 & ((value ^ lane_of(&run.sign, lane)) >> 31))
                               - (history.sign_agreement >> 3))


cdef inline int32_t code_levels(Coefficients* work, RangeCoder* coder, Network* network, Py_ssize_t diagonal,
                                Py_ssize_t first, Py_ssize_t count) noexcept nogil:
    """All that must go one level after another. Returns the sum of the values' limited magnitudes."""
    cdef History* history = &work.history
    cdef int32_t* values = values_on(history, diagonal)
    cdef Py_ssize_t references = work.block.references, u, v, its_class, quantizer, zone
    cdef size_t i, lane
    cdef int32_t level = 0, given, value, size, total = 0
    cdef const Run* run
    cdef Forecast forecast
    cdef Heads heads
    for i in range(<size_t>count):
        run, lane = &work.runs[i // WORDS], i % WORDS
        u, v = first + i, diagonal - first - i
        quantizer = quantizer_of(history.state) & (diagonal > 0)
        its_class, zone = lane_of(&run.level_class, lane), lane_of(&run.zone, lane)
        forecast.centre, forecast.sign = lane_of(&run.centre, lane), lane_of(&run.sign, lane)
        heads = heads_for(network, &work.activations[i].of_level,
                          level_head_set(quantizer, references, its_class),
                          level_head_bias(work.block.extent, &history.tally, diagonal, u, level),
                          level_offset_context(quantizer, references, zone, its_class))
        given = work.given_levels[v * work.given_stride + u] if coder.encoding else 0
        level = code_level(coder, network, &heads, &forecast, &history.tally, given)
        history.state = next_state(history.state, level)
        value = 0
        if level != 0:
            value = dequantized(level, quantizer, lane_of(&run.step, lane))
            if diagonal > 0:
                tally_nonzero(history, run, lane, level, value)
        work.levels[i] = level
        values[u] = history.values[v][u] = value
        if diagonal > 0:
            size = min(magnitude(value), <int32_t>MAX_TERM)
            total += size
            history.zone_magnitudes[zone] += size - (history.zone_magnitudes[zone] >> 4)
    return total


cdef inline void record_diagonal(Coefficients* work, int diagonal, int first, int count) noexcept nogil:
    """Predictors are fitted to DC and the non-zero levels."""
    cdef int32_t terms[TERMS]
    cdef int32_t value
    cdef int i, term, predictor
    for i in range(count):
        if work.levels[i] != 0 or diagonal == 0:
            for term in range(<int>TERMS):
                terms[term] = lane_of(&work.runs[i // WORDS].terms[term], i % WORDS)
            value = values_on(&work.history, diagonal)[first + i] - (0 if diagonal else work.near.flat_dc)
            predictor = predictor_of(work.block.references, shape_class(&work.block.area), first + i,
                                     diagonal - first - i)
            record_moments(work.moments, predictor, terms, TERMS, value,
                           lane_of(&work.runs[i // WORDS].step, i % WORDS))


cdef inline void learn_from_diagonal(Coefficients* work, int diagonal, int first, int count,
                                     bint any_nonzero) noexcept nogil:
    cdef History* history = &work.history
    cdef int32_t* coded = values_on(history, diagonal)
    cdef Words inside, values
    cdef const Run* run
    cdef int i, u
    store_words(coded + first - <int>WORDS, all_words(0))
    store_words(coded + first + count, all_words(0))
    for i in range(vectors_for(count)):
        run, u = &work.runs[i], first + WORDS * i
        inside, values = exceeds(all_words(count - WORDS * i), word_numbers()), load_words(coded + u)
        add_values(history, &work.block.area, u, diagonal - u, values,
                   abs_words(values - run.prediction) & inside)
        if any_nonzero:
            adapt_taps(history, run.taps, values, run.filtered,
                       inside & ~is_zero(load_words(&work.levels[WORDS * i])))
    if any_nonzero:
        for i in range(<int>MAX_REFERENCE_PLANES):
            solve_fit(&history.fits[i], lane_of(&work.runs[0].step, 0))


cdef inline void code_coefficients(Coefficients* work, RangeCoder* coder, Meter* meter,
                                   Network* network) noexcept nogil:
    """Leaves the spectrum in `history.values`."""
    cdef const Block* block = &work.block
    cdef int turn = (block.area.x >> block.area.log_width) + (block.area.y >> block.area.log_height)
    cdef int diagonal, first, count
    cdef int32_t nonzeros_before, total
    start_block(&work.history, block.extent)
    for diagonal in range(block.extent.diagonal, -1, -1):
        first = first_column(block.extent, diagonal)
        count = last_column(block.extent, diagonal) + 1 - first
        network.learning = (turn + diagonal) % LEARNING_PERIOD == 0
        nonzeros_before = work.history.tally.nonzeros
        predict_diagonal(work, network, diagonal, first, count)
        total = code_levels(work, coder, network, diagonal, first, count)
        if unlikely(work.moments != NULL):
            record_diagonal(work, diagonal, first, count)
        if diagonal > 0:
            close_diagonal(&work.history.tally, total, count)
            learn_from_diagonal(work, diagonal, first, count, work.history.tally.nonzeros > nonzeros_before)
        charge(meter, coder, block.area.y >> MIN_LOG, block.area.x >> MIN_LOG,
               AC_BITS if diagonal else DC_BITS)
