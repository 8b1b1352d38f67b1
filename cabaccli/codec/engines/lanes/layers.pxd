# A small network on many values at once, all in 16 bits. Sums wrap, which costs only bits.

from libc.stdint cimport int16_t

from cabaccli.codec.core._checks cimport int16s, require
from cabaccli.codec.simd.lanes cimport REPEATS, Lanes, Repeated, clamped, load_repeated, multiply_high


cdef enum:
    FEATURE_BITS = 12
    WEIGHT_BITS = 13
    SUM_BITS = FEATURE_BITS + WEIGHT_BITS - 16
    NEURONS_AT_ONCE = 8
    MAX_NEURONS = 64
    MAX_HIDDEN_LAYERS = 3


cdef struct Layer:
    const Repeated* weights  # [group of neurons][input][neuron]
    const Repeated* biases
    int inputs, neurons


cdef struct Network:
    Layer layers[MAX_HIDDEN_LAYERS + 1]
    int hidden_layers


cdef inline int lanes_in(size_t struct_bytes) noexcept nogil:
    return struct_bytes // sizeof(Lanes)


cdef inline const Repeated* repeated(array, Py_ssize_t count) except NULL:
    """Of an array from `model.repeated`."""
    cdef const int16_t* values = int16s(array, count * REPEATS)
    return <const Repeated*>values


cdef inline int bind_layers(Network* network, list layers, int inputs, int outputs,
                            int first_biases) except -1:
    """`layers` is from `model.layers_of`. The first has `first_biases` sets of biases to choose from."""
    cdef int depth, last = len(layers) - 1
    cdef Layer* layer
    require(0 < last <= MAX_HIDDEN_LAYERS and inputs > 0, "another network")
    network.hidden_layers = last
    for depth in range(last + 1):
        layer = &network.layers[depth]
        weights, biases = layers[depth]
        layer.inputs, layer.neurons = inputs, biases.shape[1]
        require(layer.neurons == outputs if depth == last else
                0 < layer.neurons <= MAX_NEURONS and layer.neurons % NEURONS_AT_ONCE == 0, "another layer")
        layer.weights = repeated(weights, inputs * layer.neurons)
        layer.biases = repeated(biases, layer.neurons * (1 if depth else first_biases))
        inputs = layer.neurons
    return 0


cdef inline void weigh(Lanes* sums, const Lanes* inputs, int count, const Repeated* weights,
                       const Repeated* biases, int neurons) noexcept nogil:
    """A constant `neurons` keeps the sums in registers."""
    cdef Lanes value
    cdef Py_ssize_t i, neuron
    for neuron in range(neurons):
        sums[neuron] = load_repeated(biases + neuron)
    for i in range(count):
        value = inputs[i]
        for neuron in range(neurons):
            sums[neuron] += multiply_high(value, load_repeated(weights + neuron))
        weights += neurons


cdef inline Lanes activated(Lanes total) noexcept nogil:
    return clamped(total, 0, 0x7FFF >> (FEATURE_BITS - SUM_BITS)) << (FEATURE_BITS - SUM_BITS)


cdef inline void evaluate(const Network* network, const Lanes* inputs, Py_ssize_t first_bias,
                          const Lanes* shared, Lanes* outputs, int count) noexcept nogil:
    """`shared`, unless NULL, adds to the first layer's sums. `count`, of outputs, should be a constant."""
    cdef Lanes hidden[2][MAX_NEURONS]
    cdef Lanes sums[NEURONS_AT_ONCE]
    cdef const Layer* layer = &network.layers[0]
    cdef const Repeated* biases = layer.biases + first_bias * layer.neurons
    cdef Lanes* out
    cdef Py_ssize_t depth, group, first, neuron
    for depth in range(network.hidden_layers):
        out = hidden[depth & 1]
        for group in range(layer.neurons // NEURONS_AT_ONCE):
            first = group * NEURONS_AT_ONCE
            weigh(sums, inputs, layer.inputs, layer.weights + first * layer.inputs, biases + first,
                  NEURONS_AT_ONCE)
            if shared != NULL:
                for neuron in range(<int>NEURONS_AT_ONCE):
                    sums[neuron] += shared[first + neuron]
            for neuron in range(<int>NEURONS_AT_ONCE):
                out[first + neuron] = activated(sums[neuron])
        layer += 1
        inputs, biases, shared = out, layer.biases, NULL
    weigh(sums, inputs, layer.inputs, layer.weights, biases, count)
    for neuron in range(count):
        outputs[neuron] = sums[neuron]
