# Runs the layers of a gated post-filter down strips of quads, all in 16 bits. gated.py lays them out.
#
# All channels share a ring of rows. A layer looks only back and to the right, so all run on each row.

from libc.stdint cimport int16_t, int32_t
from libc.string cimport memset

from cabaccli.codec.core._checks cimport int16s, int32s, require
from cabaccli.codec.lossy.band_layout cimport CELL_FIELDS, SLACK
from cabaccli.codec.engines.lanes.layers cimport FEATURE_BITS, SUM_BITS, WEIGHT_BITS, activated, repeated
from cabaccli.codec.lossy.postfilter.busy cimport (
    BusyMap, Served, clear_spare, count_busy, next_needed, next_spare, served_by,
)
from cabaccli.codec.lossy.postfilter.quads cimport (
    DETAILS, INPUTS, MAX_OUTPUT, OUTPUTS, PITCH, PLANES, STEP_BITS, STRIP, Band, Span, copy_row,
    correct_row, describe_row,
)
from cabaccli.codec.simd.lanes cimport (
    LANES, REPEATS, Lanes, Repeated, absolute, clamped, load_lanes, load_repeated, multiply_high,
    multiply_rounded, settled, store_lanes,
)


cdef enum:
    NEURONS_AT_ONCE = 4
    VECTORS_AT_ONCE = 2
    TOTALS = NEURONS_AT_ONCE * VECTORS_AT_ONCE
    RUN = 16  # quads whose inputs, or corrections, are made or passed over together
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


cdef inline Py_ssize_t place_of(size_t total) noexcept nogil:
    return total // VECTORS_AT_ONCE * PITCH + total % VECTORS_AT_ONCE * LANES


cdef inline void activate(int16_t* out, const Lanes* totals, const int16_t* gated,
                          const Layer* layer) noexcept nogil:
    cdef int16_t* magnitudes = out + layer.neurons * PITCH
    cdef int activation = layer.activation
    cdef Py_ssize_t i
    if activation == RECTIFIED:
        for i in range(<int>TOTALS):
            store_lanes(out + place_of(i), activated(totals[i]))
    elif activation == GATE:
        for i in range(<int>TOTALS):
            store_lanes(out + place_of(i),
                        signed(multiply_rounded(activated(totals[i]), load_lanes(gated + place_of(i)))))
    elif activation == LAST:
        for i in range(<int>TOTALS):
            store_lanes(out + place_of(i), clamped(totals[i], -MAX_OUTPUT, MAX_OUTPUT))
    else:
        for i in range(<int>TOTALS):
            store_lanes(out + place_of(i), signed(totals[i]))
            if activation == SIGNED_AND_MAGNITUDE:
                store_lanes(magnitudes + place_of(i), absolute(signed(totals[i])))


cdef extern from *:
    # Once inlined, such a function's loop would share the registers with its caller's constants, and spill.
    ctypedef void never_inlined "__attribute__((noinline)) void"


