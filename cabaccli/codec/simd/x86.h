/* The operations of portable.h, bit for bit, in AVX2 or AVX-512. */
#include <immintrin.h>
#include <string.h>

static inline __m256i load(const void *from) { return _mm256_loadu_si256((const __m256i *)from); }
static inline void store(void *to, __m256i x) { _mm256_storeu_si256((__m256i *)to, x); }

/* A float's exponent and first seven mantissa bits are log128, plus a constant. */
static inline __m256i float_log(__m256i x) {
    return _mm256_srli_epi32(_mm256_castps_si256(_mm256_cvtepi32_ps(x)), 16);
}

static inline __m256i log_magnitudes(__m256i x, int32_t knee) {
    __m256i knees = _mm256_set1_epi32(knee);
    __m256i magnitude = _mm256_min_epi32(_mm256_abs_epi32(x), _mm256_set1_epi32(MAX_FEATURE));
    return _mm256_sub_epi32(float_log(_mm256_add_epi32(magnitude, knees)), float_log(knees));
}

static inline void store_halves(int16_t *out, __m256i x) {
    __m128i halves = _mm_packs_epi32(_mm256_castsi256_si128(x), _mm256_extracti128_si256(x, 1));
    _mm_storeu_si128((__m128i *)out, halves);
}

static inline void compand(int16_t *out, const int32_t *features, int count, int32_t knee) {
    for (int i = 0; i < count; i += 8)
        store_halves(out + i,
                     _mm256_sign_epi32(log_magnitudes(load(features + i), knee), load(features + i)));
}

static inline void compand_magnitudes(int16_t *out, const int32_t *features, int count, int32_t knee) {
    for (int i = 0; i < count; i += 8) store_halves(out + i, log_magnitudes(load(features + i), knee));
}

static inline int32_t word_at(const int16_t *pair) {
    int32_t word;
    memcpy(&word, pair, sizeof word);
    return word;
}

static inline int32_t add_lanes(__m256i sum) {
    __m128i x = _mm_add_epi32(_mm256_castsi256_si128(sum), _mm256_extracti128_si256(sum, 1));
    x = _mm_add_epi32(x, _mm_shuffle_epi32(x, 0x4E));
    return _mm_cvtsi128_si32(_mm_add_epi32(x, _mm_shuffle_epi32(x, 0xB1)));
}

static inline int count_equal(const uint32_t *a, const uint32_t *b, int count) {
    int equal = _mm256_movemask_ps(_mm256_castsi256_ps(_mm256_cmpeq_epi32(load(a), load(b))));
    return __builtin_popcount(equal & ((1 << count) - 1));
}

#ifdef CABAC_AVX512
#include "avx512.h"
#else
#include "avx2.h"
#endif

static inline Sums add_all(Sums s, const int16_t *weights, const int16_t *inputs, int count) {
    Sums second = {0}, *odd = CHAINS == 2 ? &second : &s;
    for (const int16_t *end = inputs + count; inputs != end; inputs += 8, weights += 8 * GROUP)
        for (int j = 0; j < 8; j += 4) {
            s = add_pair(s, weights + j * GROUP, inputs + j);
            *odd = add_pair(*odd, weights + (j + 2) * GROUP, inputs + j + 2);
        }
    return CHAINS == 2 ? add_sums(s, second) : s;
}

static inline void accumulate(int32_t *sums, const int16_t *weights, const int16_t *inputs, int count) {
    store_sums(sums, add_all(load_sums(sums), weights, inputs, count));
}

enum { WEIGHT_LAYOUT = BY_INPUT_PAIR };

static inline void add_layer(int32_t *sums, const int16_t *weights, const int16_t *inputs, int count) {
    accumulate(sums, weights, inputs, count);
}

static inline void run_layer(int16_t *out, const int32_t *bias, const int32_t *more, const int16_t *weights,
                             const int16_t *inputs, int count) {
    activate(out, add_all(add_sums(load_sums(bias), load_sums(more)), weights, inputs, count));
}

static inline __m256i head_products(const Head *head, const int16_t *hidden) {
    return _mm256_add_epi32(_mm256_madd_epi16(load(head->high), load(hidden)),
                            _mm256_madd_epi16(load(head->high + 16), load(hidden + 16)));
}

