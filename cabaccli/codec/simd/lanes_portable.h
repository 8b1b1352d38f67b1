/* Plain C for every operation of lanes.h, in loops that compilers vectorize. */

/* Unrolled first, a loop this short would stay scalar. */
#define EACH_LANE(value)                                                                                     \
    int16_t out[LANES];                                                                                      \
    _Pragma("GCC unroll 1") for (int i = 0; i < LANES; i++) out[i] = (int16_t)(value);                       \
    return load_lanes(out)

static inline Lanes lane_numbers(void) { return (Lanes){0, 1, 2, 3, 4, 5, 6, 7}; }

static inline Lanes load_repeated(const Repeated *number) { return load_lanes(number->copies); }

static inline Lanes blend(Lanes mask, Lanes a, Lanes b) { return (a & mask) | (b & ~mask); }
static inline Lanes least(Lanes a, Lanes b) { EACH_LANE(a[i] < b[i] ? a[i] : b[i]); }
static inline Lanes greatest(Lanes a, Lanes b) { EACH_LANE(a[i] > b[i] ? a[i] : b[i]); }
static inline Lanes absolute(Lanes a) { return greatest(a, -a); }
static inline Lanes multiply_high(Lanes a, Lanes b) { EACH_LANE((a[i] * b[i]) >> 16); }

/* (a b + 2^14) >> 15, where one of the two is above −32768. */
static inline Lanes multiply_rounded(Lanes a, Lanes b) {
    return (multiply_high(a, b) << 1) + (((((a * b) >> 14) & 3) + 1) >> 1);
}

/* Of values that are not negative, rounded up. */
static inline Lanes average(Lanes a, Lanes b) { EACH_LANE(((uint16_t)a[i] + (uint16_t)b[i] + 1) >> 1); }

static inline Lanes add_saturated(Lanes a, Lanes b) {
    return a + least(greatest(b, INT16_MIN - least(a, splat(0))), INT16_MAX - greatest(a, splat(0)));
}

static inline Lanes subtract_saturated(Lanes a, Lanes b) {
    return a - least(greatest(b, greatest(a, splat(-1)) - INT16_MAX), least(a, splat(-1)) - INT16_MIN);
}

/* Rounded down, for a dividend below 2^24 and a quotient that fits. There a float's quotient is exact
   enough, and unlike an integer's it vectorizes. */
static inline Lanes divide(int32_t dividend, Lanes a) { EACH_LANE((int32_t)((float)dividend / a[i])); }

/* 256 a / b toward zero, for a positive b and a quotient that fits. */
static inline Lanes ratio256(Lanes a, Lanes b) { EACH_LANE((int32_t)(256.0f * a[i] / b[i])); }

/* For a sum that fits. */
static inline int32_t dot_lanes(Lanes a, Lanes b) {
    int32_t sum = 0;
    _Pragma("GCC unroll 1") for (int i = 0; i < LANES; i++) sum += a[i] * b[i];
    return sum;
}

/* A float's exponent and first seven mantissa bits are 128 log2(x), linear between powers of two. */
static inline int32_t float_log128(float x) {
    int32_t bits;
    memcpy(&bits, &x, sizeof bits);
    return (bits >> 16) - 128 * 127;
}

static inline Lanes log128_lanes(Lanes a) { EACH_LANE(float_log128(a[i])); }

/* (start + the weighted taps) mod 2^32, as a signed number with TAP_BITS of fraction. Returns its whole part,
   saturated. Taps lie at offsets from `at`, and come in pairs. */
static inline Lanes weigh_taps(Lanes *fraction, const int16_t *at, const int32_t *offsets,
                               const int16_t *weights, int count, int32_t start) {
    uint32_t sums[LANES];
    int16_t whole[LANES], rest[LANES];
    for (int i = 0; i < LANES; i++) sums[i] = start;
    for (int tap = 0; tap < count; tap++) {
        const int16_t *samples = at + offsets[tap];
        _Pragma("GCC unroll 1") for (int i = 0; i < LANES; i++) sums[i] += samples[i] * weights[tap];
    }
    for (int i = 0; i < LANES; i++) {
        int32_t value = (int32_t)sums[i] >> TAP_BITS;
        whole[i] = (int16_t)(value < INT16_MIN ? INT16_MIN : value > INT16_MAX ? INT16_MAX : value);
        rest[i] = sums[i] & ((1 << TAP_BITS) - 1);
    }
    *fraction = load_lanes(rest);
    return load_lanes(whole);
}

/* How many of SORTED_COUNT rising values are below `value`. */
static inline size_t count_below(const int16_t *sorted, int16_t value) {
    int16_t count = 0;
    _Pragma("GCC unroll 4") for (int i = 0; i < SORTED_COUNT; i++) count += sorted[i] < value;
    return (uint16_t)count;
}
