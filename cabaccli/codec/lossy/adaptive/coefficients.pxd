# Codes one block's levels, as learned/spectrum.pxd outlines, and dequantizes them.

from libc.stdint cimport int32_t, int64_t

from cabaccli.codec.lossy.adaptive.features cimport (
    LevelFeatures, first_head_sets, first_offset_contexts, level_feature_count, level_head_set,
    level_input_biases, level_offset_context, scaled_level_feature_count,
)
from cabaccli.codec.lossy.adaptive.hints cimport (
    ABOVE_ONE, BELOW_MINUS_ONE, NEGATIVE, NO_HINT, NONZERO, packed_hint,
)
from cabaccli.codec.lossy.adaptive.history cimport (
    MAX_TERM, History, adapt_taps, add_values, start_block, values_on,
)
from cabaccli.codec.lossy.adaptive.planes cimport (
    MAX_COEFFICIENT, MAX_SIDE, MIN_LOG, QUANTIZERS, next_state, quantizer_of,
)
from cabaccli.codec.lossy.adaptive.prediction cimport (
    TERMS, Block, Run, predict_run, predictor_of, shape_class,
)
from cabaccli.codec.lossy.adaptive.surroundings cimport Planes, Surroundings, fetch_ahead
from cabaccli.codec.engines.learned.binarization cimport Opening, code_opened, opening_logits, sum_opening
from cabaccli.codec.engines.learned.meter cimport AC_BITS, DC_BITS, Meter, charge
from cabaccli.codec.engines.learned.network cimport (
    PLAIN_KNEE, Activations, Heads, Network, evaluate_deep, evaluate_shallow, heads_for,
)
from cabaccli.codec.engines.learned.rangecoder cimport RangeCoder
from cabaccli.codec.engines.learned.recording cimport MAX_FEATURES, record_moments
from cabaccli.codec.engines.learned.spectrum cimport (
    AFTER_LARGE, MAX_LEVEL, MAX_REFERENCE_PLANES, NONZERO_AHEAD, NONZERO_HERE, add_to_fit, close_diagonal,
    first_column, last_column, solve_fit,
)
from cabaccli.codec.simd.vectors cimport clamp, magnitude, unlikely
from cabaccli.codec.simd.words cimport (
    WORDS, Floats, Words, abs_words, all_floats, all_words, compand_words, is_zero, lane_of, lanes_below,
    load_words, pair_halves, store_words, to_floats, transpose_square, vectors_for,
)


cdef enum:
    MAX_TALLIED_LEVEL = 4096
    LEARNING_PERIOD = 3  # the heads learn from one diagonal in this many
    MAX_RUNS = MAX_SIDE // 4  # a vector has at least four lanes


cdef union AlignedActivations:
    Activations of_level
    Words alignment


cdef struct Levels:
    # A diagonal's, from its first position. These repeat some fields of its runs, to be read one by one.
    int32_t centres[MAX_SIDE]
    int32_t signs[MAX_SIDE]
    int32_t steps[MAX_SIDE]
    int32_t zones[MAX_SIDE]
    int32_t references[MAX_REFERENCE_PLANES][MAX_SIDE]
    int32_t input_biases[MAX_SIDE]
    int32_t head_sets[MAX_SIDE]
    int32_t offset_contexts[MAX_SIDE]
    int32_t coded[MAX_SIDE]


cdef struct Coefficients:
    Surroundings near
    History history
    Block block
    int32_t* given_levels  # the block's, when encoding
    Py_ssize_t given_stride
    int32_t* hints  # where the next one goes, or NULL
    double* moments  # see recording.pxd

    # Of the diagonal at hand, from its first position.
    Run runs[MAX_RUNS]
    AlignedActivations activations[MAX_SIDE]
    Levels levels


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


