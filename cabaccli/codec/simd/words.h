/* Vectors of 32-bit lanes. They take C's operators, which wrap. words_portable.h defines the operations that
   C lacks, and each instruction set has its twin. No result depends on how many lanes there are. */
#ifndef CABAC_WORDS_H
#define CABAC_WORDS_H

#include <stddef.h>
#include <stdint.h>
#include <string.h>

#if defined(CABAC_AVX2) || defined(CABAC_AVX512)
#define WORDS 8
#else
#define WORDS 4
#endif

typedef int32_t Words __attribute__((vector_size(4 * WORDS)));
typedef float Floats __attribute__((vector_size(4 * WORDS)));
typedef Words UnalignedWords __attribute__((aligned(4)));
typedef Floats UnalignedFloats __attribute__((aligned(4)));

static inline Words load_words(const int32_t *from) { return *(const UnalignedWords *)from; }
static inline void store_words(int32_t *to, Words x) { *(UnalignedWords *)to = x; }
static inline Words all_words(int32_t x) { return (Words){0} + x; }
static inline Words exceeds(Words a, Words b) { return a > b; }
static inline Words is_zero(Words x) { return x == 0; }

static inline Words word_numbers(void) {
    static const int32_t numbers[] = {0, 1, 2, 3, 4, 5, 6, 7};
    return load_words(numbers);
}

static inline Words look_up(const int32_t *table, const Words *indices) {
    const uint32_t *at = (const uint32_t *)indices;
    return (Words){table[at[0]], table[at[1]], table[at[2]], table[at[3]],
#if WORDS == 8
                   table[at[4]], table[at[5]], table[at[6]], table[at[7]]
#endif
    };
}

static inline Floats load_floats(const float *from) { return *(const UnalignedFloats *)from; }
static inline void store_floats(float *to, Floats x) { *(UnalignedFloats *)to = x; }
static inline Floats all_floats(float x) { return x - (Floats){0}; }
static inline Words is_less(Floats a, Floats b) { return a < b; }
static inline Floats to_floats(Words x) { return __builtin_convertvector(x, Floats); }
static inline Words truncated(Floats x) { return __builtin_convertvector(x, Words); }
static inline Words bits_of(Floats x) { return (Words)x; }
static inline Floats from_bits(Words x) { return (Floats)x; }

#if defined(CABAC_AVX2) || defined(CABAC_AVX512)
#include "words_avx2.h"
#elif defined(CABAC_NEON)
#include "words_neon.h"
#else
#include "words_portable.h"
#endif

#endif
