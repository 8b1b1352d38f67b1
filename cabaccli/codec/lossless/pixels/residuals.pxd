# Codes one sample against its prediction. Predictions and residuals are in sixteenths of a sample.

from libc.stdint cimport int32_t, uint16_t, uint32_t
from libc.string cimport memset

from cabaccli.codec.engines.learned.binarization cimport code_signed
from cabaccli.codec.engines.learned.network cimport (
    Activations, Heads, Network, code_bin, evaluate_deep, heads_for, set_inputs,
)
from cabaccli.codec.engines.learned.rangecoder cimport RangeCoder, code_bypass
from cabaccli.codec.lossless.pixels.features cimport (
    CHANNEL_CLASSES, FOR_LIKELY_VALUES, IN_GRAPHIC, IN_PHOTOGRAPH, LIKELY_VALUES, MAX_CHANNELS, NEAREST,
    SHALLOW_VALUES, SampleFeatures, ScaledSampleFeatures, likely_offset_context, sample_input_bias,
    sample_offset_context,
)
from cabaccli.codec.lossless.pixels.hashing cimport (
    CONFIDENCES, HashEntry, HashTable, HitCount, confidence_of, count_outcome, entry_for, mix, strength_of,
    update_entry,
)
from cabaccli.codec.lossless.pixels.regression cimport (
    ONE_BITS, TAPS, Fit, Regression, fit_at, observe, refit, weighted_sum,
)
from cabaccli.codec.simd.vectors cimport clamp, magnitude, small_quotient, top_bit


cdef enum:
    RESIDUAL_ROWS = 3
    MAX_PREDICTION = 1 << 20
    SUM_BITS = ONE_BITS - 3  # from a weighted sum of taps, which are doubled, to sixteenths
    MISSING = -1

    # The likely values.
    SEEN_BEFORE = 0
    MEDIAN = 1


cdef struct Residuals:
    int channels, stride
    bint subtracted  # channels 1 and 2 are stored less channel 0
    bint graphic
    int sweep_step
    int32_t largest[MAX_CHANNELS]
    Regression regressions[MAX_CHANNELS]
    int32_t* rows[RESIDUAL_ROWS]  # the residuals of this row and the two above, [x][channel]
    int32_t* spreads  # [x][channel], a running mean of their magnitude
    int32_t means[MAX_CHANNELS]  # of west and north, doubled
    HashTable colours_seen  # what followed the same earlier channels; a target is the value plus one
    HitCount likely_counts[LIKELY_VALUES][MAX_CHANNELS][CONFIDENCES]


cdef struct Likely:
    # Values that are worth a bin of their own in a graphic, as HEVC's most probable modes are.
    int32_t values[LIKELY_VALUES]
    HitCount* counts[LIKELY_VALUES]
    HashEntry* entry
    uint16_t check


cdef inline void find_likely(Likely* likely, Residuals* state, const int32_t* pixel, int channel,
                             int32_t base) noexcept nogil:
    cdef const int32_t* here = pixel + channel
    cdef int32_t west = here[-state.channels], north = here[-state.stride * state.channels]
    cdef int32_t corner = here[-(state.stride + 1) * state.channels], median
    cdef uint32_t key = mix(0, channel)
    cdef int earlier
    if channel == 0:
        key = mix(mix(key, west), north - corner)
    for earlier in range(channel):
        key = mix(key, pixel[earlier])
    likely.entry, likely.check = entry_for(&state.colours_seen, key), <uint16_t>key
    likely.values[SEEN_BEFORE] = likely.entry.target - 1 if likely.entry.check == likely.check else MISSING
    median = min(max(west + north - corner, min(west, north)), max(west, north))
    likely.values[MEDIAN] = min(max(median + base, 0), state.largest[channel])
    likely.counts[SEEN_BEFORE] = &state.likely_counts[SEEN_BEFORE][channel][confidence_of(likely.entry)]
    likely.counts[MEDIAN] = &state.likely_counts[MEDIAN][channel][
        8 * (likely.values[SEEN_BEFORE] == likely.values[MEDIAN]) + 4 * (west == north) + 2 * (west == corner)
        + (north == corner)
    ]


