/* Plain C for every operation of vectors.h. Counts are multiples of 8. */

/* Signed logarithm of each feature, in units of `knee`. */
static inline void compand(int16_t *out, const int32_t *features, int count, int32_t knee) {
    for (int i = 0; i < count; i++) {
        int32_t magnitude = features[i] < 0 ? -features[i] : features[i];
        int32_t y = log128((magnitude < MAX_FEATURE ? magnitude : MAX_FEATURE) + knee) - log128(knee);
        out[i] = (int16_t)(features[i] < 0 ? -y : y);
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

static inline int16_t activation(int32_t sum) {
    sum >>= WEIGHT_BITS;
    return (int16_t)(sum < 0 ? 0 : sum > MAX_ACTIVATION ? MAX_ACTIVATION : sum);
}

/* GROUP neurons, starting from two biases. */
static inline void first_layer(int16_t *out, const int32_t *bias, const int32_t *more, const int16_t *weights,
                               const int16_t *inputs, int count) {
    int32_t sums[GROUP];
    for (int j = 0; j < GROUP; j++) sums[j] = bias[j] + more[j];
    accumulate(sums, weights, inputs, count);
    for (int j = 0; j < GROUP; j++) out[j] = activation(sums[j]);
}

/* GROUP neurons, each in the high half of its word, where it meets the high half of a head's weight. */
static inline void last_layer(int32_t *out, const int32_t *bias, const int32_t *more, const int16_t *weights,
                              const int16_t *inputs, int count) {
    int32_t sums[GROUP];
    for (int j = 0; j < GROUP; j++) sums[j] = bias[j] + more[j];
    accumulate(sums, weights, inputs, count);
    for (int j = 0; j < GROUP; j++) out[j] = activation(sums[j]) << 16;
}

static inline int32_t head_sum(const int32_t *head, const int32_t *hidden) {
    int32_t sum = 0;
    for (int j = 0; j < GROUP; j++) sum += (head[j] >> 16) * (hidden[j] >> 16);
    return sum;
}

/* `change` fits 16 bits. */
static inline void head_adapt(int32_t *restrict head, const int32_t *hidden, int32_t change) {
    for (int j = 0; j < GROUP; j++) {
        int32_t weight = head[j] + (hidden[j] >> 16) * change;
        head[j] = weight < -MAX_HEAD ? -MAX_HEAD : weight > MAX_HEAD ? MAX_HEAD : weight;
    }
}

/* out = round(a b / 2^BASIS_BITS), which must fit 32 bits. Works on columns in eights. */
static inline void multiply(int32_t *out, ptrdiff_t out_stride, const int32_t *a, ptrdiff_t a_stride,
                            const int32_t *b, ptrdiff_t b_stride, int rows, int inner, int columns) {
    for (int row = 0; row < rows; row++)
        for (int column = 0; column < columns; column += 8) {
            int64_t sums[8] = {0};
            for (int k = 0; k < inner; k++)
                for (int j = 0; j < 8; j++)
                    sums[j] += (int64_t)a[row * a_stride + k] * b[k * b_stride + column + j];
            for (int j = 0; j < 8; j++)
                out[row * out_stride + column + j] =
                    (int32_t)((sums[j] + (1 << (BASIS_BITS - 1))) >> BASIS_BITS);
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

/* For the encoder's DCT: the weighted sum of `count` rows of 64. */
static inline void weighted_rows(float *restrict out, const float *rows, const float *weights, int count) {
    for (int x = 0; x < 64; x++) out[x] = 0;
    for (int row = 0; row < count; row++)
        for (int x = 0; x < 64; x++) out[x] += weights[row] * rows[64 * row + x];
}
