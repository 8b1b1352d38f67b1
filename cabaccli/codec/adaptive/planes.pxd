# A plane as the block coder remembers it, and the integer DCT between its samples and a block's spectrum.

from libc.stdint cimport int16_t, int32_t, int64_t
from libc.string cimport memcpy

from cabaccli.codec.simd.vectors cimport address, clamp32, multiply


cdef enum:
    MIN_LOG = 2  # blocks are 4 to 64 a side
    MAX_LOG = 6
    SIZES = MAX_LOG - MIN_LOG + 1
    MAX_SIDE = 1 << MAX_LOG
    MAX_AREA = MAX_SIDE * MAX_SIDE
    MAX_SAMPLE = 1 << 17
    MAX_COEFFICIENT = 1 << 23
    MAX_STEP = 1 << 21
    SLACK = 8  # products read columns in eights, so rows are this much longer than the plane is wide

    # Ungerboeck's 16-state code for one dimension: parity checks 23 and 04, in octal.
    STATES = 16
    STATE_FEEDBACK = 19
    PARITY_FEEDBACK = 4


cdef enum:
    # What each 4×4 cell keeps of the block that covers it.
    REACH_U
    REACH_V
    REACH_DIAGONAL
    NONZERO_DENSITY
    LEVEL_DENSITY
    BLOCK_WIDTH
    BLOCK_HEIGHT
    DC_MISS
    CELL_FIELDS


cdef struct Plane:
    int width, height
    Py_ssize_t stride
    int32_t* samples
    const int32_t* steps  # by eighths of the band, [8][8]
    int16_t* cells
    int32_t* coded_rows  # for each column of cells


cdef struct Area:
    int x, y, log_width, log_height


cdef struct Bases:
    # [size][frequency][position], and the transposes; rows are at least 8 long.
    const int32_t* rows[SIZES]
    const int32_t* columns[SIZES]
    int32_t roots[SIZES]  # 256 sqrt(side)


cdef inline int bind_bases(Bases* bases, tables) except -1:
    """Points at the arrays of `blocks.dct_bases`."""
    cdef int size
    for size, (rows, columns, root) in enumerate(tables):
        bases.rows[size] = <int32_t*>address(rows)
        bases.columns[size] = <int32_t*>address(columns)
        bases.roots[size] = root
    return 0


cdef inline int basis_stride(int log_side) noexcept nogil:
    return max(8, 1 << log_side)


cdef inline int32_t* samples_at(const Plane* plane, int x, int y) noexcept nogil:
    return plane.samples + y * plane.stride + x


cdef inline int16_t* cell_at(const Plane* plane, int column, int row) noexcept nogil:
    return plane.cells + (<Py_ssize_t>row * (plane.width >> 2) + column) * CELL_FIELDS


cdef inline int32_t scaled_step(const Plane* plane, int band, int32_t scale) noexcept nogil:
    return <int32_t>min(max((<int64_t>plane.steps[band] * scale) >> 8, 1), <int64_t>MAX_STEP)


cdef inline int32_t trellis_dc_step(int32_t step) noexcept nogil:
    """DC stays out of the trellis, so it takes the plain step that is about as fine."""
    return (step * 11 + 15) >> 4


cdef inline int next_state(int state, int32_t level) noexcept nogil:
    """Trellis-coded quantization. Odd states use the quantizer of half steps."""
    return (state ^ (-(state & 1) & STATE_FEEDBACK) ^ (-(level & 1) & PARITY_FEEDBACK)) >> 1


cdef inline void forward_dct(const Bases* bases, int32_t* out, const int32_t* samples, Py_ssize_t stride,
                             const Area* area, int columns, int rows, int32_t* scratch) noexcept nogil:
    """The lowest rows × columns of the spectrum, with a stride of `basis_stride(log_width)`."""
    cdef int across = basis_stride(area.log_width), down = basis_stride(area.log_height)
    multiply(scratch, across, bases.rows[area.log_height - MIN_LOG], down, samples, stride,
             rows, 1 << area.log_height, across)
    multiply(out, across, scratch, across, bases.columns[area.log_width - MIN_LOG], across,
             rows, 1 << area.log_width, columns)


cdef inline void inverse_dct(const Bases* bases, Plane* plane, const Area* area, const int32_t* spectrum,
                             int spectrum_stride, int columns, int rows, int32_t* scratch) noexcept nogil:
    cdef int across = basis_stride(area.log_width), down = basis_stride(area.log_height)
    cdef int32_t* block = scratch + <int>MAX_AREA
    cdef int32_t* out = samples_at(plane, area.x, area.y)
    cdef int i, height = 1 << area.log_height
    multiply(scratch, across, spectrum, spectrum_stride, bases.rows[area.log_width - MIN_LOG], across,
             rows, columns, across)
    multiply(block, across, bases.columns[area.log_height - MIN_LOG], down, scratch, across,
             height, rows, across)
    for i in range(across * height):
        block[i] = clamp32(block[i], MAX_SAMPLE)
    for i in range(height):
        copy_row(out + i * plane.stride, block + i * across, 1 << area.log_width)


cdef inline void copy_row(int32_t* out, const int32_t* row, int count) noexcept nogil:
    """Rows of 8 are the most common, and a copy of known length needs no call."""
    if count == 8:
        memcpy(out, row, 8 * sizeof(int32_t))
    else:
        memcpy(out, row, count * sizeof(int32_t))