cdef inline void describe_likely(SampleFeatures* features, const Likely* likely, int32_t centre,
                                 int32_t sign) noexcept nogil:
    cdef int i
    cdef bint exists
    for i in range(<int>LIKELY_VALUES):
        exists = likely.values[i] != MISSING
        features.scaled.likely_values[i] = 16 * sign * (likely.values[i] - centre) if exists else 0
        features.scaled.likely_distances[i] = magnitude(features.scaled.likely_values[i])
        features.likely_strengths[i] = strength_of(likely.counts[i]) if exists else 0
    features.likely_values_agree = 8 * (likely.values[SEEN_BEFORE] == likely.values[MEDIAN] != MISSING)


cdef inline int32_t code_likely(RangeCoder* coder, const Network* network, const Heads* heads,
                                const Likely* likely, int32_t value) noexcept nogil:
    """Returns the value if it is one of them, else MISSING."""
    cdef int i
    for i in range(<int>LIKELY_VALUES):
        if likely.values[i] != MISSING and (i == 0 or likely.values[i] != likely.values[0]):
            if code_bin(coder, network, heads, i, value == likely.values[i]):
                return likely.values[i]
    return MISSING


cdef inline void update_likely(Likely* likely, int32_t value) noexcept nogil:
    cdef int i
    for i in range(<int>LIKELY_VALUES):
        if likely.values[i] != MISSING:
            count_outcome(likely.counts[i], likely.values[i] == value)
    update_entry(likely.entry, likely.check, value + 1, likely.values[SEEN_BEFORE] == value)


cdef inline int32_t activity_at(const Residuals* state, int at) noexcept nogil:
    cdef int n = state.channels
    return (magnitude(state.rows[0][at - n]) + magnitude(state.rows[1][at - n])
            + magnitude(state.rows[1][at]) + magnitude(state.rows[1][at + n]))


cdef inline void describe_neighbours(ScaledSampleFeatures* features, const Residuals* state,
                                     const int32_t* here, int x, int channel, int32_t prediction,
                                     int32_t sign) noexcept nogil:
    """`prediction` is of the stored value."""
    cdef Py_ssize_t n = state.channels, up = state.stride * n, at = x * n + channel, i, other
    cdef const int32_t* row = state.rows[0] + at
    cdef const int32_t* above = state.rows[1] + at
    cdef const int32_t* higher = state.rows[2] + at
    cdef const int32_t* spreads = state.spreads + at
    cdef int32_t west = here[-n], north = here[-up], north_east = here[n - up], corner = here[-n - up]
    cdef int32_t[NEAREST] residuals = [row[-n], above[0], above[n], above[-n], row[-2 * n], higher[0]]
    cdef int32_t[NEAREST] samples = [west, north, north_east, corner, here[-2 * n], here[-2 * up]]
    for i in range(<int>NEAREST):
        features.residuals[i] = sign * residuals[i]
        features.residual_magnitudes[i] = magnitude(residuals[i])
        features.samples[i] = sign * (16 * samples[i] - prediction)
    features.west_gradient = 16 * magnitude(west - corner)
    features.north_gradient = 16 * magnitude(north - corner)
    features.north_east_gradient = 16 * magnitude(north - north_east)
    features.planar = sign * (16 * (west + north - corner) - prediction)
    features.near_activity = activity_at(state, at)
    features.far_activity = (
        magnitude(above[-2 * n]) + magnitude(above[2 * n]) + magnitude(higher[-n]) + magnitude(higher[n])
        + magnitude(higher[2 * n]) + magnitude(higher[-2 * n]) + magnitude(row[-3 * n])
        + magnitude(above[3 * n])
    )
    for i in range(2):
        other = channel - 1 - i + (n if channel <= i else 0)
        features.earlier_residuals[i] = sign * row[other - channel] if i < channel else 0
        features.earlier_magnitudes[i] = magnitude(features.earlier_residuals[i])
        features.earlier_activities[i] = activity_at(state, x * n + other) if i + 1 < n else 0
    features.first_channel_gradient = 16 * (
        magnitude(here[-channel] - here[-channel - n]) + magnitude(here[-channel] - here[-channel - up])
    ) if channel else 0
    features.spread = spreads[-n] + spreads[0] + spreads[n] + spreads[2 * n]


cdef inline int32_t code_difference(RangeCoder* coder, const Network* network, const Heads* heads,
                                    int32_t difference, int raw_bits) noexcept nogil:
    """In deep noise the lowest bits are bypassed, so that the network sees residuals of a familiar scale."""
    cdef int32_t half = (1 << raw_bits) >> 1, result
    cdef int bit
    difference += half
    result = clamp(code_signed(coder, network, heads, difference >> raw_bits), 1 << (17 - raw_bits))
    for bit in range(raw_bits - 1, -1, -1):
        result = 2 * result + code_bypass(coder, (difference >> bit) & 1)
    return result - half


