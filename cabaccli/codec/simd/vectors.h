/* The vector arithmetic of the learned coders. portable.h defines each operation, and the others twin it. */
#ifndef CABAC_VECTORS_H
#define CABAC_VECTORS_H

#include <stddef.h>
#include <stdint.h>

enum {
    GROUP = 32,                     /* a layer's width is a multiple of this */
    WEIGHT_BITS = 10,               /* a weight of 1.0 is 1 << WEIGHT_BITS */
    MAX_ACTIVATION = 4095,          /* an activation of 1.0 is 256 */
    MAX_FEATURE = 1 << 23,          /* with a knee added, still exact as a float */
    MAX_HEAD = (1 << 29) - 1,       /* keeps a head's sum within 2^30 */
    HIGH_LIMIT = MAX_HEAD >> 16,    /* a weight whose high half is no larger is within that */
    BASIS_BITS = 15
};

/* How a group's weights can lie: [input pair][output][2], or [output][input]. Each build takes one of these
   for `add_layer` and `run_layer`, and calls it WEIGHT_LAYOUT. */
enum { BY_INPUT_PAIR, BY_OUTPUT, LAYOUTS };

/* GROUP weights of 32 bits, split, since only their high halves weigh and 16-bit lanes are twice as many. */
typedef struct {
    int16_t high[GROUP];
    uint16_t low[GROUP];
} Head;

static inline int top_bit(uint64_t x) { return 63 - __builtin_clzll(x); }

/* 128 log2(x), linear between powers of two. */
static inline int32_t log128(uint32_t x) {
    int exponent = top_bit(x);
    return 128 * (exponent - 1) + (int32_t)(((uint64_t)x << 7) >> exponent);
}

/* Brings the weights back within MAX_HEAD, which they seldom reach. */
__attribute__((cold, unused)) static void limit_head(Head *head) {
    for (int j = 0; j < GROUP; j++) {
        int32_t weight = head->high[j] * 65536 + head->low[j];
        weight = weight < -MAX_HEAD ? -MAX_HEAD : weight > MAX_HEAD ? MAX_HEAD : weight;
        head->high[j] = (int16_t)(weight >> 16), head->low[j] = (uint16_t)weight;
    }
}

#if defined(CABAC_AVX2) || defined(CABAC_AVX512)
#include "x86.h"
#elif defined(CABAC_NEON)
#include "neon.h"
#else
#include "portable.h"
#endif

#endif
