/* The operations of words_portable.h, bit for bit, in AVX2. */
#include <immintrin.h>

static inline Words choose(Words mask, Words a, Words b) {
    return (Words)_mm256_blendv_ps((__m256)b, (__m256)a, (__m256)mask);
}

static inline Words min_words(Words a, Words b) { return (Words)_mm256_min_epi32((__m256i)a, (__m256i)b); }
static inline Words max_words(Words a, Words b) { return (Words)_mm256_max_epi32((__m256i)a, (__m256i)b); }
static inline Words abs_words(Words x) { return (Words)_mm256_abs_epi32((__m256i)x); }

static inline Words with_sign(Words x, Words sign) {
    return (Words)_mm256_sign_epi32((__m256i)x, (__m256i)sign);
}

static inline Floats min_floats(Floats a, Floats b) { return _mm256_min_ps(a, b); }
static inline int mask_bits(Words mask) { return _mm256_movemask_ps((__m256)mask); }

static inline Floats even_lanes(Floats a, Floats b) {
    return (Floats)_mm256_permute4x64_pd((__m256d)_mm256_shuffle_ps(a, b, 0x88), 0xD8);
}

static inline Floats odd_lanes(Floats a, Floats b) {
    return (Floats)_mm256_permute4x64_pd((__m256d)_mm256_shuffle_ps(a, b, 0xDD), 0xD8);
}

static inline Floats swap_neighbours(Floats x) { return _mm256_permute_ps(x, 0xB1); }
static inline Floats swap_pairs(Floats x) { return _mm256_permute_ps(x, 0x4E); }

/* The loads bring each half of a row to its half of the vector, which spares a third of the shuffles. */
static inline void transpose_square(void *out, ptrdiff_t out_stride, const void *in, ptrdiff_t in_stride) {
    for (int half = 0; half < 2; half++) {
        __m256i rows[4], pairs[4];
        for (int i = 0; i < 4; i++) {
            const int32_t *row = (const int32_t *)in + i * in_stride + 4 * half;
            rows[i] = _mm256_loadu2_m128i((const __m128i *)(row + 4 * in_stride), (const __m128i *)row);
        }
        for (int i = 0; i < 2; i++) {
            pairs[i] = _mm256_unpacklo_epi32(rows[2 * i], rows[2 * i + 1]);
            pairs[2 + i] = _mm256_unpackhi_epi32(rows[2 * i], rows[2 * i + 1]);
        }
        for (int i = 0; i < 4; i += 2) {
            int32_t *row = (int32_t *)out + (4 * half + i) * out_stride;
            _mm256_storeu_si256((__m256i *)row, _mm256_unpacklo_epi64(pairs[i], pairs[i + 1]));
            _mm256_storeu_si256((__m256i *)(row + out_stride), _mm256_unpackhi_epi64(pairs[i], pairs[i + 1]));
        }
    }
}

static inline Words pair_halves(Words first, Words second) {
    return (Words)_mm256_blend_epi16((__m256i)first, (__m256i)(second << 16), 0xAA);
}

static inline void store_triples(uint8_t *out, Words x) {
    __m128i order = _mm_setr_epi8(0, 1, 2, 4, 5, 6, 8, 9, 10, 12, 13, 14, 0, 0, 0, 0);
    __m256i packed = _mm256_shuffle_epi8((__m256i)x, _mm256_broadcastsi128_si256(order));
    _mm_storeu_si128((__m128i *)out, _mm256_castsi256_si128(packed));
    _mm_storeu_si128((__m128i *)(out + 12), _mm256_extracti128_si256(packed, 1));
}

typedef __m256i Factors;
typedef struct { __m256i even, odd; } Products;

static inline Factors factors_of(Words x) { return (__m256i)x; }

/* From memory, this costs only the load. */
static inline __m256i odd_factors(Factors x) { return (__m256i)_mm256_movehdup_ps((__m256)x); }

static inline Products all_products(int32_t x) {
    return (Products){_mm256_set1_epi64x(x), _mm256_set1_epi64x(x)};
}

static inline Products add_product(Products sum, Factors a, Factors b) {
    return (Products){sum.even + _mm256_mul_epi32(a, b),
                      sum.odd + _mm256_mul_epi32(odd_factors(a), odd_factors(b))};
}

static inline Products add_multiple(Products sum, Factors a, int32_t weight) {
    __m256i b = _mm256_set1_epi32(weight);
    return (Products){sum.even + _mm256_mul_epi32(a, b), sum.odd + _mm256_mul_epi32(odd_factors(a), b)};
}

static inline Products add_products(Products a, Products b) {
    return (Products){a.even + b.even, a.odd + b.odd};
}

static inline Products subtract_products(Products a, Products b) {
    return (Products){a.even - b.even, a.odd - b.odd};
}

static inline Words shifted_down(Products sum, int shift) {
    __m256i even = _mm256_srli_epi64(sum.even, shift), odd = _mm256_slli_epi64(sum.odd, 32 - shift);
    return (Words)_mm256_blend_epi32(even, odd, 0xAA);
}
