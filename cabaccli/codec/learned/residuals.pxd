# Codes one sample against its prediction. Predictions and errors are in sixteenths of a level.

from libc.stdint cimport int32_t, uint16_t, uint32_t
from libc.string cimport memset

from cabaccli.codec.learned.network cimport (
    Estimate, Heads, Network, code_bin, code_signed, evaluate, heads_for, set_inputs,
)
from cabaccli.codec.learned.rangecoder cimport CERTAIN, RangeCoder, code_bit
from cabaccli.codec.learned.regression cimport (
    ONE_BITS, TAPS, Fit, Regression, fit_at, observe, refit, weighted_sum,
)
from cabaccli.codec.learned.repeats cimport (
    HASH_BITS, Record, Sighting, confidence_of, confirm, mix, odds_of, tally,
)
from cabaccli.codec.simd.vectors cimport clamp, magnitude, top_bit


cdef enum:
    MAX_CHANNELS = 5
    SAMPLE_FEATURES = 48
    MAX_ERROR = 1 << 20
    SUM_BITS = ONE_BITS - 3  # from a weighted sum of taps, which are doubled, to sixteenths

    # Kinds; each has heads for the first channel, the second, and later ones.
    IN_PHOTOGRAPH = 0
    IN_GRAPHIC = 3
    SHORTCUTS = 6


cdef struct Residuals:
    int channels, stride
    bint subtracted  # channels 1 and 2 are stored less channel 0
    bint graphic
    int32_t largest[MAX_CHANNELS]
    Regression regressions[MAX_CHANNELS]
    int32_t* errors[3]  # this row and the two above, [x][channel]
    int32_t* spreads  # [x][channel], a running mean of the errors' size
    int32_t means[MAX_CHANNELS]  # of west and north, doubled
    Sighting* colours_seen  # what followed the same earlier channels; `position` is the value plus one
    Record colour_records[MAX_CHANNELS][16]
    Record median_records[MAX_CHANNELS][16]


cdef struct Shortcuts:
    # Values that are worth a bin of their own in a graphic, or -1: the colour seen before, and the median.
    int32_t values[2]
    Record* records[2]
    Sighting* sighting
    uint16_t check