static inline int32_t head_sum(const Head *head, const int16_t *hidden) {
    return add_lanes(head_products(head, hidden));
}

static inline void four_head_sums(int32_t *out, const Head *const *heads, const int16_t *hidden) {
    __m256i first = _mm256_hadd_epi32(head_products(heads[0], hidden), head_products(heads[1], hidden));
    __m256i second = _mm256_hadd_epi32(head_products(heads[2], hidden), head_products(heads[3], hidden));
    __m256i all = _mm256_hadd_epi32(first, second);
    _mm_storeu_si128((__m128i *)out,
                     _mm_add_epi32(_mm256_castsi256_si128(all), _mm256_extracti128_si256(all, 1)));
}

static inline void head_adapt(Head *head, const int16_t *hidden, int32_t change) {
    __m256i changes = _mm256_set1_epi16((int16_t)change), reach = _mm256_setzero_si256();
    for (int j = 0; j < GROUP; j += 16) {
        __m256i values = load(hidden + j), added = _mm256_mullo_epi16(values, changes);
        __m256i low = _mm256_add_epi16(load(head->low + j), added);
        __m256i carries = _mm256_min_epu16(_mm256_subs_epu16(added, low), _mm256_set1_epi16(1));
        __m256i high = _mm256_add_epi16(load(head->high + j), _mm256_mulhi_epi16(values, changes));
        high = _mm256_add_epi16(high, carries);
        store(head->high + j, high), store(head->low + j, low);
        reach = _mm256_or_si256(reach, _mm256_abs_epi16(high));
    }
    if (!_mm256_testz_si256(reach, _mm256_set1_epi16(~HIGH_LIMIT))) limit_head(head);
}

static inline __m256i join_products(__m256i even, __m256i odd) {
    return _mm256_blend_epi32(_mm256_srli_epi64(even, BASIS_BITS), _mm256_slli_epi64(odd, 32 - BASIS_BITS),
                              0xAA);
}

static inline void multiply(int32_t *out, ptrdiff_t out_stride, const int32_t *a, ptrdiff_t a_stride,
                            const int32_t *b, ptrdiff_t b_stride, int rows, int inner, int columns) {
    __m256i half = _mm256_set1_epi64x(1 << (BASIS_BITS - 1));
    for (int row = 0; row < rows; row += 2) {
        int next = row + 1 < rows ? row + 1 : row; /* an odd last row is done twice */
        for (int column = 0; column < columns; column += 8) {
            struct { __m256i a, b, c, d; } s = {half, half, half, half};
            for (int k = 0; k < inner; k++) {
                __m256i even = load(b + k * b_stride + column), odd = _mm256_srli_epi64(even, 32);
                __m256i x = _mm256_set1_epi32(a[row * a_stride + k]);
                __m256i y = _mm256_set1_epi32(a[next * a_stride + k]);
                s.a = _mm256_add_epi64(s.a, _mm256_mul_epi32(x, even));
                s.b = _mm256_add_epi64(s.b, _mm256_mul_epi32(x, odd));
                s.c = _mm256_add_epi64(s.c, _mm256_mul_epi32(y, even));
                s.d = _mm256_add_epi64(s.d, _mm256_mul_epi32(y, odd));
            }
            store(out + row * out_stride + column, join_products(s.a, s.b));
            store(out + next * out_stride + column, join_products(s.c, s.d));
        }
    }
}

static inline void weigh_windows(int32_t *out, const int16_t *const *rows, int row_count, int windows,
                                 int channels, const int16_t *weights) {
    for (ptrdiff_t first = 0; first < windows; first += WINDOWS_AT_ONCE) { /* these share loads of weights */
        Sums sums[WINDOWS_AT_ONCE] = {0};
        const int16_t *w = weights;
        for (int row = 0; row < row_count; row++) {
            const int16_t *in = rows[row] + first * channels, *end = in + channels;
            for (; in != end; in += 2, w += 2 * GROUP)
                for (ptrdiff_t window = 0; window < WINDOWS_AT_ONCE; window++)
                    sums[window] = add_pair(sums[window], w, in + window * channels);
        }
        for (int window = 0; window < WINDOWS_AT_ONCE; window++)
            store_sums(out + (first + window) * GROUP, sums[window]);
    }
}
