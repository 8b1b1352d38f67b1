/* The operations of lanes_portable.h, bit for bit, in NEON. */
#include <arm_neon.h>

#define OF_TWO(name, intrinsic)                                                                              \
    static inline Lanes name(Lanes a, Lanes b) { return (Lanes)intrinsic((int16x8_t)a, (int16x8_t)b); }

OF_TWO(least, vminq_s16)
OF_TWO(greatest, vmaxq_s16)
OF_TWO(multiply_rounded, vqrdmulhq_s16)
OF_TWO(average, vrhaddq_s16)
OF_TWO(add_saturated, vqaddq_s16)
OF_TWO(subtract_saturated, vqsubq_s16)

static inline Lanes lane_numbers(void) { return (Lanes){0, 1, 2, 3, 4, 5, 6, 7}; }
static inline Lanes load_repeated(const Repeated *number) { return (Lanes)vld1q_dup_s16(number->copies); }
static inline Lanes absolute(Lanes a) { return (Lanes)vabsq_s16((int16x8_t)a); }

static inline Lanes blend(Lanes mask, Lanes a, Lanes b) {
    return (Lanes)vbslq_s16((uint16x8_t)mask, (int16x8_t)a, (int16x8_t)b);
}

static inline Lanes high_halves_of(int32x4_t low, int32x4_t high) {
    return (Lanes)vuzp2q_s16(vreinterpretq_s16_s32(low), vreinterpretq_s16_s32(high));
}

/* The doubling multiply would be quicker, but it saturates where both are −32768. */
static inline Lanes multiply_high(Lanes a, Lanes b) {
    return high_halves_of(vmull_s16(vget_low_s16((int16x8_t)a), vget_low_s16((int16x8_t)b)),
                          vmull_high_s16((int16x8_t)a, (int16x8_t)b));
}

static inline float32x4_t low_floats(Lanes a) { return vcvtq_f32_s32(vmovl_s16(vget_low_s16((int16x8_t)a))); }
static inline float32x4_t high_floats(Lanes a) { return vcvtq_f32_s32(vmovl_high_s16((int16x8_t)a)); }

static inline Lanes divide(int32_t dividend, Lanes a) {
    float32x4_t dividends = vdupq_n_f32((float)dividend);
    return (Lanes)vmovn_high_s32(vmovn_s32(vcvtq_s32_f32(vdivq_f32(dividends, low_floats(a)))),
                                 vcvtq_s32_f32(vdivq_f32(dividends, high_floats(a))));
}

static inline Lanes ratio256(Lanes a, Lanes b) {
    int32x4_t low = vcvtq_s32_f32(vdivq_f32(vmulq_n_f32(low_floats(a), 256), low_floats(b)));
    int32x4_t high = vcvtq_s32_f32(vdivq_f32(vmulq_n_f32(high_floats(a), 256), high_floats(b)));
    return (Lanes)vmovn_high_s32(vmovn_s32(low), high);
}

static inline int32_t dot_lanes(Lanes a, Lanes b) {
    int32x4_t low = vmull_s16(vget_low_s16((int16x8_t)a), vget_low_s16((int16x8_t)b));
    return vaddvq_s32(vmlal_high_s16(low, (int16x8_t)a, (int16x8_t)b));
}

static inline Lanes log128_lanes(Lanes a) {
    return high_halves_of((int32x4_t)low_floats(a), (int32x4_t)high_floats(a)) - 128 * 127;
}

static inline Lanes weigh_taps(Lanes *fraction, const int16_t *at, const int32_t *offsets,
                               const int16_t *weights, int count, int32_t start) {
    int32x4_t low = vdupq_n_s32(start), high = low;
    for (ptrdiff_t tap = 0; tap < count; tap++) {
        int16x8_t samples = vld1q_s16(at + offsets[tap]);
        low = vmlal_n_s16(low, vget_low_s16(samples), weights[tap]);
        high = vmlal_high_n_s16(high, samples, weights[tap]);
    }
    *fraction = (Lanes)vmovn_high_s32(vmovn_s32(low), high) & ((1 << TAP_BITS) - 1);
    return (Lanes)vqshrn_high_n_s32(vqshrn_n_s32(low, TAP_BITS), high, TAP_BITS);
}

static inline size_t count_below(const int16_t *sorted, int16_t value) {
    Lanes below = {0};
    for (int i = 0; i < SORTED_COUNT; i += LANES) below -= splat(value) > load_lanes(sorted + i);
    return (uint16_t)vaddvq_s16((int16x8_t)below);
}
