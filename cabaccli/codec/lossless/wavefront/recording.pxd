# Training's view into the coder. Nothing here runs outside tools/training, or changes what is coded.

from libc.stdint cimport int16_t, uint32_t

from cabaccli.codec.engines.lanes.layers cimport lanes_in
from cabaccli.codec.simd.lanes cimport LANES
from cabaccli.codec.lossless.wavefront.features cimport Features
from cabaccli.codec.lossless.wavefront.prediction cimport Run


cdef enum:
    # An example is a sample's features, then these.
    DIFFERENCE  # from the base
    FRACTION
    SCALE_FACTOR
    PRECISION
    REFERENCES
    LABELS


cdef struct Recorder:
    int16_t* examples  # NULL unless training
    Py_ssize_t count, capacity
    uint32_t random, share  # `share` of 65536 samples are recorded


cdef inline int example_size() noexcept nogil:
    return lanes_in(sizeof(Features)) + LABELS


cdef inline void record_sample(Recorder* recorder, const Run* run, int lane, int16_t sample, int precision,
                               int references) noexcept nogil:
    cdef int16_t* example = recorder.examples + recorder.count * example_size()
    cdef int i, features = lanes_in(sizeof(Features))
    recorder.random = recorder.random * 1664525U + 1013904223U  # the generator of Numerical Recipes
    if recorder.random >> 16 >= recorder.share or recorder.count == recorder.capacity:
        return
    recorder.count += 1
    for i in range(features):
        example[i] = (<const int16_t*>&run.features)[i * LANES + lane]
    example += features
    example[DIFFERENCE] = <int16_t>(sample - (<const int16_t*>&run.base)[lane])
    example[FRACTION] = (<const int16_t*>&run.fraction)[lane]
    example[SCALE_FACTOR] = (<const int16_t*>&run.scale.factor)[lane]
    example[PRECISION], example[REFERENCES] = precision, references
