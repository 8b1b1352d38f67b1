# Between a band's planes and the gated filter's rows, which hold one number for each quad of 2×2 samples.

from libc.stdint cimport int16_t, int32_t
from libc.string cimport memcpy

from cabaccli.codec.lossy.band_layout cimport BLOCK_HEIGHT, BLOCK_WIDTH, CELL_FIELDS, NONZERO_DENSITY
from cabaccli.codec.engines.lanes.layers cimport FEATURE_BITS, SUM_BITS
from cabaccli.codec.simd.lanes cimport LANES, splat, store_lanes
from cabaccli.codec.simd.vectors cimport clamp32, log128


cdef enum:
    PLANES = 3
    STRIP = 256  # quads that are filtered side by side
    PITCH = STRIP + 32  # of a channel; a window may reach past the strip
    OUTPUTS = 4 * PLANES
    STEP_BITS = SUM_BITS + 3  # an output of one step
    MAX_OUTPUT = 1 << STEP_BITS
    DETAIL_BITS = FEATURE_BITS - 1  # a detail of one step
    MAX_STEPS = 16  # of a detail
    GAIN_BITS = 26
    MAX_CORRECTED_STEP = 1 << 18
    USUAL_STEP_LOG = 11
    USUAL_AREA_LOG = 8


cdef enum:
    # Each plane's details, which change sign with the picture: the quad's Haar coefficients,
    ACROSS
    DOWN
    DIAGONAL
    FROM_LEFT  # and its mean less those quads'
    FROM_ABOVE
    PLANE_DETAILS


cdef enum:
    # What each plane says of the quad's block.
    AT_LEFT_BORDER
    AT_TOP_BORDER
    DENSITY
    PLANE_CONTEXTS


cdef enum:
    # The input channels: all details, all planes' contexts, then these of the first plane.
    DETAILS = PLANES * PLANE_DETAILS
    LOG_STEP = DETAILS + PLANES * PLANE_CONTEXTS
    LOG_AREA
    STEP_GROWTH
    INPUTS


cdef struct Band:
    const int32_t* samples
    const int16_t* cells
    const int32_t* steps  # by cell
    Py_ssize_t planes, rows, columns  # the last two in quads
    Py_ssize_t stride, top  # in samples
    int16_t step_growth


cdef struct Span:
    # Of one row of one plane, in whole cells.
    Py_ssize_t plane, y, x, count


cdef inline Py_ssize_t first_cell(const Band* band, Span span) noexcept nogil:
    return ((span.plane * band.rows + span.y) >> 1) * (band.columns >> 1) + (span.x >> 1)


cdef inline const int32_t* first_sample(const Band* band, Span span) noexcept nogil:
    return band.samples + 2 * ((span.plane * band.rows + span.y) * band.stride + span.x)


cdef inline Py_ssize_t cells_with_same_step(const int32_t* steps, Py_ssize_t most) noexcept nogil:
    cdef Py_ssize_t count = 1
    while count < most and steps[count] == steps[0]:
        count += 1
    return count


cdef inline void find_differences(int32_t details[][STRIP], const Band* band, Span span) noexcept nogil:
    """The details, in the samples' units."""
    cdef int32_t totals[STRIP + 1]
    cdef const int32_t* upper = first_sample(band, span)
    cdef const int32_t* lower = upper + band.stride
    cdef const int32_t* above = upper - 2 * band.stride if span.y else upper
    cdef const int32_t* left = upper - 2 if span.x else upper
    cdef int32_t a, b, c, d
    cdef Py_ssize_t stride = band.stride, x
    totals[0] = left[0] + left[1] + left[stride] + left[stride + 1]
    for x in range(span.count):
        a, b, c, d = upper[2 * x], upper[2 * x + 1], lower[2 * x], lower[2 * x + 1]
        details[ACROSS][x], details[DOWN][x] = (a - b) + (c - d), (a + b) - (c + d)
        details[DIAGONAL][x], totals[x + 1] = (a - b) - (c - d), (a + b) + (c + d)
        details[FROM_ABOVE][x] = (totals[x + 1] - above[2 * x] - above[2 * x + 1] - above[stride + 2 * x]
                                  - above[stride + 2 * x + 1]) >> 1
    for x in range(span.count):
        details[FROM_LEFT][x] = (totals[x + 1] - totals[x]) >> 1


cdef inline void describe_details(int16_t* out, const Band* band, Span span) noexcept nogil:
    cdef int32_t details[PLANE_DETAILS][STRIP]
    cdef const int32_t* steps = band.steps + first_cell(band, span)
    cdef int32_t gain, limit
    cdef Py_ssize_t x, i, start = 0, stop
    find_differences(details, band, span)
    while start < span.count:
        stop = start + 2 * cells_with_same_step(steps + (start >> 1), (span.count - start) >> 1)
        gain, limit = (1 << GAIN_BITS) // steps[start >> 1], MAX_STEPS * steps[start >> 1] - 1
        for i in range(<int>PLANE_DETAILS):
            for x in range(start, stop):
                out[i * PITCH + x] = (clamp32(details[i][x], limit) * gain) >> (GAIN_BITS - DETAIL_BITS)
        start = stop