cdef inline void list_run(Levels* levels, Py_ssize_t at, const Run* run, const LevelFeatures* features,
                          int references) noexcept nogil:
    cdef int i
    store_words(&levels.centres[at], run.centre)
    store_words(&levels.signs[at], run.sign)
    store_words(&levels.steps[at], run.step)
    store_words(&levels.zones[at], run.zone)
    for i in range(<int>MAX_REFERENCE_PLANES):
        store_words(&levels.references[i][at], run.references[i])
    store_words(&levels.input_biases[at], level_input_biases(references, features.u, features.v))
    store_words(&levels.head_sets[at], first_head_sets(references, run.level_class))
    store_words(&levels.offset_contexts[at], first_offset_contexts(references, run.zone, run.level_class))


cdef inline void predict_diagonal(Coefficients* work, const Network* network, int diagonal, int first,
                                  int count) noexcept nogil:
    cdef LevelFeatures features
    cdef Activations* activations
    cdef int i, u
    for i in range(vectors_for(count)):
        u = first + WORDS * i
        predict_run(&work.runs[i], &features, &work.history, &work.near, &work.block, u, diagonal - u)
        set_run_inputs(&work.activations[WORDS * i], &features, work.runs[i].step)
        list_run(&work.levels, WORDS * i, &work.runs[i], &features, work.block.references)
    for i in range(count):
        activations = &work.activations[i].of_level
        activations.input_bias = work.levels.input_biases[i]
        if network.shape.deep:
            evaluate_deep(network, activations)
        else:
            evaluate_shallow(network, activations, level_feature_count())


cdef inline int32_t dequantized(int32_t level, int quantizer, int32_t step) noexcept nogil:
    """Of a level that is not 0."""
    cdef int32_t size = clamp(((2 * <int64_t>magnitude(level) - quantizer) * step) >> 1, MAX_COEFFICIENT)
    return (size ^ (level >> 31)) - (level >> 31)


cdef inline void tally_nonzero(History* history, const Levels* levels, Py_ssize_t i,
                               int32_t value) noexcept nogil:
    cdef int plane
    history.tally.nonzeros += 1
    history.tally.level_total += min(magnitude(levels.coded[i]), <int32_t>MAX_TALLIED_LEVEL)
    for plane in range(<int>MAX_REFERENCE_PLANES):
        add_to_fit(&history.fits[plane], value, levels.references[plane][i])
    history.sign_agreement += 64 - (128 & ((value ^ levels.signs[i]) >> 31)) - (history.sign_agreement >> 3)


cdef inline void give_hint(Coefficients* work, const Network* network, Py_ssize_t i,
                           Py_ssize_t head_bias) noexcept nogil:
    cdef const Levels* levels = &work.levels
    cdef bint flipped = levels.signs[i] < 0
    cdef int32_t logits[4]
    cdef Opening opening
    cdef int quantizer
    for quantizer in range(<int>QUANTIZERS):
        opening_logits(&opening, network, &work.activations[i].of_level,
                       level_head_set(levels.head_sets[i], quantizer), head_bias,
                       level_offset_context(levels.offset_contexts[i], quantizer))
        logits[<int>NONZERO], logits[<int>NEGATIVE] = opening.zero, opening.sign * levels.signs[i]
        logits[<int>ABOVE_ONE] = opening.exponents[flipped]
        logits[<int>BELOW_MINUS_ONE] = opening.exponents[1 - flipped]
        work.hints[quantizer] = packed_hint(logits) if levels.centres[i] == 0 else NO_HINT
    work.hints += <int>QUANTIZERS


