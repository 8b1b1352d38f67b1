# Runs the layers of a gated post-filter down strips of quads, all in 16 bits. gated.py lays them out.
#
# All channels share a ring of rows. A layer looks only back and to the right, so all run on each row.

from libc.stdint cimport int16_t, int32_t
from libc.string cimport memset

from cabaccli.codec.core._checks cimport int16s, int32s, require
from cabaccli.codec.lossy.band_layout cimport CELL_FIELDS, SLACK
from cabaccli.codec.engines.lanes.layers cimport FEATURE_BITS, SUM_BITS, WEIGHT_BITS, activated, repeated
from cabaccli.codec.lossy.postfilter.quads cimport (
    DETAILS, INPUTS, MAX_OUTPUT, OUTPUTS, PITCH, PLANES, STEP_BITS, STRIP, Band, Span, correct_row,
    describe_row,
)
from cabaccli.codec.simd.lanes cimport (
    LANES, REPEATS, Lanes, Repeated, absolute, clamped, load_lanes, load_repeated, multiply_high,
    multiply_rounded, settled, store_lanes,
)


cdef enum:
    NEURONS_AT_ONCE = 4
    VECTORS_AT_ONCE = 2
    MAX_LAYERS = 20
    MAX_TAPS = 512
    MAX_SIGNED = 0x7FFF >> (FEATURE_BITS - SUM_BITS)


cdef enum:
    # What becomes of a layer's sums.
    SIGNED
    SIGNED_AND_MAGNITUDE
    RECTIFIED
    GATE  # rectified, and multiplied by an earlier channel
    LAST


cdef struct Tap:
    int32_t channel, back, right


cdef struct Layer:
    const Tap* taps  # and after them, a gate's first channel
    const Repeated* weights  # [group of neurons][tap][neuron]
    const Repeated* biases
    int tap_count, neurons, activation, channel, first_row


cdef struct Ring:
    int16_t* rows  # [row][channel][PITCH]
    Py_ssize_t depth, channels


globals().update(
    BUILD=(REPEATS, NEURONS_AT_ONCE), DETAILS=DETAILS, FEATURE_BITS=FEATURE_BITS, GATE=GATE, INPUTS=INPUTS,
    LAST=LAST, OUTPUTS=OUTPUTS, PITCH=PITCH, PLANES=PLANES, RECTIFIED=RECTIFIED, SIGNED=SIGNED,
    SIGNED_AND_MAGNITUDE=SIGNED_AND_MAGNITUDE, STEP_BITS=STEP_BITS, STRIP=STRIP, SUM_BITS=SUM_BITS,
    WEIGHT_BITS=WEIGHT_BITS,
)


cdef inline int16_t* channel_at(Ring ring, Py_ssize_t row, Py_ssize_t channel) noexcept nogil:
    return ring.rows + ((row & (ring.depth - 1)) * ring.channels + channel) * PITCH


cdef inline Lanes signed(Lanes total) noexcept nogil:
    return clamped(total, -MAX_SIGNED, MAX_SIGNED) << (FEATURE_BITS - SUM_BITS)


cdef inline void activate(int16_t* out, Lanes total, const int16_t* gated, const Layer* layer) noexcept nogil:
    if layer.activation == RECTIFIED:
        total = activated(total)
    elif layer.activation == GATE:
        total = signed(multiply_rounded(activated(total), load_lanes(gated)))
    elif layer.activation == LAST:
        total = clamped(total, -MAX_OUTPUT, MAX_OUTPUT)
    else:
        total = signed(total)
    store_lanes(out, total)
    if layer.activation == SIGNED_AND_MAGNITUDE:
        store_lanes(out + layer.neurons * PITCH, absolute(total))


cdef inline void weigh(Lanes* sums, const int16_t** taps, int count, Py_ssize_t x,
                       const Repeated* weights) noexcept nogil:
    """Products round down. Every other one has its weight negated and is taken away, so the errors cancel."""
    cdef Py_ssize_t pair, odd, neuron, vector
    cdef Lanes product
    cdef Lanes* total
    for pair in range(count >> 1):
        for odd in range(2):
            for neuron in range(<int>NEURONS_AT_ONCE):
                for vector in range(<int>VECTORS_AT_ONCE):
                    product = multiply_high(load_lanes(taps[2 * pair + odd] + x + vector * LANES),
                                            load_repeated(weights + neuron))
                    total = sums + VECTORS_AT_ONCE * neuron + vector
                    total[0] = settled(total[0] - product if odd else total[0] + product)
            weights += <int>NEURONS_AT_ONCE


