# The plain post-filter: a convolutional network over 2×2 quads that corrects the first three planes.
#
# Along a row, two outputs of a 3-wide window take four products instead of six (Winograd's F(2, 3)).
# In integers that is exact. plain.py prepares the weights.

from libc.stdint cimport int16_t, int32_t, int64_t
from libc.string cimport memcpy

from cabaccli.codec.core._checks cimport int16s, int32s, require
from cabaccli.codec.lossy.band_layout cimport BLOCK_HEIGHT, BLOCK_WIDTH, CELL_FIELDS, NONZERO_DENSITY, SLACK
from cabaccli.codec.simd.vectors cimport (
    GROUP, MAX_ACTIVATION, WEIGHT_BITS, clamp, clamp32, log128, weigh_windows,
)


cdef enum:
    PLANES = 3
    WIDE_LAYERS = 3  # of 3×3; one of 1×1 follows
    RING_ROWS = 3
    FORMS = 4
    STRETCH = 16  # pairs of quads whose sums are held at once
    OUTPUT_BITS = 11  # a correction of one step
    USUAL_STEP_LOG = 11
    USUAL_AREA_LOG = 8


cdef struct PlaneInputs:
    int16_t across, down, diagonal  # the quad's Haar coefficients
    int16_t from_left, from_above  # its mean, less those quads'
    int16_t at_left_border, at_top_border, density  # of its block


cdef struct QuadInputs:
    PlaneInputs planes[PLANES]
    int16_t log_step, log_area  # of the first plane


cdef inline int input_count() noexcept nogil:
    return sizeof(QuadInputs) // sizeof(int16_t)


globals().update(
    INPUTS=input_count(), PLANES=PLANES, RING_ROWS=RING_ROWS, WIDE_LAYERS=WIDE_LAYERS,
)


cdef inline int32_t quad_sum(const int32_t* corner, Py_ssize_t stride) noexcept nogil:
    return corner[0] + corner[1] + corner[stride] + corner[stride + 1]


cdef inline int16_t border_mark(Py_ssize_t position, int side) noexcept nogil:
    """Marks where one block meets another."""
    return 256 if position > 0 and (position & (side - 1)) == 0 else 0


def describe_plane(samples, cells, steps, int plane, Py_ssize_t top, inputs):
    """Fills one plane's share of `inputs`, [quad row, quad column, input]. `steps` is by cell."""
    cdef Py_ssize_t rows = steps.shape[0], columns = steps.shape[1], stride = 4 * columns + SLACK, x, y, index
    cdef const int32_t* all_samples = int32s(samples, 4 * rows * stride)
    cdef const int16_t* all_cells = int16s(cells, rows * columns * CELL_FIELDS)
    cdef const int32_t* all_steps = int32s(steps, rows * columns)
    cdef QuadInputs* quad = <QuadInputs*>int16s(inputs, 4 * rows * columns * input_count())
    cdef const int32_t* at
    cdef const int16_t* cell
    cdef PlaneInputs* out
    cdef int32_t total, step = 0
    cdef int64_t gain = 0
    require(0 <= plane < PLANES, "one of the first three planes")
    with nogil:
        for y in range(2 * rows):
            for x in range(2 * columns):
                index = (y >> 1) * columns + (x >> 1)
                at, cell = all_samples + 2 * (y * stride + x), all_cells + index * CELL_FIELDS
                if all_steps[index] != step:
                    step = all_steps[index]
                    gain = (1 << 28) // step
                if plane == 0:
                    quad.log_step = log128(step) - 128 * USUAL_STEP_LOG
                    quad.log_area = log128(cell[BLOCK_WIDTH] * cell[BLOCK_HEIGHT]) - 128 * USUAL_AREA_LOG
                out, total = &quad.planes[plane], quad_sum(at, stride)
                out.across = in_steps(at[0] - at[1] + at[stride] - at[stride + 1], gain)
                out.down = in_steps(at[0] + at[1] - at[stride] - at[stride + 1], gain)
                out.diagonal = in_steps(at[0] - at[1] - at[stride] + at[stride + 1], gain)
                out.from_left = in_steps((total - quad_sum(at - 2, stride)) >> 1, gain) if x else 0
                out.from_above = in_steps((total - quad_sum(at - 2 * stride, stride)) >> 1, gain) if y else 0
                out.at_left_border = border_mark(2 * x, cell[BLOCK_WIDTH])
                out.at_top_border = border_mark(top + 2 * y, cell[BLOCK_HEIGHT])
                out.density = log128(1 + cell[NONZERO_DENSITY]) >> 1
                quad += 1


