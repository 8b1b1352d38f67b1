# Predicts a run of samples on one diagonal, picks their tables, and learns from them once they are known.
#
# The stored linear predictor gives a base and a fraction. An NLMS filter corrects that, and the network
# corrects both. Residuals are taken before the network's part, so no feature depends on the network.

from libc.stdint cimport int16_t, int32_t

from cabaccli.codec.engines.lanes.layers cimport FEATURE_BITS, SUM_BITS, Network, evaluate, lanes_in
from cabaccli.codec.simd.lanes cimport (
    TAP_BITS, Lanes, absolute, add_saturated, average, blend, clamped, distance, divide, is_greater,
    lane_numbers, least, limited, load_lanes, log128_lanes, multiply_high, splat, store_lanes,
    subtract_saturated, weigh_taps,
)
from cabaccli.codec.lossless.wavefront.features cimport (
    BasicFeatures, FarTaps, Features, FineFeatures, NearTaps,
)
from cabaccli.codec.lossless.wavefront.layout cimport BIAS, PITCH, offset_of


cdef enum:
    # The network's outputs: a correction in scales, one in doublings of the scale, and the tails' weight.
    SHIFT
    LOG_SCALE
    TAIL
    OUTPUTS


cdef enum:
    # Tables are by scale, tail weight and the prediction's phase.
    SCALES = 72
    SCALES_A_DOUBLING_BITS = 2
    LEAST_LOG_SCALE = -4
    TAIL_BITS = 2
    PHASE_BITS = 2
    TABLES = SCALES << (TAIL_BITS + PHASE_BITS)
    REFERENCE_CLASSES = 3  # the first layer has biases for planes with no reference, one, and more


cdef enum:
    MAX_PRECISION = 4  # a plane's residuals have up to so many bits of fraction
    MAX_RESIDUAL = 16383
    LEAST_SCALE = 4
    MAX_SCALE = 2047
    MAX_SHIFT = 4 << SUM_BITS  # in scales
    SPREAD_DECAY = 2
    HISTORY = 8  # diagonals of residuals that are kept

    MAX_TAPS = 56
    MAX_NLMS_TAPS = 16
    NLMS_LEAK = 32512  # half of 1 − 1/128, for a sum of two weights
    NLMS_STEP = 15 << 20  # 2^24 times the step size
    NLMS_LEAST_ENERGY = 8192


cdef struct Model:
    Network network
    int features, nlms_taps, first_bias


cdef struct Predictor:
    # For one plane.
    int32_t offsets[MAX_TAPS]  # from the sample; a reference's taps lie in its own plane
    int16_t weights[MAX_TAPS]
    int taps, precision
    int16_t largest  # proxy, less BIAS
    int16_t lightness_gain


cdef struct Diagonal:
    # Everything points at row 0.
    int16_t* samples
    int16_t* innovations  # residuals over their scale
    const int16_t* followed  # the samples of a reference that this plane rises and falls with, or zeros
    const int16_t* first_samples  # of the first reference
    const int16_t* first_innovations
    const int16_t* second_samples
    const int16_t* second_innovations
    int16_t* residuals[HISTORY]  # by how many diagonals back
    int16_t* spreads[2]  # a decaying mean of the residuals' magnitudes; this diagonal's and the last
    int16_t* nlms_weights  # [tap][PITCH]


cdef struct Scale:
    Lanes gain, limit  # to turn a residual into a feature
    Lanes sample_gain, sample_limit  # and a difference of samples
    Lanes factor  # to turn a shift back


cdef struct Run:
    # What is kept between predicting samples and learning from them.
    Features features
    Scale scale
    Lanes base, fraction, corrected, spread, nlms_gain, centre, flip


cdef inline Lanes sample_at(const int16_t* here, int right, int down) noexcept nogil:
    return load_lanes(here + offset_of(right, down))


cdef inline Lanes neighbour_at(const Diagonal* diagonal, Py_ssize_t y, int right, int down) noexcept nogil:
    """Moved as the followed plane moves from there to here, so that the detail they share drops out."""
    cdef const int16_t* followed = diagonal.followed + y
    return sample_at(diagonal.samples + y, right,
                     down) + (load_lanes(followed) - sample_at(followed, right, down))


cdef inline Lanes residual_at(const Diagonal* diagonal, Py_ssize_t y, int right, int down) noexcept nogil:
    return load_lanes(diagonal.residuals[-right - 2 * down] + y + down)


cdef inline Lanes mean_magnitude(Lanes a, Lanes b) noexcept nogil:
    return average(absolute(a), absolute(b))


