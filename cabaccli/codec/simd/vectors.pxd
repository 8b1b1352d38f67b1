from libc.stdint cimport int16_t, int32_t, int64_t, uint32_t, uint64_t


cdef extern from "cabaccli/codec/simd/vectors.h" nogil:
    enum:
        GROUP
        WEIGHT_BITS
        MAX_ACTIVATION
        MAX_FEATURE
        BASIS_BITS
        BY_INPUT_PAIR
        BY_OUTPUT
        LAYOUTS
        WEIGHT_LAYOUT

    ctypedef struct Head:
        pass

    int top_bit(uint64_t x)
    int32_t log128(uint32_t x)
    void compand(int16_t* out, const int32_t* features, int count, int32_t knee)
    void compand_magnitudes(int16_t* out, const int32_t* features, int count, int32_t knee)
    void accumulate(int32_t* sums, const int16_t* weights, const int16_t* inputs, int count)
    void add_layer(int32_t* sums, const int16_t* weights, const int16_t* inputs, int count)
    void run_layer(int16_t* out, const int32_t* bias, const int32_t* more, const int16_t* weights,
                   const int16_t* inputs, int count)
    int32_t head_sum(const Head* head, const int16_t* hidden)
    void four_head_sums(int32_t* out, const Head** heads, const int16_t* hidden)
    void head_adapt(Head* head, const int16_t* hidden, int32_t change)
    void multiply(int32_t* out, Py_ssize_t out_stride, const int32_t* a, Py_ssize_t a_stride,
                  const int32_t* b, Py_ssize_t b_stride, int rows, int inner, int columns)
    void weigh_windows(int32_t* out, const int16_t** rows, int row_count, int windows, int channels,
                       const int16_t* weights)
    int count_equal(const uint32_t* a, const uint32_t* b, int count)


cdef extern from * nogil:
    bint unlikely(bint condition)  # Cython defines this hint
    int lowest_bit "__builtin_ctz"(unsigned int x)
    void prefetch "__builtin_prefetch"(const void* address)


cdef inline int32_t clamp(int64_t x, int32_t limit) noexcept nogil:
    """For limits that only damaged or extreme input reaches."""
    if unlikely(<uint64_t>(x + limit) > 2 * <uint64_t>limit):
        return -limit if x < 0 else limit
    return <int32_t>x


cdef inline int32_t clamp32(int32_t x, int32_t limit) noexcept nogil:
    """Without a branch: for limits that are often reached, and loops that should vectorize."""
    return min(max(x, -limit), limit)


cdef inline int64_t quotient(int64_t dividend, int64_t divisor, int32_t limit) noexcept nogil:
    """Rounded toward zero, and exact up to `limit`. Many processors divide 64-bit integers slowly."""
    cdef int64_t size = -dividend if dividend < 0 else dividend
    cdef int64_t result = <int64_t>min(size * ((1 - 1e-15) / divisor), <double>limit)
    result += size - result * divisor >= divisor
    return -result if dividend < 0 else result


cdef inline int32_t small_quotient(int32_t dividend, int32_t divisor) noexcept nogil:
    """Of numbers from 0 to 2^24. There a float's is exact enough, and much quicker."""
    return <int32_t>(<float>dividend / <float>divisor)


cdef inline int32_t magnitude(int32_t x) noexcept nogil:
    return -x if x < 0 else x
