# The bases of the kernels' coders: all that meets Python. It has no vector code, so it is compiled once.

from libc.stdint cimport int16_t, uint32_t, uint64_t
from libc.stdlib cimport free
from libc.string cimport memset

from cabaccli.codec.core._checks cimport doubles, int16s, int32s, require, structs, uint16s
from cabaccli.codec.engines.learned.meter cimport AC_BITS, DC_BITS, EXTENT_BITS, PARTITION_BITS
from cabaccli.codec.engines.learned.network cimport HEAD_BIASES, MAX_LOGIT, MAX_WIDTH
from cabaccli.codec.engines.learned.rangecoder cimport (
    CERTAIN, WORD_BYTES, bits_written, get_word, put_word, raise_low,
)
from cabaccli.codec.engines.learned.recording cimport BINS, MAX_FEATURES, Example
from cabaccli.codec.engines.learned.spectrum cimport MAX_LEVEL
from cabaccli.codec.simd.vectors cimport BY_INPUT_PAIR, BY_OUTPUT, GROUP, MAX_ACTIVATION, Head

from cabaccli.codec.core.meter import new_page

BLOCK_ELEMENTS = {
    "partition": PARTITION_BITS, "extent": EXTENT_BITS, "AC levels": AC_BITS, "DC level": DC_BITS,
}
globals().update(
    BINS=BINS, CERTAIN=CERTAIN, EXAMPLE_BYTES=sizeof(Example), GROUP=GROUP,
    HEAD_BIASES=HEAD_BIASES, MAX_ACTIVATION=MAX_ACTIVATION, MAX_FEATURES=MAX_FEATURES, MAX_LEVEL=MAX_LEVEL,
    MAX_LOGIT=MAX_LOGIT,
)


cdef int bind_weights(const int16_t** layouts, weights, Py_ssize_t count) except -1:
    """`weights` is from `model.in_both_layouts`."""
    layouts[<int>BY_INPUT_PAIR] = int16s(weights, 2 * count)
    layouts[<int>BY_OUTPUT] = layouts[<int>BY_INPUT_PAIR] + count
    return 0


cdef class Coder:
    """One segment's coder. Decodes `payload`, or encodes if that is None."""

    def __init__(self, bytes payload):
        self.kept = [payload]
        self.coder = RangeCoder(payload is None, False, 0, <uint64_t>-1, NULL, 0, 0, put_word)
        if payload is not None:
            self.coder.move_word = get_word
            self.coder.data = payload
            self.coder.size = len(payload)
            get_word(&self.coder)
            get_word(&self.coder)

    def __dealloc__(self):
        if self.coder.encoding:
            free(self.coder.data)

    def payload(self):
        """Ends an encoding. A decoder reads zeros past the end, so the last word's are left out."""
        cdef RangeCoder* coder = &self.coder
        cdef Py_ssize_t settled = coder.position
        require(coder.encoding, "to be encoding")
        raise_low(coder, <uint32_t>-coder.low)
        put_word(coder)
        if coder.failed:
            raise MemoryError
        while coder.position > settled and coder.data[coder.position - 1] == 0:
            coder.position -= 1
        return coder.data[:coder.position]

    def ended_with_payload(self):
        """Whether the payload is just what an encoder gives for the bits that were read."""
        cdef const RangeCoder* coder = &self.coder
        cdef Py_ssize_t last_bytes = coder.size - (coder.position - 2 * WORD_BYTES)
        if coder.failed or coder.low >> 32 != 0 or last_bytes > WORD_BYTES:
            return False
        return last_bytes == 0 or coder.data[coder.size - 1] != 0

    cdef int keep(self, owner) except -1:
        """Keeps alive what the coder points into."""
        self.kept.append(owner)
        return 0

    cdef int turn_page(self, Py_ssize_t rows, Py_ssize_t columns, Py_ssize_t elements) except -1:
        """Starts the meter's next page, if one is on."""
        page = new_page(rows, columns, elements)
        self.meter.page = NULL
        if page is not None:
            self.keep(page)
            self.meter.page = doubles(page, rows * columns * elements)
            self.meter.rows, self.meter.columns, self.meter.elements = rows, columns, elements
            self.meter.charged = bits_written(&self.coder)
        return 0

    cdef int bind_network(self, Network* network, state, NetworkShape shape) except -1:
        """Points at the arrays of a `model.NetworkState`, which must have the shape that the coder uses."""
        fixed = state.fixed
        cdef int width = fixed.width
        self.keep(state)
        memset(network, 0, sizeof(Network))
        require(shape.shared_features % 8 == shape.input_features % 8 == shape.scaled_features % 8 == 0,
                "features in multiples of 8")
        require(max(shape.shared_features, shape.input_features) <= MAX_FEATURES, "fewer features")
        require(fixed.scaled_features == shape.scaled_features, "other features to be scaled")
        require(fixed.deep == shape.deep, "another number of layers")
        require(width % GROUP == 0 and 0 < width <= (MAX_WIDTH if shape.deep else GROUP), "another width")
        network.shape, network.width, network.learning = shape, width, True
        network.head_learning_rate, network.offset_learning_rate = fixed.learning_rates
        bind_weights(network.shared_weights, fixed.shared_weights, width * shape.shared_features)
        bind_weights(network.input_weights, fixed.input_weights, width * shape.input_features)
        network.shared_biases = int32s(fixed.shared_biases, width * shape.shared_biases)
        network.input_biases = int32s(fixed.input_biases, width * shape.input_biases)
        if shape.deep:
            bind_weights(network.last_weights, fixed.last_weights, GROUP * width)
            network.last_biases = int32s(fixed.last_biases, GROUP)
        network.head_biases = int32s(fixed.head_biases, shape.head_sets * HEAD_BIASES * BINS)
        network.probabilities = uint16s(fixed.probabilities, 2 * MAX_LOGIT + 1) + <int>MAX_LOGIT
        network.heads = <Head*>int16s(state.heads, shape.head_sets * BINS * 2 * GROUP)
        network.offsets = int32s(state.offsets, shape.offset_contexts * BINS)
        if state.examples is not None:
            network.recorder.capacity = len(state.examples) // sizeof(Example)
            network.recorder.examples = <Example*>structs(state.examples, sizeof(Example),
                                                          network.recorder.capacity)
            network.recorder.share = state.example_share
        return 0


cdef class SpectrumCoder(Coder):
    """A coder of DCT blocks. It has a network for their layout, and one for their coefficients."""

    cdef int bind_model(self, state, NetworkShape layout, NetworkShape coefficients, int predictor_count,
                        int terms) except -1:
        """Points at the arrays of a `model.SpectrumState`."""
        self.keep(state)
        self.bind_network(&self.layout, state.layout, layout)
        self.bind_network(&self.coefficients, state.coefficients, coefficients)
        self.predictors.weights = int32s(state.predictors, predictor_count * terms)
        if state.moments is not None:
            self.predictors.moments = doubles(state.moments, predictor_count * terms * (terms + 1))
        return 0
