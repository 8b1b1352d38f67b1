# Codes the planes of a tile, a diagonal at a time. One walk serves both directions.

cimport cython
from libc.stdint cimport int16_t, int32_t, uint8_t, uint16_t
from libc.string cimport memset

from cabaccli.codec.core._checks cimport doubles, int16s, int32s, require, structs, uint16s, view_of
from cabaccli.codec.engines.lanes.layers cimport (
    FEATURE_BITS, NEURONS_AT_ONCE, SUM_BITS, WEIGHT_BITS, bind_layers, lanes_in,
)
from cabaccli.codec.engines.lanes.rans cimport (
    PADDING, PROBABILITY_BITS, STATE_BYTES, TOKENS, WORD_BYTES, Decoder, Symbol, Tables, bind_tables,
    decode_residuals, encode_symbols, read_states, states_are_spent,
)
from cabaccli.codec.engines.lanes.recording cimport Recorder
from cabaccli.codec.simd.lanes cimport LANES, REPEATS, TAP_BITS, load_lanes, splat, store_lanes
from cabaccli.codec.simd.vectors cimport prefetch
from cabaccli.codec.lossless.wavefront.features cimport BasicFeatures, FarTaps, Features, NearTaps
from cabaccli.codec.lossless.wavefront.layout cimport (
    BIAS, MAX_HEIGHT, MAX_WIDTH, PAST, PITCH, REACH, ROW_MARGIN, Proxies, diagonal_count, first_row, last_row,
    move_plane, offset_of, plane_origin, plane_size,
)
from cabaccli.codec.lossless.wavefront.meter cimport (
    ELEMENTS, METERED_LOG, RAW_BITS, TOKEN_BITS, Meter, charge_residual,
)
from cabaccli.codec.lossless.wavefront.moments cimport ACTIVITY_TERMS, BATCH, Batch, Term, add_moments
from cabaccli.codec.lossless.wavefront.prediction cimport (
    HISTORY, LEAST_LOG_SCALE, MAX_NLMS_TAPS, MAX_PRECISION, MAX_TAPS, OUTPUTS, PHASE_BITS, REFERENCE_CLASSES,
    SCALES, SCALES_A_DOUBLING_BITS, TABLES, TAIL_BITS, Diagonal, Model, Predictor, Run, flipped, learn,
    predict,
)
from cabaccli.codec.lossless.wavefront.recording cimport example_size, record_sample

from cabaccli.codec.core.meter import new_page


cdef enum:
    CHUNK_RUNS = 4  # runs that go through all stages together, while they are in the cache
    LOOK_AHEAD = 4  # diagonals
    MAX_REFERENCES = 3


cdef struct Lines:
    # What a plane needs only while it is coded, by row.
    int16_t residuals[HISTORY][PITCH]
    int16_t spreads[2][PITCH]
    int16_t nlms_weights[MAX_NLMS_TAPS][PITCH]
    int16_t zeros[2 * PAST][PITCH]  # stand in for a missing reference
    int16_t tables[PITCH]
    int16_t coded[PITCH]


cdef Features features  # only for its layout
globals().update(
    BATCH=BATCH, BATCH_BYTES=sizeof(Batch), EXAMPLE_SIZE=example_size(), FEATURE_BITS=FEATURE_BITS,
    LEAST_LOG_SCALE=LEAST_LOG_SCALE, MAX_HEIGHT=MAX_HEIGHT, MAX_PRECISION=MAX_PRECISION,
    MAX_REFERENCES=MAX_REFERENCES, MAX_WIDTH=MAX_WIDTH, BUILD=(REPEATS, NEURONS_AT_ONCE), OUTPUTS=OUTPUTS,
    PADDING=PADDING, PHASES=1 << PHASE_BITS, PROBABILITY_BITS=PROBABILITY_BITS, REACH=REACH,
    REFERENCE_CLASSES=REFERENCE_CLASSES, SCALES=SCALES, SCALES_A_DOUBLING=1 << SCALES_A_DOUBLING_BITS,
    STATE_BYTES=STATE_BYTES, SUM_BITS=SUM_BITS, TAILS=1 << TAIL_BITS, TAP_BITS=TAP_BITS, TOKENS=TOKENS,
    WEIGHT_BITS=WEIGHT_BITS, METERED_SIDE=1 << METERED_LOG,
    ELEMENTS={"tokens": TOKEN_BITS, "raw bits": RAW_BITS},
    CORRECTION_FEATURE=lanes_in(<char*>&features.basic.correction - <char*>&features),
)


