# The parts of a Deflate block. Section numbers are those of RFC 1951.

from libc.stdint cimport uint8_t, uint16_t
from libc.string cimport memset

from cabaccli.codec.simd.vectors cimport top_bit


cdef enum:
    STORED = 0
    FIXED = 1
    DYNAMIC = 2
    MIN_MATCH = 3
    MAX_MATCH = 258
    WINDOW = 32768
    MAX_STORED = 65535
    END_OF_BLOCK = 256
    FIRST_LENGTH = 257
    LAST_LENGTH = 285
    LAST_DISTANCE = 29
    LITERAL_SYMBOLS = 288  # literals, the end of a block, and lengths
    DISTANCE_SYMBOLS = 32
    MAX_CODE_BITS = 15
    # 3.2.7: the alphabet in which a header gives its code lengths.
    HEADER_SYMBOLS = 19
    MIN_HEADER_SYMBOLS = 4
    MAX_HEADER_BITS = 7
    REPEAT_LAST = 16
    FEW_ZEROS = 17
    MANY_ZEROS = 18


cdef struct Token:
    uint16_t length  # 1 for a literal
    uint16_t distance  # 0 for a literal


cdef struct Run:
    uint8_t symbol, count  # in a header: the symbol, and how many code lengths it stands for


cdef struct Block:
    int kind
    bint final
    int padding  # the bits before a stored block's length
    int tokens  # or bytes, if stored
    int literal_count, distance_count, header_count, run_count
    uint8_t literal_bits[LITERAL_SYMBOLS]
    uint8_t distance_bits[DISTANCE_SYMBOLS]
    uint8_t header_bits[HEADER_SYMBOLS]
    Run runs[LITERAL_SYMBOLS + DISTANCE_SYMBOLS]


cdef inline int header_order(int index) noexcept nogil:
    """3.2.7."""
    cdef const char* order = b"\x10\x11\x12\x00\x08\x07\x09\x06\x0a\x05\x0b\x04\x0c\x03\x0d\x02\x0e\x01\x0f"
    return order[index]


cdef inline int run_extra_bits(int symbol) noexcept nogil:
    return 0 if symbol < REPEAT_LAST else 7 if symbol == MANY_ZEROS else 2 + symbol - REPEAT_LAST


cdef inline int shortest_run(int symbol) noexcept nogil:
    return 1 if symbol < REPEAT_LAST else 11 if symbol == MANY_ZEROS else 3


cdef inline void use_fixed_codes(Block* block) noexcept nogil:
    """3.2.6."""
    memset(block.literal_bits, 8, LITERAL_SYMBOLS)
    memset(&block.literal_bits[144], 9, 256 - 144)
    memset(&block.literal_bits[256], 7, 280 - 256)
    memset(block.distance_bits, 5, DISTANCE_SYMBOLS)


# The tables of 3.2.5, as arithmetic. Four length symbols, or two distance symbols, share each power of two.

cdef inline int length_extra_bits(int length) noexcept nogil:
    return 0 if length == MAX_MATCH else top_bit((length - MIN_MATCH) | 4) - 2


cdef inline int length_symbol(int length) noexcept nogil:
    cdef int extra = length_extra_bits(length)
    return LAST_LENGTH if length == MAX_MATCH else FIRST_LENGTH + 4 * extra + ((length - MIN_MATCH) >> extra)


cdef inline int distance_extra_bits(int distance) noexcept nogil:
    return top_bit((distance - 1) | 2) - 1


cdef inline int distance_symbol(int distance) noexcept nogil:
    cdef int extra = distance_extra_bits(distance)
    return 2 * extra + ((distance - 1) >> extra)


cdef inline bint assign_codes(const uint8_t* bits, int symbols, uint16_t* codes) noexcept nogil:
    """3.2.2, with each code reversed, as the stream has it. False if there are too many to be a code."""
    cdef int following[MAX_CODE_BITS + 1]
    cdef int symbol, size, count, code = 0
    memset(following, 0, sizeof(following))
    for symbol in range(symbols):
        following[bits[symbol]] += 1
    for size in range(1, MAX_CODE_BITS + 1):
        count = following[size]
        following[size] = 2 * code
        code = 2 * code + count
    if code > 1 << MAX_CODE_BITS:
        return False
    for symbol in range(symbols):
        code = following[bits[symbol]]
        following[bits[symbol]] += 1
        codes[symbol] = 0
        for size in range(bits[symbol]):
            codes[symbol] = codes[symbol] << 1 | (code >> size & 1)
    return True
