# Features in, the probabilities of one value's bins out.
#
# One or two fixed layers turn a value's features into GROUP hidden activations. Each bin then has a head,
# a weighted sum of those that gives its logit. Heads keep learning while they code.
#
# A coder declares its features as a struct of int32_t, in the order of the model's weights.

from libc.stdint cimport int16_t, int32_t, uint16_t
from libc.string cimport memcpy

from cabaccli.codec.core._checks cimport invariant
from cabaccli.codec.engines.learned.rangecoder cimport CERTAIN, RangeCoder, code_bit, code_decision
from cabaccli.codec.engines.learned.recording cimport (
    BINS, MAX_FEATURES, Example, Recorder, record_bin, record_value,
)
from cabaccli.codec.simd.vectors cimport (
    GROUP, LAYOUTS, MAX_FEATURE, WEIGHT_LAYOUT, Head, add_layer, clamp32, compand, head_adapt, head_sum,
    run_layer, unlikely,
)


cdef enum:
    MAX_WIDTH = 128
    PLAIN_KNEE = 2  # of features that are not scaled
    HEAD_BIASES = 5  # for each head

    LOGIT_SHIFT = 12  # from a head's sum to a logit in 1/64
    MAX_LOGIT = 767
    MAX_OFFSET = 1 << 21  # a logit of 8
    LEARNING_BITS = 14  # a learning rate of 1


cdef struct NetworkShape:
    # What a coder asks of its network. Python and training read it from the kernel.
    int shared_features  # that a run of values have in common
    int input_features  # a value's own,
    int scaled_features  # of which the first so many are measured against a knee
    int shared_biases, input_biases  # how many first-layer biases there are to choose from with each
    int head_sets
    int offset_contexts
    bint deep  # has a second layer


cdef struct Network:
    NetworkShape shape
    int width
    const int16_t* shared_weights[LAYOUTS]
    const int16_t* input_weights[LAYOUTS]
    const int16_t* last_weights[LAYOUTS]
    const int32_t* shared_biases
    const int32_t* input_biases
    const int32_t* last_biases
    const int32_t* head_biases
    const uint16_t* probabilities  # by logit
    Head* heads
    int32_t* offsets
    int32_t head_learning_rate, offset_learning_rate
    bint learning  # a coder in a hurry turns this off for some values

    int shared_bias
    int16_t shared[MAX_FEATURES]
    int32_t shared_sums[MAX_WIDTH]
    int32_t zeros[GROUP]
    Recorder recorder


cdef struct Activations:
    # What the fixed layers make of one value.
    int16_t hidden[GROUP]
    int16_t inputs[MAX_FEATURES]
    int input_bias


cdef struct Heads:
    # Everything that codes one value's bins.
    const int16_t* hidden
    Head* weights
    const int32_t* biases
    int32_t* offsets
    Example* example


cdef inline int feature_count(size_t struct_bytes) noexcept nogil:
    return struct_bytes // sizeof(int32_t)


cdef inline void set_shared(Network* network, const void* features, int shared_bias) noexcept nogil:
    """Takes the features that a run of values share, so that the first layer weighs them once."""
    cdef int group = 0, count = network.shape.shared_features
    invariant(0 <= shared_bias < network.shape.shared_biases)
    network.shared_bias = shared_bias
    compand(network.shared, <const int32_t*>features, count, PLAIN_KNEE)
    while group < network.width:
        memcpy(network.shared_sums + group, network.shared_biases + shared_bias * network.width + group,
               GROUP * sizeof(int32_t))
        add_layer(network.shared_sums + group, network.shared_weights[WEIGHT_LAYOUT] + group * count,
                  network.shared, count)
        group += GROUP


cdef inline void set_inputs(const Network* network, Activations* activations, const void* features,
                            int32_t knee, int input_bias) noexcept nogil:
    cdef const int32_t* values = <const int32_t*>features
    cdef int scaled = network.shape.scaled_features
    invariant(1 <= knee <= MAX_FEATURE)
    activations.input_bias = input_bias
    compand(activations.inputs, values, scaled, knee)
    compand(activations.inputs + scaled, values + scaled, network.shape.input_features - scaled, PLAIN_KNEE)


