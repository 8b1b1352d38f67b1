# Predicts a level's signed value from its terms, by linear filters that learn as they go.
#
# Terms and values are companded against the size that is expected, so that every level teaches as much.

from libc.stdint cimport int16_t, int32_t

from cabaccli.codec.hevc.model.features cimport INTRA_MODES, KINDS, PLACES
from cabaccli.codec.hevc.model.octets cimport Octet
from cabaccli.codec.simd.lanes cimport (
    LANES, Lanes, add_saturated, clamped, load_lanes, multiply_rounded, splat, store_lanes,
)
from cabaccli.codec.simd.vectors cimport GROUP, Head, clamp32, compand, head_adapt, head_sum


cdef enum:
    WEIGHT_BITS = 12
    MAX_ERROR = 255
    # So many of the terms come again, times their correlation with the errors: in this block, and of late.
    FITTED = GROUP // 2
    MAX_FITTED = 511
    EDGES = 4  # whether a frequency is in the first row, and the first column
    DIRECTIONS = INTRA_MODES // 2 + 2
    # The filters, in this order: by place; by direction and edge; and of the fitted terms, by edge.
    DIRECTION_FILTERS = KINDS * PLACES
    FITTED_FILTERS = DIRECTION_FILTERS + KINDS * DIRECTIONS * EDGES
    FILTERS = FITTED_FILTERS + KINDS * EDGES


cdef struct Line:
    # What is known of one column or row of frequencies. The first four are those of sources.pxd.
    int32_t mismatch, outer_slope, inner_slope, level
    int32_t far_edge  # the residual so far, at the opposite border
    int32_t shift  # the mismatch of the next line, less that of the line before
    int32_t fading  # the prediction's spectrum on both sides, along the line
    int32_t moving  # and its difference


cdef struct Terms:
    Octet spectra
    int32_t west, north, west_west, north_north, north_west, previous, far_north, far_west
    Line column, row


cdef struct Mean:
    int16_t terms[GROUP]
    int16_t fitted[GROUP]
    int16_t block_fits[FITTED]
    int16_t* recent_fits
    Head* by_place
    Head* by_direction
    Head* of_fitted
    int32_t linear, correction


cdef inline void predict_mean(Mean* mean, const Terms* terms, int32_t knee) noexcept nogil:
    cdef Py_ssize_t i
    cdef Lanes term
    compand(mean.terms, <const int32_t*>terms, GROUP, knee)
    for i in range(FITTED // LANES):
        term = fitted_term(mean, i)
        store_lanes(mean.fitted + i * LANES, multiply_rounded(load_lanes(mean.block_fits + i * LANES), term))
        store_lanes(mean.fitted + <int>FITTED + i * LANES,
                    multiply_rounded(load_lanes(mean.recent_fits + i * LANES), term))
    mean.linear = rounded_sum(mean.by_place, mean.terms) + rounded_sum(mean.by_direction, mean.terms)
    mean.correction = rounded_sum(mean.of_fitted, mean.fitted)


cdef inline Lanes fitted_term(const Mean* mean, Py_ssize_t run) noexcept nogil:
    return clamped(load_lanes(mean.terms + run * LANES), -MAX_FITTED, MAX_FITTED) << 3


cdef inline int32_t rounded_sum(const Head* weights, const int16_t* terms) noexcept nogil:
    return (head_sum(weights, terms) + (1 << (WEIGHT_BITS - 1))) >> WEIGHT_BITS


cdef inline void refit(int16_t* fits, Lanes term, Lanes error, int16_t decay) noexcept nogil:
    cdef Lanes kept = load_lanes(fits) - multiply_rounded(load_lanes(fits), splat(decay))
    store_lanes(fits, add_saturated(kept, multiply_rounded(term, error)))


cdef inline void learn_mean(Mean* mean, int32_t actual, int32_t rate) noexcept nogil:
    """`rate` is in sixteenths."""
    cdef Lanes error = splat(64 * clamp32(actual - mean.linear, MAX_ERROR))
    cdef int32_t change = (clamp32(actual - mean.linear - mean.correction, MAX_ERROR) * rate + 8) >> 4
    cdef Py_ssize_t i
    for i in range(FITTED // LANES):
        refit(mean.block_fits + i * LANES, fitted_term(mean, i) << 2, error, 32768 // 64)
        refit(mean.recent_fits + i * LANES, fitted_term(mean, i), error, 32768 // 256)
    head_adapt(mean.by_place, mean.terms, change)
    head_adapt(mean.by_direction, mean.terms, change)
    head_adapt(mean.of_fitted, mean.fitted, change)
