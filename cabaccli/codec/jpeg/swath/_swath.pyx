# Codes planes of 8×8 blocks, sixteen rows at a time. One walk serves both directions.

cimport cython
from libc.stdint cimport int16_t, uint8_t
from libc.string cimport memset

from cabaccli.codec.core._checks cimport doubles, int16s, require, structs
from cabaccli.codec.engines.lanes.layers cimport (
    FEATURE_BITS, NEURONS_AT_ONCE, SUM_BITS, WEIGHT_BITS, Network, bind_layers, lanes_in, repeated, weigh,
)
from cabaccli.codec.engines.lanes.rans cimport (
    PADDING, SET_BITS, STATE_BYTES, TOKENS, WORD_BYTES, Decoder, Symbol, Tables,
    bind_tables, decode_residuals, encode_symbols, read_states, states_are_spent, token_bits, token_for,
    tokens_of,
)
from cabaccli.codec.engines.lanes.recording cimport Recorder
from cabaccli.codec.engines.learned.meter cimport AC_BITS, BLOCK_ELEMENTS, DC_BITS, EXTENT_BITS
from cabaccli.codec.simd.lanes cimport LANES, REPEATS, Lanes, Repeated, load_lanes, splat, store_lanes
from cabaccli.codec.simd.vectors cimport log128, magnitude
from cabaccli.codec.jpeg.swath.blocks cimport (
    DIAGONALS, FREQUENCIES, REFERENCES, ROWS, SIDE, SKEW, Blocks, Legacy, Place, last_lane, lower, place_at,
    start_blocks,
)
from cabaccli.codec.jpeg.swath.features cimport OUTPUTS, PARTS, TERMS, Features, SharedFeatures
from cabaccli.codec.jpeg.swath.learning cimport PATIENCE, Gradient, Rates, Scores, add_score, learn, rates_at
from cabaccli.codec.jpeg.swath.levels cimport (
    LEAST_LOG_SCALE, OFFSET_BITS, PHASE_BITS, SCALES, SCALES_A_DOUBLING_BITS, TABLES, TAIL_BITS, Frequency,
    Knee, Pending, Setting, Shares, choose_tables, companded, describe, flipped, predict, slope_of,
    take_levels,
)
from cabaccli.codec.jpeg.swath.planes cimport (
    NO_BLOCK, Plane, Position, ReferencePlane, Resampling, read_levels, read_reference, write_levels,
)
from cabaccli.codec.jpeg.swath.recording cimport example_size, record_level

from cabaccli.codec.core.meter import new_page


cdef enum:
    RUNS = ROWS // 8  # at most; a run is as many rows as a vector has lanes
    CHUNK_SYMBOLS = 1 << 19  # rANS starts afresh after so many, which bounds the encoder's memory
    MAX_SYMBOLS = CHUNK_SYMBOLS + ROWS * FREQUENCIES + 1
    LEAST_STEP = 16
    MAX_STEP = 4080
    MIDDLE = 2 * SIDE + 2  # the frequency whose step stands for a whole block's
    FIRST_SPREAD = 512  # 256 times the last diagonal's mean change
    LEAST_SPREAD_SCALE = 12
    DIAGONAL_TAIL = 2


cdef struct Workspace:
    Blocks blocks[RUNS]
    Pending pending[RUNS]
    Symbol symbols[MAX_SYMBOLS]
    uint8_t output[MAX_SYMBOLS * WORD_BYTES + STATE_BYTES + WORD_BYTES]


cdef struct Span:
    int first, last  # of rows that have blocks


globals().update(
    BUILD=(REPEATS, NEURONS_AT_ONCE), EXAMPLE_SIZE=example_size(), FEATURE_BITS=FEATURE_BITS,
    FEATURES=lanes_in(sizeof(Features)), LEAST_LOG_SCALE=LEAST_LOG_SCALE, LEAST_STEP=LEAST_STEP,
    LEGACY_BYTES=sizeof(Legacy) // LANES, MAX_STEP=MAX_STEP, OFFSET_BITS=OFFSET_BITS, OUTPUTS=OUTPUTS,
    PADDING=PADDING, PARTS=PARTS, PHASES=1 << PHASE_BITS,
    SCALES=SCALES,
    SETS_A_SCALE=1 << (TAIL_BITS + PHASE_BITS - SET_BITS), SHARED_FEATURES=lanes_in(sizeof(SharedFeatures)),
    SUM_BITS=SUM_BITS, TAILS=1 << TAIL_BITS, TERMS=TERMS, WEIGHT_BITS=WEIGHT_BITS,
    WORKSPACE_BYTES=sizeof(Workspace),
)


