from libc.stdint cimport int32_t, uint8_t

from cabaccli.codec.simd.vectors cimport MAX_FEATURE


cdef extern from "cabaccli/codec/simd/words.h" nogil:
    # Cython takes these for wide numbers, and so passes their operators through to C.
    # They must lie on the stack, or in memory from `memory.structs`.
    ctypedef long long Words
    ctypedef long double Floats

    ctypedef struct Factors:
        pass
    ctypedef struct Products:
        pass

    enum:
        WORDS

    Words load_words(const int32_t* source)
    void store_words(int32_t* target, Words x)
    Words all_words(int32_t x)
    Words word_numbers()
    Words look_up(const int32_t* table, const Words* indices)
    Words exceeds(Words a, Words b)
    Words is_zero(Words x)
    Words choose(Words mask, Words a, Words b)
    int mask_bits(Words mask)
    Words min_words(Words a, Words b)
    Words max_words(Words a, Words b)
    Words abs_words(Words x)
    Words with_sign(Words x, Words sign)
    Words pair_halves(Words first, Words second)
    void store_triples(uint8_t* out, Words x)
    void transpose_square(void* out, Py_ssize_t out_stride, const void* square, Py_ssize_t stride)

    Floats load_floats(const float* source)
    void store_floats(float* target, Floats x)
    Floats all_floats(float x)
    Words is_less(Floats a, Floats b)
    Floats min_floats(Floats a, Floats b)
    Floats even_lanes(Floats a, Floats b)
    Floats odd_lanes(Floats a, Floats b)
    Floats swap_neighbours(Floats x)
    Floats swap_pairs(Floats x)
    Floats to_floats(Words x)
    Words truncated(Floats x)
    Words bits_of(Floats x)
    Floats from_bits(Words x)

    Factors factors_of(Words x)
    Products all_products(int32_t x)
    Products add_product(Products total, Factors a, Factors b)
    Products add_multiple(Products total, Factors a, int32_t weight)
    Products add_products(Products a, Products b)
    Products subtract_products(Products a, Products b)
    Words shifted_down(Products total, int shift)


cdef enum:
    MAX_WORDS = 8  # in any build
    MANTISSA_BITS = 23
    EXPONENT_BIAS = 127


cdef inline int vectors_for(int count) noexcept nogil:
    return <unsigned int>(count + WORDS - 1) // WORDS


cdef inline int32_t lane_of(const Words* vectors, Py_ssize_t lane) noexcept nogil:
    return (<const int32_t*>vectors)[lane]


cdef inline float float_of(const Floats* vectors, Py_ssize_t lane) noexcept nogil:
    return (<const float*>vectors)[lane]


cdef inline Words clamp_words(Words x, int32_t limit) noexcept nogil:
    return min_words(max_words(x, all_words(-limit)), all_words(limit))


cdef inline Words lanes_below(int count) noexcept nogil:
    return exceeds(all_words(count), word_numbers())


cdef inline Floats choose_floats(Words mask, Floats a, Floats b) noexcept nogil:
    return from_bits(choose(mask, bits_of(a), bits_of(b)))


cdef inline Floats masked(Floats x, Words mask) noexcept nogil:
    return from_bits(bits_of(x) & mask)


cdef inline Floats abs_floats(Floats x) noexcept nogil:
    return from_bits(bits_of(x) & all_words(0x7FFFFFFF))


cdef inline Words scaled_words(Factors a, Factors b, int shift) noexcept nogil:
    """(a × b) >> shift"""
    return shifted_down(add_product(all_products(0), a, b), shift)


cdef inline Words scaled_by(Factors a, int32_t weight, int shift) noexcept nogil:
    return shifted_down(add_multiple(all_products(0), a, weight), shift)


cdef inline Words small_quotients(Words dividends, Words divisors) noexcept nogil:
    """As `small_quotient` in vectors.pxd."""
    return truncated(to_floats(dividends) / to_floats(divisors))


cdef inline Words compand_words(Words features, Floats knees) noexcept nogil:
    """As `compand` in portable.h. A float's exponent and first seven mantissa bits are its log128."""
    cdef Floats raised = min_floats(abs_floats(to_floats(features)), all_floats(MAX_FEATURE)) + knees
    return with_sign((bits_of(raised) >> 16) - (bits_of(knees) >> 16), features)
