"""Pixels to quantized 8×8 DCT levels, and back in integers. docs/format/dct8.md has the steps.

Both directions work on samples scaled to 0..255, so one step means one quality at any depth.
"""

from libc.stdint cimport int32_t, int64_t, uint8_t, uint16_t

ctypedef fused sample_t:
    uint8_t
    uint16_t

ctypedef fused number_t:
    float
    int64_t

cdef enum:
    MAX_PLANES = 4
    CENTRE = 128
    FRACTION_BITS = 16
    BASIS_BITS = 20
    MAX_COEFFICIENT = 1 << 28  # twice what an image can give; keeps every sum within 63 bits
    # round(2**20 × cos(kπ/16) / 2)
    C1 = 514214
    C2 = 484379
    C3 = 435930
    C4 = 370728
    C5 = 291279
    C6 = 200636
    C7 = 102284
    # BT.601's 1.402, 0.344136, 0.714136 and 1.772, times 2**16
    CR_TO_RED = 91881
    CB_TO_GREEN = 22553
    CR_TO_GREEN = 46802
    CB_TO_BLUE = 116130


cdef inline void odd_part(
    number_t a, number_t b, number_t c, number_t d, number_t* out
) noexcept nogil:
    """The odd half of the basis is a symmetric matrix, so both directions share it."""
    out[0] = C1 * a + C3 * b + C5 * c + C7 * d
    out[1] = C3 * a - C7 * b - C1 * c - C5 * d
    out[2] = C5 * a - C1 * b + C7 * c + C3 * d
    out[3] = C7 * a - C5 * b + C3 * c - C1 * d


cdef inline void forward_pass(const float* block, float* out) noexcept nogil:
    """Transforms each column into a row of `out`, 2**BASIS_BITS times too large."""
    cdef float[4] even, odd
    cdef float[64] columns
    cdef const float* v
    cdef int x, k
    for x in range(8):
        v = block + x
        for k in range(4):
            even[k] = v[8 * k] + v[56 - 8 * k]
        odd_part[float](v[0] - v[56], v[8] - v[48], v[16] - v[40], v[24] - v[32], odd)
        columns[x] = C4 * ((even[0] + even[3]) + (even[1] + even[2]))
        columns[16 + x] = C2 * (even[0] - even[3]) + C6 * (even[1] - even[2])
        columns[32 + x] = C4 * ((even[0] + even[3]) - (even[1] + even[2]))
        columns[48 + x] = C6 * (even[0] - even[3]) - C2 * (even[1] - even[2])
        for k in range(4):
            columns[16 * k + 8 + x] = odd[k]
    for x in range(8):
        for k in range(8):
            out[8 * x + k] = columns[8 * k + x]


cdef inline void inverse_pass(const int64_t* block, int64_t* out) noexcept nogil:
    """Transforms each column into a row of `out`."""
    cdef int64_t[4] even, odd
    cdef int64_t plus, minus, outer, inner
    cdef const int64_t* v
    cdef int x, k
    for x in range(8):
        v = block + x
        plus = C4 * (v[0] + v[32]) + (1 << (BASIS_BITS - 1))
        minus = C4 * (v[0] - v[32]) + (1 << (BASIS_BITS - 1))
        outer = C2 * v[16] + C6 * v[48]
        inner = C6 * v[16] - C2 * v[48]
        even[0], even[1], even[2], even[3] = plus + outer, minus + inner, minus - inner, plus - outer
        odd_part[int64_t](v[8], v[24], v[40], v[56], odd)
        for k in range(4):
            out[8 * x + k] = (even[k] + odd[k]) >> BASIS_BITS
            out[8 * x + 7 - k] = (even[k] - odd[k]) >> BASIS_BITS


cdef inline void to_ycbcr(float* planes) noexcept nogil:
    cdef float red, blue, luma
    cdef int i
    for i in range(64):
        red, blue = planes[i], planes[128 + i]
        luma = <float>0.299 * red + <float>0.587 * planes[64 + i] + <float>0.114 * blue
        planes[i] = luma
        planes[64 + i] = (blue - luma) * <float>(1 / 1.772)
        planes[128 + i] = (red - luma) * <float>(1 / 1.402)


cdef inline void to_rgb(int64_t* planes) noexcept nogil:
    cdef int64_t luma, cb, cr
    cdef int i
    for i in range(64):
        luma, cb, cr = planes[i], planes[64 + i], planes[128 + i]
        planes[i] = luma + (CR_TO_RED * cr >> FRACTION_BITS)
        planes[64 + i] = luma - (CB_TO_GREEN * cb + CR_TO_GREEN * cr >> FRACTION_BITS)
        planes[128 + i] = luma + (CB_TO_BLUE * cb >> FRACTION_BITS)