cdef inline int16_t border_mark(Py_ssize_t position, int side) noexcept nogil:
    return (1 << FEATURE_BITS) * (position > 0 and (position & (side - 1)) == 0)


cdef inline void fill_block(int16_t* out, int16_t value) noexcept nogil:
    """As many quads as share a step. The next block overwrites what passes this one."""
    cdef Py_ssize_t i
    for i in range(16 // LANES):
        store_lanes(out + i * LANES, splat(value))


cdef inline void describe_blocks(int16_t* out, const Band* band, Span span) noexcept nogil:
    """Walks from block to block. `out` is the first input channel."""
    cdef int16_t* own = out + (DETAILS + span.plane * PLANE_CONTEXTS) * PITCH
    cdef Py_ssize_t first = first_cell(band, span), x = 0, stop
    cdef const int16_t* cell
    cdef int16_t at_top, density, log_step, log_area
    while x < span.count:
        cell = band.cells + (first + (x >> 1)) * CELL_FIELDS
        # No step changes within 32 samples.
        stop = min(((span.x + x) | ((min(max(cell[BLOCK_WIDTH], 4), 32) >> 1) - 1)) + 1 - span.x, span.count)
        at_top = border_mark(band.top + 2 * span.y, cell[BLOCK_HEIGHT])
        density = log128(1 + cell[NONZERO_DENSITY]) << 3
        fill_block(own + AT_LEFT_BORDER * PITCH + x, 0)
        fill_block(own + AT_TOP_BORDER * PITCH + x, at_top)
        fill_block(own + DENSITY * PITCH + x, density)
        own[AT_LEFT_BORDER * PITCH + x] = border_mark(2 * (span.x + x), cell[BLOCK_WIDTH])
        if span.plane == 0:
            log_step = (log128(band.steps[first + (x >> 1)]) - 128 * USUAL_STEP_LOG) * 8
            log_area = (log128(cell[BLOCK_WIDTH] * cell[BLOCK_HEIGHT]) - 128 * USUAL_AREA_LOG) * 8
            fill_block(out + LOG_STEP * PITCH + x, log_step)
            fill_block(out + LOG_AREA * PITCH + x, log_area)
            fill_block(out + STEP_GROWTH * PITCH + x, band.step_growth)
        x = stop


cdef inline void describe_row(int16_t* out, const Band* band, Py_ssize_t y, Py_ssize_t x,
                              Py_ssize_t count) noexcept nogil:
    """Fills the input channels, but those of missing planes. Past the band, its nearest quad stands in."""
    cdef Py_ssize_t before = max(-x, 0), inside = min(x + count, band.columns) - x, plane, channel, i
    cdef Span span = Span(0, min(max(y, 0), band.rows - 1), x + before, inside - before)
    for plane in range(band.planes):
        span.plane = plane
        describe_details(out + plane * PLANE_DETAILS * PITCH + before, band, span)
        describe_blocks(out + before, band, span)
    for channel in range(<int>INPUTS):
        for i in range(before):
            out[channel * PITCH + i] = out[channel * PITCH + before]
        for i in range(inside, count):
            out[channel * PITCH + i] = out[channel * PITCH + inside - 1]


cdef inline int32_t correction(int16_t output, int32_t step) noexcept nogil:
    return (output * step + (1 << (STEP_BITS - 1))) >> STEP_BITS


cdef inline void correct_row(int32_t* out, const int16_t* outputs, const Band* band,
                             Span span) noexcept nogil:
    """Writes two rows of samples. `outputs` is the plane's four channels."""
    cdef const int32_t* samples = first_sample(band, span)
    cdef const int32_t* steps = band.steps + first_cell(band, span)
    cdef Py_ssize_t start = 0, stop, x, row, at
    cdef int32_t step
    while start < span.count:
        stop = start + 2 * cells_with_same_step(steps + (start >> 1), (span.count - start) >> 1)
        step = min(steps[start >> 1], <int32_t>MAX_CORRECTED_STEP)
        for row in range(2):
            for x in range(start, stop):
                at = row * band.stride + 2 * x
                out[at] = samples[at] + correction(outputs[2 * row * PITCH + x], step)
                out[at + 1] = samples[at + 1] + correction(outputs[(2 * row + 1) * PITCH + x], step)
        start = stop


cdef inline void copy_row(int32_t* out, const Band* band, Span span) noexcept nogil:
    """As `correct_row`, where nothing changes."""
    cdef Py_ssize_t row
    for row in range(2):
        memcpy(out + row * band.stride, first_sample(band, span) + row * band.stride,
               2 * span.count * sizeof(int32_t))