cdef never_inlined weigh(Lanes* totals, const int16_t** taps, int count, Py_ssize_t x,
                         const Repeated* weights, const Repeated* biases) noexcept nogil:
    """Products round down. Every other one has its weight negated and is taken away, so the errors cancel."""
    cdef Lanes sums[TOTALS]
    cdef Py_ssize_t pair, odd, neuron, vector, i
    cdef Lanes product
    for i in range(<int>TOTALS):
        sums[i] = load_repeated(biases + i // VECTORS_AT_ONCE)
    for pair in range(count >> 1):
        for odd in range(2):
            for neuron in range(<int>NEURONS_AT_ONCE):
                for vector in range(<int>VECTORS_AT_ONCE):
                    product = multiply_high(load_lanes(taps[2 * pair + odd] + x + vector * LANES),
                                            load_repeated(weights + neuron))
                    i = VECTORS_AT_ONCE * neuron + vector
                    sums[i] = settled(sums[i] - product if odd else sums[i] + product)
            weights += <int>NEURONS_AT_ONCE
    for i in range(<int>TOTALS):
        totals[i] = settled(sums[i])


cdef void run_layer(const Layer* layer, Ring ring, Py_ssize_t row, Py_ssize_t count,
                    Served served) noexcept nogil:
    cdef const int16_t* taps[MAX_TAPS + 1]
    cdef Lanes totals[TOTALS]
    cdef int16_t* out = channel_at(ring, row, layer.channel)
    cdef Py_ssize_t x = next_needed(served, 0, count, LANES), first, i
    for i in range(layer.tap_count + 1 if x < count else 0):
        taps[i] = channel_at(ring, row - layer.taps[i].back, layer.taps[i].channel) + layer.taps[i].right
    while x < count:
        first = 0
        while first < layer.neurons:
            weigh(totals, taps, layer.tap_count, x, layer.weights + first * layer.tap_count,
                  layer.biases + first)
            activate(out + first * PITCH + x, totals, taps[layer.tap_count] + first * PITCH + x, layer)
            first += NEURONS_AT_ONCE
        x = next_needed(served, x + VECTORS_AT_ONCE * LANES, count, LANES)


cdef inline void describe_needed(int16_t* out, const Band* band, Span span, Served served) noexcept nogil:
    cdef Py_ssize_t start = next_needed(served, 0, span.count, RUN), stop
    while start < span.count:
        stop = next_spare(served, start, span.count, RUN)
        describe_row(out + start, band, span.y, span.x + start, stop - start)
        start = next_needed(served, stop, span.count, RUN)


cdef inline void correct_needed(int32_t* out, Py_ssize_t plane_size, int16_t* outputs, const Band* band,
                                Span row, Served served) noexcept nogil:
    """Writes two rows of each plane. Where `outputs` are not needed, the layers have left any values."""
    cdef Py_ssize_t start = 0, stop, plane
    cdef Span span
    while start < row.count:
        stop = next_needed(served, start, row.count, RUN)
        for plane in range(band.planes):
            span = Span(plane, row.y, row.x + start, stop - start)
            copy_row(out + plane * plane_size + 2 * start, band, span)
        start, stop = stop, next_spare(served, stop, row.count, RUN)
        clear_spare(outputs, served, start, stop)
        for plane in range(band.planes):
            span = Span(plane, row.y, row.x + start, stop - start)
            correct_row(out + plane * plane_size + 2 * start, outputs + 4 * plane * PITCH + start, band, span)
        start = stop


cdef void filter_strip(int32_t* out, const Band* band, const Layer* layers, int layer_count, Ring ring,
                       BusyMap busy, Span strip, Py_ssize_t height) noexcept nogil:
    """`strip` is the first row of the outputs."""
    cdef const Layer* last = &layers[layer_count - 1]
    cdef Py_ssize_t lag = last.first_row, x = strip.x, count = strip.count, row, y, spread, i
    for row in range(height + lag):
        y = strip.y + row - lag  # of the outputs that this row completes
        describe_needed(channel_at(ring, row, 0), band, Span(0, y + lag // 2, x - lag // 2, count + lag),
                        served_by(busy, y, x, lag))
        for i in range(layer_count):
            if row >= layers[i].first_row:
                spread = lag - layers[i].first_row
                run_layer(&layers[i], ring, row, count + spread, served_by(busy, y, x, spread))
        if row >= lag:
            correct_needed(out + 2 * ((row - lag) * band.stride + x), 2 * height * band.stride,
                           channel_at(ring, row, last.channel), band, Span(0, y, x, count),
                           served_by(busy, y, x, 0))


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
        require(0 <= tap.back < ring.depth and 0 <= tap.right <= PITCH - STRIP - LANES and tap.channel >= 0
                and tap.channel + (layer.neurons if i == layer.tap_count else 1) <= ring.channels,
                "taps within the ring")
    return 0


def find_busy(given, counts):
    """Fills in the `counts` of a `BusyMap`."""
    cdef Band band
    bind_band(&band, given, 0)
    cdef int32_t* out = int32s(counts, (band.rows + 1) * (band.columns + 1))
    with nogil:
        count_busy(out, &band)


def apply(model, given, int step_growth, Py_ssize_t top, rows, corrected, counts):
    """Fills `corrected` with the first three planes' rows from `top` on. `rows` is room for the ring.

    `counts` are from `find_busy`, or None for a model that corrects every quad.
    """
    cdef Band band
    cdef Layer layers[MAX_LAYERS]
    cdef Ring ring = Ring(NULL, model.ring_depth, model.channels)
    cdef Py_ssize_t reach = model.reach, height = corrected.shape[1] // 2, x = 0, count, i
    cdef int layer_count = len(model.layers)
    cdef int32_t* out
    bind_band(&band, given, step_growth)
    cdef BusyMap busy = BusyMap(NULL, band.rows, band.columns, 0)
    if counts is not None:
        busy.counts, busy.halo = int32s(counts, (band.rows + 1) * (band.columns + 1)), model.halo
    require(0 < layer_count <= MAX_LAYERS and 0 <= busy.halo <= reach < RUN and reach % 2 == 0,
            "another model")
    require(top % 2 == 0 and 0 <= top // 2 <= band.rows - height, "rows of the band")
    ring.rows = int16s(rows, ring.depth * ring.channels * PITCH)
    out = int32s(corrected, band.planes * 2 * height * band.stride)
    for i in range(layer_count):
        bind_layer(&layers[i], model.layers[i], ring)
        require(0 <= layers[i].first_row <= 2 * reach, "layers within the reach")
    require(layers[layer_count - 1].neurons == OUTPUTS and layers[layer_count - 1].first_row == 2 * reach,
            "other outputs")
    with nogil:
        for i in range(ring.depth):
            memset(channel_at(ring, i, 0), 0, INPUTS * PITCH * sizeof(int16_t))
        while x < band.columns:
            count = min(band.columns - x, STRIP - 2 * reach)
            filter_strip(out, &band, layers, layer_count, ring, busy, Span(0, top // 2, x, count), height)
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
