/* Vectors of 16-bit lanes. They take C's operators, which wrap. lanes_portable.h defines the other
   operations, and each instruction set has its twin. No result depends on how many lanes there are. */
#ifndef CABAC_LANES_H
#define CABAC_LANES_H

#include <stddef.h>
#include <stdint.h>
#include <string.h>

#if defined(CABAC_AVX2) || defined(CABAC_AVX512)
enum { LANES = 16 };
#else
enum { LANES = 8 };
#endif

enum { TAP_BITS = 12, SORTED_COUNT = 32 };

/* Cython's structs are not aligned for vectors. */
typedef int16_t Lanes __attribute__((vector_size(2 * LANES), aligned(2), may_alias));

/* A number for all lanes, stored as many times over as makes it quickest to load. */
#if defined(CABAC_AVX2) || defined(CABAC_AVX512) || defined(CABAC_NEON)
enum { REPEATS = 2 };
#else
enum { REPEATS = LANES };
#endif
typedef struct { int16_t copies[REPEATS]; } Repeated;

static inline Lanes load_lanes(const int16_t *from) { return *(const Lanes *)from; }
static inline void store_lanes(int16_t *to, Lanes x) { *(Lanes *)to = x; }
static inline Lanes splat(int16_t x) { return (Lanes){0} + x; }
static inline Lanes is_greater(Lanes a, Lanes b) { return a > b; }

/* Keeps the compiler from regrouping a sum, which on x86-64 would spill its few registers. */
static inline Lanes settled(Lanes x) {
#ifdef __x86_64__
    __asm__("" : "+x"(x));
#endif
    return x;
}

#if defined(CABAC_AVX2) || defined(CABAC_AVX512)
#include "lanes_avx2.h"
#elif defined(CABAC_NEON)
#include "lanes_neon.h"
#else
#include "lanes_portable.h"
#endif

#endif
