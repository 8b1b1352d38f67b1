# Intra sample prediction (H.265 8.4.4.2.4 to 8.4.4.2.6).

from libc.stdint cimport int8_t, int16_t, uint16_t

from cabaccli.codec.hevc.samples.borders cimport (
    ARM, BORDER_LENGTH, gather_border, is_smoothed, smooth_border,
)
from cabaccli.codec.hevc.samples.planes cimport MAX_BLOCK_SIZE, Plane, block_samples, clip_sample
from cabaccli.codec.hevc.syntax.coder cimport Picture, TransformBlock


cdef extern from *:
    """
    static const int8_t HEVC_ANGLES[35] = {
        0, 0, 32, 26, 21, 17, 13, 9, 5, 2, 0, -2, -5, -9, -13, -17, -21, -26,
        -32, -26, -21, -17, -13, -9, -5, -2, 0, 2, 5, 9, 13, 17, 21, 26, 32};
    static const int16_t HEVC_INVERSE_ANGLES[15] = {
        -4096, -1638, -910, -630, -482, -390, -315, -256, -315, -390, -482, -630, -910, -1638, -4096};
    """
    const int8_t ANGLES "HEVC_ANGLES"[35]  # intraPredAngle, by mode
    const int16_t INVERSE_ANGLES "HEVC_INVERSE_ANGLES"[15]  # invAngle, from mode 11


cdef inline void predict_planar(
    const uint16_t* border, int log2_size, uint16_t* samples, Py_ssize_t stride
) noexcept nogil:
    cdef int x, y, left, size = 1 << log2_size
    cdef int right = border[1 + size], bottom = border[-1 - size]
    for y in range(size):
        left = border[-1 - y]
        for x in range(size):
            samples[y * stride + x] = (
                (size - 1 - x) * left + (x + 1) * right
                + (size - 1 - y) * border[1 + x] + (y + 1) * bottom + size
            ) >> (log2_size + 1)


cdef inline void predict_dc(
    const uint16_t* border, int log2_size, bint blends_edges, uint16_t* samples, Py_ssize_t stride
) noexcept nogil:
    cdef int x, y, size = 1 << log2_size
    cdef int mean = size
    for x in range(size):
        mean += border[1 + x] + border[-1 - x]
    mean >>= log2_size + 1
    for y in range(size):
        for x in range(size):
            samples[y * stride + x] = mean
    if blends_edges:
        samples[0] = ((border - 1)[0] + 2 * mean + border[1] + 2) >> 2
        for x in range(1, size):
            samples[x] = (border[1 + x] + 3 * mean + 2) >> 2
            samples[x * stride] = (border[-1 - x] + 3 * mean + 2) >> 2


cdef inline void predict_angular(
    const uint16_t* border, int size, int mode, bint blends_edges, int bit_depth,
    uint16_t* samples, Py_ssize_t stride,
) noexcept nogil:
    """A horizontal mode is a vertical one with the arms swapped and the block transposed."""
    cdef uint16_t[MAX_BLOCK_SIZE + ARM + 2] line
    cdef uint16_t[MAX_BLOCK_SIZE * MAX_BLOCK_SIZE] transposed
    cdef uint16_t* ref = &line[MAX_BLOCK_SIZE]
    cdef bint vertical = mode >= 18
    cdef uint16_t* rows = samples if vertical else &transposed[0]
    cdef Py_ssize_t step = stride if vertical else size
    cdef int x, y, side = 1 if vertical else -1, angle = ANGLES[mode]
    cdef uint16_t fraction
    cdef const uint16_t* source

    for x in range(2 * size + 1):
        ref[x] = border[side * x]
    ref[2 * size + 1] = 0  # the diagonal modes read it, with a weight of 0
    for x in range(((size * angle) >> 5) + 1, 0):
        ref[x] = border[-side * ((x * INVERSE_ANGLES[mode - 11] + 128) >> 8)]

    for y in range(size):
        source = ref + 1 + (((y + 1) * angle) >> 5)
        fraction = ((y + 1) * angle) & 31
        for x in range(size):
            rows[y * step + x] = ((32 - fraction) * source[x] + fraction * source[x + 1] + 16) >> 5
    if blends_edges and angle == 0:
        for y in range(size):
            rows[y * step] = clip_sample(ref[1] + ((border[-side * (1 + y)] - ref[0]) >> 1), bit_depth)
    if not vertical:
        for y in range(size):
            for x in range(size):
                samples[y * stride + x] = transposed[x * size + y]


cdef inline void predict_block(
    const Picture* picture, const TransformBlock* block, Plane* plane
) noexcept nogil:
    """Writes the block's prediction into its place in the plane."""
    cdef uint16_t[BORDER_LENGTH] gathered, smoothed
    cdef uint16_t* border = &gathered[ARM]
    cdef uint16_t* samples = block_samples(plane, block)
    cdef int bit_depth = picture.bit_depths[block.component], size = 1 << block.log2_size
    cdef bint blends_edges = block.component == 0 and size < 32

    gather_border(block, plane, bit_depth, border)
    if is_smoothed(picture, block):
        smooth_border(picture, block, border, &smoothed[ARM])
        border = &smoothed[ARM]
    if block.intra_mode == 0:
        predict_planar(border, block.log2_size, samples, plane.stride)
    elif block.intra_mode == 1:
        predict_dc(border, block.log2_size, blends_edges, samples, plane.stride)
    else:
        predict_angular(border, size, block.intra_mode, blends_edges, bit_depth, samples, plane.stride)
