/* Plain C for the operations of words.h. */

/* Each lane of `mask` is all ones, for `a`, or all zeros. */
static inline Words choose(Words mask, Words a, Words b) { return (a & mask) | (b & ~mask); }
static inline Words min_words(Words a, Words b) { return choose(a > b, b, a); }
static inline Words max_words(Words a, Words b) { return choose(a > b, a, b); }
static inline Words abs_words(Words x) { return (x ^ (x >> 31)) - (x >> 31); }

/* `x` must be 0 where `sign` is. */
static inline Words with_sign(Words x, Words sign) { return (x ^ (sign >> 31)) - (sign >> 31); }

/* Of numbers, never NaN. */
static inline Floats min_floats(Floats a, Floats b) { return (Floats)choose(a < b, (Words)a, (Words)b); }

/* One bit for each lane of a mask. */
static inline int mask_bits(Words mask) {
    Words x = mask & (Words){1, 2, 4, 8};
    x |= (Words){x[2], x[3], x[0], x[1]};
    return (x | (Words){x[1], x[0], x[3], x[2]})[0];
}

/* The even lanes of `a` and then of `b`, and likewise the odd ones. */
static inline Floats even_lanes(Floats a, Floats b) { return (Floats){a[0], a[2], b[0], b[2]}; }
static inline Floats odd_lanes(Floats a, Floats b) { return (Floats){a[1], a[3], b[1], b[3]}; }

/* Lane i takes lane i ^ 1, or i ^ 2. */
static inline Floats swap_neighbours(Floats x) { return (Floats){x[1], x[0], x[3], x[2]}; }
static inline Floats swap_pairs(Floats x) { return (Floats){x[2], x[3], x[0], x[1]}; }

#ifdef __clang__
#define SHUFFLED(a, b, ...) __builtin_shufflevector(a, b, __VA_ARGS__)
#else
#define SHUFFLED(a, b, ...) __builtin_shuffle(a, b, (Words){__VA_ARGS__})
#endif

/* Of a square of WORDS rows. Strides count 32-bit items, which may be of any type. */
static inline void transpose_square(void *out, ptrdiff_t out_stride, const void *in, ptrdiff_t in_stride) {
    Words rows[4], pairs[4];
    for (int i = 0; i < 4; i++) memcpy(&rows[i], (const int32_t *)in + i * in_stride, sizeof(Words));
    for (int i = 0; i < 2; i++) {
        pairs[i] = SHUFFLED(rows[2 * i], rows[2 * i + 1], 0, 4, 1, 5);
        pairs[2 + i] = SHUFFLED(rows[2 * i], rows[2 * i + 1], 2, 6, 3, 7);
    }
    for (int i = 0; i < 2; i++) {
        rows[2 * i] = SHUFFLED(pairs[2 * i], pairs[2 * i + 1], 0, 1, 4, 5);
        rows[2 * i + 1] = SHUFFLED(pairs[2 * i], pairs[2 * i + 1], 2, 3, 6, 7);
    }
    for (int i = 0; i < 4; i++) memcpy((int32_t *)out + i * out_stride, &rows[i], sizeof(Words));
}

/* The low halves of two vectors, as pairs of int16_t in memory. */
static inline Words pair_halves(Words first, Words second) {
#if __BYTE_ORDER__ == __ORDER_BIG_ENDIAN__
    return (second & 0xFFFF) | (first << 16);
#else
    return (first & 0xFFFF) | (second << 16);
#endif
}

/* Three bytes for each lane, from the lowest up. May write as many bytes as a vector has. */
static inline void store_triples(uint8_t *out, Words x) {
    for (int i = 0; i < WORDS; i++)
        for (int byte = 0; byte < 4; byte++) out[3 * i + byte] = (uint8_t)((uint32_t)x[i] >> 8 * byte);
}

/* Sums of products, which must stay below 2^51. Doubles hold those exactly, and SSE2 can multiply them.
   `Factors` are words made ready to be multiplied, perhaps many times. */
typedef double Doubles __attribute__((vector_size(16)));
typedef struct { Doubles low, high; } Factors, Products;

static inline Factors factors_of(Words x) {
    typedef double Four __attribute__((vector_size(32)));
    Four all = __builtin_convertvector(x, Four);
    return (Factors){{all[0], all[1]}, {all[2], all[3]}};
}

static inline Products all_products(int32_t x) { return (Products){{x, x}, {x, x}}; }

static inline Products add_product(Products sum, Factors a, Factors b) {
    return (Products){sum.low + a.low * b.low, sum.high + a.high * b.high};
}

static inline Products add_multiple(Products sum, Factors a, int32_t weight) {
    return add_product(sum, a, all_products(weight));
}

static inline Products add_products(Products a, Products b) {
    return (Products){a.low + b.low, a.high + b.high};
}

static inline Products subtract_products(Products a, Products b) {
    return (Products){a.low - b.low, a.high - b.high};
}

/* sum >> shift, which must fit 32 bits. The shift is from 1 to 31. */
static inline Words shifted_down(Products sum, int shift) {
    typedef uint64_t Longs __attribute__((vector_size(16)));
    const Doubles offset = {0x1.8p52, 0x1.8p52}; /* leaves an integer in the mantissa's low bits */
    Words low = (Words)(((Longs)(sum.low + offset) - (Longs)offset) >> shift);
    Words high = (Words)(((Longs)(sum.high + offset) - (Longs)offset) >> shift);
#if __BYTE_ORDER__ == __ORDER_BIG_ENDIAN__
    return SHUFFLED(low, high, 1, 3, 5, 7);
#else
    return SHUFFLED(low, high, 0, 2, 4, 6);
#endif
}
