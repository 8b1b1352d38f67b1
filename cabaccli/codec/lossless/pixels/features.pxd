# The inputs of the pixel coder's two networks, and how it selects their biases, heads and offsets.

from libc.stdint cimport int32_t

from cabaccli.codec.engines.learned.network cimport NetworkShape, feature_count


cdef enum:
    MAX_CHANNELS = 5
    CHANNEL_CLASSES = 3  # the first, the second, and later ones
    NEAREST = 6  # west, north, north-east, north-west, then two to the west and two to the north
    LIKELY_VALUES = 2
    SOURCES = 10  # of candidates; see repeats.pxd
    PATTERNS = 64  # of equal neighbours
    SHALLOW_VALUES = 256  # a channel of no more values has offsets for each

    # Runs of head sets, each with one for every channel class.
    IN_PHOTOGRAPH = 0
    IN_GRAPHIC = CHANNEL_CLASSES
    FOR_LIKELY_VALUES = 2 * CHANNEL_CLASSES


cdef struct ScaledSampleFeatures:
    # In sixteenths of a sample. Signed ones point away from the centre, as the prediction does.
    int32_t residuals[NEAREST]
    int32_t residual_magnitudes[NEAREST]
    int32_t samples[NEAREST]  # less the prediction
    int32_t west_gradient, north_gradient, north_east_gradient
    int32_t planar  # W + N − NW, less the prediction
    int32_t near_activity, far_activity
    int32_t earlier_residuals[2]  # of this pixel's last two channels
    int32_t earlier_magnitudes[2]
    int32_t earlier_activities[2]
    int32_t first_channel_gradient, spread
    int32_t nlms_correction, beyond_centre, room_ahead, room_behind
    int32_t likely_values[LIKELY_VALUES]  # less the centre
    int32_t likely_distances[LIKELY_VALUES]


cdef struct SampleFeatures:
    ScaledSampleFeatures scaled
    int32_t likely_strengths[LIKELY_VALUES]
    int32_t likely_values_agree
    int32_t lightness, darkness, first_channel_lightness
    int32_t at_picture_edge, has_raw_bits


cdef struct Support:
    # A source's strength, in one field or the other.
    int32_t agreeing, dissenting


cdef struct RepeatFeatures:
    Support sources[SOURCES]
    int32_t strength, agreeing, dissenting
    int32_t outcomes[3]  # west, north and north-east
    int32_t attempt, after_run
    int32_t west_gradient, north_gradient, from_planar, from_nearest  # of the first channel


cdef inline NetworkShape sample_shape() noexcept nogil:
    return NetworkShape(
        shared_features=0, input_features=feature_count(sizeof(SampleFeatures)),
        scaled_features=feature_count(sizeof(ScaledSampleFeatures)),
        shared_biases=1, input_biases=2 * CHANNEL_CLASSES * 2, head_sets=3 * CHANNEL_CLASSES,
        offset_contexts=likely_offset_context(MAX_CHANNELS), deep=True,
    )


cdef inline int sample_input_bias(bint graphic, int channel_class, int32_t sign) noexcept nogil:
    return (graphic * CHANNEL_CLASSES + channel_class) * 2 + (sign < 0)


cdef inline int sample_offset_context(int channel, int32_t centre, int32_t largest,
                                      int32_t sign) noexcept nogil:
    return (channel * SHALLOW_VALUES + (centre if largest < SHALLOW_VALUES else 0)) * 2 + (sign < 0)


cdef inline int likely_offset_context(int channel) noexcept nogil:
    """After those of the samples."""
    return MAX_CHANNELS * SHALLOW_VALUES * 2 + channel


cdef inline NetworkShape repeat_shape() noexcept nogil:
    return NetworkShape(
        shared_features=0, input_features=feature_count(sizeof(RepeatFeatures)), scaled_features=0,
        shared_biases=1, input_biases=PATTERNS, head_sets=1, offset_contexts=PATTERNS * SOURCES, deep=True,
    )


cdef inline int repeat_offset_context(int pattern, int source) noexcept nogil:
    return pattern * SOURCES + source
