cdef extern from *:
    """
    #ifdef __x86_64__
    #define has_avx2() (__builtin_cpu_supports("avx2") && __builtin_cpu_supports("bmi2"))
    #else
    #define has_avx2() 0
    #endif
    """
    bint has_avx2()


def instruction_sets():
    """The builds that this processor runs, fastest first."""
    return ("avx2", "portable") if has_avx2() else ("portable",)
