# The inputs of the two networks. Magnitudes are in the units of spectra.pxd.

from libc.stdint cimport int16_t, int32_t

from cabaccli.codec.engines.learned.network cimport NetworkShape, feature_count
from cabaccli.codec.hevc.model.octets cimport OCTET, Octet
from cabaccli.codec.hevc.syntax.coder cimport ELEMENTS


cdef enum:
    INTRA_MODES = 35
    SHAPES = 5  # four sizes, and no transform
    KINDS = 2 * SHAPES  # of luma, then of chroma
    ZONES = 6  # of a frequency
    PLACES = ZONES * ZONES
    ACTIVITIES = 3
    # Head sets for levels: by kind and activity; where sign hiding asks for an even or an odd level; and for
    # the end of a block.
    PARITY_SETS = KINDS * ACTIVITIES
    END_SETS = PARITY_SETS + 2
    ELEMENT_CONTEXTS = 64


cdef struct BlockFeatures:
    Octet energies  # of the sources
    int32_t qp, qp_over_left, qp_over_above, qp_over_usual
    int32_t cu_excess, left_excess, above_excess  # doublings of those sizes over this block's
    int32_t is_cr, may_hide_signs, chroma_shifts
    int32_t last_length, usual_length  # levels up to the end, in blocks of this kind
    int32_t last_nonzeros, luma_nonzeros
    int32_t top_mismatch, left_mismatch


cdef struct Magnitudes:
    Octet spectra, smoothed  # of the sources, at and around this frequency
    int32_t west, north, north_west, previous, west_west, north_north, ring, wide
    int32_t column, row, recent, total, quick_mean, slow_mean
    int32_t top_mismatch, left_mismatch  # signed, as seen from the predicted sign
    # What `recent` would have been under other predictors, which shows how far to trust them.
    int32_t recent_prediction, recent_residuals, recent_relatives, recent_slow_mean
    int32_t top_level, left_level, nonzeros, subblock_total


cdef struct PlainInputs:
    # These are not companded; 256 is 1.
    int16_t mean, correction, usual_size, agreement, position, zero_run, subblock_left, parity


cdef struct SiteFeatures:
    int32_t gradients[2][4]  # above and to the left: across, down, and along both diagonals
    int32_t residuals[3][2]  # by component, above and to the left
    int32_t corner_residual, luma_level


cdef struct ElementInputs:
    # As `PlainInputs`.
    int16_t left_cu, above_cu, left_tu, above_tu, left_qp, above_qp, above_right_qp, corner_qp
    int16_t qp, depth, index, context, last, second_last, usual, previous_element
    int16_t directions[3][2]  # of the candidate modes
    int16_t is_planar, is_dc
    int16_t own_direction[2]
    int16_t is_own_angular, luma_nonzeros, chroma_nonzeros, component, qp_over_usual, has_tall_chroma


cdef inline NetworkShape level_shape(bint deep) noexcept nogil:
    cdef int scaled = feature_count(sizeof(Magnitudes))
    return NetworkShape(
        shared_features=feature_count(sizeof(BlockFeatures)), input_features=scaled + OCTET,
        scaled_features=scaled, shared_biases=2 * INTRA_MODES, input_biases=KINDS * PLACES,
        head_sets=END_SETS + KINDS, offset_contexts=2 * KINDS * PLACES + 2, deep=deep,
    )


cdef inline NetworkShape element_shape() noexcept nogil:
    return NetworkShape(
        shared_features=feature_count(sizeof(SiteFeatures)),
        input_features=sizeof(ElementInputs) // sizeof(int16_t), scaled_features=0, shared_biases=SHAPES,
        input_biases=ELEMENTS * SHAPES, head_sets=ELEMENTS, offset_contexts=ELEMENTS * ELEMENT_CONTEXTS,
        deep=False,
    )
