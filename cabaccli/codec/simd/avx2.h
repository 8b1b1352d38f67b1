/* The part of x86.h that holds GROUP words in four AVX2 registers. */

enum { WINDOWS_AT_ONCE = 2, CHAINS = 1 };

typedef struct { __m256i a, b, c, d; } Sums; /* GROUP words */

static inline Sums load_sums(const int32_t *from) {
    return (Sums){load(from), load(from + 8), load(from + 16), load(from + 24)};
}

static inline void store_sums(int32_t *to, Sums s) {
    store(to, s.a), store(to + 8, s.b), store(to + 16, s.c), store(to + 24, s.d);
}

static inline Sums add_sums(Sums s, Sums t) {
    return (Sums){_mm256_add_epi32(s.a, t.a), _mm256_add_epi32(s.b, t.b), _mm256_add_epi32(s.c, t.c),
                  _mm256_add_epi32(s.d, t.d)};
}

static inline Sums add_pair(Sums s, const int16_t *weights, const int16_t *inputs) {
    __m256i pair = _mm256_set1_epi32(word_at(inputs));
    s.a = _mm256_add_epi32(s.a, _mm256_madd_epi16(pair, load(weights)));
    s.b = _mm256_add_epi32(s.b, _mm256_madd_epi16(pair, load(weights + 16)));
    s.c = _mm256_add_epi32(s.c, _mm256_madd_epi16(pair, load(weights + 32)));
    s.d = _mm256_add_epi32(s.d, _mm256_madd_epi16(pair, load(weights + 48)));
    /* Keeps the compiler from regrouping the sums, which spills them. */
    __asm__("" : "+x"(s.a), "+x"(s.b), "+x"(s.c), "+x"(s.d));
    return s;
}

static inline void activate_half(int16_t *out, __m256i a, __m256i b) {
    __m256i x = _mm256_packs_epi32(_mm256_srai_epi32(a, WEIGHT_BITS), _mm256_srai_epi32(b, WEIGHT_BITS));
    x = _mm256_min_epi16(_mm256_max_epi16(x, _mm256_setzero_si256()), _mm256_set1_epi16(MAX_ACTIVATION));
    store(out, _mm256_permute4x64_epi64(x, 0xD8));
}

static inline void activate(int16_t *out, Sums s) {
    activate_half(out, s.a, s.b);
    activate_half(out + 16, s.c, s.d);
}