cdef inline void code_sample(RangeCoder* coder, Network* network, Residuals* state, int32_t* pixel, int x,
                             int y, int channel) noexcept nogil:
    cdef Regression* regression = state.regressions + channel
    cdef SampleFeatures features
    cdef ScaledSampleFeatures* scaled = &features.scaled
    cdef int32_t* here = pixel + channel
    cdef Py_ssize_t n = state.channels, at = x * n + channel, i
    cdef int raw_bits
    cdef int channel_class = min(channel, CHANNEL_CLASSES - 1)
    cdef Fit* fit = fit_at(regression, x)
    cdef int32_t base = pixel[0] if state.subtracted and 0 < channel < 3 else 0
    cdef int32_t largest = state.largest[channel], given = here[0] + base, value = MISSING
    cdef int32_t fitted, correction, prediction, centre, sign, spread, residual
    cdef bint graphic = state.graphic
    cdef Likely likely
    cdef Activations activations
    cdef Heads heads

    if regression.filled == 0:
        refit(regression, fit, y == 0, y & (state.sweep_step - 1), state.sweep_step)
    for i in range(<Py_ssize_t>TAPS):
        regression.taps[i] = 2 * pixel[regression.offsets[i]] - state.means[regression.channels[i]]
    regression.taps[TAPS] = 0
    fitted = 8 * state.means[channel] + 16 * base + clamp(
        (weighted_sum(fit.weights, regression.taps) + (1 << (SUM_BITS - 1))) >> SUM_BITS, MAX_PREDICTION
    )
    correction = clamp(weighted_sum(regression.nlms_weights, regression.taps) >> SUM_BITS, MAX_PREDICTION)
    prediction = min(max(fitted, 0), 16 * largest)
    centre = (prediction + 8) >> 4
    sign = -1 if prediction < 16 * centre else 1

    describe_neighbours(scaled, state, here, x, channel, prediction - 16 * base, sign)
    spread = (scaled.spread >> 5) + (scaled.near_activity >> 3)
    raw_bits = max(top_bit(spread | 1) - 8, 0) if largest >= SHALLOW_VALUES else 0
    scaled.nlms_correction, scaled.beyond_centre = 4 * sign * correction, 4 * sign * (fitted - 16 * centre)
    scaled.room_ahead = min(16 * (largest - centre if sign > 0 else centre), 512 << raw_bits)
    scaled.room_behind = min(16 * (centre if sign > 0 else largest - centre), 512 << raw_bits)
    memset(&likely, 0, sizeof(likely))  # or the compiler cannot tell that only graphics read the rest
    likely.values[SEEN_BEFORE] = likely.values[MEDIAN] = MISSING
    if graphic:
        find_likely(&likely, state, pixel, channel, base)
    describe_likely(&features, &likely, centre, sign)
    features.lightness = small_quotient(64 * centre, largest + 1)
    features.darkness = small_quotient(64 * (largest - centre), largest + 1)
    features.first_channel_lightness = small_quotient(64 * pixel[0], state.largest[0] + 1) if channel else 0
    features.at_picture_edge, features.has_raw_bits = 8 * (x == 0 or y == 0), 8 * (raw_bits > 0)
    set_inputs(network, &activations, &features, 8 << raw_bits,
               sample_input_bias(graphic, channel_class, sign))
    evaluate_deep(network, &activations)

    if graphic:
        heads = heads_for(network, &activations, FOR_LIKELY_VALUES + channel_class, 0,
                          likely_offset_context(channel))
        value = code_likely(coder, network, &heads, &likely, given)
    if value == MISSING:
        heads = heads_for(network, &activations, (IN_GRAPHIC if graphic else IN_PHOTOGRAPH) + channel_class,
                          0, sample_offset_context(channel, centre, largest, sign))
        value = centre + sign * code_difference(coder, network, &heads, sign * (given - centre), raw_bits)
        value = min(max(value, 0), largest)
    if graphic:
        update_likely(&likely, value)

    here[0] = value - base
    state.rows[0][at] = residual = 16 * value - prediction
    state.spreads[at] = magnitude(residual) + ((3 * (state.spreads[at - n] + state.spreads[at])) >> 3)
    observe(regression, 2 * here[0] - state.means[channel], small_quotient(1 << 21, spread + 32),
            16 * value - fitted - correction)