cdef inline Lanes scaled(Scale scale, Lanes residual) noexcept nogil:
    return limited(residual, scale.limit) * scale.gain


cdef inline Lanes scaled_magnitude(Scale scale, Lanes magnitude) noexcept nogil:
    return least(magnitude, scale.limit) * scale.gain


cdef inline Lanes scaled_difference(Scale scale, Lanes a, Lanes b) noexcept nogil:
    return limited(subtract_saturated(a, b), scale.sample_limit) * scale.sample_gain


cdef inline Lanes scaled_gradient(Scale scale, Lanes gradient) noexcept nogil:
    """An eighth, since a sum of gradients is often many times the residuals."""
    return least(gradient, least(scale.sample_limit, splat(4095)) << 3) * (scale.sample_gain >> 3)


cdef inline Lanes closeness(Scale scale, Lanes above, Lanes below) noexcept nogil:
    """0 when they are 8 scales apart or more."""
    return (scale.sample_limit - least(subtract_saturated(above, below),
                                       scale.sample_limit)) * scale.sample_gain


cdef inline Lanes less_prediction(Scale scale, Lanes sample, Lanes base, Lanes fraction) noexcept nogil:
    return subtract_saturated(scaled_difference(scale, sample, base), fraction)


cdef inline Lanes activity_around(const int16_t* innovations) noexcept nogil:
    """Mostly where this plane has nothing yet."""
    return average(
        mean_magnitude(sample_at(innovations, 1, 0), sample_at(innovations, 0, 1)),
        average(mean_magnitude(sample_at(innovations, -1, 1), sample_at(innovations, 1, 1)),
                mean_magnitude(sample_at(innovations, -1, 0), sample_at(innovations, 0, -1))),
    )


cdef inline Lanes unscaled(Scale scale, Lanes shift) noexcept nogil:
    """From scales, with SUM_BITS of fraction, to the residuals' unit."""
    return (multiply_high(clamped(shift, -MAX_SHIFT, MAX_SHIFT - 1) << (13 - SUM_BITS),
                          scale.factor) + 1) >> 1


cdef inline Lanes gather_basic(Run* run, const Predictor* predictor, const Diagonal* diagonal,
                               Py_ssize_t y) noexcept nogil:
    """Also sets the scale and the near taps. Returns 128 log2 of the scale in samples."""
    cdef BasicFeatures* basic = &run.features.basic
    cdef NearTaps* taps = &run.features.near_taps
    cdef Lanes west = residual_at(diagonal, y, -1, 0), north = residual_at(diagonal, y, 0, -1)
    cdef Lanes north_east = residual_at(diagonal, y, 1, -1), north_west = residual_at(diagonal, y, -1, -1)
    cdef Lanes near = mean_magnitude(west, north), across = mean_magnitude(north_east, north_west)
    cdef Lanes far = mean_magnitude(residual_at(diagonal, y, -2, 0), residual_at(diagonal, y, 0, -2))
    cdef Lanes spread = average(load_lanes(diagonal.spreads[1] + y), load_lanes(diagonal.spreads[1] + y - 1))
    cdef Lanes size = clamped(average(average(near, average(across, far)), spread) + LEAST_SCALE, LEAST_SCALE,
                              MAX_SCALE)
    cdef Lanes log_scale = log128_lanes(size) - splat(128 * predictor.precision), base = run.base, fraction
    cdef Scale scale
    scale.gain = divide(1 << FEATURE_BITS, size)
    scale.limit = (size << 3) - 1
    scale.sample_gain = scale.gain << predictor.precision
    scale.sample_limit = scale.limit >> predictor.precision
    scale.factor = size << 4
    run.scale, run.spread = scale, spread
    run.features.further.phase = fraction = run.fraction * scale.gain

    taps.west_residual, taps.north_residual = scaled(scale, west), scaled(scale, north)
    taps.north_east_residual, taps.north_west_residual = scaled(scale, north_east), scaled(scale, north_west)
    taps.first_innovation = load_lanes(diagonal.first_innovations + y)
    taps.second_innovation = load_lanes(diagonal.second_innovations + y)
    west, north = neighbour_at(diagonal, y, -1, 0), neighbour_at(diagonal, y, 0, -1)
    north_east, north_west = neighbour_at(diagonal, y, 1, -1), neighbour_at(diagonal, y, -1, -1)
    taps.west = less_prediction(scale, west, base, fraction)
    taps.north = less_prediction(scale, north, base, fraction)

    basic.log_scale = log_scale << 4
    basic.near, basic.diagonal = scaled_magnitude(scale, near), scaled_magnitude(scale, across)
    basic.far, basic.spread = scaled_magnitude(scale, far), scaled_magnitude(scale, spread)
    basic.gradient = scaled_gradient(scale, add_saturated(
        add_saturated(distance(west, north_west), distance(north, north_west)), distance(north, north_east)
    ))
    basic.first_surprise = absolute(taps.first_innovation)
    basic.second_surprise = absolute(taps.second_innovation)
    basic.first_activity = activity_around(diagonal.first_innovations + y)
    basic.near_largest = closeness(scale, splat(predictor.largest), base)
    basic.near_zero = closeness(scale, base, splat(-BIAS))
    return log_scale


