# The engine of the learned scheme: features in, one value's bins out.
#
# One or two fixed layers turn a value's features into GROUP hidden activations. Each bin then has a head,
# a weighted sum of those that gives its log-odds. Heads keep learning while they code.

from libc.stdint cimport int16_t, int32_t, uint8_t, uint16_t, uint32_t
from libc.string cimport memcpy, memset

from cabaccli.codec.learned.rangecoder cimport CERTAIN, RangeCoder, code_bit
from cabaccli.codec.simd.vectors cimport (
    GROUP, accumulate, address, clamp32, compand, first_layer, head_adapt, head_sum, last_layer, magnitude,
    top_bit, unlikely,
)


cdef enum:
    MAX_INPUTS = 64
    MAX_WIDTH = 128
    PLAIN_KNEE = 2
    MAX_ODDS = 767  # log-odds are in 1/64
    MAX_OFFSET = 1 << 21  # 8.0 in a head's sum

    # The heads of one kind of value. For a signed value, two runs of OCTAVES follow the first two.
    BINS = 40
    ZERO_BIN = 0
    SIGN_BIN = 1
    OCTAVES = 8
    OCTAVE_BINS = 2
    FIRST_DIGIT_BINS = OCTAVE_BINS + 2 * OCTAVES
    SECOND_DIGIT_BINS = FIRST_DIGIT_BINS + 2 * OCTAVES
    MAX_OCTAVE = 24
    CASES = 5


cdef struct Example:
    # One coded value, as the training tool reads it.
    int16_t context[MAX_INPUTS]
    int16_t inputs[MAX_INPUTS]
    int16_t recorded, setting, role, kind, case
    uint8_t bits[2][BINS]


cdef struct Network:
    int context_count, input_count, scaled_count, width
    const int16_t* context_weights
    const int16_t* first_weights
    const int16_t* last_weights
    const int32_t* setting_biases
    const int32_t* role_biases
    const int32_t* last_biases
    const int32_t* case_biases
    const uint16_t* chances
    int32_t* heads
    int32_t* offsets
    int32_t head_rate, offset_rate
    bint learning  # a coder in a hurry turns this off for some values

    int setting
    int16_t context[MAX_INPUTS]
    int32_t context_sums[MAX_WIDTH]
    int32_t zeros[GROUP]

    Example* examples  # NULL unless training
    Py_ssize_t example_count, example_capacity
    uint32_t draw, example_share


cdef struct Estimate:
    # What the fixed layers make of one value.
    int32_t hidden[GROUP]
    int16_t inputs[MAX_INPUTS]
    int role


cdef struct Heads:
    # Everything that codes one value's bins.
    const int32_t* hidden
    int32_t* weights
    const int32_t* biases
    int32_t* offsets
    Example* example


cdef inline int bind_network(Network* network, state) except -1:
    """Points at the arrays of a `model.NetworkState`, which the caller keeps alive."""
    memset(network, 0, sizeof(Network))
    fixed = state.fixed
    network.context_count, network.input_count, network.scaled_count, network.width = fixed.shape
    network.head_rate, network.offset_rate = fixed.rates
    network.learning = True
    network.context_weights = <int16_t*>address(fixed.context_weights)
    network.first_weights = <int16_t*>address(fixed.first_weights)
    network.setting_biases = <int32_t*>address(fixed.setting_biases)
    network.role_biases = <int32_t*>address(fixed.role_biases)
    if fixed.deep:
        network.last_weights = <int16_t*>address(fixed.last_weights)
        network.last_biases = <int32_t*>address(fixed.last_biases)
    network.case_biases = <int32_t*>address(fixed.case_biases)
    network.chances = <uint16_t*>address(fixed.chances) + <int>MAX_ODDS
    network.heads = <int32_t*>address(state.heads)
    network.offsets = <int32_t*>address(state.offsets)
    if state.examples is not None:
        network.examples = <Example*>address(state.examples)
        network.example_capacity = state.examples.nbytes // sizeof(Example)
        network.example_share = state.example_share
    return 0


cdef inline void set_context(Network* network, const int32_t* features, int setting) noexcept nogil:
    """Takes the features that a run of values share, so that the first layer weighs them once."""
    cdef int group = 0
    network.setting = setting
    compand(network.context, features, network.context_count, PLAIN_KNEE)
    while group < network.width:
        memcpy(network.context_sums + group, network.setting_biases + setting * network.width + group,
               GROUP * sizeof(int32_t))
        accumulate(network.context_sums + group, network.context_weights + group * network.context_count,
                   network.context, network.context_count)
        group += GROUP


cdef inline void set_inputs(const Network* network, Estimate* estimate, const int32_t* features, int32_t knee,
                            int role) noexcept nogil:
    """The first `scaled_count` features are measured against `knee`, from 1 to MAX_FEATURE."""
    cdef int scaled = network.scaled_count
    estimate.role = role
    compand(estimate.inputs, features, scaled, knee)
    compand(estimate.inputs + scaled, features + scaled, network.input_count - scaled, PLAIN_KNEE)