cdef struct Detail:
    # Of one row of quads: for each, how many before it have detail within reach above or below.
    const int32_t* counts  # NULL if all have
    Py_ssize_t columns, first, reach  # `first` is the quad at the start of a layer's row


cdef inline bint is_flat(Detail detail, Py_ssize_t x) noexcept nogil:
    """Whether no detail is within reach of the vectors from `x`."""
    cdef Py_ssize_t start = min(max(detail.first + x - detail.reach, 0), detail.columns - 1)
    cdef Py_ssize_t stop = min(detail.first + x + VECTORS_AT_ONCE * LANES + detail.reach, detail.columns)
    return detail.counts != NULL and detail.counts[start] == detail.counts[stop]


cdef inline void pass_over(int16_t* out, const Layer* layer) noexcept nogil:
    """Where the picture is flat, all that has a sign is 0, and the gates multiply only that."""
    cdef Py_ssize_t channel
    if layer.activation != RECTIFIED:
        for channel in range(layer.neurons * (1 + (layer.activation == SIGNED_AND_MAGNITUDE))):
            memset(out + channel * PITCH, 0, VECTORS_AT_ONCE * LANES * sizeof(int16_t))


cdef void run_layer(const Layer* layer, Ring ring, Py_ssize_t row, Py_ssize_t count,
                    Detail detail) noexcept nogil:
    cdef const int16_t* taps[MAX_TAPS + 1]
    cdef Lanes sums[NEURONS_AT_ONCE * VECTORS_AT_ONCE]
    cdef Lanes totals[NEURONS_AT_ONCE * VECTORS_AT_ONCE]
    cdef int16_t* out = channel_at(ring, row, layer.channel)
    cdef Py_ssize_t x = 0, first, i, at
    for i in range(layer.tap_count + 1):
        taps[i] = channel_at(ring, row - layer.taps[i].back, layer.taps[i].channel) + layer.taps[i].right
    while x < count:
        first = 0
        if is_flat(detail, x):
            pass_over(out + x, layer)
            first = layer.neurons
        while first < layer.neurons:
            for i in range(NEURONS_AT_ONCE * VECTORS_AT_ONCE):
                sums[i] = load_repeated(layer.biases + first + i // VECTORS_AT_ONCE)
            weigh(sums, taps, layer.tap_count, x, layer.weights + first * layer.tap_count)
            for i in range(NEURONS_AT_ONCE * VECTORS_AT_ONCE):
                totals[i] = sums[i]
            for i in range(NEURONS_AT_ONCE * VECTORS_AT_ONCE):
                at = (first + i // VECTORS_AT_ONCE) * PITCH + x + i % VECTORS_AT_ONCE * LANES
                activate(out + at, totals[i], taps[layer.tap_count] + at, layer)
            first += NEURONS_AT_ONCE
        x += VECTORS_AT_ONCE * LANES


cdef int bind_band(Band* band, given, int step_growth) except -1:
    """Points at the arrays of a `band.Band`."""
    planes, rows, columns = given.steps.shape
    require(planes > 0 and rows > 0 and columns > 0 and 0 <= step_growth < 256, "a band with samples")
    band.planes, band.rows, band.columns = min(planes, PLANES), 2 * rows, 2 * columns
    band.stride, band.top, band.step_growth = 4 * columns + SLACK, given.top, 64 * step_growth
    band.samples = int32s(given.samples, planes * 4 * rows * band.stride)
    band.cells = int16s(given.cells, planes * rows * columns * CELL_FIELDS)
    band.steps = int32s(given.steps, planes * rows * columns)
    return 0


cdef int bind_layer(Layer* layer, given, Ring ring) except -1:
    """`given` is a `gated.Layer`."""
    cdef const Tap* tap
    cdef int i, written
    layer.tap_count, layer.neurons = len(given.taps) - 1, len(given.biases)
    layer.activation, layer.channel, layer.first_row = given.activation, given.channel, given.first_row
    written = layer.neurons * (1 + (layer.activation == SIGNED_AND_MAGNITUDE))
    require(0 < layer.tap_count <= MAX_TAPS and layer.tap_count % 2 == layer.neurons % NEURONS_AT_ONCE == 0
            and INPUTS <= layer.channel <= ring.channels - written, "another layer")
    layer.taps = <const Tap*>int32s(given.taps, 3 * (layer.tap_count + 1))
    layer.weights = repeated(given.weights, layer.tap_count * layer.neurons)
    layer.biases = repeated(given.biases, layer.neurons)
    for i in range(layer.tap_count + 1):
        tap = layer.taps + i
        require(0 <= tap.back < ring.depth and 0 <= tap.right <= PITCH - STRIP and tap.channel >= 0
                and tap.channel + (layer.neurons if i == layer.tap_count else 1) <= ring.channels,
                "taps within the ring")
    return 0


def apply(model, given, int step_growth, Py_ssize_t top, rows, corrected, counts):
    """Fills `corrected` with the first three planes' rows from `top` on. `rows` is room for the ring.

    `counts` has those of `Detail` for the band's rows, or is None.
    """
    cdef Band band
    cdef Layer layers[MAX_LAYERS]
    cdef Ring ring = Ring(NULL, model.ring_depth, model.channels)
    cdef Py_ssize_t reach = model.reach, height = corrected.shape[1] // 2, x = 0, count, row, plane, i
    cdef int layer_count = len(model.layers)
    cdef int32_t* out
    cdef Py_ssize_t lag, y
    bind_band(&band, given, step_growth)
    cdef const int32_t* all_counts = NULL
    if counts is not None:
        all_counts = int32s(counts, band.rows * (band.columns + 1))
    cdef Detail detail = Detail(NULL, band.columns, 0, reach + 1)
    require(0 < layer_count <= MAX_LAYERS and 0 <= reach < STRIP // 4 and reach % 2 == 0, "another model")
    require(top % 2 == 0 and 0 <= top // 2 <= band.rows - height, "rows of the band")
    ring.rows = int16s(rows, ring.depth * ring.channels * PITCH)
    out = int32s(corrected, band.planes * 2 * height * band.stride)
    for i in range(layer_count):
        bind_layer(&layers[i], model.layers[i], ring)
    require(layers[layer_count - 1].neurons == OUTPUTS, "other outputs")
    top //= 2
    with nogil:
        for row in range(ring.depth):
            memset(channel_at(ring, row, 0), 0, INPUTS * PITCH * sizeof(int16_t))
        while x < band.columns:
            count = min(band.columns - x, STRIP - 2 * reach)
            for row in range(height + 2 * reach):
                describe_row(channel_at(ring, row, 0), &band, top + row - reach, x - reach, count + 2 * reach)
                for i in range(layer_count):
                    if row >= layers[i].first_row:
                        lag = layers[i].first_row >> 1
                        y, detail.first = min(max(top + row - reach - lag, 0), band.rows - 1), x - reach + lag
                        detail.counts = all_counts + y * (band.columns + 1) if all_counts else NULL
                        run_layer(&layers[i], ring, row, count + 2 * reach - layers[i].first_row, detail)
                for plane in range(band.planes if row >= 2 * reach else 0):
                    correct_row(out + 2 * ((plane * height + row - 2 * reach) * band.stride + x),
                                channel_at(ring, row, layers[layer_count - 1].channel + 4 * plane), &band,
                                Span(plane, top + row - 2 * reach, x, count))
            x += count


def describe(given, int step_growth, inputs):
    """For training: fills `inputs`, [quad row, channel, PITCH], of a band no wider than a strip."""
    cdef Band band
    cdef Py_ssize_t y
    bind_band(&band, given, step_growth)
    require(band.columns <= STRIP, "a narrower band")
    cdef int16_t* out = int16s(inputs, band.rows * INPUTS * PITCH)
    for y in range(band.rows):
        describe_row(out + y * INPUTS * PITCH, &band, y, 0, band.columns)
