# The inputs of the grid coder's two networks, and how it selects their biases, heads and offsets.

from libc.stdint cimport int32_t

from cabaccli.codec.engines.learned.network cimport NetworkShape, feature_count
from cabaccli.codec.engines.learned.spectrum cimport (
    CENTRED_AC, LEVEL_CLASSES, MAX_REFERENCE_PLANES, PLANE_CLASSES,
)


cdef enum:
    SIDE = 8
    FREQUENCIES = SIDE * SIDE
    DIAGONALS = 2 * SIDE - 1


cdef enum:
    # The syntax elements that the layout network codes: the three parts of a block's extent.
    LAST_DIAGONAL
    LAST_COLUMN
    LAST_ROW
    LAYOUT_ELEMENTS


cdef struct Summary:
    # Of a coded block. All but `level_total` are doubled.
    int32_t last_diagonal, last_column, last_row, nonzeros, level_total, dc_residual


cdef struct BlockFeatures:
    # Shared by both networks.
    Summary above, left
    Summary references[MAX_REFERENCE_PLANES]  # above left and above right stand in for missing ones
    int32_t dc_step, middle_step, high_step, at_picture_edge
    int32_t last_diagonal, last_column, last_row, corner_cut  # 0 until the extent is coded


cdef struct LevelMagnitudes:
    # The kernel drops their signs.
    int32_t top_jump, top_bend, left_jump, left_bend
    int32_t right, below, below_right  # neighbouring frequencies
    int32_t column, row, recent
    int32_t above, left  # this frequency in those blocks
    int32_t near, far, first_hint, second_hint  # see `Expectations`


cdef struct LevelFeatures:
    LevelMagnitudes magnitudes
    int32_t beyond_centre, prediction, top_less_left, from_rest  # toward the forecast's sign
    int32_t to_last_diagonal, to_last_column, to_last_row
    int32_t neighbour_steps


cdef inline NetworkShape layout_shape() noexcept nogil:
    return NetworkShape(
        shared_features=feature_count(sizeof(BlockFeatures)), input_features=0, scaled_features=0,
        shared_biases=PLANE_CLASSES, input_biases=LAYOUT_ELEMENTS * DIAGONALS * SIDE,
        head_sets=LAYOUT_ELEMENTS * 2, offset_contexts=LAYOUT_ELEMENTS * DIAGONALS * PLANE_CLASSES,
        deep=False,
    )


cdef inline int layout_input_bias(int element, int last_diagonal, int limit) noexcept nogil:
    """The layout network has no input features, since all that it needs beyond the shared ones fits here."""
    return (element * DIAGONALS + last_diagonal) * SIDE + limit


cdef inline int layout_head_set(int element, int references) noexcept nogil:
    return 2 * element + (references > 0)


cdef inline int layout_offset_context(int element, int last_diagonal, int references) noexcept nogil:
    return (element * DIAGONALS + last_diagonal) * PLANE_CLASSES + references


cdef inline NetworkShape coefficient_shape() noexcept nogil:
    return NetworkShape(
        shared_features=feature_count(sizeof(BlockFeatures)),
        input_features=feature_count(sizeof(LevelFeatures)),
        scaled_features=feature_count(sizeof(LevelFeatures)),
        shared_biases=PLANE_CLASSES, input_biases=2 * FREQUENCIES,
        head_sets=2 * LEVEL_CLASSES, offset_contexts=PLANE_CLASSES * FREQUENCIES * 2, deep=False,
    )


cdef inline Py_ssize_t level_input_bias(Py_ssize_t references, Py_ssize_t frequency) noexcept nogil:
    return (references > 0) * FREQUENCIES + frequency


cdef inline Py_ssize_t level_head_set(Py_ssize_t references, Py_ssize_t level_class) noexcept nogil:
    return (references > 0) * LEVEL_CLASSES + level_class


cdef inline Py_ssize_t level_offset_context(Py_ssize_t references, Py_ssize_t frequency,
                                            Py_ssize_t level_class) noexcept nogil:
    return (references * FREQUENCIES + frequency) * 2 + (level_class >= CENTRED_AC)
