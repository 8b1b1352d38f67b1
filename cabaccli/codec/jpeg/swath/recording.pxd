# Training's view into the coder. Nothing here runs outside tools/training, or changes what is coded.

from libc.stdint cimport int16_t, uint32_t

from cabaccli.codec.engines.lanes.layers cimport lanes_in
from cabaccli.codec.simd.lanes cimport LANES, Lanes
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


cdef struct Recorder:
    int16_t* examples  # NULL unless training
    Py_ssize_t count, capacity
    uint32_t random, share  # `share` of 65536 levels are recorded


cdef inline int example_size() noexcept nogil:
    return lanes_in(sizeof(Features) + sizeof(SharedFeatures)) + TERMS + PARTS + LABELS


cdef inline int16_t* copy_lane(int16_t* out, const void* source, int count, int lane) noexcept nogil:
    cdef int i
    for i in range(count):
        out[i] = (<const int16_t*>source)[i * LANES + lane]
    return out + count


cdef inline void record_level(Recorder* recorder, const Pending* one, const Blocks* blocks, int lane,
                              const Frequency* frequency, int at, int references) noexcept nogil:
    cdef int16_t* out = recorder.examples + recorder.count * example_size()
    recorder.random = recorder.random * 1664525U + 1013904223U  # the generator of Numerical Recipes
    if recorder.random >> 16 >= recorder.share or recorder.count == recorder.capacity:
        return
    recorder.count += 1
    out = copy_lane(out, &one.features, lanes_in(sizeof(Features)), lane)
    out = copy_lane(out, &blocks.features, lanes_in(sizeof(SharedFeatures)), lane)
    out = copy_lane(copy_lane(out, one.terms, TERMS, lane), one.parts, PARTS, lane)
    copy_lane(out + <int>LEVEL, &blocks.levels[at], 1, lane)
    copy_lane(out + <int>FLAT_DC, &blocks.flat_dc, 1, lane)
    out[STEP], out[FREQUENCY], out[REFERENCE_COUNT] = frequency.step, at, references
    out[SCALE_OFFSET], out[TAIL_OFFSET] = frequency.scale_offset, frequency.tail_offset
