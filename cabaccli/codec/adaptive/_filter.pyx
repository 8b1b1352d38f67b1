# The post-filter: a small convolutional network over 2×2 quads that corrects the first three planes.
#
# Along a row, two outputs of a 3-wide window take four products instead of six (Winograd's F(2, 3)).
# In integers that is exact. postfilter.py prepares the weights.

from libc.stdint cimport int16_t, int32_t, int64_t
from libc.string cimport memcpy

from cabaccli.codec.adaptive.planes cimport BLOCK_HEIGHT, BLOCK_WIDTH, NONZERO_DENSITY
from cabaccli.codec.simd.vectors cimport (
    GROUP, MAX_ACTIVATION, WEIGHT_BITS, address, clamp, clamp32, log128, weigh_cells,
)


cdef enum:
    PLANE_INPUTS = 8
    INPUTS = 3 * PLANE_INPUTS + 2
    WIDE_LAYERS = 3  # of 3×3; one of 1×1 follows
    FORMS = 4
    STRETCH = 16  # pairs of quads whose sums are held at once
    OUTPUT_BITS = 11  # a correction of one step


cdef inline int32_t quad_sum(const int32_t* corner, Py_ssize_t stride) noexcept nogil:
    return corner[0] + corner[1] + corner[stride] + corner[stride + 1]


cdef inline int16_t edge_mark(Py_ssize_t position, int side) noexcept nogil:
    """Marks where one block meets another."""
    return 256 if position > 0 and (position & (side - 1)) == 0 else 0


def describe_plane(const int32_t[:, ::1] samples, const int16_t[:, :, ::1] cells, const int32_t[:, ::1] steps,
                   int plane, Py_ssize_t top, int16_t[:, :, ::1] inputs):
    """Fills one plane's share of `inputs`, [quad row, quad column, INPUTS]. `steps` is by cell."""
    cdef Py_ssize_t x, y, stride = samples.shape[1]
    cdef const int32_t* at
    cdef const int16_t* cell
    cdef int16_t* out
    cdef int32_t total, step = 0
    cdef int64_t gain = 0
    with nogil:
        for y in range(inputs.shape[0]):
            for x in range(inputs.shape[1]):
                at, cell, out = &samples[2 * y, 2 * x], &cells[y >> 1, x >> 1, 0], &inputs[y, x, 0]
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


cdef inline int16_t* form_of(int16_t* ring, Py_ssize_t pairs, Py_ssize_t y, int form) noexcept nogil:
    return ring + (y % 3 * FORMS + form) * pairs * GROUP