def period_of(Py_ssize_t columns):
    """The times that a row takes. At least one has no block, which parts it from the lane's next row."""
    return max(columns + 1, SKEW * ROWS)


cdef int bind_plane(Plane* plane, memory) except -1:
    plane.rows, plane.columns = memory.levels.shape[:2]
    require(0 < plane.rows < 1 << 20 and 0 < plane.columns < 1 << 20, "a plane with blocks")
    plane.levels = int16s(memory.levels, plane.rows * plane.columns * FREQUENCIES)
    plane.steps = int16s(memory.steps, FREQUENCIES)
    return 0


cdef int bind_resampling(Resampling* axis, given) except -1:
    axis.reference_factor, axis.own_factor, axis.log_count, merge = given
    require(0 < axis.reference_factor < 16 and axis.own_factor > 0 and 0 <= axis.log_count <= 2,
            "other sampling")
    axis.merge = repeated(merge, FREQUENCIES)
    return 0


@cython.final
cdef class SwathCoder:
    """Decodes `payload`, or encodes if that is None. The workspace may be dirty."""

    cdef Network network
    cdef const Repeated* shared_weights
    cdef const Repeated* shared_biases
    cdef const Shares* shares
    cdef const Scores* scores
    cdef Tables tables
    cdef Rates rates, final_rates
    cdef int learning_period

    cdef Workspace* work
    cdef Plane plane
    cdef ReferencePlane references[REFERENCES]
    cdef Setting setting
    cdef Frequency frequencies[FREQUENCIES]
    cdef int16_t* line  # the legacies of a swath's last row, by column
    cdef Py_ssize_t period
    cdef Position positions[ROWS]
    cdef Place places[RUNS]
    cdef Span spans[ROWS]
    cdef int span_count
    cdef int diagonal_spread  # a decaying sum of the last diagonal's changes

    cdef bint encoding
    cdef Decoder decoder
    cdef Py_ssize_t symbol_count
    cdef Recorder recorder
    cdef double* page
    cdef list kept, chunks

    def __init__(self, model, workspace, bytes payload):
        """`model` is a `model.Model`."""
        self.kept, self.chunks, self.encoding = [model, workspace, payload], [], payload is None
        self.work = <Workspace*>structs(workspace, sizeof(Workspace), 1)
        require(model.features <= lanes_in(sizeof(Features)) and model.learning_period > 0, "another model")
        bind_layers(&self.network, model.layers, model.features, OUTPUTS, 1)
        bind_tables(&self.tables, model.tables, TABLES)
        self.shared_weights = repeated(model.shared_weights,
                                       self.network.layers[0].neurons * lanes_in(sizeof(SharedFeatures)))
        self.shared_biases = self.network.layers[0].biases
        self.shares = <const Shares*>repeated(model.shares, SIDE * sizeof(Shares) // sizeof(Repeated))
        self.scores = <const Scores*>structs(model.scores, sizeof(Scores), TABLES * TOKENS)
        self.final_rates.weights, self.final_rates.log_scale, self.final_rates.tail = model.rates
        self.learning_period, self.setting.features = model.learning_period, model.features
        if not self.encoding:
            require(len(payload) >= PADDING, "a padded payload")
            self.decoder.position = payload
            self.decoder.end = self.decoder.position + (len(payload) - PADDING)

    cdef inline void code_span(self, const int16_t* tables, int16_t* residuals, Span span) noexcept nogil:
        cdef Symbol* symbol = self.work.symbols + self.symbol_count
        cdef Py_ssize_t row
        self.symbol_count += span.last + 1 - span.first
        if not self.encoding:
            decode_residuals(&self.decoder, self.tables, tables, residuals, span.first, span.last)
            return
        for row in range(span.last, span.first - 1, -1):
            symbol.table, symbol.residual = tables[row], residuals[row]
            symbol += 1

    cdef void charge(self, int16_t table, int16_t residual, int row, int element) noexcept nogil:
        cdef Py_ssize_t token = token_for(tokens_of(&self.tables, table), residual)
        cdef Py_ssize_t block = self.positions[row].row * self.plane.columns + self.positions[row].column
        self.page[block * BLOCK_ELEMENTS + element] += (
            token_bits(&self.tables, table, token) + tokens_of(&self.tables, table).raw_bits[token]
        )

    cdef void place_rows(self, Py_ssize_t time) noexcept nogil:
        """Finds each lane's block."""
        cdef int16_t present[ROWS]
        cdef Py_ssize_t swath = time // self.period, column = time % self.period
        cdef int row, run
        self.span_count = 0
        for row in range(<int>ROWS):
            self.positions[row] = Position(swath * ROWS + row, column)
            present[row] = -(0 <= self.positions[row].row < self.plane.rows and column < self.plane.columns)
            if not present[row]:
                self.positions[row].column = NO_BLOCK
            elif row and present[row - 1]:
                self.spans[self.span_count - 1].last = row
            else:
                self.spans[self.span_count] = Span(row, row)
                self.span_count += 1
            column -= SKEW
            if column < 0:
                swath, column = swath - 1, column + self.period
        for run in range(ROWS // LANES):
            self.places[run] = place_at(&self.work.blocks[run], time)
            self.places[run].own.present = load_lanes(present + run * LANES)

    cdef void pass_down(self, Py_ssize_t time) noexcept nogil:
        """Hands each row's legacy to the next. The last row's waits in `line` for the next swath."""
        cdef Py_ssize_t size = lanes_in(sizeof(Legacy)), run, i
        cdef int16_t* waiting = self.line + (time + self.period - SKEW * (ROWS - 1)) % self.period * size
        cdef Legacy* lowered
        for i in range(size):
            waiting[i] = last_lane(self.places[ROWS // LANES - 1].own)[i * LANES]
        for run in range(ROWS // LANES):
            lowered = &self.work.blocks[run].lowered[(time + 1) % 3]
            if run == 0:
                lower(lowered, self.places[0].own, self.line + (time + SKEW) % self.period * size, 1)
            else:
                lower(lowered, self.places[run].own, last_lane(self.places[run - 1].own), LANES)

    cdef void code_last_diagonal(self, const int16_t* seen) noexcept nogil:
        """Of all the blocks together, against that of the time before."""
        cdef int16_t given = 0, scale, table, residual
        cdef int u, v
        for v in range(<int>SIDE):
            for u in range(<int>SIDE):
                given = max(given, (u + v) & -(seen[SIDE * v + u] != 0))
        scale = (log128(self.diagonal_spread + 8) >> (7 - SCALES_A_DOUBLING_BITS)) - LEAST_SPREAD_SCALE
        table = (scale << TAIL_BITS | DIAGONAL_TAIL) << PHASE_BITS
        residual = given - self.setting.last_diagonal
        self.code_span(&table, &residual, Span(0, 0))
        if self.page != NULL:
            self.charge(table, residual, self.spans[0].first, EXTENT_BITS)
        self.decoder.overran |= not 0 <= self.setting.last_diagonal + residual < DIAGONALS
        if not self.decoder.overran:
            self.setting.last_diagonal += residual
            self.diagonal_spread += 16 * magnitude(residual) + (-self.diagonal_spread >> 4)

    cdef void start_run(self, Py_ssize_t run) noexcept nogil:
        cdef Blocks* blocks = &self.work.blocks[run]
        cdef const Place* place = &self.places[run]
        cdef SharedFeatures* features = &blocks.features
        cdef Knee knee = self.frequencies[MIDDLE].knee, one = Knee(1, 0)
        cdef Py_ssize_t i, first, count = lanes_in(sizeof(SharedFeatures))
        for i in range(self.setting.references):
            read_reference(blocks.references[i], &self.references[i], self.positions + run * LANES)
        start_blocks(blocks, place, self.setting.references)
        features.above_nonzeros = companded(place.above.nonzeros, one)
        features.left_nonzeros = companded(place.left.nonzeros, one)
        features.above_total = companded(place.above.total, knee)
        features.left_total = companded(place.left.total, knee)
        features.last_diagonal = splat(self.setting.last_diagonal << (FEATURE_BITS - 3))
        features.at_edge = ~(place.above.present & place.left.present) & (1 << FEATURE_BITS)
        for i in range(self.network.layers[0].neurons // NEURONS_AT_ONCE):
            first = i * NEURONS_AT_ONCE
            weigh(blocks.shared_sums + first, <const Lanes*>features, count,
                  self.shared_weights + first * count, self.shared_biases + first, NEURONS_AT_ONCE)

    cdef void observe(self, const int16_t* tables, const int16_t* residuals, int at) noexcept nogil:
        cdef int row
        for row in range(<int>ROWS):
            if self.positions[row].column == NO_BLOCK:
                continue
            if self.page != NULL:
                self.charge(tables[row], residuals[row], row, AC_BITS if at else DC_BITS)
            if self.recorder.examples != NULL:
                record_level(&self.recorder, &self.work.pending[row // LANES],
                             &self.work.blocks[row // LANES], row % LANES, &self.frequencies[at], at,
                             self.setting.references)

    cdef void code_frequency(self, Py_ssize_t u, Py_ssize_t v, bint learning) noexcept nogil:
        cdef int16_t tables[ROWS]
        cdef int16_t residuals[ROWS]
        cdef Py_ssize_t at = SIDE * v + u, run, i, row
        cdef Frequency* frequency = &self.frequencies[at]
        cdef Blocks* blocks
        cdef Pending* one
        cdef Gradient gradient
        for run in range(ROWS // LANES):
            blocks, one = &self.work.blocks[run], &self.work.pending[run]
            predict(one, blocks, &self.places[run], frequency, self.setting.references, u, v)
            describe(one, blocks, &self.places[run], frequency.knee, self.setting, u, v)
            store_lanes(tables + run * LANES, choose_tables(one, blocks, &self.network, frequency, at))
            store_lanes(residuals + run * LANES, flipped(one, blocks.levels[at] - one.centre))
        for i in range(self.span_count - 1, -1, -1):
            self.code_span(tables, residuals, self.spans[i])
        for run in range(ROWS // LANES):
            one = &self.work.pending[run]
            take_levels(one, &self.work.blocks[run], &self.places[run], frequency, self.shares, u, v,
                        (one.centre + flipped(one, load_lanes(residuals + run * LANES)))
                        & self.places[run].own.present)
        if self.page != NULL or self.recorder.examples != NULL:
            self.observe(tables, residuals, at)
        if learning:
            memset(&gradient, 0, sizeof(gradient))
            for i in range(self.span_count):
                for row in range(self.spans[i].first, self.spans[i].last + 1):
                    add_score(&gradient, self.scores, &self.tables, tables[row], residuals[row], row)
            learn(frequency, self.work.pending, &gradient, self.rates)

    cdef void code_blocks(self, Py_ssize_t time) noexcept nogil:
        """From the highest frequency down, so that a border's jump comes to rest on the lowest."""
        cdef int16_t seen[FREQUENCIES]
        cdef bint learning = time < PATIENCE or time % self.learning_period == 0
        cdef Py_ssize_t run, i, u, diagonal
        self.rates = rates_at(self.final_rates, time)
        memset(seen, 0, sizeof(seen))
        for run in range(ROWS // LANES):
            if self.encoding:
                read_levels(self.work.blocks[run].levels, seen, &self.plane, self.positions + run * LANES)
            else:
                memset(self.work.blocks[run].levels, 0, FREQUENCIES * sizeof(Lanes))
        if self.span_count:
            self.code_last_diagonal(seen)
        for run in range(ROWS // LANES):
            self.start_run(run)
        for diagonal in range(self.setting.last_diagonal if self.span_count else -1, -1, -1):
            for run in range(ROWS // LANES):
                for i in range(<int>REFERENCES):
                    self.work.blocks[run].slopes[i] = slope_of(&self.places[run].own.fits[i],
                                                               splat(self.frequencies[0].knee.at))
            for u in range(max(diagonal - (SIDE - 1), 0), min(diagonal + 1, <int>SIDE)):
                self.code_frequency(u, diagonal - u, learning)
        for run in range(0 if self.encoding else ROWS // LANES):
            write_levels(&self.plane, self.positions + run * LANES, self.work.blocks[run].levels)

    cdef void close_chunk(self):
        cdef uint8_t* end = self.work.output + sizeof(self.work.output)
        cdef uint8_t* start
        if self.symbol_count == 0:
            return
        if self.encoding:
            with nogil:
                start = encode_symbols(self.tables, self.work.symbols, self.symbol_count, end)
            self.chunks.append(start[:end - start])
        else:
            self.decoder.overran = not states_are_spent(&self.decoder)
        self.symbol_count = 0

    def code_plane(self, memory, list references, line):
        """Reads the plane's levels or fills them. `line` is zeroed."""
        cdef Py_ssize_t time = 0, times
        cdef const int16_t* weights = int16s(memory.weights, FREQUENCIES * TERMS)
        cdef Frequency* frequency
        cdef int i, term
        require(len(references) <= REFERENCES, "fewer reference planes")
        bind_plane(&self.plane, memory)
        self.setting.references, self.period = len(references), period_of(self.plane.columns)
        for i in range(self.setting.references):
            bind_plane(&self.references[i].plane, references[i].memory)
            bind_resampling(&self.references[i].across, references[i].across)
            bind_resampling(&self.references[i].down, references[i].down)
        self.line = <int16_t*>structs(line, sizeof(Legacy) // LANES, self.period)
        self.network.layers[0].biases = repeated(memory.biases, FREQUENCIES * self.network.layers[0].neurons)
        memset(self.work.blocks, 0, sizeof(self.work.blocks))
        memset(self.frequencies, 0, sizeof(self.frequencies))
        for i in range(<int>FREQUENCIES):
            frequency = &self.frequencies[i]
            frequency.step = self.plane.steps[i]
            require(LEAST_STEP <= frequency.step <= MAX_STEP, "other steps")
            frequency.inverse_step = min((1 << 19) // frequency.step, 0x7FFF)
            frequency.knee = Knee(frequency.step >> 2, log128(frequency.step >> 2))
            for term in range(<int>TERMS):
                frequency.weights[term] = max(weights[i * TERMS + term], -0x7FFF)
        page = new_page(self.plane.rows, self.plane.columns, BLOCK_ELEMENTS)
        self.page = NULL if page is None else doubles(page, page.size)
        self.setting.last_diagonal, self.diagonal_spread = 0, FIRST_SPREAD
        times = (self.plane.rows + ROWS - 1) // ROWS * self.period + SKEW * ROWS
        while time < times and not self.decoder.overran:
            with nogil:
                while time < times and self.symbol_count < CHUNK_SYMBOLS and not self.decoder.overran:
                    self.place_rows(time)
                    if self.span_count and self.symbol_count == 0 and not self.encoding:
                        read_states(&self.decoder)
                    self.code_blocks(time)
                    self.pass_down(time)
                    time += 1
            if self.symbol_count >= CHUNK_SYMBOLS:
                self.close_chunk()

    def payload(self):
        require(self.encoding, "to be encoding")
        self.close_chunk()
        return b"".join(self.chunks)

    def ended_with_payload(self):
        require(not self.encoding, "to be decoding")
        self.close_chunk()
        return not self.decoder.overran and self.decoder.position == self.decoder.end

    def record(self, examples, int share):
        """For training: keeps `share` of 65536 levels in `examples`, as far as they go."""
        self.kept.append(examples)
        self.recorder = Recorder(int16s(examples, len(examples) * example_size()), 0, len(examples), 0, share)

    def recorded(self):
        return self.recorder.count
