# Training's view into the coders, so that it learns from exactly what a decoder will see.
# Nothing here runs outside tools/training, and nothing here changes what is coded.

from libc.stdint cimport int16_t, int32_t, uint8_t, uint32_t
from libc.string cimport memcpy

from cabaccli.codec.simd.vectors cimport magnitude


cdef enum:
    MAX_FEATURES = 64  # shared ones, and a value's own
    BINS = 40  # heads in a set


cdef struct Example:
    # One coded value: its companded features, what it selected, and how often each head saw a 0 and a 1.
    int16_t shared[MAX_FEATURES]
    int16_t inputs[MAX_FEATURES]
    int16_t recorded, shared_bias, input_bias, head_set, head_bias
    uint8_t bins[2][BINS]


cdef struct Recorder:
    Example* examples  # NULL unless training
    Py_ssize_t count, capacity
    uint32_t random, share  # `share` of 65536 values are recorded


cdef inline Example* record_value(Recorder* recorder, const int16_t* shared, const int16_t* inputs,
                                  int shared_bias, int input_bias, int head_set,
                                  int head_bias) noexcept nogil:
    """Where to count the value's bins, or NULL if it is passed over."""
    cdef Example* example = recorder.examples + recorder.count
    recorder.random = recorder.random * 1664525U + 1013904223U  # the generator of Numerical Recipes
    if recorder.random >> 16 >= recorder.share or recorder.count == recorder.capacity:
        return NULL
    recorder.count += 1
    example.recorded = True
    memcpy(example.shared, shared, sizeof(example.shared))
    memcpy(example.inputs, inputs, sizeof(example.inputs))
    example.shared_bias, example.input_bias = shared_bias, input_bias
    example.head_set, example.head_bias = head_set, head_bias
    return example


cdef inline void record_bin(Example* example, Py_ssize_t head, bint bit) noexcept nogil:
    if example != NULL:
        example.bins[bit][head] += 1


cdef inline void record_moments(double* moments, Py_ssize_t predictor, const int32_t* terms, int count,
                                int32_t value, int32_t step) noexcept nogil:
    """Sums for least squares, [predictor][count][count + 1]. Busy blocks count no more than quiet ones."""
    cdef double scale
    cdef int i, j
    if moments == NULL:
        return
    moments += predictor * count * (count + 1)
    scale = 4.0 * step + magnitude(value)
    for i in range(count):
        scale += 0.5 * magnitude(terms[i])
    for i in range(count):
        for j in range(count + 1):
            moments[i * (count + 1) + j] += terms[i] / (scale * scale) * (terms[j] if j < count else value)
