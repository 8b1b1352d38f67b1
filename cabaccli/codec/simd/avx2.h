/* The operations of portable.h, bit for bit, in AVX2. */
#include <immintrin.h>
#include <string.h>

typedef struct { __m256i a, b, c, d; } Sums; /* GROUP words */

static inline __m256i load(const void *from) { return _mm256_loadu_si256((const __m256i *)from); }
static inline void store(void *to, __m256i x) { _mm256_storeu_si256((__m256i *)to, x); }
static inline Sums load_sums(const int32_t *from) {
    return (Sums){load(from), load(from + 8), load(from + 16), load(from + 24)};
}

static inline __m256i clip(__m256i x, int32_t low, int32_t high) {
    return _mm256_min_epi32(_mm256_max_epi32(x, _mm256_set1_epi32(low)), _mm256_set1_epi32(high));
}

/* A float's exponent and first seven mantissa bits are log128, plus a constant. */
static inline __m256i float_log(__m256i x) {
    return _mm256_srli_epi32(_mm256_castps_si256(_mm256_cvtepi32_ps(x)), 16);
}

static inline void compand(int16_t *out, const int32_t *features, int count, int32_t knee) {
    __m256i knees = _mm256_set1_epi32(knee), origin = float_log(knees);
    for (int i = 0; i < count; i += 8) {
        __m256i x = load(features + i);
        __m256i size = _mm256_min_epi32(_mm256_abs_epi32(x), _mm256_set1_epi32(MAX_FEATURE));
        __m256i y = _mm256_sign_epi32(_mm256_sub_epi32(float_log(_mm256_add_epi32(size, knees)), origin), x);
        _mm_storeu_si128((__m128i *)(out + i),
                         _mm_packs_epi32(_mm256_castsi256_si128(y), _mm256_extracti128_si256(y, 1)));
    }
}

static inline Sums add_pair(Sums s, const int16_t *weights, const int16_t *inputs) {
    int32_t word;
    memcpy(&word, inputs, sizeof word);
    __m256i pair = _mm256_set1_epi32(word);
    s.a = _mm256_add_epi32(s.a, _mm256_madd_epi16(pair, load(weights)));
    s.b = _mm256_add_epi32(s.b, _mm256_madd_epi16(pair, load(weights + 16)));
    s.c = _mm256_add_epi32(s.c, _mm256_madd_epi16(pair, load(weights + 32)));
    s.d = _mm256_add_epi32(s.d, _mm256_madd_epi16(pair, load(weights + 48)));
    /* Keeps the compiler from regrouping the sums, which spills them. */
    __asm__("" : "+x"(s.a), "+x"(s.b), "+x"(s.c), "+x"(s.d));
    return s;
}

static inline Sums add_all(Sums s, const int16_t *weights, const int16_t *inputs, int count) {
    for (int i = 0; i < count; i += 8)
        for (int j = i; j < i + 8; j += 2) s = add_pair(s, weights + j * GROUP, inputs + j);
    return s;
}

static inline void accumulate(int32_t *sums, const int16_t *weights, const int16_t *inputs, int count) {
    Sums s = add_all(load_sums(sums), weights, inputs, count);
    store(sums, s.a), store(sums + 8, s.b), store(sums + 16, s.c), store(sums + 24, s.d);
}

static inline void activate_half(int16_t *out, __m256i a, __m256i b, int16_t low) {
    __m256i x = _mm256_packs_epi32(_mm256_srai_epi32(a, WEIGHT_BITS), _mm256_srai_epi32(b, WEIGHT_BITS));
    x = _mm256_min_epi16(_mm256_max_epi16(x, _mm256_set1_epi16(low)), _mm256_set1_epi16(MAX_ACTIVATION));
    store(out, _mm256_permute4x64_epi64(x, 0xD8));
}

static inline void activate(int16_t *out, Sums s, int16_t low) {
    activate_half(out, s.a, s.b, low);
    activate_half(out + 16, s.c, s.d, low);
}

static inline void first_layer(int16_t *out, const int32_t *bias, const int32_t *more, const int16_t *weights,
                               const int16_t *inputs, int count) {
    Sums s = load_sums(bias), t = load_sums(more);
    s = (Sums){_mm256_add_epi32(s.a, t.a), _mm256_add_epi32(s.b, t.b), _mm256_add_epi32(s.c, t.c),
               _mm256_add_epi32(s.d, t.d)};
    activate(out, add_all(s, weights, inputs, count), 0);
}