cdef inline int32_t code_levels(Coefficients* work, RangeCoder* coder, Network* network, Py_ssize_t diagonal,
                                Py_ssize_t first, Py_ssize_t count) noexcept nogil:
    """All that must go one level after another. Returns the sum of the values' limited magnitudes."""
    cdef History* history = &work.history
    cdef Levels* levels = &work.levels
    cdef int32_t* values = values_on(history, diagonal) + first
    cdef int32_t* by_row = &history.values[diagonal - first][first]
    cdef Py_ssize_t i, quantizer, head_set, head_bias = 0
    cdef int32_t level, residual = 0, value, size, total = 0
    cdef int state = history.state if diagonal > 0 else 0  # DC stays out of the trellis
    cdef bint none_yet = diagonal == work.block.extent.diagonal
    cdef int32_t* zone
    cdef Heads heads
    cdef Opening opening
    for i in range(count):
        quantizer = quantizer_of(state)
        head_set = level_head_set(levels.head_sets[i], quantizer)
        if unlikely(none_yet):
            head_bias = NONZERO_HERE if i == count - 1 else NONZERO_AHEAD
        sum_opening(&opening, network, &work.activations[i].of_level, head_set)
        heads = heads_for(network, &work.activations[i].of_level, head_set, head_bias,
                          level_offset_context(levels.offset_contexts[i], quantizer))
        if coder.encoding:
            if work.hints != NULL and diagonal > 0:
                give_hint(work, network, i, head_bias)
            level = work.given_levels[(diagonal - first - i) * work.given_stride + first + i]
            residual = levels.signs[i] * (level - levels.centres[i])
        residual = code_opened(coder, network, &heads, &opening, residual)
        level = levels.coded[i] = clamp(levels.signs[i] * residual + levels.centres[i], MAX_LEVEL)
        state = next_state(state, level)
        value = size = head_bias = 0
        if level != 0:
            value = dequantized(level, quantizer, levels.steps[i])
            size = min(magnitude(value), <int32_t>MAX_TERM)
            head_bias = min(magnitude(level), <int>AFTER_LARGE)
            total += size
            none_yet = False
        values[i] = by_row[i * (1 - MAX_SIDE)] = value
        if diagonal == 0:
            history.tally.dc_residual = magnitude(residual)
            break
        if level != 0:
            tally_nonzero(history, levels, i, value)
        zone = &history.zone_magnitudes[levels.zones[i]]
        zone[0] += size - (zone[0] >> 4)
    history.state = state
    return total


cdef inline void record_diagonal(Coefficients* work, int diagonal, int first, int count) noexcept nogil:
    """Predictors are fitted to DC and the non-zero levels."""
    cdef int32_t terms[TERMS]
    cdef int32_t value
    cdef int i, term, predictor
    for i in range(count):
        if work.levels.coded[i] != 0 or diagonal == 0:
            for term in range(<int>TERMS):
                terms[term] = lane_of(&work.runs[i // WORDS].terms[term], i % WORDS)
            value = values_on(&work.history, diagonal)[first + i] - (0 if diagonal else work.near.flat_dc)
            predictor = predictor_of(work.block.references, shape_class(&work.block.area), first + i,
                                     diagonal - first - i)
            record_moments(work.moments, predictor, terms, TERMS, value, work.levels.steps[i])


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
        inside, values = lanes_below(count - WORDS * i), load_words(coded + u)
        add_values(history, &work.block.area, u, diagonal - u, values,
                   abs_words(values - run.prediction) & inside)
        if any_nonzero:
            adapt_taps(history, run.taps, values, run.filtered,
                       inside & ~is_zero(load_words(&work.levels.coded[WORDS * i])))
    if any_nonzero:
        for i in range(<int>MAX_REFERENCE_PLANES):
            solve_fit(&history.fits[i], work.levels.steps[0])


cdef inline void code_coefficients(Coefficients* work, Planes* planes, RangeCoder* coder, Meter* meter,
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
        fetch_ahead(planes)
        predict_diagonal(work, network, diagonal, first, count)
        total = code_levels(work, coder, network, diagonal, first, count)
        if unlikely(work.moments != NULL):
            record_diagonal(work, diagonal, first, count)
        if diagonal > 0:
            close_diagonal(&work.history.tally, total, count)
            learn_from_diagonal(work, diagonal, first, count, work.history.tally.nonzeros > nonzeros_before)
        charge(meter, coder, block.area.y >> MIN_LOG, block.area.x >> MIN_LOG,
               AC_BITS if diagonal else DC_BITS)
