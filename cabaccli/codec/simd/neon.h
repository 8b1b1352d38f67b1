/* The operations of portable.h, bit for bit, in NEON. */
#include <arm_neon.h>
#include <string.h>

static inline int32x4_t clip(int32x4_t x, int32_t low, int32_t high) {
    return vminq_s32(vmaxq_s32(x, vdupq_n_s32(low)), vdupq_n_s32(high));
}

/* A float's exponent and first seven mantissa bits are log128, plus a constant. */
static inline int16x4_t float_log(int32x4_t x) {
    return vshrn_n_s32(vreinterpretq_s32_f32(vcvtq_f32_s32(x)), 16);
}

static inline int16x4_t log_magnitudes(int32x4_t x, int32_t knee) {
    int32x4_t knees = vdupq_n_s32(knee), magnitude = vminq_s32(vabsq_s32(x), vdupq_n_s32(MAX_FEATURE));
    return vsub_s16(float_log(vaddq_s32(magnitude, knees)), float_log(knees));
}

static inline void compand(int16_t *out, const int32_t *features, int count, int32_t knee) {
    for (ptrdiff_t i = 0; i < count; i += 4) {
        int32x4_t x = vld1q_s32(features + i);
        int16x4_t y = log_magnitudes(x, knee);
        vst1_s16(out + i, vbsl_s16(vmovn_u32(vcltzq_s32(x)), vneg_s16(y), y));
    }
}

static inline void compand_magnitudes(int16_t *out, const int32_t *features, int count, int32_t knee) {
    for (ptrdiff_t i = 0; i < count; i += 4) vst1_s16(out + i, log_magnitudes(vld1q_s32(features + i), knee));
}

/* Each neuron has a sum for its even inputs and one for its odd ones, so that weights load as they lie. */
typedef struct { int32x4_t halves[GROUP / 2]; } Sums;

static inline void add_all(Sums *sums, const int16_t *weights, const int16_t *inputs, int count) {
    for (const int16_t *end = inputs + count; inputs != end; inputs += 2, weights += 2 * GROUP) {
        int32_t word;
        memcpy(&word, inputs, sizeof word);
        int16x8_t pair = vreinterpretq_s16_s32(vdupq_n_s32(word));
        for (int j = 0; j < GROUP / 4; j++) {
            int16x8_t four = vld1q_s16(weights + 8 * j);
            sums->halves[2 * j] = vmlal_s16(sums->halves[2 * j], vget_low_s16(four), vget_low_s16(pair));
            sums->halves[2 * j + 1] = vmlal_high_s16(sums->halves[2 * j + 1], four, pair);
        }
    }
}

/* Of the four neurons from `first`. */
static inline int32x4_t totals(const Sums *sums, int first) {
    return vpaddq_s32(sums->halves[first / 2], sums->halves[first / 2 + 1]);
}

static inline void accumulate(int32_t *out, const int16_t *weights, const int16_t *inputs, int count) {
    Sums sums = {0};
    add_all(&sums, weights, inputs, count);
    for (int j = 0; j < GROUP; j += 4) vst1q_s32(out + j, vaddq_s32(vld1q_s32(out + j), totals(&sums, j)));
}

enum { WEIGHT_LAYOUT = BY_INPUT_PAIR };

static inline void add_layer(int32_t *sums, const int16_t *weights, const int16_t *inputs, int count) {
    accumulate(sums, weights, inputs, count);
}

static inline int32x4_t activations(const Sums *sums, const int32_t *bias, const int32_t *more, int first) {
    int32x4_t biases = vaddq_s32(vld1q_s32(bias + first), vld1q_s32(more + first));
    return clip(vshrq_n_s32(vaddq_s32(biases, totals(sums, first)), WEIGHT_BITS), 0, MAX_ACTIVATION);
}

static inline void run_layer(int16_t *out, const int32_t *bias, const int32_t *more, const int16_t *weights,
                             const int16_t *inputs, int count) {
    Sums sums = {0};
    add_all(&sums, weights, inputs, count);
    for (int j = 0; j < GROUP; j += 4) vst1_s16(out + j, vmovn_s32(activations(&sums, bias, more, j)));
}

