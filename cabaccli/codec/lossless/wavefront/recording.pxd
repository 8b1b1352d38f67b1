# Training's view into the coder. Nothing here runs outside tools/training, or changes what is coded.

from libc.stdint cimport int16_t

from cabaccli.codec.engines.lanes.layers cimport lanes_in
from cabaccli.codec.engines.lanes.recording cimport Recorder, copy_lane, next_example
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


cdef inline int example_size() noexcept nogil:
    return lanes_in(sizeof(Features)) + LABELS


cdef inline void record_sample(Recorder* recorder, const Run* run, int lane, int16_t sample, int precision,
                               int references) noexcept nogil:
    cdef int16_t* example = next_example(recorder, example_size())
    if example == NULL:
        return
    example = copy_lane(example, &run.features, lanes_in(sizeof(Features)), lane)
    example[DIFFERENCE] = <int16_t>(sample - (<const int16_t*>&run.base)[lane])
    example[FRACTION] = (<const int16_t*>&run.fraction)[lane]
    example[SCALE_FACTOR] = (<const int16_t*>&run.scale.factor)[lane]
    example[PRECISION], example[REFERENCES] = precision, references
