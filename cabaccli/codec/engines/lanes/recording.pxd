# Training's view into the coders. Nothing here runs outside tools/training, or changes what is coded.

from libc.stdint cimport int16_t, uint32_t

from cabaccli.codec.simd.lanes cimport LANES


cdef struct Recorder:
    int16_t* examples  # NULL unless training
    Py_ssize_t count, capacity
    uint32_t random, share  # `share` of 65536 values are recorded


cdef inline int16_t* next_example(Recorder* recorder, int size) noexcept nogil:
    """Where to record a value, or NULL if it is passed over."""
    recorder.random = recorder.random * 1664525U + 1013904223U  # the generator of Numerical Recipes
    if recorder.random >> 16 >= recorder.share or recorder.count == recorder.capacity:
        return NULL
    recorder.count += 1
    return recorder.examples + (recorder.count - 1) * size


cdef inline int16_t* copy_lane(int16_t* out, const void* source, int count, int lane) noexcept nogil:
    cdef int i
    for i in range(count):
        out[i] = (<const int16_t*>source)[i * LANES + lane]
    return out + count