cdef inline void take_row(int16_t* ring, Py_ssize_t pairs, Py_ssize_t y, const int16_t* row, Py_ssize_t width,
                          int channels) noexcept nogil:
    """Stores the four forms of each pair of quads with its two neighbours. A row's ends repeat."""
    cdef int16_t forms[FORMS][GROUP]
    cdef int16_t* out = form_of(ring, pairs, y, 0)
    cdef const int16_t* first
    cdef Py_ssize_t pair, before, after, form, i
    for pair in range(width // 2):
        first = row + 2 * pair * channels
        before, after = -channels if pair else 0, channels * (2 if 2 * pair + 2 < width else 1)
        for i in range(channels):
            forms[0][i] = first[before + i] - first[channels + i]
            forms[1][i] = first[i] + first[channels + i]
            forms[2][i] = first[channels + i] - first[i]
            forms[3][i] = first[i] - first[after + i]
        for form in range(<int>FORMS):
            memcpy(out + form * pairs * GROUP + pair * channels, forms[form], channels * sizeof(int16_t))


cdef inline int16_t activated(int32_t total) noexcept nogil:
    return <int16_t>min(max(total >> WEIGHT_BITS, 0), <int32_t>MAX_ACTIVATION)


cdef inline void convolve_row(int16_t* out, int16_t* ring, Py_ssize_t pairs, Py_ssize_t y, Py_ssize_t height,
                              int channels, const int16_t* weights, const int32_t* biases) noexcept nogil:
    cdef int32_t sums[FORMS][STRETCH][GROUP]
    cdef const int16_t* rows[3]
    cdef int32_t even, odd
    cdef Py_ssize_t start = 0, count, pair, form, i
    while start < pairs:
        count = min(pairs - start, <Py_ssize_t>STRETCH)
        for form in range(<int>FORMS):
            for i in range(3):
                rows[i] = form_of(ring, pairs, min(max(y + i - 1, 0), height - 1), form) + start * channels
            weigh_cells(sums[form][0], rows, 3, count, channels, weights + form * 3 * channels * GROUP)
        for pair in range(count):
            for i in range(<int>GROUP):
                even, odd = sums[1][pair][i], sums[2][pair][i]
                out[i] = activated(biases[i] + ((even + odd) >> 1) + sums[0][pair][i])
                out[GROUP + i] = activated(biases[i] + ((even - odd) >> 1) - sums[3][pair][i])
            out += 2 * GROUP
        start += count


cdef inline void correct_cell(int32_t* corner, Py_ssize_t stride, const int32_t* sums, const int32_t* biases,
                              int64_t step) noexcept nogil:
    """Corrects one plane in the two quads of a row that share a cell."""
    cdef int64_t change
    cdef int32_t total
    cdef int x, y, output
    for y in range(2):
        for x in range(4):
            output = 2 * y + (x & 1)
            total = sums[(x >> 1) * GROUP + output] + biases[output]
            change = clamp32(total >> WEIGHT_BITS, MAX_ACTIVATION)
            corner[y * stride + x] += <int32_t>((change * step + (1 << (OUTPUT_BITS - 1))) >> OUTPUT_BITS)


def apply(const int16_t[:, :, ::1] inputs, layers, const int32_t[:, :, ::1] steps, int32_t[:, :, ::1] samples,
          int16_t[:, :, :, :, ::1] rings, int16_t[:, ::1] row):
    """Adds the network's output to `samples`.

    Each wide layer keeps its last three rows of input in `rings`, [layer, 3, FORMS, pair, GROUP], and runs
    one row behind the layer before it. `row` is room for [2 × pair, GROUP]. Pairs are padded to fours.
    """
    cdef const int16_t* weights[WIDE_LAYERS + 1]
    cdef const int32_t* biases[WIDE_LAYERS + 1]
    cdef int32_t sums[4][GROUP]
    cdef const int16_t* quads
    cdef Py_ssize_t height = inputs.shape[0], width = inputs.shape[1], pairs = rings.shape[3]
    cdef Py_ssize_t lead, y, x, plane, layer, half
    for layer in range(WIDE_LAYERS + 1):
        weights[layer] = <int16_t*>address(layers[layer][0])
        biases[layer] = <int32_t*>address(layers[layer][1])
    with nogil:
        for lead in range(height + WIDE_LAYERS):
            if lead < height:
                take_row(&rings[0, 0, 0, 0, 0], pairs, lead, &inputs[lead, 0, 0], width, INPUTS)
            if 0 <= lead - 1 < height:
                convolve_row(&row[0, 0], &rings[0, 0, 0, 0, 0], pairs, lead - 1, height, INPUTS, weights[0],
                             biases[0])
            for layer in range(1, <int>WIDE_LAYERS):
                y = lead - layer
                if 0 <= y < height:
                    take_row(&rings[layer, 0, 0, 0, 0], pairs, y, &row[0, 0], width, GROUP)
                if 0 <= y - 1 < height:
                    convolve_row(&row[0, 0], &rings[layer, 0, 0, 0, 0], pairs, y - 1, height, GROUP,
                                 weights[layer], biases[layer])
            y = lead - WIDE_LAYERS
            for x in range(0, width if y >= 0 else 0, 4):
                quads = &row[x, 0]
                weigh_cells(sums[0], &quads, 1, 4, GROUP, weights[WIDE_LAYERS])
                for plane in range(steps.shape[0]):
                    for half in range(2):
                        correct_cell(&samples[plane, 2 * y, 2 * x + 4 * half], samples.shape[2],
                                     sums[2 * half] + 4 * plane, biases[WIDE_LAYERS] + 4 * plane,
                                     steps[plane, y >> 1, (x >> 1) + half])
