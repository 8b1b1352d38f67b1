/* Plain C for every operation of vectors.h. Counts are multiples of 8. */
#include <string.h>

#include "words.h"

/* Compilers turn a sum of 16-bit products into multiply-and-add instructions only along one row. */
enum { WEIGHT_LAYOUT = BY_OUTPUT };

/* A float's exponent and first seven mantissa bits are log128, plus a constant. */
static inline int32_t float_log(float x) {
    int32_t bits;
    memcpy(&bits, &x, sizeof bits);
    return bits >> 16;
}

/* Signed logarithm of each feature, in units of `knee`. */
static inline void compand(int16_t *restrict out, const int32_t *features, int count, int32_t knee) {
    for (ptrdiff_t i = 0; i < (count & ~7); i++) {
        float magnitude = __builtin_fabsf((float)features[i]), limit = MAX_FEATURE;
        int32_t y = float_log((magnitude < limit ? magnitude : limit) + (float)knee) - float_log((float)knee);
        out[i] = (int16_t)((y ^ (features[i] >> 31)) - (features[i] >> 31));
    }
}

/* The same, of each feature's magnitude. */
static inline void compand_magnitudes(int16_t *out, const int32_t *features, int count, int32_t knee) {
    compand(out, features, count, knee);
    for (int i = 0; i < count; i++) out[i] = (int16_t)(out[i] < 0 ? -out[i] : out[i]);
}

/* Adds GROUP weighted sums of the inputs. Weights are laid out [count / 2][GROUP][2]. */
static inline void accumulate(int32_t *restrict sums, const int16_t *weights, const int16_t *inputs,
                              int count) {
    for (int i = 0; i < count; i += 2, weights += 2 * GROUP)
        for (int j = 0; j < GROUP; j++)
            sums[j] += weights[2 * j] * inputs[i] + weights[2 * j + 1] * inputs[i + 1];
}

/* The same, with weights in WEIGHT_LAYOUT. Four outputs at a time share the loads of the inputs. */
static inline void add_layer(int32_t *restrict sums, const int16_t *weights, const int16_t *inputs,
                             ptrdiff_t count) {
    for (ptrdiff_t j = 0; j < GROUP; j += 4, weights += 4 * count) {
        int32_t a = 0, b = 0, c = 0, d = 0;
        for (ptrdiff_t i = 0; i < (count & ~7); i++) {
            a += weights[i] * inputs[i], b += weights[count + i] * inputs[i];
            c += weights[2 * count + i] * inputs[i], d += weights[3 * count + i] * inputs[i];
        }
        sums[j] += a, sums[j + 1] += b, sums[j + 2] += c, sums[j + 3] += d;
    }
}

static inline int16_t activation(int32_t sum) {
    int32_t x = sum >> WEIGHT_BITS; /* MAX_ACTIVATION is all ones */
    return (int16_t)((x | (MAX_ACTIVATION - x) >> 31) & ~(x >> 31) & MAX_ACTIVATION);
}

/* GROUP neurons, starting from two biases. */
static inline void run_layer(int16_t *out, const int32_t *bias, const int32_t *more, const int16_t *weights,
                             const int16_t *inputs, int count) {
    int32_t sums[GROUP];
    for (int j = 0; j < GROUP; j++) sums[j] = bias[j] + more[j];
    add_layer(sums, weights, inputs, count);
    for (int j = 0; j < GROUP; j++) out[j] = activation(sums[j]);
}

static inline int32_t head_sum(const Head *head, const int16_t *hidden) {
    int32_t sum = 0;
    for (int j = 0; j < GROUP; j++) sum += head->high[j] * hidden[j];
    return sum;
}

static inline void four_head_sums(int32_t *out, const Head *const *heads, const int16_t *hidden) {
    for (int i = 0; i < 4; i++) out[i] = head_sum(heads[i], hidden);
}

/* Adds `change`, which fits 16 bits, times each activation. */
static inline void head_adapt(Head *restrict head, const int16_t *hidden, int32_t change) {
    int16_t factor = (int16_t)change;
    uint16_t reach = 0;
    for (int j = 0; j < GROUP; j++) {
        uint16_t low = (uint16_t)(head->low[j] + (uint16_t)hidden[j] * (uint32_t)(uint16_t)factor);
        int16_t high = (int16_t)(head->high[j] + ((hidden[j] * factor) >> 16) + (low < head->low[j]));
        head->high[j] = high, head->low[j] = low;
        reach |= (uint16_t)(high + HIGH_LIMIT) | (uint16_t)(HIGH_LIMIT - high);
    }
    if (reach >> 15) limit_head(head);
}

/* out = round(a b / 2^BASIS_BITS), which must fit 32 bits. Works on columns in eights. Sums must stay below
   2^51, so that doubles hold them exactly. */
static inline void multiply(int32_t *out, ptrdiff_t out_stride, const int32_t *a, ptrdiff_t a_stride,
                            const int32_t *b, ptrdiff_t b_stride, int rows, int inner, int columns) {
    for (ptrdiff_t row = 0; row < rows; row += 2) {
        ptrdiff_t next = row + 1 < rows ? row + 1 : row; /* an odd last row is done twice */
        for (ptrdiff_t column = 0; column < ((columns + 7) & ~7); column += WORDS) {
            Products first = all_products(1 << (BASIS_BITS - 1)), second = first;
            for (ptrdiff_t k = 0; k < inner; k++) {
                Factors line = factors_of(load_words(b + k * b_stride + column));
                first = add_multiple(first, line, a[row * a_stride + k]);
                second = add_multiple(second, line, a[next * a_stride + k]);
            }
            store_words(out + row * out_stride + column, shifted_down(first, BASIS_BITS));
            store_words(out + next * out_stride + column, shifted_down(second, BASIS_BITS));
        }
    }
}

/* GROUP sums for each window, over its `channels` inputs in each of some rows. Windows come in fours. */
static inline void weigh_windows(int32_t *out, const int16_t *const *rows, int row_count, int windows,
                                 int channels, const int16_t *weights) {
    for (int window = 0; window < windows; window++, out += GROUP) {
        for (int j = 0; j < GROUP; j++) out[j] = 0;
        for (int row = 0; row < row_count; row++)
            accumulate(out, weights + row * channels * GROUP, rows[row] + window * channels, channels);
    }
}

/* Of the first `count` of 8. */
static inline int count_equal(const uint32_t *a, const uint32_t *b, int count) {
    int equal = 0;
    for (int i = 0; i < count; i++) equal += a[i] == b[i];
    return equal;
}