cdef inline void evaluate(const Network* network, Estimate* estimate) noexcept nogil:
    cdef int16_t middle[MAX_WIDTH]
    cdef int group = 0
    while group < network.width:
        first_layer(middle + group, network.context_sums + group,
                    network.role_biases + estimate.role * network.width + group,
                    network.first_weights + group * network.input_count, estimate.inputs, network.input_count)
        group += GROUP
    last_layer(estimate.hidden, network.last_biases, network.zeros, network.last_weights, middle,
               network.width)


cdef inline void evaluate_shallow(const Network* network, Estimate* estimate, int input_count) noexcept nogil:
    """For a network of one layer. A constant `input_count` lets the compiler unroll it."""
    last_layer(estimate.hidden, network.context_sums, network.role_biases + estimate.role * GROUP,
               network.first_weights, estimate.inputs, input_count)


cdef inline Example* draw_example(Network* network, const Estimate* estimate, int kind,
                                  int case) noexcept nogil:
    cdef Example* example = network.examples + network.example_count
    network.draw = network.draw * 1664525U + 1013904223U
    if network.draw >> 16 >= network.example_share or network.example_count == network.example_capacity:
        return NULL
    network.example_count += 1
    example.recorded = True
    memcpy(example.context, network.context, sizeof(example.context))
    memcpy(example.inputs, estimate.inputs, sizeof(example.inputs))
    example.setting, example.role, example.kind, example.case = network.setting, estimate.role, kind, case
    return example


cdef inline Heads heads_for(Network* network, const Estimate* estimate, Py_ssize_t kind, Py_ssize_t case,
                            Py_ssize_t place) noexcept nogil:
    """`kind` picks the weights, `case` a fixed bias, and `place` an offset that starts at 0 and adapts."""
    cdef Heads heads
    heads.hidden = &estimate.hidden[0]
    heads.weights = network.heads + kind * BINS * GROUP
    heads.biases = network.case_biases + (kind * CASES + case) * BINS
    heads.offsets = network.offsets + place * BINS
    heads.example = NULL
    if unlikely(network.examples != NULL) and network.learning:
        heads.example = draw_example(network, estimate, kind, case)
    return heads


cdef inline void learn_bin(const Network* network, const Heads* heads, Py_ssize_t index, bint bit,
                           int32_t chance) noexcept nogil:
    cdef int32_t error = bit * CERTAIN - chance
    if network.head_rate != 0:
        head_adapt(heads.weights + index * GROUP, heads.hidden, (error * network.head_rate + 8192) >> 14)
    heads.offsets[index] = clamp32(heads.offsets[index] + ((error * network.offset_rate + 8192) >> 14),
                                   MAX_OFFSET)
    if heads.example != NULL:
        heads.example.bits[bit][index] += 1


cdef inline bint code_bin(RangeCoder* coder, const Network* network, const Heads* heads, Py_ssize_t index,
                          bint bit) noexcept nogil:
    cdef int32_t total = head_sum(heads.weights + index * GROUP, heads.hidden)
    cdef Py_ssize_t odds = (total + heads.biases[index] + heads.offsets[index]) >> 12
    cdef int32_t chance
    if unlikely(<size_t>(odds + MAX_ODDS) > 2 * MAX_ODDS):
        odds = -MAX_ODDS if odds < 0 else MAX_ODDS
    chance = network.chances[odds]
    bit = code_bit(coder, chance, bit)
    if network.learning:
        learn_bin(network, heads, index, bit, chance)
    return bit


cdef inline int32_t code_signed(RangeCoder* coder, const Network* network, const Heads* heads,
                                int32_t value) noexcept nogil:
    """Zero or not, the sign, the octave in unary, then the digits: two modelled, the rest bypassed."""
    cdef int32_t size = magnitude(value), result = 1
    cdef Py_ssize_t wanted = top_bit(size | 1), octave = 0, side, digit, index
    cdef bint negative, bit
    if not code_bin(coder, network, heads, ZERO_BIN, value != 0):
        return 0
    negative = code_bin(coder, network, heads, SIGN_BIN, value < 0)
    side = negative * OCTAVES
    while octave < MAX_OCTAVE and code_bin(
        coder, network, heads, OCTAVE_BINS + side + min(octave, OCTAVES - 1), wanted > octave
    ):
        octave += 1
    for digit in range(octave):
        bit = (size >> (octave - 1 - digit)) & 1
        if digit == 0:
            index = FIRST_DIGIT_BINS + side + min(octave - 1, OCTAVES - 1)
            bit = code_bin(coder, network, heads, index, bit)
        elif digit == 1:
            index = SECOND_DIGIT_BINS + 2 * (min(octave, 4) - 2) + (result & 1)
            bit = code_bin(coder, network, heads, index, bit)
        else:
            bit = code_bit(coder, CERTAIN // 2, bit)
        result = 2 * result + bit
    return -result if negative else result


cdef inline int code_unary(RangeCoder* coder, const Network* network, const Heads* heads, int value,
                           int limit) noexcept nogil:
    """A count from 0 to `limit`. From 16 on, four bins share a head."""
    cdef int count = 0
    while count < limit and code_bin(
        coder, network, heads, min(count, 12 + count // 4, BINS - 1), value > count
    ):
        count += 1
    return count
