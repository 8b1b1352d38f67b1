/* The part of x86.h that holds GROUP words in two AVX-512 registers. */

/* A fused multiply and add takes four cycles, so several sums must be under way at once. */
enum { WINDOWS_AT_ONCE = 4, CHAINS = 2 };

typedef struct { __m512i a, b; } Sums;

static inline Sums load_sums(const int32_t *from) {
    return (Sums){_mm512_loadu_si512(from), _mm512_loadu_si512(from + 16)};
}

static inline void store_sums(int32_t *to, Sums s) {
    _mm512_storeu_si512(to, s.a), _mm512_storeu_si512(to + 16, s.b);
}

static inline Sums add_sums(Sums s, Sums t) {
    return (Sums){_mm512_add_epi32(s.a, t.a), _mm512_add_epi32(s.b, t.b)};
}

static inline Sums add_pair(Sums s, const int16_t *weights, const int16_t *inputs) {
    __m512i pair = _mm512_set1_epi32(word_at(inputs));
    /* Written out, since gcc copies the sums back and forth around the intrinsic. */
    __asm__("vpdpwssd %2, %1, %0" : "+v"(s.a) : "v"(pair), "v"(_mm512_loadu_si512(weights)));
    __asm__("vpdpwssd %2, %1, %0" : "+v"(s.b) : "v"(pair), "v"(_mm512_loadu_si512(weights + 32)));
    return s;
}

static inline void activate(int16_t *out, Sums s) {
    __m512i x = _mm512_packs_epi32(_mm512_srai_epi32(s.a, WEIGHT_BITS), _mm512_srai_epi32(s.b, WEIGHT_BITS));
    x = _mm512_min_epi16(_mm512_max_epi16(x, _mm512_setzero_si512()), _mm512_set1_epi16(MAX_ACTIVATION));
    _mm512_storeu_si512(out, _mm512_permutexvar_epi64(_mm512_setr_epi64(0, 2, 4, 6, 1, 3, 5, 7), x));
}
