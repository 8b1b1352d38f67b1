# The samples and residuals that the model looks at: the current row of CTBs, and the rows just above it.

from libc.stdint cimport int16_t, uint16_t
from libc.string cimport memcpy, memset

from cabaccli.codec.hevc.samples.planes cimport MAX_BLOCK_SIZE, Plane, block_samples
from cabaccli.codec.hevc.samples.residual cimport add_residual
from cabaccli.codec.hevc.syntax.coder cimport Picture, TransformBlock


cdef enum:
    MAX_CTB_SIZE = 64
    WINDOW_ROWS = MAX_BLOCK_SIZE + MAX_CTB_SIZE
    MARGINS = MAX_BLOCK_SIZE + MAX_CTB_SIZE  # zeros on the left; on the right, a CTB may stick out
    WINDOW_PLANES = 6


cdef struct Window:
    # These point at the first sample of the row of CTBs, and have one stride.
    Plane planes[3]
    int16_t* residuals[3]
    int ctb_row


cdef inline void open_window(Window* window, int16_t* zeros, Py_ssize_t stride) noexcept nogil:
    cdef int component
    zeros += MAX_BLOCK_SIZE * (stride + 1)
    for component in range(3):
        window.planes[component] = Plane(<uint16_t*>zeros + 2 * component * WINDOW_ROWS * stride, stride)
        window.residuals[component] = zeros + (2 * component + 1) * WINDOW_ROWS * stride
    window.ctb_row = 0


cdef inline int ctb_height(const Picture* picture, int component) noexcept nogil:
    return 1 << (picture.log2_ctb_size - (picture.chroma_shift_y if component else 0))


cdef inline void slide_window(Window* window, const Picture* picture, int luma_y) noexcept nogil:
    cdef Py_ssize_t stride = window.planes[0].stride, height, kept
    cdef int component
    cdef uint16_t* samples
    cdef int16_t* residuals
    if luma_y >> picture.log2_ctb_size == window.ctb_row:
        return
    window.ctb_row = luma_y >> picture.log2_ctb_size
    for component in range(picture.components):
        height = ctb_height(picture, component) * stride
        kept = min(height, MAX_BLOCK_SIZE * stride)
        samples = window.planes[component].samples - <int>MAX_BLOCK_SIZE  # where a row starts
        residuals = window.residuals[component] - <int>MAX_BLOCK_SIZE
        memcpy(samples - kept, samples + height - kept, kept * sizeof(uint16_t))
        memcpy(residuals - kept, residuals + height - kept, kept * sizeof(int16_t))


cdef inline void finish_rows(Window* window, const Picture* picture, const TransformBlock* block,
                             const int16_t* levels, int size) noexcept nogil:
    cdef Plane* plane = &window.planes[block.component]
    cdef Py_ssize_t x, y, stride = plane.stride
    cdef const uint16_t* samples = block_samples(plane, block)
    cdef int16_t* residuals = window.residuals[block.component] + block.y * stride + block.x
    cdef int16_t[MAX_BLOCK_SIZE * MAX_BLOCK_SIZE] prediction
    if not block.has_levels:
        for y in range(size):
            memset(residuals + y * stride, 0, size * sizeof(int16_t))
        return
    for y in range(size):
        memcpy(prediction + y * size, samples + y * stride, size * sizeof(int16_t))
    add_residual(picture, block, levels, plane)
    for y in range(size):
        for x in range(size):
            prediction[y * size + x] = samples[y * stride + x] - prediction[y * size + x]
        memcpy(residuals + y * stride, prediction + y * size, size * sizeof(int16_t))


cdef inline void finish_block(Window* window, const Picture* picture, const TransformBlock* block,
                              const int16_t* levels) noexcept nogil:
    """Adds the residual to the prediction, and keeps it. Constant sizes make the copies short."""
    if block.log2_size == 2:
        finish_rows(window, picture, block, levels, 4)
    elif block.log2_size == 3:
        finish_rows(window, picture, block, levels, 8)
    else:
        finish_rows(window, picture, block, levels, 1 << block.log2_size)
