/* The operations of words_portable.h, bit for bit, in NEON. */
#include <arm_neon.h>

static inline Words choose(Words mask, Words a, Words b) { return vbslq_s32((uint32x4_t)mask, a, b); }
static inline Words min_words(Words a, Words b) { return vminq_s32(a, b); }
static inline Words max_words(Words a, Words b) { return vmaxq_s32(a, b); }
static inline Words abs_words(Words x) { return vabsq_s32(x); }
static inline Words with_sign(Words x, Words sign) { return choose(sign < 0, -x, x); }
static inline Floats min_floats(Floats a, Floats b) { return vminq_f32(a, b); }
static inline int mask_bits(Words mask) { return vaddvq_s32(mask & (Words){1, 2, 4, 8}); }
static inline Floats even_lanes(Floats a, Floats b) { return vuzp1q_f32(a, b); }
static inline Floats odd_lanes(Floats a, Floats b) { return vuzp2q_f32(a, b); }
static inline Floats swap_neighbours(Floats x) { return vrev64q_f32(x); }
static inline Floats swap_pairs(Floats x) { return vextq_f32(x, x, 2); }

static inline void transpose_square(void *out, ptrdiff_t out_stride, const void *in, ptrdiff_t in_stride) {
    int32x4_t rows[4];
    for (int i = 0; i < 4; i++) memcpy(&rows[i], (const int32_t *)in + i * in_stride, sizeof(Words));
    int32x4x2_t even = vzipq_s32(rows[0], rows[2]), odd = vzipq_s32(rows[1], rows[3]);
    for (int i = 0; i < 2; i++) {
        rows[2 * i] = vzip1q_s32(even.val[i], odd.val[i]);
        rows[2 * i + 1] = vzip2q_s32(even.val[i], odd.val[i]);
    }
    for (int i = 0; i < 4; i++) memcpy((int32_t *)out + i * out_stride, &rows[i], sizeof(Words));
}

static inline Words pair_halves(Words first, Words second) { return vsliq_n_s32(first, second, 16); }

static inline void store_triples(uint8_t *out, Words x) {
    vst1q_u8(out, vqtbl1q_u8((uint8x16_t)x, (uint8x16_t){0, 1, 2, 4, 5, 6, 8, 9, 10, 12, 13, 14}));
}

typedef int32x4_t Factors;
typedef struct { int64x2_t low, high; } Products;

static inline Factors factors_of(Words x) { return x; }
static inline Products all_products(int32_t x) { return (Products){vdupq_n_s64(x), vdupq_n_s64(x)}; }

static inline Products add_product(Products sum, Factors a, Factors b) {
    return (Products){vmlal_s32(sum.low, vget_low_s32(a), vget_low_s32(b)), vmlal_high_s32(sum.high, a, b)};
}

static inline Products add_multiple(Products sum, Factors a, int32_t weight) {
    return add_product(sum, a, vdupq_n_s32(weight));
}

static inline Products add_products(Products a, Products b) {
    return (Products){a.low + b.low, a.high + b.high};
}

static inline Products subtract_products(Products a, Products b) {
    return (Products){a.low - b.low, a.high - b.high};
}

static inline Words shifted_down(Products sum, int shift) {
    return vmovn_high_s64(vmovn_s64(sum.low >> shift), sum.high >> shift);
}
