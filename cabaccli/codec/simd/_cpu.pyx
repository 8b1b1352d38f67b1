cdef extern from *:
    """
    #ifdef __x86_64__
    #define has_avx2() (__builtin_cpu_supports("avx2") && __builtin_cpu_supports("bmi2"))
    #define has_avx512() (__builtin_cpu_supports("avx512bw") && __builtin_cpu_supports("avx512dq") && \\
                          __builtin_cpu_supports("avx512vl") && __builtin_cpu_supports("avx512vnni"))
    #else
    #define has_avx2() 0
    #define has_avx512() 0
    #endif
    #ifdef __AARCH64EL__
    #define has_neon() 1
    #else
    #define has_neon() 0
    #endif
    """
    bint has_neon()
    bint has_avx2()
    bint has_avx512()


def instruction_sets():
    """The builds that this processor runs, fastest first."""
    if has_neon():
        return ("neon", "portable")
    if not has_avx2():
        return ("portable",)
    return ("avx512", "avx2", "portable") if has_avx512() else ("avx2", "portable")
