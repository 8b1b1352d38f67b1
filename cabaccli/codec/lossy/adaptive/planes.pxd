# A plane as the block coder remembers it, and how its levels are quantized.

from libc.stdint cimport int16_t, int32_t, int64_t

from cabaccli.codec.core._checks cimport invariant
from cabaccli.codec.lossy.band_layout cimport CELL_FIELDS


cdef enum:
    MIN_LOG = 2  # blocks are 4 to 64 a side
    MAX_LOG = 6
    SIDE_COUNT = MAX_LOG - MIN_LOG + 1
    SHAPES = SIDE_COUNT * SIDE_COUNT
    MAX_SIDE = 1 << MAX_LOG
    MAX_AREA = MAX_SIDE * MAX_SIDE
    MAX_SAMPLE = 1 << 17
    MAX_COEFFICIENT = 1 << 23
    MAX_SCALED_STEP = 1 << 21
    SCALE_BITS = 8  # a scale of 1
    ROOT_BITS = 8
    ZONE_SIDE = 8  # whatever its shape, a spectrum has this many zones each way
    ZONES = ZONE_SIDE * ZONE_SIDE
    PADDING = 8  # a plane's sides are multiples of this

    # Ungerboeck's 16-state code for one dimension: parity checks 23 and 04, in octal.
    STATES = 16
    QUANTIZERS = 2
    STATE_FEEDBACK = 19
    PARITY_FEEDBACK = 4


cdef struct Plane:
    int width, height
    Py_ssize_t stride
    int32_t* samples
    const int32_t* steps  # by zone
    int16_t* cells
    int32_t* coded_rows  # for each column of cells


cdef struct Area:
    int x, y, log_width, log_height


cdef inline int32_t* samples_at(const Plane* plane, int x, int y) noexcept nogil:
    invariant(0 <= x < plane.width and 0 <= y < plane.height)
    return plane.samples + y * plane.stride + x


cdef inline int16_t* cell_at(const Plane* plane, int column, int row) noexcept nogil:
    invariant(0 <= column < plane.width >> MIN_LOG and 0 <= row < plane.height >> MIN_LOG)
    return plane.cells + (<Py_ssize_t>row * (plane.width >> MIN_LOG) + column) * CELL_FIELDS


cdef inline int zone_along(int frequency, int log_side) noexcept nogil:
    return frequency * ZONE_SIDE >> log_side


cdef inline int32_t scaled_step(const Plane* plane, int zone, int32_t scale) noexcept nogil:
    return <int32_t>min(max((<int64_t>plane.steps[zone] * scale) >> SCALE_BITS, 1), <int64_t>MAX_SCALED_STEP)


cdef inline int32_t dc_step(int32_t step) noexcept nogil:
    """DC stays out of the trellis, so it takes the plain step that is about as fine."""
    return (step * 11 + 15) >> 4


cdef inline int quantizer_of(int state) noexcept nogil:
    """Trellis-coded quantization: quantizer 0 has whole steps, and quantizer 1 the halves between, and 0."""
    return state & 1


cdef inline int next_state(int state, int32_t level) noexcept nogil:
    return (state ^ (-(state & 1) & STATE_FEEDBACK) ^ (-(level & 1) & PARITY_FEEDBACK)) >> 1


cdef inline int previous_state(int state, int parity) noexcept nogil:
    """The inverse of `next_state`. Only the feedback from an odd state sets the top bit."""
    return (2 * state) ^ (-(2 * state // STATES) & STATE_FEEDBACK) ^ (-parity & PARITY_FEEDBACK)
