# The inputs of the NLMS filter and of the network, for a run of samples on one diagonal.
#
# Most are measured in `scale`, the local magnitude of the residuals, with FEATURE_BITS of fraction. So one
# model serves every bit depth and level of noise. A smaller network takes only the first of them.

from cabaccli.codec.simd.lanes cimport Lanes


cdef struct BasicFeatures:
    Lanes log_scale
    Lanes near, diagonal, far, spread  # magnitudes of residuals
    Lanes gradient
    Lanes first_surprise, first_activity, second_surprise  # magnitudes of the references' innovations
    Lanes correction  # the NLMS filter's
    Lanes near_largest, near_zero  # how close the prediction is to each end of the range


cdef struct FurtherFeatures:
    Lanes second_activity, first_gradient, lightness, phase


cdef struct NearTaps:
    # Signed, like FarTaps. The NLMS filter weighs them.
    Lanes west_residual, north_residual, north_east_residual, north_west_residual
    Lanes first_innovation, second_innovation
    Lanes west, north  # less the prediction


cdef struct FarTaps:
    Lanes north_east, north_west, west_west, north_north
    Lanes first_west_innovation, first_north_innovation
    Lanes first_from_west, first_from_north  # the first reference's gradients


cdef struct FineFeatures:
    Lanes west_magnitude, north_magnitude, outer_magnitude, first_outer_activity
    Lanes west_west_residual, north_north_residual, first_east_innovation, first_south_innovation


cdef struct Features:
    BasicFeatures basic
    FurtherFeatures further
    NearTaps near_taps
    FarTaps far_taps
    FineFeatures fine