cdef int bind_proxies(Proxies* proxies, plane, bint writable) except -1:
    """`plane` is a `planes.Plane`."""
    samples, proxies.low, table = plane
    proxies.view = view_of(samples, "BbHh", 2, writable)
    proxies.table = NULL
    if table is not None:
        require(len(table) > 0, "a table with entries")
        proxies.table, proxies.last_entry = uint16s(table, len(table)), len(table) - 1
    return 0


cdef inline bint is_near(int right, int down) noexcept:
    return -REACH <= right <= REACH and -REACH <= down <= 1


def workspace_bytes(int height, int width, int slots, Py_ssize_t symbols):
    """Each slot has a plane's samples and its innovations. Only an encoder has symbols."""
    return (sizeof(Lines) + 2 * slots * plane_size(height, width) * sizeof(int16_t)
            + symbols * (sizeof(Symbol) + WORD_BYTES) + STATE_BYTES + WORD_BYTES)


def gather_moments(list planes, taps, int batches, room, moments):
    """`taps` is [term][plane, right, down, origin]. Returns the mean magnitude of the first, the target."""
    cdef Proxies proxies[1 + MAX_REFERENCES]
    cdef Term terms[MAX_TAPS + 1]
    cdef int count = len(taps), plane_count = len(planes), i, plane, right, down, origin
    cdef const int32_t* rows = int32s(taps, 4 * count)
    cdef double* sums = doubles(moments, count * count)
    cdef Batch* batch = <Batch*>structs(room, sizeof(Batch), 1)
    cdef double mean
    require(ACTIVITY_TERMS <= count <= MAX_TAPS + 1 and 0 < plane_count <= 1 + MAX_REFERENCES and batches > 0,
            "other counts")
    for i in range(plane_count):
        bind_proxies(&proxies[i], planes[i], False)
        require(proxies[i].view.shape[0] == proxies[0].view.shape[0] > REACH + 1
                and proxies[i].view.shape[1] == proxies[0].view.shape[1] > 2 * REACH,
                "larger planes of one shape")
    for i in range(count):
        plane, right, down, origin = rows[4 * i], rows[4 * i + 1], rows[4 * i + 2], rows[4 * i + 3]
        require(0 <= plane < plane_count and 0 <= origin < count and is_near(right, down), "nearer taps")
        terms[i] = Term(&proxies[plane],
                        down * proxies[plane].view.strides[0] + right * proxies[plane].view.strides[1],
                        origin)
    with nogil:
        mean = add_moments(sums, batch, terms, count, batches)
    return mean


cdef inline void fetch_ahead(const Diagonal* diagonal, Py_ssize_t y) noexcept nogil:
    """A tile's planes do not fit the cache, and the processor does not foresee their order."""
    cdef Py_ssize_t ahead = y + LOOK_AHEAD * PITCH
    prefetch(diagonal.samples + ahead)
    prefetch(diagonal.innovations + ahead)
    prefetch(diagonal.first_samples + ahead)
    prefetch(diagonal.first_innovations + ahead)
    prefetch(diagonal.second_samples + ahead)
    prefetch(diagonal.second_innovations + ahead)