cdef inline void quantize_block(
    float* block, float gain, const uint8_t* scan, int32_t* levels
) noexcept nogil:
    cdef float[64] half_done
    cdef int32_t[64] rounded
    cdef float level
    cdef int i
    forward_pass(block, half_done)
    forward_pass(half_done, block)
    for i in range(64):
        # floor(x + 0.5), in a form that the compiler vectorizes
        level = block[i] * gain + <float>0.5
        rounded[i] = <int32_t>level - (level < <float><int32_t>level)
    for i in range(64):
        levels[i] = rounded[scan[i] & 63]


cdef inline void restore_block(
    const int32_t* levels, int64_t step, const uint8_t* scan, int64_t* block
) noexcept nogil:
    cdef int64_t[64] half_done
    cdef int i
    for i in range(64):
        block[scan[i] & 63] = min(max(levels[i] * step, -<int64_t>MAX_COEFFICIENT), <int64_t>MAX_COEFFICIENT)
    inverse_pass(block, half_done)
    inverse_pass(half_done, block)


cdef inline void store_row(
    const int64_t* values, Py_ssize_t count, int64_t limit, int64_t scale, sample_t* out, Py_ssize_t stride
) noexcept nogil:
    cdef int64_t offset = (CENTRE << FRACTION_BITS) * scale + (<int64_t>1 << (2 * FRACTION_BITS - 1))
    cdef int64_t value
    cdef Py_ssize_t x
    for x in range(count):
        value = (values[x] * scale + offset) >> (2 * FRACTION_BITS)
        out[x * stride] = <sample_t>min(max(value, 0), limit)


cdef int check_shapes(
    const Py_ssize_t* pixels, const Py_ssize_t* levels, Py_ssize_t scanned, bint ycbcr
) except -1:
    cdef bint planes_fit = levels[0] == pixels[2] <= MAX_PLANES and (levels[0] == 3 or not ycbcr)
    cdef bint blocks_fit = levels[1] == (pixels[0] + 7) // 8 and levels[2] == (pixels[1] + 7) // 8
    if not (planes_fit and blocks_fit and levels[3] == scanned == 64):
        raise ValueError("the levels do not match the pixels")
    return 0


def quantize(
    const sample_t[:, :, :] pixels,
    bint ycbcr,
    int max_value,
    int64_t step,
    const uint8_t[::1] scan,
    int32_t[:, :, :, ::1] levels,
):
    check_shapes(pixels.shape, levels.shape, scan.shape[0], ycbcr)
    cdef Py_ssize_t height = pixels.shape[0], width = pixels.shape[1], planes = pixels.shape[2]
    cdef Py_ssize_t row, column, plane, y, x, source_y
    cdef Py_ssize_t[8] source_x
    cdef float scale = 255.0 / max_value
    cdef float gain = 2.0 ** (FRACTION_BITS - 2.0 * BASIS_BITS) / step
    cdef float[MAX_PLANES * 64] blocks
    with nogil:
        for row in range(levels.shape[1]):
            for column in range(levels.shape[2]):
                # Partial blocks repeat their last row and column.
                for x in range(8):
                    source_x[x] = min(8 * column + x, width - 1)
                for plane in range(planes):
                    for y in range(8):
                        source_y = min(8 * row + y, height - 1)
                        for x in range(8):
                            blocks[64 * plane + 8 * y + x] = pixels[source_y, source_x[x], plane]
                for x in range(64 * planes):
                    blocks[x] = blocks[x] * scale - CENTRE
                if ycbcr:
                    to_ycbcr(blocks)
                for plane in range(planes):
                    quantize_block(blocks + 64 * plane, gain, &scan[0], &levels[plane, row, column, 0])


def restore(
    const int32_t[:, :, :, ::1] levels,
    bint ycbcr,
    int max_value,
    int64_t step,
    const uint8_t[::1] scan,
    sample_t[:, :, :] pixels,
):
    check_shapes(pixels.shape, levels.shape, scan.shape[0], ycbcr)
    cdef Py_ssize_t height = pixels.shape[0], width = pixels.shape[1], planes = pixels.shape[2]
    cdef Py_ssize_t row, column, plane, y
    cdef int64_t scale = ((<int64_t>max_value << FRACTION_BITS) + 127) // 255
    cdef Py_ssize_t stride = pixels.strides[1] // <Py_ssize_t>sizeof(sample_t)
    cdef int64_t[MAX_PLANES * 64] blocks
    with nogil:
        for row in range(levels.shape[1]):
            for column in range(levels.shape[2]):
                for plane in range(planes):
                    restore_block(&levels[plane, row, column, 0], step, &scan[0], blocks + 64 * plane)
                if ycbcr:
                    to_rgb(blocks)
                for plane in range(planes):
                    for y in range(min(8, height - 8 * row)):
                        store_row(
                            blocks + 64 * plane + 8 * y, min(8, width - 8 * column), max_value, scale,
                            &pixels[8 * row + y, 8 * column, plane], stride,
                        )
