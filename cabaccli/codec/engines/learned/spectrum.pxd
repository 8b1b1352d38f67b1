# What the two coders of DCT blocks have in common.
#
# Both code a block's extent, then its levels, an anti-diagonal at a time from the highest frequency down to
# DC. Each level has a linear prediction, which gives it a likely sign or a centre. No prediction or feature
# depends on its own diagonal, so a diagonal's networks run back to back.

from libc.stdint cimport int32_t, int64_t

from cabaccli.codec.core._checks cimport invariant
from cabaccli.codec.engines.learned.binarization cimport code_signed
from cabaccli.codec.engines.learned.network cimport Heads, Network
from cabaccli.codec.engines.learned.rangecoder cimport RangeCoder
from cabaccli.codec.simd.vectors cimport clamp, clamp32, magnitude, quotient, top_bit


cdef enum:
    MAX_LEVEL = 1 << 22
    MAX_REFERENCE_PLANES = 2  # the first plane, and the one before this
    PLANE_CLASSES = MAX_REFERENCE_PLANES + 1  # by their number of reference planes
    WEIGHT_ONE_BITS = 16
    MAX_WEIGHT = 4 << WEIGHT_ONE_BITS
    SLOPE_BITS = 10
    MAX_SLOPE = 4 << SLOPE_BITS
    CENTRING_STEPS = 3


cdef enum:
    # Classes of level, each with its own head sets.
    INTERIOR_AC
    EDGE_AC  # in the first row or column
    CENTRED_AC
    DC
    LEVEL_CLASSES


cdef enum:
    # A level's head bias is the magnitude of the one before it on its diagonal, up to this,
    AFTER_LARGE = 2
    # but the extent's last diagonal must hold a non-zero level, and until it does, it is one of these.
    NONZERO_AHEAD = 3
    NONZERO_HERE = 4


cdef struct Extent:
    int diagonal, u, v  # the largest u + v, u and v of a non-zero level


cdef struct Predictors:
    int32_t* weights  # [predictor][term]
    double* moments  # see recording.pxd


cdef struct Forecast:
    # A level is coded as `sign * (level - centre)`.
    int32_t prediction, centre, sign


cdef struct Tally:
    # Of a block's levels so far. All but the last leave DC out.
    int32_t nonzeros, level_total, recent_magnitude, dc_residual


cdef struct ReferenceFit:
    # The running regression of this plane's coefficients on a reference plane's.
    int64_t covariance, variance
    int32_t slope


cdef inline Extent extent_of(const int32_t* levels, Py_ssize_t stride, int width, int height) noexcept nogil:
    cdef int u, v, used, diagonal = 0, last_u = 0, last_v = 0
    for v in range(height):
        for u in range(width):
            used = -(levels[v * stride + u] != 0)
            diagonal = max(diagonal, (u + v) & used)
            last_u = max(last_u, u & used)
            last_v = max(last_v, v & used)
    return Extent(diagonal, last_u, last_v)


cdef inline Py_ssize_t first_column(Extent extent, Py_ssize_t diagonal) noexcept nogil:
    return max(0, diagonal - extent.v)


cdef inline Py_ssize_t last_column(Extent extent, Py_ssize_t diagonal) noexcept nogil:
    return min(diagonal, extent.u)


cdef inline int32_t corner_term(int32_t right, int32_t below, int32_t across) noexcept nogil:
    """A small feature has a spectrum of rank one, so three corners of a square tell the fourth's sign."""
    cdef int32_t least = min(magnitude(right), magnitude(below), magnitude(across))
    return -least if (right ^ below ^ across) < 0 else least


cdef inline int32_t slope_of(int64_t covariance, int64_t variance, int32_t step) noexcept nogil:
    """A regression slope, drawn toward 0 while the reference has varied by less than a few steps."""
    cdef int64_t divisor = ((variance + 4 * <int64_t>step * step) >> SLOPE_BITS) + 1
    return clamp32(<int32_t>quotient(covariance, divisor, MAX_SLOPE), MAX_SLOPE)


cdef inline void add_to_fit(ReferenceFit* fit, int32_t value, int32_t reference) noexcept nogil:
    fit.covariance += <int64_t>value * reference
    fit.variance += <int64_t>reference * reference


cdef inline void solve_fit(ReferenceFit* fit, int32_t step) noexcept nogil:
    fit.slope = slope_of(fit.covariance, fit.variance, step)


cdef inline void decay_fit(ReferenceFit* fit, int shift) noexcept nogil:
    fit.covariance >>= shift
    fit.variance >>= shift


cdef inline int32_t set_forecast(Forecast* forecast, int32_t prediction, int32_t step, bint is_dc,
                                 int32_t flat_dc) noexcept nogil:
    """Returns how far the prediction lies beyond the centre. A small one gets no centre, or the peak at zero
    would be lost. DC's prediction is relative to `flat_dc`.
    """
    cdef int32_t target = prediction + (flat_dc if is_dc else 0), centre = 0
    invariant(step > 0)
    if is_dc or magnitude(target) >= CENTRING_STEPS * step:
        centre = (target + (-(step >> 1) if target < 0 else step >> 1)) // step
    forecast[0] = Forecast(prediction, centre, (prediction >> 31) | 1)
    return forecast.sign * (target - centre * step)


cdef inline int level_class(int u, int v, const Forecast* forecast) noexcept nogil:
    return DC if u + v == 0 else max(CENTRED_AC * (forecast.centre != 0), EDGE_AC * (u * v == 0))


cdef inline Py_ssize_t level_head_bias(Extent extent, const Tally* tally, Py_ssize_t diagonal, Py_ssize_t u,
                                       int32_t previous_level) noexcept nogil:
    if diagonal == extent.diagonal and tally.nonzeros == 0:
        return NONZERO_HERE if u == last_column(extent, diagonal) else NONZERO_AHEAD
    return min(magnitude(previous_level), <int32_t>AFTER_LARGE)


cdef inline int32_t code_level(RangeCoder* coder, const Network* network, const Heads* heads,
                               const Forecast* forecast, Tally* tally, int32_t level) noexcept nogil:
    cdef int32_t residual = code_signed(coder, network, heads, forecast.sign * (level - forecast.centre))
    tally.dc_residual = magnitude(residual)  # DC comes last
    return clamp(forecast.sign * residual + forecast.centre, MAX_LEVEL)


cdef inline void add_to_line(int32_t* line_magnitude, int32_t latest) noexcept nogil:
    """The decaying sum of magnitudes along a row or column of the spectrum."""
    line_magnitude[0] += latest - (line_magnitude[0] >> 2)


cdef inline void close_diagonal(Tally* tally, int32_t total_magnitude, int32_t count) noexcept nogil:
    tally.recent_magnitude = (tally.recent_magnitude >> 1) + 4 * total_magnitude // count


cdef inline void nlms_update(int32_t* weights, const int32_t* inputs, int count, int32_t value,
                             int32_t prediction, int32_t learning_rate) noexcept nogil:
    """One step of normalized least mean squares, the norm rounded down to a power of two."""
    cdef int32_t norm = magnitude(value), gain
    cdef int i, shift
    for i in range(count):
        norm += magnitude(inputs[i])
    shift = top_bit(norm | 1)
    gain = <int32_t>min(max((256 * <int64_t>(value - prediction)) >> shift, -512), 512) * learning_rate
    for i in range(count):
        weights[i] = clamp32(weights[i] + ((((128 * inputs[i]) >> shift) * gain + 128) >> 8), MAX_WEIGHT)