cdef inline void gather_further(Run* run, const Predictor* predictor, const Diagonal* diagonal,
                                Py_ssize_t y) noexcept nogil:
    """Also sets the far taps."""
    cdef const int16_t* first = diagonal.first_samples + y
    cdef FarTaps* taps = &run.features.far_taps
    cdef Scale scale = run.scale
    cdef Lanes base = run.base, fraction = run.features.further.phase, centre = load_lanes(first)
    taps.north_east = less_prediction(scale, neighbour_at(diagonal, y, 1, -1), base, fraction)
    taps.north_west = less_prediction(scale, neighbour_at(diagonal, y, -1, -1), base, fraction)
    taps.west_west = less_prediction(scale, neighbour_at(diagonal, y, -2, 0), base, fraction) >> 1
    taps.north_north = less_prediction(scale, neighbour_at(diagonal, y, 0, -2), base, fraction) >> 1
    taps.first_west_innovation = sample_at(diagonal.first_innovations + y, -1, 0)
    taps.first_north_innovation = sample_at(diagonal.first_innovations + y, 0, -1)
    taps.first_from_west = scaled_difference(scale, centre, sample_at(first, -1, 0)) >> 1
    taps.first_from_north = scaled_difference(scale, centre, sample_at(first, 0, -1)) >> 1
    run.features.further.second_activity = activity_around(diagonal.second_innovations + y)
    run.features.further.first_gradient = scaled_gradient(
        scale,
        add_saturated(distance(centre, sample_at(first, 1, 0)), distance(centre, sample_at(first, 0, 1)))
    )
    run.features.further.lightness = ((base >> 1) + BIAS // 2) * splat(predictor.lightness_gain) >> 2


cdef inline void gather_fine(Run* run, const Diagonal* diagonal, Py_ssize_t y) noexcept nogil:
    cdef const int16_t* first = diagonal.first_innovations + y
    cdef FineFeatures* fine = &run.features.fine
    cdef Scale scale = run.scale
    fine.west_magnitude = absolute(run.features.near_taps.west_residual)
    fine.north_magnitude = absolute(run.features.near_taps.north_residual)
    fine.outer_magnitude = scaled_magnitude(scale, average(
        mean_magnitude(residual_at(diagonal, y, -2, -1), residual_at(diagonal, y, -1, -2)),
        mean_magnitude(residual_at(diagonal, y, 1, -2), residual_at(diagonal, y, 2, -2)),
    ))
    fine.first_outer_activity = mean_magnitude(sample_at(first, 1, -1), sample_at(first, -1, -1))
    fine.west_west_residual = scaled(scale, residual_at(diagonal, y, -2, 0))
    fine.north_north_residual = scaled(scale, residual_at(diagonal, y, 0, -2))
    fine.first_east_innovation, fine.first_south_innovation = sample_at(first, 1, 0), sample_at(first, 0, 1)


cdef inline Lanes nlms_correction(Run* run, int16_t* weights, int count) noexcept nogil:
    """A sample's weights start as the mean of those to its west and north-east."""
    cdef const Lanes* taps = <const Lanes*>&run.features.near_taps
    cdef Lanes total = splat(count // 2), energy = splat(NLMS_LEAST_ENERGY), weight, tap
    cdef Py_ssize_t i
    for i in range(count):
        weight = multiply_high(add_saturated(load_lanes(weights), load_lanes(weights - 1)), splat(NLMS_LEAK))
        store_lanes(weights, weight)
        tap = taps[i]
        total += multiply_high(weight, tap)
        energy = add_saturated(energy, multiply_high(tap, tap))
        weights += <int>PITCH
    run.nlms_gain = divide(NLMS_STEP, energy >> 4)
    return clamped(total, -MAX_SHIFT, MAX_SHIFT - 1)


cdef inline Lanes predict(Run* run, const Model* model, const Predictor* predictor, const Diagonal* diagonal,
                          Py_ssize_t y) noexcept nogil:
    """Returns the samples' tables."""
    cdef int precision = predictor.precision, inner = MAX_PRECISION - precision
    cdef Lanes outputs[OUTPUTS]
    cdef Lanes fraction, log_scale, correction, offset, phase, scale, tail
    cdef Lanes base = weigh_taps(&fraction, diagonal.samples + y, predictor.offsets, predictor.weights,
                                 predictor.taps, 1 << (TAP_BITS - 1 - precision))
    run.base = least(base, splat(predictor.largest))
    run.fraction = fraction >> (TAP_BITS - precision) & is_greater(splat(predictor.largest), base)
    log_scale = gather_basic(run, predictor, diagonal, y)
    if model.features > lanes_in(sizeof(BasicFeatures)):
        gather_further(run, predictor, diagonal, y)
    if model.features > lanes_in(sizeof(Features) - sizeof(FineFeatures)):
        gather_fine(run, diagonal, y)
    correction = splat(0)
    if model.nlms_taps:
        correction = nlms_correction(run, diagonal.nlms_weights + y, model.nlms_taps)
    run.features.basic.correction = correction << (FEATURE_BITS - SUM_BITS)
    run.corrected = run.fraction + unscaled(run.scale, correction)
    evaluate(&model.network, <const Lanes*>&run.features, model.first_bias, NULL, outputs, OUTPUTS)

    # The prediction is a centre and a phase, from −8 to 7 sixteenths. A negative one mirrors the table.
    offset = run.fraction + unscaled(run.scale, correction + outputs[SHIFT]) + splat(1 << precision >> 1)
    run.centre = run.base + (offset >> precision)
    phase = ((offset << inner) & 15) - splat(8 if precision else 0)
    run.flip = phase >> 15
    phase = least(absolute(phase) >> (3 - PHASE_BITS), splat((1 << PHASE_BITS) - 1))
    scale = (log_scale + (outputs[LOG_SCALE] >> (SUM_BITS - 7)) - 128 * LEAST_LOG_SCALE)
    scale = clamped(scale >> (7 - SCALES_A_DOUBLING_BITS), 0, SCALES - 1)
    tail = clamped(outputs[TAIL] >> (SUM_BITS - TAIL_BITS), 0, (1 << TAIL_BITS) - 1)
    return (scale << TAIL_BITS | tail) << PHASE_BITS | phase


cdef inline Lanes flipped(const Run* run, Lanes residual) noexcept nogil:
    return (residual ^ run.flip) - run.flip


cdef inline Lanes extended(Lanes x, int width, Lanes own, const int16_t* last_diagonal) noexcept nogil:
    """Left of the tile a value repeats the one to its north-east, and right of it the one to its west."""
    own = blend(is_greater(splat(width), x), own, load_lanes(last_diagonal))
    return blend(x >> 15, load_lanes(last_diagonal - 1), own)


cdef inline void learn(const Run* run, const Model* model, const Predictor* predictor,
                       const Diagonal* diagonal, Py_ssize_t y, int first_x, int width,
                       Lanes sample) noexcept nogil:
    cdef Lanes x = splat(first_x) - (lane_numbers() << 1)
    cdef Lanes residual = limited(subtract_saturated(sample, run.base),
                                  splat(MAX_RESIDUAL >> predictor.precision)) << predictor.precision
    cdef Lanes innovation, spread, gain
    cdef const Lanes* taps = <const Lanes*>&run.features.near_taps
    cdef int16_t* weights = diagonal.nlms_weights + y
    cdef Py_ssize_t i
    residual = limited(residual - run.corrected, splat(MAX_RESIDUAL))
    innovation = scaled(run.scale, residual)
    spread = run.spread + ((absolute(residual) - run.spread + 1) >> SPREAD_DECAY)
    store_lanes(diagonal.samples + y, extended(x, width, sample, diagonal.samples + y - PITCH))
    store_lanes(diagonal.residuals[0] + y, extended(x, width, residual, diagonal.residuals[1] + y))
    store_lanes(diagonal.spreads[0] + y, extended(x, width, spread, diagonal.spreads[1] + y))
    store_lanes(diagonal.innovations + y, innovation & ~(x >> 15) & is_greater(splat(width), x))
    if model.nlms_taps == 0:
        return
    gain = multiply_high(innovation, run.nlms_gain) << 1
    for i in range(model.nlms_taps):
        store_lanes(weights, load_lanes(weights) + multiply_high(taps[i], gain))
        weights += <int>PITCH
