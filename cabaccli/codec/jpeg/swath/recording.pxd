# Training's view into the coder. Nothing here runs outside tools/training, or changes what is coded.

from libc.stdint cimport int16_t

from cabaccli.codec.engines.lanes.layers cimport lanes_in
from cabaccli.codec.engines.lanes.recording cimport Recorder, copy_lane, next_example
from cabaccli.codec.jpeg.swath.blocks cimport Blocks
from cabaccli.codec.jpeg.swath.features cimport PARTS, TERMS, Features, SharedFeatures
from cabaccli.codec.jpeg.swath.levels cimport Frequency, Pending


cdef enum:
    # An example is a level's features, the shared ones, its terms and its parts, then these.
    LEVEL
    FLAT_DC
    STEP
    FREQUENCY
    REFERENCE_COUNT
    SCALE_OFFSET
    TAIL_OFFSET
    LABELS


cdef inline int example_size() noexcept nogil:
    return lanes_in(sizeof(Features) + sizeof(SharedFeatures)) + TERMS + PARTS + LABELS


cdef inline void record_level(Recorder* recorder, const Pending* one, const Blocks* blocks, int lane,
                              const Frequency* frequency, int at, int references) noexcept nogil:
    cdef int16_t* out = next_example(recorder, example_size())
    if out == NULL:
        return
    out = copy_lane(out, &one.features, lanes_in(sizeof(Features)), lane)
    out = copy_lane(out, &blocks.features, lanes_in(sizeof(SharedFeatures)), lane)
    out = copy_lane(copy_lane(out, one.terms, TERMS, lane), one.parts, PARTS, lane)
    copy_lane(out + <int>LEVEL, &blocks.levels[at], 1, lane)
    copy_lane(out + <int>FLAT_DC, &blocks.flat_dc, 1, lane)
    out[STEP], out[FREQUENCY], out[REFERENCE_COUNT] = frequency.step, at, references
    out[SCALE_OFFSET], out[TAIL_OFFSET] = frequency.scale_offset, frequency.tail_offset
