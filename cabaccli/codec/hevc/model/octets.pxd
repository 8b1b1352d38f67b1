# Eight numbers that are worked on together: the same figure of eight sources.

from libc.stdint cimport int32_t

from cabaccli.codec.simd.words cimport WORDS, Words, load_words, store_words


cdef enum:
    OCTET = 8
    PARTS = OCTET // WORDS  # vectors to an octet


cdef struct Octet:
    int32_t lanes[OCTET]


cdef inline Words part_of(const Octet* octets, Py_ssize_t part) noexcept nogil:
    """Parts run on from one octet into the next."""
    return load_words(<const int32_t*>octets + part * WORDS)


cdef inline void set_part(Octet* octets, Py_ssize_t part, Words value) noexcept nogil:
    store_words(<int32_t*>octets + part * WORDS, value)
