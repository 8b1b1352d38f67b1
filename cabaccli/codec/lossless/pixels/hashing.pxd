# Hash tables of what followed a context, and counts of how often a guess was right.

from libc.stdint cimport int32_t, uint8_t, uint16_t, uint32_t

from cabaccli.codec.simd.vectors cimport small_quotient


cdef enum:
    NOWHERE = 0
    CONFIDENCES = 16
    MAX_HITS = 4000
    MAX_MISSES = 100


cdef struct HashEntry:
    int32_t target  # NOWHERE if unused
    uint16_t check  # more bits of the key
    uint8_t hits, misses


cdef struct HashTable:
    HashEntry* entries
    int bits


cdef struct HitCount:
    uint16_t hits, misses


cdef inline uint32_t mix(uint32_t state, uint32_t value) noexcept nogil:
    state = (state + value + 1) * 0x9E3779B1U  # 2^32 over the golden ratio, as in Knuth's hashing
    return state ^ (state >> 15)


cdef inline HashEntry* entry_for(const HashTable* table, uint32_t key) noexcept nogil:
    return table.entries + (key >> (32 - table.bits))


cdef inline void update_entry(HashEntry* entry, uint16_t check, int32_t target, bint hit) noexcept nogil:
    """A target outlasts as many misses as it takes to halve its hits to none."""
    if entry.target == NOWHERE or entry.check != check:
        entry[0] = HashEntry(target, check, 0, 0)
    elif hit:
        entry.target, entry.hits = target, min(entry.hits + 1, 15)
    else:
        entry.misses = min(entry.misses + 1, 3)
        entry.hits >>= 1
        if entry.hits == 0:
            entry.target = target


cdef inline int confidence_of(const HashEntry* entry) noexcept nogil:
    """Below CONFIDENCES."""
    return 4 * min(entry.hits, 2 + (entry.hits > 6)) + entry.misses


cdef inline void count_outcome(HitCount* count, bint hit) noexcept nogil:
    count.hits += hit
    count.misses += not hit
    if count.hits > MAX_HITS or count.misses > MAX_MISSES:
        count.hits >>= 1
        count.misses >>= 1


cdef inline int32_t strength_of(const HitCount* count) noexcept nogil:
    """Hits for each miss by the Krichevsky-Trofimov estimate, in 1/32. Never 0."""
    return 1 + small_quotient(32 * (2 * count.hits + 1), 2 * count.misses + 1)
