from libc.stdint cimport int16_t, int32_t


cdef extern from "cabaccli/codec/simd/lanes.h" nogil:
    # Cython takes it for a wide integer, and so passes its operators through to C.
    ctypedef long long Lanes

    ctypedef struct Repeated:
        pass

    enum:
        LANES
        REPEATS
        TAP_BITS
        SORTED_COUNT

    Lanes load_lanes(const int16_t* source)
    void store_lanes(int16_t* target, Lanes x)
    Lanes splat(int16_t x)
    Lanes load_repeated(const Repeated* number)
    Lanes settled(Lanes x)
    Lanes lane_numbers()
    Lanes is_greater(Lanes a, Lanes b)
    Lanes blend(Lanes mask, Lanes a, Lanes b)
    Lanes least(Lanes a, Lanes b)
    Lanes greatest(Lanes a, Lanes b)
    Lanes absolute(Lanes a)
    Lanes average(Lanes a, Lanes b)
    Lanes multiply_high(Lanes a, Lanes b)
    Lanes multiply_rounded(Lanes a, Lanes b)
    Lanes add_saturated(Lanes a, Lanes b)
    Lanes subtract_saturated(Lanes a, Lanes b)
    Lanes divide(int32_t dividend, Lanes a)
    Lanes ratio256(Lanes a, Lanes b)
    int32_t dot_lanes(Lanes a, Lanes b)
    Lanes log128_lanes(Lanes a)
    Lanes weigh_taps(Lanes* fraction, const int16_t* at, const int32_t* offsets, const int16_t* weights,
                     int count, int32_t start)
    size_t count_below(const int16_t* sorted, int16_t value)


cdef inline Lanes limited(Lanes x, Lanes limit) noexcept nogil:
    return least(greatest(x, -limit), limit)


cdef inline Lanes clamped(Lanes x, int16_t low, int16_t high) noexcept nogil:
    return least(greatest(x, splat(low)), splat(high))


cdef inline Lanes distance(Lanes a, Lanes b) noexcept nogil:
    return subtract_saturated(greatest(a, b), least(a, b))
