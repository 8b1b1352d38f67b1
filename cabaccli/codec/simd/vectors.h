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
    BASIS_BITS = 15
};

static inline int top_bit(uint64_t x) { return 63 - __builtin_clzll(x); }

/* 128 log2(x), linear between powers of two. */
static inline int32_t log128(uint32_t x) {
    int exponent = top_bit(x);
    return 128 * (exponent - 1) + (int32_t)(((uint64_t)x << 7) >> exponent);
}

#if defined(CABAC_AVX2) || defined(CABAC_AVX512)
#include "x86.h"
#elif defined(CABAC_NEON)
#include "neon.h"
#else
#include "portable.h"
#endif

#endif
