# Predicts a sample by weighted least squares over its neighbourhood, refitted every few pixels.
#
# Each run of RUN columns keeps the moments of the rows above it. Entering a run, one Gauss-Seidel sweep
# moves its weights toward the solution for it and the runs beside it.

from libc.stdint cimport int16_t, int32_t, int64_t
from libc.string cimport memset

from cabaccli.codec.simd.vectors cimport GROUP, accumulate, clamp, clamp32, quotient


cdef enum:
    TAPS = 31  # the last of the GROUP lanes holds the sample itself
    RUN = 8
    PAIRS = 4
    MAX_TAP = 1023  # after weighting; keeps the moments within 2^30
    FORGETTING = 4
    RIDGE = 256
    ONE_BITS = 14
    MAX_TAP_WEIGHT = 1 << 16
    MAX_CHANGE = 1 << 20


cdef struct Fit:
    int32_t moments[TAPS][GROUP]
    int32_t weights[GROUP]


cdef struct Regression:
    # One channel's predictor.
    Fit* fits
    int fit_count, fit_bits  # 2 to the second is the columns of a fit
    int32_t offsets[GROUP]  # of each tap, and of the channel whose local mean it is measured from
    int32_t channels[GROUP]
    int32_t taps[GROUP]
    int16_t run[PAIRS][GROUP][2]
    int filled
    int32_t nlms_weights[GROUP]  # of a second stage, by NLMS, that follows the errors of the first


cdef inline Fit* fit_at(const Regression* regression, int x) noexcept nogil:
    cdef int index = x >> regression.fit_bits
    return regression.fits + (index if index < regression.fit_count else index % regression.fit_count)


cdef inline void refit(Regression* regression, Fit* fit, bint first_row, int start,
                       int step) noexcept nogil:
    """Sweeps over every `step`th weight from `start`."""
    cdef const Fit* left = fit - (fit != regression.fits)
    cdef const Fit* right = fit + (fit + 1 != regression.fits + regression.fit_count)
    cdef int32_t row[GROUP]
    cdef int32_t weights[GROUP]
    cdef int64_t error
    cdef Py_ssize_t i = start, j
    for j in range(<int>GROUP):
        if first_row:
            weights[j] = left.weights[j]
        else:
            weights[j] = (2 * fit.weights[j] + left.weights[j] + right.weights[j] + 2) >> 2
    weights[TAPS] = -(1 << ONE_BITS)
    while i < TAPS:
        error = <int64_t>RIDGE * weights[i]
        for j in range(<int>GROUP):
            row[j] = left.moments[i][j] + fit.moments[i][j] + right.moments[i][j]
            error += <int64_t>row[j] * weights[j]
        weights[i] = clamp(weights[i] - quotient(error, row[i] + 16 * RIDGE, 2 * MAX_TAP_WEIGHT),
                           MAX_TAP_WEIGHT)
        i += step
    for j in range(<int>TAPS):
        fit.weights[j] = weights[j]


cdef inline int64_t weighted_sum(const int32_t* weights, const int32_t* taps) noexcept nogil:
    cdef int64_t total = 0
    cdef int j
    for j in range(<int>GROUP):
        total += <int64_t>weights[j] * taps[j]
    return total


cdef inline void observe(Regression* regression, int32_t target, int32_t gain,
                         int32_t nlms_error) noexcept nogil:
    """Adds the sample whose taps were just read. `gain`, in 1/4096, is less where errors are large."""
    cdef int16_t* column = &regression.run[regression.filled >> 1][0][regression.filled & 1]
    cdef int32_t scaled[GROUP]
    cdef int32_t energy = 4096, change, kept
    cdef int j
    regression.taps[TAPS] = target
    for j in range(<int>GROUP):
        scaled[j] = clamp32(<int32_t>((<int64_t>regression.taps[j] * gain + 2048) >> 12), MAX_TAP)
    for j in range(<int>GROUP):
        column[2 * j] = <int16_t>scaled[j]
        energy += scaled[j] * scaled[j]
    regression.filled += 1
    scaled[TAPS] = 0
    change = clamp(quotient(8 * <int64_t>nlms_error * gain, energy, MAX_CHANGE), MAX_CHANGE)
    for j in range(<int>GROUP):
        kept = regression.nlms_weights[j] - ((regression.nlms_weights[j] + 16) >> 5)
        regression.nlms_weights[j] = clamp32(kept + ((scaled[j] * change + 128) >> 8), MAX_TAP_WEIGHT)


cdef inline void close_run(Regression* regression, int x) noexcept nogil:
    cdef Fit* fit = fit_at(regression, x)
    cdef int16_t values[TAPS][RUN]
    cdef int i, j
    for i in range(<int>TAPS):
        for j in range(<int>RUN):
            values[i][j] = regression.run[j >> 1][i][j & 1]
    for i in range(<int>TAPS):
        for j in range(<int>GROUP):
            fit.moments[i][j] -= fit.moments[i][j] >> FORGETTING
        accumulate(fit.moments[i], regression.run[0][0], values[i], RUN)
    memset(regression.run, 0, sizeof(regression.run))
    regression.filled = 0