cdef inline int16_t in_steps(int32_t difference, int64_t gain) noexcept nogil:
    """A difference of one step is 128."""
    return <int16_t>clamp((difference * gain + (1 << 20)) >> 21, MAX_ACTIVATION)


cdef inline int16_t* form_of(int16_t* ring, Py_ssize_t pairs, Py_ssize_t y, int form) noexcept nogil:
    return ring + (y % RING_ROWS * FORMS + form) * pairs * GROUP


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
            weigh_windows(sums[form][0], rows, 3, count, channels, weights + form * 3 * channels * GROUP)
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


def apply(inputs, list layers, steps, samples, rings, row):
    """Adds the network's output to `samples`.

    Each wide layer keeps its last rows of input in `rings`, [layer, row, form, pair, GROUP], and runs one row
    behind the layer before it. `row` is room for [2 × pair, GROUP]. Pairs are padded to fours.
    """
    cdef Py_ssize_t planes = steps.shape[0], height = 2 * steps.shape[1], width = 2 * steps.shape[2]
    cdef Py_ssize_t pairs = (width + 7) // 8 * 4, ring = RING_ROWS * FORMS * pairs * GROUP
    cdef Py_ssize_t stride = 2 * width + SLACK, lead, y, x, plane, layer, half
    cdef const int16_t* quads = int16s(inputs, height * width * input_count())
    cdef const int32_t* all_steps = int32s(steps, planes * height * width // 4)
    cdef int32_t* all_samples = int32s(samples, planes * 2 * height * stride)
    cdef int16_t* all_rings = int16s(rings, WIDE_LAYERS * ring)
    cdef int16_t* line = int16s(row, 2 * pairs * GROUP)
    cdef const int16_t* weights[WIDE_LAYERS + 1]
    cdef const int32_t* biases[WIDE_LAYERS + 1]
    cdef int32_t sums[4][GROUP]
    cdef const int16_t* four
    require(planes <= PLANES and width % 4 == 0, "at most three padded planes")
    for layer in range(<int>WIDE_LAYERS):
        weights[layer] = int16s(layers[layer][0],
                                FORMS * RING_ROWS * (GROUP if layer else input_count()) * GROUP)
        biases[layer] = int32s(layers[layer][1], GROUP)
    weights[WIDE_LAYERS] = int16s(layers[WIDE_LAYERS][0], GROUP * GROUP)
    biases[WIDE_LAYERS] = int32s(layers[WIDE_LAYERS][1], 4 * PLANES)
    with nogil:
        for lead in range(height + WIDE_LAYERS):
            if lead < height:
                take_row(all_rings, pairs, lead, quads + lead * width * input_count(), width, input_count())
            if 0 <= lead - 1 < height:
                convolve_row(line, all_rings, pairs, lead - 1, height, input_count(), weights[0], biases[0])
            for layer in range(1, <int>WIDE_LAYERS):
                y = lead - layer
                if 0 <= y < height:
                    take_row(all_rings + layer * ring, pairs, y, line, width, GROUP)
                if 0 <= y - 1 < height:
                    convolve_row(line, all_rings + layer * ring, pairs, y - 1, height, GROUP, weights[layer],
                                 biases[layer])
            y = lead - WIDE_LAYERS
            for x in range(0, width if y >= 0 else 0, 4):
                four = line + x * GROUP
                weigh_windows(sums[0], &four, 1, 4, GROUP, weights[WIDE_LAYERS])
                for plane in range(planes):
                    for half in range(2):
                        correct_cell(all_samples + (plane * height + y) * 2 * stride + 2 * x + 4 * half,
                                     stride, sums[2 * half] + 4 * plane, biases[WIDE_LAYERS] + 4 * plane,
                                     all_steps[((plane * height + y) >> 1) * (width >> 1) + (x >> 1) + half])
