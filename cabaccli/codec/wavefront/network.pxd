# A small network on many samples at once, all in 16 bits. Sums wrap, which costs only bits.

from libc.stdint cimport int32_t

from cabaccli.codec.simd.lanes cimport Lanes, clamped, multiply_high, splat_twin
from cabaccli.codec.wavefront.features cimport FEATURE_BITS


cdef enum:
    WEIGHT_BITS = 13
    SUM_BITS = FEATURE_BITS + WEIGHT_BITS - 16
    NEURONS_AT_ONCE = 8
    MAX_NEURONS = 64
    MAX_HIDDEN_LAYERS = 3
    REFERENCE_CLASSES = 3  # the first layer has biases for planes with no reference, one, and more


cdef enum:
    # The outputs: a correction in scales, one in doublings of the scale, and the weight of the tails.
    SHIFT
    LOG_SCALE
    TAIL
    OUTPUTS


cdef struct Layer:
    # Each number is a 16-bit one, twice in a word.
    const int32_t* weights  # [group of neurons][input][neuron]
    const int32_t* biases
    int inputs, neurons


cdef struct Network:
    Layer layers[MAX_HIDDEN_LAYERS + 1]
    int hidden_layers


cdef inline void weigh(Lanes* sums, const Lanes* inputs, int count, const int32_t* weights,
                       const int32_t* biases, int neurons) noexcept nogil:
    """A constant `neurons` keeps the sums in registers."""
    cdef Lanes value
    cdef Py_ssize_t i, neuron
    for neuron in range(neurons):
        sums[neuron] = splat_twin(biases + neuron)
    for i in range(count):
        value = inputs[i]
        for neuron in range(neurons):
            sums[neuron] += multiply_high(value, splat_twin(weights + neuron))
        weights += neurons


cdef inline void evaluate(const Network* network, const Lanes* inputs, Lanes* outputs) noexcept nogil:
    cdef Lanes hidden[2][MAX_NEURONS]
    cdef Lanes sums[NEURONS_AT_ONCE]
    cdef const Layer* layer = &network.layers[0]
    cdef Lanes* out
    cdef Py_ssize_t depth, group, first, neuron
    for depth in range(network.hidden_layers):
        out = hidden[depth & 1]
        for group in range(layer.neurons // NEURONS_AT_ONCE):
            first = group * NEURONS_AT_ONCE
            weigh(sums, inputs, layer.inputs, layer.weights + first * layer.inputs, layer.biases + first,
                  NEURONS_AT_ONCE)
            for neuron in range(<int>NEURONS_AT_ONCE):
                out[first + neuron] = (
                    clamped(sums[neuron], 0, 0x7FFF >> (FEATURE_BITS - SUM_BITS)) << (FEATURE_BITS - SUM_BITS)
                )
        inputs = out
        layer += 1
    weigh(sums, inputs, layer.inputs, layer.weights, layer.biases, OUTPUTS)
    for neuron in range(<int>OUTPUTS):
        outputs[neuron] = sums[neuron]