@cython.final
cdef class TileCoder:
    """Decodes `payload`, or encodes up to `planes` planes if that is None. The workspace may be dirty."""

    cdef Model model
    cdef Tables tables
    cdef Predictor predictor
    cdef Lines* lines
    cdef int16_t* slots
    cdef int height, width, slot_count, references
    cdef bint encoding
    cdef Decoder decoder
    cdef Symbol* symbols
    cdef Py_ssize_t symbol_count, symbol_capacity
    cdef uint8_t* output_end
    cdef Recorder recorder
    cdef Meter meter
    cdef object kept

    def __init__(self, model, workspace, int height, int width, int slots, Py_ssize_t planes, bytes payload):
        """`model` is a `model.Model`."""
        require(0 < height <= MAX_HEIGHT and 0 < width <= MAX_WIDTH and slots > 0 and planes > 0,
                "another tile")
        self.kept = [model, workspace, payload]
        self.height, self.width, self.slot_count, self.encoding = height, width, slots, payload is None
        self.symbol_capacity = planes * height * width * self.encoding
        cdef Py_ssize_t size = workspace_bytes(height, width, slots, self.symbol_capacity)
        self.lines = <Lines*>structs(workspace, size, 1)
        self.slots = <int16_t*>(self.lines + 1)
        self.symbols = <Symbol*>(self.slots + 2 * slots * plane_size(height, width))
        self.output_end = <uint8_t*>self.lines + size
        memset(self.lines, 0, sizeof(Lines))
        self.bind_model(model)
        if not self.encoding:
            require(len(payload) >= STATE_BYTES + PADDING, "a padded payload")
            self.decoder.position = payload
            self.decoder.end = self.decoder.position + (len(payload) - PADDING)
            read_states(&self.decoder)

    cdef int bind_model(self, model) except -1:
        cdef int inputs = model.features
        self.model.features, self.model.nlms_taps = inputs, model.nlms_taps
        require(inputs <= lanes_in(sizeof(Features)), "fewer features")
        require(0 <= self.model.nlms_taps <= lanes_in(
            sizeof(NearTaps) + sizeof(FarTaps) * (inputs > lanes_in(sizeof(BasicFeatures)))
        ), "fewer NLMS taps")
        bind_tables(&self.tables, model.tables, TABLES)
        return bind_layers(&self.model.network, model.layers, inputs, OUTPUTS, REFERENCE_CLASSES)

    cdef int16_t* slot_at(self, int slot) except NULL:
        """Its samples. Its innovations follow."""
        require(0 <= slot < self.slot_count, "another slot")
        return self.slots + 2 * slot * plane_size(self.height, self.width) + plane_origin()

    cdef void restart_nlms(self, int16_t* weights, int index) noexcept nogil:
        """A row's first sample has no weights to its west, and its last none to its north-east."""
        cdef int starting = index >> 1, ending = (index - self.width + 1) >> 1
        cdef bint starts = index & 1 == 0 and starting < self.height
        cdef bint ends = (index - self.width + 1) & 1 == 0 and 0 <= ending < self.height
        if not (starts or ends):
            return
        for _ in range(self.model.nlms_taps):
            if starts:
                weights[starting] = weights[starting - 1] if self.width > 1 else 0
            if ends:
                weights[ending - 1] = weights[ending]
            weights += <int>PITCH

    cdef void code_diagonal(self, const Diagonal* diagonal, int index) noexcept nogil:
        """From the bottom up, since a row's NLMS weights are read by the row below before they change."""
        cdef Run runs[CHUNK_RUNS]
        cdef Run* run
        cdef Symbol* symbol
        cdef int16_t* tables = self.lines.tables
        cdef int16_t* coded = self.lines.coded
        cdef Py_ssize_t top = first_row(index, self.width), bottom = last_row(index, self.height), y, row
        # These take in the margins to the left and right.
        cdef Py_ssize_t least = first_row(index, self.width + REACH) & -LANES
        cdef Py_ssize_t end = (last_row(index + REACH, self.height) | (LANES - 1)) + 1, start, count, i
        while end > least:
            start = max(end - CHUNK_RUNS * LANES, least)
            count = (end - start) // LANES
            for i in range(count - 1, -1, -1):
                run, y = &runs[i], start + i * LANES
                fetch_ahead(diagonal, y)
                store_lanes(tables + y, predict(run, &self.model, &self.predictor, diagonal, y))
                if self.encoding:
                    store_lanes(coded + y, flipped(run, load_lanes(diagonal.samples + y) - run.centre))
            if self.encoding:
                symbol = self.symbols + self.symbol_count
                for row in range(min(end - 1, bottom), max(start, top) - 1, -1):
                    symbol.table, symbol.residual = tables[row], coded[row]
                    symbol += 1
                self.symbol_count = symbol - self.symbols
            else:
                decode_residuals(&self.decoder, self.tables, tables, coded, max(start, top),
                                 min(end - 1, bottom))
            if self.meter.page != NULL:
                for row in range(max(start, top), min(end, bottom + 1)):
                    charge_residual(&self.meter, &self.tables, <uint16_t>tables[row], coded[row],
                                    index - 2 * row, row)
            if self.recorder.examples != NULL:
                for row in range(max(start, top), min(end, bottom + 1)):
                    record_sample(&self.recorder, &runs[(row - start) // LANES], row % LANES,
                                  diagonal.samples[row], self.predictor.precision, self.references)
            for i in range(count):
                run, y = &runs[i], start + i * LANES
                learn(run, &self.model, &self.predictor, diagonal, y, index - 2 * y, self.width,
                      run.centre + flipped(run, load_lanes(coded + y)))
            end = start

    cdef void walk(self, int16_t* samples, const int16_t* first, const int16_t* second,
                   const int16_t* followed, int16_t start) noexcept nogil:
        cdef Py_ssize_t size = plane_size(self.height, self.width), at
        cdef const int16_t* zeros = self.lines.zeros[PAST] + <int>ROW_MARGIN
        cdef Diagonal diagonal
        cdef int index, back, row
        memset(self.lines, 0, <char*>self.lines.zeros - <char*>self.lines)
        for back in range(1, PAST + 1):
            for row in range(-REACH, REACH):
                samples[row - back * PITCH], samples[size + row - back * PITCH] = start, 0
        diagonal.nlms_weights = self.lines.nlms_weights[0] + <int>ROW_MARGIN
        for index in range(diagonal_count(self.height, self.width)):
            at = index * PITCH
            diagonal.samples, diagonal.innovations = samples + at, samples + size + at
            diagonal.followed = zeros if followed == NULL else followed + at
            diagonal.first_samples = zeros if first == NULL else first + at
            diagonal.first_innovations = zeros if first == NULL else first + size + at
            diagonal.second_samples = zeros if second == NULL else second + at
            diagonal.second_innovations = zeros if second == NULL else second + size + at
            for back in range(<int>HISTORY):
                diagonal.residuals[back] = &self.lines.residuals[(index - back) & (HISTORY - 1)][ROW_MARGIN]
            for back in range(2):
                diagonal.spreads[back] = &self.lines.spreads[(index - back) & 1][ROW_MARGIN]
            if self.decoder.overran:
                return
            self.restart_nlms(diagonal.nlms_weights, index)
            self.code_diagonal(&diagonal, index)
            # Above the tile, a diagonal repeats its value in row 0. Below it, a sample repeats its north.
            store_lanes(diagonal.samples - <int>LANES, splat(diagonal.samples[0]))
            store_lanes(diagonal.residuals[0] - <int>LANES, splat(diagonal.residuals[0][0]))
            store_lanes(diagonal.spreads[0] - <int>LANES, splat(diagonal.spreads[0][0]))
            store_lanes(diagonal.innovations - <int>LANES, splat(0))
            diagonal.samples[self.height] = diagonal.samples[self.height + offset_of(0, -1)]
            diagonal.innovations[self.height] = 0

    def code_plane(self, plane, list slots, taps, weights, int precision, int followed, int largest,
                   int start):
        """`slots` are the plane's, then its references'. `taps` is [tap][index in `slots`, right, down]."""
        cdef Predictor* predictor = &self.predictor
        cdef int16_t* planes[1 + MAX_REFERENCES]
        cdef Proxies proxies
        cdef int count = len(weights), i, source, right, down
        cdef const int32_t* places = int32s(taps, 3 * count)
        cdef const int16_t* given = int16s(weights, count)
        bind_proxies(&proxies, plane, not self.encoding)
        self.references = len(slots) - 1
        require(proxies.view.shape[0] == self.height and proxies.view.shape[1] == self.width,
                "the tile's shape")
        require(0 <= followed <= self.references <= MAX_REFERENCES and count < MAX_TAPS,
                "fewer references or taps")
        require(0 <= precision <= MAX_PRECISION and 0 <= largest < 2 * BIAS, "another precision or range")
        require(not self.encoding or self.symbol_count < self.symbol_capacity, "fewer planes")
        memset(planes, 0, sizeof(planes))
        memset(predictor, 0, sizeof(Predictor))
        for i in range(self.references + 1):
            planes[i] = self.slot_at(slots[i])
        for i in range(count):
            source, right, down = places[3 * i], places[3 * i + 1], places[3 * i + 2]
            require(0 <= source <= self.references and is_near(right, down),
                    "nearer taps")
            predictor.offsets[i] = planes[source] - planes[0] + offset_of(right, down)
            predictor.weights[i] = given[i]
        predictor.taps, predictor.precision, predictor.largest = (count + 1) & -2, precision, largest - BIAS
        predictor.lightness_gain = 0x7FFF // (largest // 2 + 1)
        self.model.first_bias = min(self.references, REFERENCE_CLASSES - 1)
        self.meter.columns = ((self.width - 1) >> METERED_LOG) + 1
        page = new_page(((self.height - 1) >> METERED_LOG) + 1, self.meter.columns, ELEMENTS)
        self.meter.page = NULL if page is None else doubles(page, page.size)
        with nogil:
            if self.encoding:
                move_plane(&proxies, planes[0], False)
            self.walk(planes[0], planes[1], planes[2], planes[followed] if followed else NULL,
                      <int16_t>(start - BIAS))
            if not self.encoding:
                move_plane(&proxies, planes[0], True)

    def payload(self):
        cdef uint8_t* start
        require(self.encoding, "to be encoding")
        with nogil:
            start = encode_symbols(self.tables, self.symbols, self.symbol_count, self.output_end)
        return start[:self.output_end - start]

    def ended_with_payload(self):
        return states_are_spent(&self.decoder) and self.decoder.position == self.decoder.end

    def record(self, examples, int share):
        """For training: keeps `share` of 65536 samples in `examples`, as far as they go."""
        self.kept.append(examples)
        self.recorder = Recorder(int16s(examples, len(examples) * example_size()), 0, len(examples), 0, share)

    def recorded(self):
        return self.recorder.count