static inline int32x4_t head_products(const Head *head, const int16_t *hidden) {
    int32x4_t low = vdupq_n_s32(0), high = low;
    for (int j = 0; j < GROUP; j += 8) {
        int16x8_t weights = vld1q_s16(head->high + j), values = vld1q_s16(hidden + j);
        low = vmlal_s16(low, vget_low_s16(weights), vget_low_s16(values));
        high = vmlal_high_s16(high, weights, values);
    }
    return vaddq_s32(low, high);
}

static inline int32_t head_sum(const Head *head, const int16_t *hidden) {
    return vaddvq_s32(head_products(head, hidden));
}

static inline void four_head_sums(int32_t *out, const Head *const *heads, const int16_t *hidden) {
    int32x4_t first = vpaddq_s32(head_products(heads[0], hidden), head_products(heads[1], hidden));
    int32x4_t second = vpaddq_s32(head_products(heads[2], hidden), head_products(heads[3], hidden));
    vst1q_s32(out, vpaddq_s32(first, second));
}

static inline void head_adapt(Head *head, const int16_t *hidden, int32_t change) {
    int16_t factor = (int16_t)change;
    int16x8_t reach = vdupq_n_s16(0);
    for (int j = 0; j < GROUP; j += 8) {
        int16x8_t low = (int16x8_t)vld1q_u16(head->low + j), high = vld1q_s16(head->high + j);
        int16x8_t values = vld1q_s16(hidden + j);
        int32x4_t first = vmlal_n_s16((int32x4_t)vzip1q_s16(low, high), vget_low_s16(values), factor);
        int32x4_t second = vmlal_high_n_s16((int32x4_t)vzip2q_s16(low, high), values, factor);
        high = vuzp2q_s16((int16x8_t)first, (int16x8_t)second);
        vst1q_s16(head->high + j, high);
        vst1q_u16(head->low + j, vuzp1q_u16((uint16x8_t)first, (uint16x8_t)second));
        reach = vmaxq_s16(reach, vabsq_s16(high));
    }
    if (vmaxvq_s16(reach) > HIGH_LIMIT) limit_head(head);
}

static inline void multiply(int32_t *out, ptrdiff_t out_stride, const int32_t *a, ptrdiff_t a_stride,
                            const int32_t *b, ptrdiff_t b_stride, int rows, int inner, int columns) {
    for (ptrdiff_t row = 0; row < rows; row++)
        for (ptrdiff_t column = 0; column < columns; column += 8) {
            int64x2_t sums[4] = {0};
            for (ptrdiff_t k = 0; k < inner; k++)
                for (int half = 0; half < 2; half++) {
                    int32x4_t four = vld1q_s32(b + k * b_stride + column + 4 * half);
                    sums[2 * half] = vmlal_n_s32(sums[2 * half], vget_low_s32(four), a[row * a_stride + k]);
                    sums[2 * half + 1] = vmlal_high_n_s32(sums[2 * half + 1], four, a[row * a_stride + k]);
                }
            for (int j = 0; j < 4; j++)
                vst1_s32(out + row * out_stride + column + 2 * j, vrshrn_n_s64(sums[j], BASIS_BITS));
        }
}

static inline void weigh_windows(int32_t *out, const int16_t *const *rows, int row_count, int windows,
                                 int channels, const int16_t *weights) {
    for (ptrdiff_t window = 0; window < windows; window++, out += GROUP) {
        Sums sums = {0};
        for (ptrdiff_t row = 0; row < row_count; row++)
            add_all(&sums, weights + row * channels * GROUP, rows[row] + window * channels, channels);
        for (int j = 0; j < GROUP; j += 4) vst1q_s32(out + j, totals(&sums, j));
    }
}

static inline int count_equal(const uint32_t *a, const uint32_t *b, int count) {
    const uint32x4_t first = {0, 1, 2, 3}, second = {4, 5, 6, 7}, counts = vdupq_n_u32(count);
    uint32x4_t low = vandq_u32(vceqq_u32(vld1q_u32(a), vld1q_u32(b)), vcltq_u32(first, counts));
    uint32x4_t high = vandq_u32(vceqq_u32(vld1q_u32(a + 4), vld1q_u32(b + 4)), vcltq_u32(second, counts));
    return -vaddvq_s32(vreinterpretq_s32_u32(vaddq_u32(low, high)));
}