cdef inline void evaluate_deep(const Network* network, Activations* activations) noexcept nogil:
    cdef int16_t middle[MAX_WIDTH]
    cdef int group = 0, count = network.shape.input_features
    invariant(network.shape.deep and 0 <= activations.input_bias < network.shape.input_biases)
    while group < network.width:
        run_layer(middle + group, network.shared_sums + group,
                  network.input_biases + activations.input_bias * network.width + group,
                  network.input_weights[WEIGHT_LAYOUT] + group * count, activations.inputs, count)
        group += GROUP
    run_layer(activations.hidden, network.last_biases, network.zeros, network.last_weights[WEIGHT_LAYOUT],
              middle, network.width)


cdef inline void evaluate_shallow(const Network* network, Activations* activations,
                                  int input_features) noexcept nogil:
    """A constant `input_features` lets the compiler unroll the layer."""
    invariant(not network.shape.deep and 0 <= activations.input_bias < network.shape.input_biases)
    invariant(input_features == network.shape.input_features)
    run_layer(activations.hidden, network.shared_sums, network.input_biases + activations.input_bias * GROUP,
              network.input_weights[WEIGHT_LAYOUT], activations.inputs, input_features)


cdef inline Heads heads_for(Network* network, const Activations* activations, Py_ssize_t head_set,
                            Py_ssize_t head_bias, Py_ssize_t offset_context) noexcept nogil:
    """A head set's weights and a context's offsets adapt; a head's biases are fixed."""
    cdef Heads heads
    invariant(0 <= head_set < network.shape.head_sets and 0 <= head_bias < HEAD_BIASES)
    invariant(0 <= offset_context < network.shape.offset_contexts)
    heads.hidden = &activations.hidden[0]
    heads.weights = network.heads + head_set * BINS
    heads.biases = network.head_biases + (head_set * HEAD_BIASES + head_bias) * BINS
    heads.offsets = network.offsets + offset_context * BINS
    heads.example = NULL
    if unlikely(network.recorder.examples != NULL) and network.learning:
        heads.example = record_value(&network.recorder, network.shared, activations.inputs,
                                     network.shared_bias, activations.input_bias, head_set, head_bias)
    return heads


cdef inline int32_t learning_step(int32_t error, int32_t learning_rate) noexcept nogil:
    return (error * learning_rate + (1 << (LEARNING_BITS - 1))) >> LEARNING_BITS


cdef inline void update_head(const Network* network, const Heads* heads, Py_ssize_t head, bint bit,
                             int32_t probability) noexcept nogil:
    """A step of gradient descent on the bin's code length."""
    cdef int32_t error = bit * CERTAIN - probability
    if network.head_learning_rate != 0:
        head_adapt(heads.weights + head, heads.hidden, learning_step(error, network.head_learning_rate))
    heads.offsets[head] = clamp32(heads.offsets[head] + learning_step(error, network.offset_learning_rate),
                                  MAX_OFFSET)
    record_bin(heads.example, head, bit)


cdef inline int32_t probability_of(const Network* network, const Heads* heads, Py_ssize_t head,
                                   int32_t total) noexcept nogil:
    """`total` is the head's weighted sum."""
    invariant(0 <= head < BINS and total == head_sum(heads.weights + head, heads.hidden))
    cdef Py_ssize_t logit = (total + heads.biases[head] + heads.offsets[head]) >> LOGIT_SHIFT
    if unlikely(<size_t>(logit + MAX_LOGIT) > 2 * MAX_LOGIT):
        logit = -MAX_LOGIT if logit < 0 else MAX_LOGIT
    return network.probabilities[logit]


cdef inline bint code_summed_bin(RangeCoder* coder, const Network* network, const Heads* heads,
                                 Py_ssize_t head, int32_t total, bint bit, bint deciding) noexcept nogil:
    """`deciding` is a constant, which says that the caller branches on the bin."""
    cdef int32_t probability = probability_of(network, heads, head, total)
    bit = code_decision(coder, probability, bit) if deciding else code_bit(coder, probability, bit)
    if network.learning:
        update_head(network, heads, head, bit, probability)
    return bit


cdef inline bint code_bin(RangeCoder* coder, const Network* network, const Heads* heads, Py_ssize_t head,
                          bint bit) noexcept nogil:
    cdef int32_t total = head_sum(heads.weights + head, heads.hidden)
    return code_summed_bin(coder, network, heads, head, total, bit, False)


cdef inline bint code_deciding_bin(RangeCoder* coder, const Network* network, const Heads* heads,
                                   Py_ssize_t head, bint bit) noexcept nogil:
    cdef int32_t total = head_sum(heads.weights + head, heads.hidden)
    return code_summed_bin(coder, network, heads, head, total, bit, True)
