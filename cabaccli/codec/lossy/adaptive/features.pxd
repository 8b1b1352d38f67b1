# The inputs of the block coder's two networks, and how it selects their biases, heads and offsets.

from libc.stdint cimport int32_t

from cabaccli.codec.lossy.adaptive.planes cimport MIN_LOG, SHAPES, SIDE_COUNT, ZONES, Area
from cabaccli.codec.lossy.band_layout cimport CELL_FIELDS
from cabaccli.codec.engines.learned.network cimport NetworkShape, feature_count
from cabaccli.codec.engines.learned.spectrum cimport CENTRED_AC, LEVEL_CLASSES, PLANE_CLASSES
from cabaccli.codec.simd.words cimport Words, all_words, exceeds, min_words


cdef enum:
    # The syntax elements that the layout network codes.
    LAST_DIAGONAL
    LAST_COLUMN
    LAST_ROW
    SPLIT
    SCALE_INDEX
    LAYOUT_ELEMENTS


cdef enum:
    # Spectra of the same shape as the block. Above left and above right stand in for missing planes.
    ABOVE
    LEFT
    FIRST_REFERENCE
    SECOND_REFERENCE
    SPECTRA


cdef enum:
    PARTS = 4  # of a prediction: from the top border, the left one, the reference planes and the block itself
    LOW_FREQUENCIES = 8  # along each axis, those with an input bias of their own


cdef struct BorderFeatures:
    # How much the line outside the block varies along itself, and from the next line out.
    int32_t lengthwise, crosswise


cdef struct BlockFeatures:
    # Shared by both networks. First the sums of some cells; see SPECTRA for the order.
    int32_t cells[SPECTRA][CELL_FIELDS]
    BorderFeatures top, left
    int32_t step, middle_step_ratio, high_step_ratio, scale, width, height
    int32_t last_diagonal, last_column, last_row, corner_cut, width_used, height_used  # 0 until coded


cdef struct LayoutFeatures:
    # For a count: its limit, and what is known of the extent.
    int32_t limit, last_diagonal, farthest, last_column
    # For a scale index: its prediction, and its neighbours' differences.
    int32_t predicted_index, left_less_above, above_left, above_right


cdef struct ScaledLevelFeatures:
    # Magnitudes, but for `parts` and `beyond_centre`, which point toward the forecast's sign.
    Words right, below, below_right, second_right, second_below, outer_ring  # neighbouring frequencies
    Words column, row, line_residuals, recent
    Words spectra[SPECTRA]
    Words parts[PARTS]
    Words around_in_neighbours, around_in_reference
    Words beyond_centre, top_jump, left_jump, zone


cdef struct LevelFeatures:
    # Of a vector of levels.
    ScaledLevelFeatures scaled
    Words u, v, to_last_diagonal, to_last_column, to_last_row
    Words predicted_level, sign_agreement, step


cdef inline int level_feature_count() noexcept nogil:
    """A multiple of 16."""
    return sizeof(LevelFeatures) // sizeof(Words)


cdef inline int scaled_level_feature_count() noexcept nogil:
    return sizeof(ScaledLevelFeatures) // sizeof(Words)


cdef inline int block_shared_bias(int references, const Area* area) noexcept nogil:
    return references * SHAPES + (area.log_height - MIN_LOG) * SIDE_COUNT + area.log_width - MIN_LOG


cdef inline NetworkShape layout_shape() noexcept nogil:
    return NetworkShape(
        shared_features=feature_count(sizeof(BlockFeatures)),
        input_features=feature_count(sizeof(LayoutFeatures)), scaled_features=0,
        shared_biases=PLANE_CLASSES * SHAPES, input_biases=LAYOUT_ELEMENTS, head_sets=LAYOUT_ELEMENTS * 2,
        offset_contexts=LAYOUT_ELEMENTS * PLANE_CLASSES * SHAPES, deep=True,
    )


cdef inline int layout_head_set(int element, int references) noexcept nogil:
    return 2 * element + (references > 0)


cdef inline int layout_offset_context(int element, int shared_bias) noexcept nogil:
    return element * PLANE_CLASSES * SHAPES + shared_bias


cdef inline NetworkShape coefficient_shape(bint deep) noexcept nogil:
    """Each model decides whether this network has a second layer."""
    return NetworkShape(
        shared_features=feature_count(sizeof(BlockFeatures)),
        input_features=level_feature_count(), scaled_features=scaled_level_feature_count(),
        shared_biases=PLANE_CLASSES * SHAPES, input_biases=2 * LOW_FREQUENCIES * LOW_FREQUENCIES,
        head_sets=2 * 2 * LEVEL_CLASSES, offset_contexts=PLANE_CLASSES * 2 * ZONES * 2, deep=deep,
    )


cdef inline Words level_input_biases(int references, Words u, Words v) noexcept nogil:
    cdef Words last = all_words(LOW_FREQUENCIES - 1), first = all_words((references > 0) * LOW_FREQUENCIES)
    return (first + min_words(v, last)) * LOW_FREQUENCIES + min_words(u, last)


# A level's quantizer is known only at its turn. So these are found for quantizer 0, and moved on from there.
cdef inline Words first_head_sets(int references, Words level_classes) noexcept nogil:
    return all_words((references > 0) * LEVEL_CLASSES) + level_classes


cdef inline Py_ssize_t level_head_set(Py_ssize_t first, Py_ssize_t quantizer) noexcept nogil:
    return first + quantizer * 2 * LEVEL_CLASSES


cdef inline Words first_offset_contexts(int references, Words zones, Words level_classes) noexcept nogil:
    cdef Words centred = exceeds(level_classes, all_words(CENTRED_AC - 1)) & 1
    return (all_words(references * 2 * ZONES) + zones) * 2 + centred


cdef inline Py_ssize_t level_offset_context(Py_ssize_t first, Py_ssize_t quantizer) noexcept nogil:
    return first + quantizer * ZONES * 2
