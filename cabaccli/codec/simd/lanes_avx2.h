/* The operations of lanes_portable.h, bit for bit, in AVX2. */
#include <immintrin.h>

#define OF_TWO(name, intrinsic)                                                                              \
    static inline Lanes name(Lanes a, Lanes b) { return (Lanes)intrinsic((__m256i)a, (__m256i)b); }

OF_TWO(least, _mm256_min_epi16)
OF_TWO(greatest, _mm256_max_epi16)
OF_TWO(multiply_high, _mm256_mulhi_epi16)
OF_TWO(multiply_rounded, _mm256_mulhrs_epi16)
OF_TWO(average, _mm256_avg_epu16)
OF_TWO(add_saturated, _mm256_adds_epi16)
OF_TWO(subtract_saturated, _mm256_subs_epi16)

static inline Lanes lane_numbers(void) {
    return (Lanes){0, 1, 2, 3, 4, 5, 6, 7, 8, 9, 10, 11, 12, 13, 14, 15};
}

static inline Lanes load_repeated(const Repeated *number) {
    int32_t both;
    memcpy(&both, number, sizeof both);
    return (Lanes)_mm256_set1_epi32(both);
}

static inline Lanes absolute(Lanes a) { return (Lanes)_mm256_abs_epi16((__m256i)a); }

static inline Lanes blend(Lanes mask, Lanes a, Lanes b) {
    return (Lanes)_mm256_blendv_epi8((__m256i)b, (__m256i)a, (__m256i)mask);
}

/* Of positive lanes. Packing the two results puts the lanes back in order. */
static inline __m256 low_floats(Lanes a) {
    return _mm256_cvtepi32_ps(_mm256_unpacklo_epi16((__m256i)a, _mm256_setzero_si256()));
}

static inline __m256 high_floats(Lanes a) {
    return _mm256_cvtepi32_ps(_mm256_unpackhi_epi16((__m256i)a, _mm256_setzero_si256()));
}

static inline Lanes divide(int32_t dividend, Lanes a) {
    __m256 dividends = _mm256_set1_ps((float)dividend);
    return (Lanes)_mm256_packs_epi32(_mm256_cvttps_epi32(_mm256_div_ps(dividends, low_floats(a))),
                                     _mm256_cvttps_epi32(_mm256_div_ps(dividends, high_floats(a))));
}

static inline Lanes ratio256(Lanes a, Lanes b) {
    __m256i zero = _mm256_setzero_si256();
    __m256 low = _mm256_cvtepi32_ps(_mm256_srai_epi32(_mm256_unpacklo_epi16(zero, (__m256i)a), 8));
    __m256 high = _mm256_cvtepi32_ps(_mm256_srai_epi32(_mm256_unpackhi_epi16(zero, (__m256i)a), 8));
    return (Lanes)_mm256_packs_epi32(_mm256_cvttps_epi32(_mm256_div_ps(low, low_floats(b))),
                                     _mm256_cvttps_epi32(_mm256_div_ps(high, high_floats(b))));
}

static inline int32_t dot_lanes(Lanes a, Lanes b) {
    __m256i pairs = _mm256_madd_epi16((__m256i)a, (__m256i)b);
    __m128i x = _mm_add_epi32(_mm256_castsi256_si128(pairs), _mm256_extracti128_si256(pairs, 1));
    x = _mm_add_epi32(x, _mm_shuffle_epi32(x, 0x4E));
    return _mm_cvtsi128_si32(_mm_add_epi32(x, _mm_shuffle_epi32(x, 0xB1)));
}

static inline Lanes log128_lanes(Lanes a) {
    __m256i low = _mm256_srli_epi32(_mm256_castps_si256(low_floats(a)), 16);
    __m256i high = _mm256_srli_epi32(_mm256_castps_si256(high_floats(a)), 16);
    return (Lanes)_mm256_packs_epi32(low, high) - 128 * 127;
}

static inline Lanes weigh_taps(Lanes *fraction, const int16_t *at, const int32_t *offsets,
                               const int16_t *weights, int count, int32_t start) {
    __m256i low = _mm256_set1_epi32(start), high = low, mask = _mm256_set1_epi32((1 << TAP_BITS) - 1);
    for (const int32_t *end = offsets + count; offsets != end; offsets += 2, weights += 2) {
        __m256i first = (__m256i)load_lanes(at + offsets[0]), second = (__m256i)load_lanes(at + offsets[1]);
        int32_t pair;
        memcpy(&pair, weights, sizeof pair);
        __m256i pairs = _mm256_set1_epi32(pair);
        low = _mm256_add_epi32(low, _mm256_madd_epi16(_mm256_unpacklo_epi16(first, second), pairs));
        high = _mm256_add_epi32(high, _mm256_madd_epi16(_mm256_unpackhi_epi16(first, second), pairs));
        __asm__("" : "+x"(low), "+x"(high)); /* or gcc copies both each time round */
    }
    *fraction = (Lanes)_mm256_packs_epi32(_mm256_and_si256(low, mask), _mm256_and_si256(high, mask));
    return (Lanes)_mm256_packs_epi32(_mm256_srai_epi32(low, TAP_BITS), _mm256_srai_epi32(high, TAP_BITS));
}

static inline size_t count_below(const int16_t *sorted, int16_t value) {
    Lanes values = splat(value);
    __m256i below = _mm256_packs_epi16((__m256i)(values > load_lanes(sorted)),
                                       (__m256i)(values > load_lanes(sorted + LANES)));
    return __builtin_popcountll((uint32_t)_mm256_movemask_epi8(below));
}
