# The post-filter: a small convolutional network over 2×2 quads that corrects the first three planes.

from libc.stdint cimport int16_t, int32_t, int64_t
from libc.string cimport memcpy

from cabaccli.codec.adaptive.planes cimport BLOCK_HEIGHT, BLOCK_WIDTH, NONZERO_DENSITY
from cabaccli.codec.simd.vectors cimport GROUP, MAX_ACTIVATION, address, clamp, convolve, log128


cdef enum:
    PLANE_INPUTS = 8
    INPUTS = 3 * PLANE_INPUTS + 2
    MAX_LAYERS = 8
    OUTPUT_BITS = 11  # a correction of one step


cdef inline int32_t quad_sum(const int32_t* corner, Py_ssize_t stride) noexcept nogil:
    return corner[0] + corner[1] + corner[stride] + corner[stride + 1]


cdef inline int16_t edge_mark(Py_ssize_t position, int side) noexcept nogil:
    """Marks where one block meets another."""
    return 256 if position > 0 and (position & (side - 1)) == 0 else 0


cdef inline void repeat_ends(int16_t* row, Py_ssize_t width, int channels) noexcept nogil:
    """Fills the spare quad on either side. Training never shows the network zeros there."""
    memcpy(row, row + channels, channels * sizeof(int16_t))
    memcpy(row + (width + 1) * channels, row + width * channels, channels * sizeof(int16_t))


def describe_plane(const int32_t[:, ::1] samples, const int16_t[:, :, ::1] cells, const int32_t[:, ::1] steps,
                   int plane, Py_ssize_t top, int16_t[:, :, ::1] inputs):
    """Fills one plane's share of `inputs`, [quad row, quad column + 1, INPUTS]. `steps` is by cell."""
    cdef Py_ssize_t x, y, stride = samples.shape[1]
    cdef const int32_t* at
    cdef const int16_t* cell
    cdef int16_t* out
    cdef int32_t total, step = 0
    cdef int64_t gain = 0
    with nogil:
        for y in range(inputs.shape[0]):
            for x in range(inputs.shape[1] - 2):
                at, cell, out = &samples[2 * y, 2 * x], &cells[y >> 1, x >> 1, 0], &inputs[y, x + 1, 0]
                if steps[y >> 1, x >> 1] != step:
                    step = steps[y >> 1, x >> 1]
                    gain = (1 << 28) // step
                if plane == 0:
                    out[INPUTS - 2] = log128(step) - 128 * 11
                    out[INPUTS - 1] = log128(cell[BLOCK_WIDTH] * cell[BLOCK_HEIGHT]) - 128 * 8
                out += plane * PLANE_INPUTS
                total = quad_sum(at, stride)
                out[0] = in_steps(at[0] - at[1] + at[stride] - at[stride + 1], gain)
                out[1] = in_steps(at[0] + at[1] - at[stride] - at[stride + 1], gain)
                out[2] = in_steps(at[0] - at[1] - at[stride] + at[stride + 1], gain)
                out[3] = in_steps((total - quad_sum(at - 2, stride)) >> 1, gain) if x else 0
                out[4] = in_steps((total - quad_sum(at - 2 * stride, stride)) >> 1, gain) if y else 0
                out[5] = edge_mark(2 * x, cell[BLOCK_WIDTH])
                out[6] = edge_mark(top + 2 * y, cell[BLOCK_HEIGHT])
                out[7] = log128(1 + cell[NONZERO_DENSITY]) >> 1


cdef inline int16_t in_steps(int32_t difference, int64_t gain) noexcept nogil:
    """A difference of one step is 128."""
    return <int16_t>clamp((difference * gain + (1 << 20)) >> 21, MAX_ACTIVATION)


cdef void correct_row(int32_t* samples, Py_ssize_t stride, const int16_t* outputs, const int32_t* steps,
                      Py_ssize_t width) noexcept nogil:
    cdef Py_ssize_t x
    cdef int corner
    cdef int32_t* at
    cdef int64_t change
    for x in range(width):
        for corner in range(4):
            at = samples + (corner >> 1) * stride + 2 * x + (corner & 1)
            change = <int64_t>outputs[x * GROUP + corner] * steps[x >> 1]
            at[0] += <int32_t>((change + (1 << (OUTPUT_BITS - 1))) >> OUTPUT_BITS)


def apply(int16_t[:, :, ::1] inputs, layers, const int32_t[:, :, ::1] steps, int32_t[:, :, ::1] samples,
          int16_t[:, :, :, ::1] rings):
    """Adds the network's output to `samples`. `rings` is room for [layer, 3, quad column + 2, GROUP].

    Each 3×3 layer keeps its last three rows, and runs one row behind the layer before it. The last is 1×1.
    """
    cdef const int16_t* weights[MAX_LAYERS]
    cdef const int32_t* biases[MAX_LAYERS]
    cdef const int16_t* rows[3]
    cdef Py_ssize_t height = inputs.shape[0], width = inputs.shape[1] - 2, lead, y, source, plane
    cdef int last = len(layers) - 1, layer, i
    for layer in range(last + 1):
        weights[layer] = <int16_t*>address(layers[layer][0])
        biases[layer] = <int32_t*>address(layers[layer][1])
    with nogil:
        for y in range(height):
            repeat_ends(&inputs[y, 0, 0], width, INPUTS)
        for lead in range(height + last - 1):
            for layer in range(last):
                y = lead - layer
                if y < 0 or y >= height:
                    continue
                for i in range(3):
                    source = min(max(y + i - 1, 0), height - 1)
                    rows[i] = &rings[layer - 1, source % 3, 0, 0] if layer else &inputs[source, 0, 0]
                convolve(&rings[layer, y % 3, 1, 0], rows, 3, width, GROUP if layer else INPUTS,
                         weights[layer], biases[layer], 0)
                repeat_ends(&rings[layer, y % 3, 0, 0], width, GROUP)
                if layer == last - 1:
                    rows[0] = &rings[layer, y % 3, 1, 0]
                    convolve(&rings[last, 0, 0, 0], rows, 1, width, GROUP, weights[last], biases[last],
                             -MAX_ACTIVATION)
                    for plane in range(steps.shape[0]):
                        correct_row(&samples[plane, 2 * y, 0], samples.shape[2],
                                    &rings[last, 0, 0, 4 * plane], &steps[plane, y >> 1, 0], width)
