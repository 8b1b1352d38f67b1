# LZW as TIFF and GIF have it. The predicted code is always that of the longest string in the table; a list
# of exceptions gives the others, such as those that clear the table.

from libc.stdint cimport int64_t, uint8_t, uint16_t, uint32_t
from libc.string cimport memset

from cabaccli.exact.kernels.bits cimport (
    BitReader, BitWriter, bits_to_boundary, get_lsb, get_msb, is_overrun, put_lsb, put_msb,
)


cdef enum:
    MAX_CODE_BITS = 12
    CODES = 1 << MAX_CODE_BITS
    SLOT_BITS = 14


cdef struct Dictionary:
    int literal_bits
    bint is_tiff  # codes go high bit first, and widen one code early
    int clear  # the code that clears; the next ends the stream
    int free  # the next string's code
    int width  # of the next code
    uint16_t prefixes[CODES]
    uint16_t lengths[CODES]
    uint8_t suffixes[CODES]
    uint16_t slots[1 << SLOT_BITS]  # an open hash table of codes


cdef inline void clear_dictionary(Dictionary* table) noexcept nogil:
    if table.free != table.clear + 2:
        memset(table.slots, 0, sizeof(table.slots))
    table.free, table.width = table.clear + 2, table.literal_bits + 1


cdef inline void start_dictionary(Dictionary* table, int literal_bits, bint is_tiff) noexcept nogil:
    cdef int code
    table.literal_bits, table.is_tiff, table.clear, table.free = literal_bits, is_tiff, 1 << literal_bits, 0
    for code in range(table.clear):
        table.lengths[code], table.suffixes[code] = 1, code
    clear_dictionary(table)


cdef inline uint16_t* slot_of(Dictionary* table, int prefix, uint8_t suffix) noexcept nogil:
    cdef uint32_t index = <uint32_t>(<uint32_t>(prefix << 8 | suffix) * 2654435761U) >> (32 - SLOT_BITS)
    cdef int code = table.slots[index]
    while code and (table.prefixes[code] != prefix or table.suffixes[code] != suffix):
        index = (index + 1) & ((1 << SLOT_BITS) - 1)
        code = table.slots[index]
    return &table.slots[index]


cdef inline void add_string(Dictionary* table, int prefix, uint8_t suffix) noexcept nogil:
    if table.free == CODES:
        return
    slot_of(table, prefix, suffix)[0] = table.free
    table.prefixes[table.free], table.suffixes[table.free] = prefix, suffix
    table.lengths[table.free] = table.lengths[prefix] + 1
    table.free += 1


cdef inline void widen(Dictionary* table) noexcept nogil:
    """After a string's code, and before the string that it starts is added."""
    if table.free + table.is_tiff >= 1 << table.width and table.width < MAX_CODE_BITS:
        table.width += 1


cdef inline int longest_string(Dictionary* table, const uint8_t* plain, int64_t size) noexcept nogil:
    cdef int code = plain[0], longer
    cdef int64_t at
    for at in range(1, size):
        longer = slot_of(table, code, plain[at])[0]
        if not longer:
            break
        code = longer
    return code


cdef inline int read_code(BitReader* reader, const Dictionary* table) noexcept nogil:
    return get_msb(reader, table.width) if table.is_tiff else get_lsb(reader, table.width)


cdef inline bint expand_lzw(Dictionary* table, BitReader* reader, uint8_t* plain,
                            int64_t size) noexcept nogil:
    """Returns whether the codes fill `plain` exactly."""
    cdef int64_t position = 0, at
    cdef int code, previous = -1, part
    while position < size:
        code = read_code(reader, table)
        if is_overrun(reader) or code == table.clear + 1 or code > table.free - (previous < 0):
            return False
        if code == table.clear:
            clear_dictionary(table)
            previous = -1
            continue
        # The string that is about to be added is the previous one and its own first byte.
        part = previous if code == table.free else code
        if position + table.lengths[part] + (code == table.free) > size:
            return False
        for at in range(position + table.lengths[part] - 1, position - 1, -1):
            plain[at] = table.suffixes[part]
            part = table.prefixes[part]
        if previous >= 0:
            add_string(table, previous, plain[position])
        plain[position + table.lengths[code] - 1] = table.suffixes[code]
        position += table.lengths[code]
        widen(table)
        previous = code
    return True


cdef inline int64_t follow_code(Dictionary* table, int code, const uint8_t* plain, int64_t position,
                                int64_t size) noexcept nogil:
    """The position after this code, or -1 if it cannot stand here."""
    if code == table.clear:
        clear_dictionary(table)
    elif code != table.clear + 1:
        if code >= table.free or position + table.lengths[code] > size:
            return -1
        position += table.lengths[code]
        widen(table)
        if position < size:
            add_string(table, code, plain[position])
    return position


cdef inline int64_t list_exceptions(Dictionary* table, BitReader* reader, const uint8_t* plain, int64_t size,
                                    uint32_t* exceptions, int64_t capacity) noexcept nogil:
    """Fills pairs of the number of predicted codes that come first, and a code. Returns how many, or -1."""
    cdef int64_t position = 0, count = 0
    cdef uint32_t predicted = 0
    cdef int code = 0
    while code != table.clear + 1:
        code = read_code(reader, table)
        if is_overrun(reader) or (position == size and code != table.clear and code != table.clear + 1):
            break
        if position < size and code == longest_string(table, plain + position, size - position):
            predicted += 1
        elif count == capacity:
            return -1
        else:
            exceptions[2 * count], exceptions[2 * count + 1], predicted = predicted, code, 0
            count += 1
        position = follow_code(table, code, plain, position, size)
        if position < 0:
            return -1
    return count if position == size else -1


cdef inline bint write_lzw(Dictionary* table, BitWriter* writer, const uint8_t* plain, int64_t size,
                           const uint32_t* exceptions, int64_t count) noexcept nogil:
    cdef int64_t position = 0
    cdef uint32_t predicted = 0
    cdef int code
    while position < size or count:
        if count and predicted == exceptions[0]:
            code, predicted = min(exceptions[1], <uint32_t>CODES), 0
            exceptions += 2
            count -= 1
        elif position < size and plain[position] < table.clear:
            code = longest_string(table, plain + position, size - position)
            predicted += 1
        else:
            return False
        if code >> table.width:
            return False
        if table.is_tiff:
            put_msb(writer, code, table.width)
        else:
            put_lsb(writer, code, table.width)
        position = follow_code(table, code, plain, position, size)
        if position < 0:
            return False
    if table.is_tiff:
        put_msb(writer, 0, bits_to_boundary(writer))
    else:
        put_lsb(writer, 0, bits_to_boundary(writer))
    return True