static inline __m256i high_half(__m256i sum) {
    return _mm256_slli_epi32(clip(_mm256_srai_epi32(sum, WEIGHT_BITS), 0, MAX_ACTIVATION), 16);
}

static inline void last_layer(int32_t *out, const int32_t *bias, const int16_t *weights, const int16_t *inputs,
                              int count) {
    Sums s = add_all(load_sums(bias), weights, inputs, count);
    store(out, high_half(s.a)), store(out + 8, high_half(s.b));
    store(out + 16, high_half(s.c)), store(out + 24, high_half(s.d));
}

static inline int32_t head_sum(const int32_t *head, const int32_t *hidden) {
    Sums w = load_sums(head), h = load_sums(hidden);
    __m256i sum = _mm256_add_epi32(_mm256_add_epi32(_mm256_madd_epi16(w.a, h.a), _mm256_madd_epi16(w.b, h.b)),
                                   _mm256_add_epi32(_mm256_madd_epi16(w.c, h.c), _mm256_madd_epi16(w.d, h.d)));
    __m128i x = _mm_add_epi32(_mm256_castsi256_si128(sum), _mm256_extracti128_si256(sum, 1));
    x = _mm_add_epi32(x, _mm_shuffle_epi32(x, 0x4E));
    return _mm_cvtsi128_si32(_mm_add_epi32(x, _mm_shuffle_epi32(x, 0xB1)));
}

static inline void head_adapt(int32_t *head, const int32_t *hidden, int32_t change) {
    __m256i changes = _mm256_set1_epi16((int16_t)change);
    for (int j = 0; j < GROUP; j += 8) {
        __m256i weight = _mm256_add_epi32(load(head + j), _mm256_madd_epi16(load(hidden + j), changes));
        store(head + j, clip(weight, -MAX_HEAD, MAX_HEAD));
    }
}

static inline __m256i join_products(__m256i even, __m256i odd) {
    return _mm256_blend_epi32(_mm256_srli_epi64(even, BASIS_BITS), _mm256_slli_epi64(odd, 32 - BASIS_BITS), 0xAA);
}

static inline void multiply(int32_t *out, ptrdiff_t out_stride, const int32_t *a, ptrdiff_t a_stride,
                            const int32_t *b, ptrdiff_t b_stride, int rows, int inner, int columns) {
    __m256i half = _mm256_set1_epi64x(1 << (BASIS_BITS - 1));
    for (int row = 0; row < rows; row += 2) {
        int next = row + 1 < rows ? row + 1 : row; /* an odd last row is done twice */
        for (int column = 0; column < columns; column += 8) {
            Sums s = {half, half, half, half};
            for (int k = 0; k < inner; k++) {
                __m256i even = load(b + k * b_stride + column), odd = _mm256_srli_epi64(even, 32);
                __m256i x = _mm256_set1_epi32(a[row * a_stride + k]), y = _mm256_set1_epi32(a[next * a_stride + k]);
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

static inline void convolve(int16_t *out, const int16_t *const *rows, int width, int channels,
                            const int16_t *weights, const int32_t *bias, int32_t low) {
    for (int x = 0; x < width; x += 2) { /* two cells share each load of weights */
        Sums s = load_sums(bias), t = s;
        const int16_t *w = weights;
        for (int row = 0; row < 3; row++) {
            const int16_t *in = rows[row] + x * channels;
            for (int i = 0; i < 3 * channels; i += 2, w += 2 * GROUP) {
                s = add_pair(s, w, in + i);
                t = add_pair(t, w, in + channels + i);
            }
        }
        activate(out + x * GROUP, s, (int16_t)low);
        activate(out + (x + 1) * GROUP, t, (int16_t)low);
    }
}

static inline void weighted_rows(float *out, const float *rows, const float *weights, int count) {
    __m256 sums[8] = {0};
    for (int row = 0; row < count; row++)
        for (int i = 0; i < 8; i++)
            sums[i] = _mm256_add_ps(
                sums[i], _mm256_mul_ps(_mm256_set1_ps(weights[row]), _mm256_loadu_ps(rows + 64 * row + 8 * i)));
    for (int i = 0; i < 8; i++) _mm256_storeu_ps(out + 8 * i, sums[i]);
}
