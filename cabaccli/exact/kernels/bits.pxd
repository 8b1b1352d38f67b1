# Bit streams in either order. Reading past the end gives zeros, and writing past it only counts.

from libc.stdint cimport int64_t, uint8_t, uint32_t, uint64_t


cdef struct BitReader:
    const uint8_t* data
    int64_t size  # in bytes
    int64_t position  # in bits


cdef struct BitWriter:
    uint8_t* data
    int64_t size, position  # in bytes
    uint64_t pending
    int count  # of pending bits, below 8 between calls


cdef inline uint32_t peek_lsb(const BitReader* reader) noexcept nogil:
    """At least 25 bits, the first of them lowest."""
    cdef int64_t at = reader.position >> 3
    cdef const uint8_t* data
    cdef uint32_t word = 0
    cdef int i
    if at + 4 <= reader.size:
        data = reader.data + at
        word = data[0] | <uint32_t>data[1] << 8 | <uint32_t>data[2] << 16 | <uint32_t>data[3] << 24
    else:
        for i in range(<int>max(reader.size - at, 0)):
            word |= <uint32_t>reader.data[at + i] << 8 * i
    return word >> (reader.position & 7)


cdef inline int get_lsb(BitReader* reader, int count) noexcept nogil:
    """Up to 25 bits."""
    cdef int value = peek_lsb(reader) & ((1 << count) - 1)
    reader.position += count
    return value


cdef inline int get_msb(BitReader* reader, int count) noexcept nogil:
    """Up to 25 bits."""
    cdef uint32_t word = 0
    cdef int64_t at
    for at in range(reader.position >> 3, (reader.position >> 3) + 4):
        word = word << 8 | (reader.data[at] if at < reader.size else 0)
    word = word << (reader.position & 7) >> (32 - count)
    reader.position += count
    return word


cdef inline bint is_overrun(const BitReader* reader) noexcept nogil:
    return reader.position > 8 * reader.size


cdef inline void put_byte(BitWriter* writer, uint8_t byte) noexcept nogil:
    if writer.position < writer.size:
        writer.data[writer.position] = byte
    writer.position += 1


cdef inline void put_lsb(BitWriter* writer, uint32_t value, int count) noexcept nogil:
    """Up to 32 bits."""
    cdef uint64_t pending = writer.pending | <uint64_t>value << writer.count
    cdef int i
    count += writer.count
    if writer.position + 4 <= writer.size:  # one store, of which the whole bytes count
        for i in range(4):
            writer.data[writer.position + i] = <uint8_t>(pending >> 8 * i)
        writer.position += count >> 3
        pending >>= count & ~7
        count &= 7
    while count >= 8:
        put_byte(writer, <uint8_t>pending)
        pending >>= 8
        count -= 8
    writer.pending, writer.count = pending, count


cdef inline void put_msb(BitWriter* writer, uint32_t value, int count) noexcept nogil:
    cdef uint64_t pending = writer.pending << count | value
    count += writer.count
    while count >= 8:
        count -= 8
        put_byte(writer, <uint8_t>(pending >> count))
    writer.pending, writer.count = pending, count


cdef inline int bits_to_boundary(const BitWriter* writer) noexcept nogil:
    return -writer.count & 7