cdef inline void find_shortcuts(Shortcuts* shortcuts, Residuals* state, const int32_t* pixel, int channel,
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
    shortcuts.sighting, shortcuts.check = state.colours_seen + (key >> (32 - HASH_BITS)), <uint16_t>key
    shortcuts.values[0] = -1
    if shortcuts.sighting.check == shortcuts.check:
        shortcuts.values[0] = shortcuts.sighting.position - 1
    median = min(max(west + north - corner, min(west, north)), max(west, north))
    shortcuts.values[1] = min(max(median + base, 0), state.largest[channel])
    shortcuts.records[0] = &state.colour_records[channel][confidence_of(shortcuts.sighting)]
    shortcuts.records[1] = &state.median_records[channel][
        8 * (shortcuts.values[0] == shortcuts.values[1]) + 4 * (west == north) + 2 * (west == corner)
        + (north == corner)
    ]


cdef inline void learn_shortcuts(Shortcuts* shortcuts, int32_t value) noexcept nogil:
    cdef int i
    for i in range(2):
        if shortcuts.values[i] >= 0:
            tally(shortcuts.records[i], shortcuts.values[i] == value)
    confirm(shortcuts.sighting, shortcuts.check, value + 1, shortcuts.values[0] == value)


cdef inline int32_t errors_around(const Residuals* state, int at) noexcept nogil:
    cdef int n = state.channels
    return (magnitude(state.errors[0][at - n]) + magnitude(state.errors[1][at - n])
            + magnitude(state.errors[1][at]) + magnitude(state.errors[1][at + n]))


cdef inline void describe_sample(int32_t* features, const Residuals* state, const int32_t* here, int x,
                                 int channel, int32_t prediction, int32_t sign) noexcept nogil:
    """Features 0 to 31: the errors and samples nearby. `prediction` is of the stored value."""
    cdef int n = state.channels, up = state.stride * n, at = x * n + channel, i, other
    cdef const int32_t* row = state.errors[0] + at
    cdef const int32_t* above = state.errors[1] + at
    cdef const int32_t* higher = state.errors[2] + at
    cdef const int32_t* spreads = state.spreads + at
    features[0], features[1], features[2], features[3] = row[-n], above[0], above[n], above[-n]
    features[4], features[5] = row[-2 * n], higher[0]
    features[12], features[13], features[14], features[15] = here[-n], here[-up], here[n - up], here[-n - up]
    features[16], features[17] = here[-2 * n], here[-2 * up]
    features[18] = 16 * magnitude(features[12] - features[15])
    features[19] = 16 * magnitude(features[13] - features[15])
    features[20] = 16 * magnitude(features[13] - features[14])
    features[21] = sign * (16 * (features[12] + features[13] - features[15]) - prediction)
    for i in range(6):
        features[6 + i] = magnitude(features[i])
        features[i] *= sign
        features[12 + i] = sign * (16 * features[12 + i] - prediction)
    features[22] = errors_around(state, at)
    features[23] = (magnitude(above[-2 * n]) + magnitude(above[2 * n]) + magnitude(higher[-n])
                    + magnitude(higher[n]) + magnitude(higher[2 * n]) + magnitude(higher[-2 * n])
                    + magnitude(row[-3 * n]) + magnitude(above[3 * n]))
    for i in range(2):
        other = (channel + 2 * n - 1 - i) % n
        features[24 + i] = sign * row[other - channel] if i < channel else 0
        features[26 + i] = magnitude(features[24 + i])
        features[28 + i] = errors_around(state, x * n + other) if i + 1 < n else 0
    features[30] = 16 * (magnitude(here[-channel] - here[-channel - n])
                         + magnitude(here[-channel] - here[-channel - up])) if channel else 0
    features[31] = spreads[-n] + spreads[0] + spreads[n] + spreads[2 * n]


cdef inline int32_t code_difference(RangeCoder* coder, const Network* network, const Heads* heads,
                                    int32_t difference, int raw_bits) noexcept nogil:
    """In deep noise the lowest bits are bypassed, so that the network sees errors of a familiar size."""
    cdef int32_t half = (1 << raw_bits) >> 1, result
    cdef int bit
    difference += half
    result = clamp(code_signed(coder, network, heads, difference >> raw_bits), 1 << (17 - raw_bits))
    for bit in range(raw_bits - 1, -1, -1):
        result = 2 * result + code_bit(coder, CERTAIN // 2, (difference >> bit) & 1)
    return result - half


cdef inline void code_sample(RangeCoder* coder, Network* network, Residuals* state, int32_t* pixel, int x,
                             int y, int channel) noexcept nogil:
    cdef Regression* regression = state.regressions + channel
    cdef int32_t features[SAMPLE_FEATURES]
    cdef int32_t* here = pixel + channel
    cdef int n = state.channels, at = x * n + channel, rank = min(channel, 2), i, raw_bits
    cdef Fit* fit = fit_at(regression, x)
    cdef int32_t base = pixel[0] if state.subtracted and 0 < channel < 3 else 0
    cdef int32_t largest = state.largest[channel], value = here[0] + base
    cdef int32_t fitted, quick, prediction, centre, sign, spread, error
    cdef bint found = False
    cdef bint graphic = state.graphic
    cdef Shortcuts shortcuts
    cdef Estimate estimate
    cdef Heads heads

    if regression.filled == 0:
        refit(regression, fit, y == 0)
    for i in range(<int>TAPS):
        regression.taps[i] = 2 * pixel[regression.offsets[i]] - state.means[regression.channels[i]]
    regression.taps[TAPS] = 0
    fitted = 8 * state.means[channel] + 16 * base + clamp(
        (weighted_sum(fit.weights, regression.taps) + (1 << (SUM_BITS - 1))) >> SUM_BITS, MAX_ERROR
    )
    quick = clamp(weighted_sum(regression.quick_weights, regression.taps) >> SUM_BITS, MAX_ERROR)
    prediction = min(max(fitted, 0), 16 * largest)
    centre = (prediction + 8) >> 4
    sign = -1 if prediction < 16 * centre else 1

    describe_sample(features, state, here, x, channel, prediction - 16 * base, sign)
    spread = (features[31] >> 5) + (features[22] >> 3)
    raw_bits = max(top_bit(spread | 1) - 8, 0) if largest > 255 else 0
    features[32], features[33] = 4 * sign * quick, 4 * sign * (fitted - 16 * centre)
    features[34] = min(16 * (largest - centre if sign > 0 else centre), 512 << raw_bits)
    features[35] = min(16 * (centre if sign > 0 else largest - centre), 512 << raw_bits)
    for i in range(36, 43):
        features[i] = 0
    memset(&shortcuts, 0, sizeof(shortcuts))  # or the compiler cannot tell that only graphics read them
    if graphic:
        find_shortcuts(&shortcuts, state, pixel, channel, base)
        for i in range(2):
            if shortcuts.values[i] >= 0:
                features[36 + i] = 16 * sign * (shortcuts.values[i] - centre)
                features[38 + i] = magnitude(features[36 + i])
                features[40 + i] = 1 + odds_of(shortcuts.records[i])
        features[42] = 8 * (shortcuts.values[0] == shortcuts.values[1])
    features[43] = 64 * centre // (largest + 1)
    features[44] = 64 * (largest - centre) // (largest + 1)
    features[45] = 64 * pixel[0] // (state.largest[0] + 1) if channel else 0
    features[46], features[47] = 8 * (x == 0 or y == 0), 8 * (raw_bits > 0)
    set_inputs(network, &estimate, features, 8 << raw_bits, (graphic * 3 + rank) * 2 + (sign < 0))
    evaluate(network, &estimate)

    if graphic:
        heads = heads_for(network, &estimate, SHORTCUTS + rank, 0, MAX_CHANNELS * 512 + channel)
        for i in range(2):
            if shortcuts.values[i] >= 0 and (i == 0 or shortcuts.values[1] != shortcuts.values[0]):
                found = code_bin(coder, network, &heads, i, value == shortcuts.values[i])
                if found:
                    value = shortcuts.values[i]
                    break
    if not found:
        heads = heads_for(network, &estimate, (IN_GRAPHIC if graphic else IN_PHOTOGRAPH) + rank, 0,
                          (channel * 256 + (centre if largest < 256 else 0)) * 2 + (sign < 0))
        value = centre + sign * code_difference(coder, network, &heads, sign * (value - centre), raw_bits)
        value = min(max(value, 0), largest)
    if graphic:
        learn_shortcuts(&shortcuts, value)

    here[0] = value - base
    state.errors[0][at] = error = 16 * value - prediction
    state.spreads[at] = magnitude(error) + ((3 * (state.spreads[at - n] + state.spreads[at])) >> 3)
    observe(regression, 2 * here[0] - state.means[channel], (1 << 21) // (spread + 32),
            16 * value - fitted - quick)
