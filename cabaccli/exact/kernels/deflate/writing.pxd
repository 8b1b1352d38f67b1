# Writes a block, as reading.pxd has read it.

from libc.stdint cimport uint8_t, uint16_t

from cabaccli.exact.kernels.bits cimport BitWriter, bits_to_boundary, put_byte, put_lsb
from cabaccli.exact.kernels.deflate.syntax cimport (
    DISTANCE_SYMBOLS, DYNAMIC, END_OF_BLOCK, FIRST_LENGTH, HEADER_SYMBOLS, LITERAL_SYMBOLS, MAX_STORED,
    MIN_HEADER_SYMBOLS, MIN_MATCH, STORED, Block, Token, assign_codes, distance_extra_bits, distance_symbol,
    header_order, length_extra_bits, length_symbol, run_extra_bits, shortest_run,
)


cdef inline bint write_header(BitWriter* writer, const Block* block) noexcept nogil:
    cdef uint16_t codes[HEADER_SYMBOLS]
    cdef int index, symbol
    if not assign_codes(block.header_bits, HEADER_SYMBOLS, codes):
        return False
    put_lsb(writer, block.literal_count - FIRST_LENGTH, 5)
    put_lsb(writer, block.distance_count - 1, 5)
    put_lsb(writer, block.header_count - MIN_HEADER_SYMBOLS, 4)
    for index in range(block.header_count):
        put_lsb(writer, block.header_bits[header_order(index)], 3)
    for index in range(block.run_count):
        symbol = block.runs[index].symbol
        put_lsb(writer, codes[symbol], block.header_bits[symbol])
        put_lsb(writer, block.runs[index].count - shortest_run(symbol), run_extra_bits(symbol))
    return True


cdef inline void put_code(BitWriter* writer, int code, int size, int offset, int extra) noexcept nogil:
    """A symbol's code, then the low `extra` bits of `offset`."""
    put_lsb(writer, code | (offset & ((1 << extra) - 1)) << size, size + extra)


cdef inline bint write_tokens(BitWriter* shared, const Block* block, const Token* tokens,
                              const uint8_t* plain) noexcept nogil:
    cdef BitWriter writer = shared[0]  # a copy can stay in registers
    cdef uint16_t literals[LITERAL_SYMBOLS]
    cdef uint16_t distances[DISTANCE_SYMBOLS]
    cdef int index, symbol, length, distance
    if not (assign_codes(block.literal_bits, LITERAL_SYMBOLS, literals)
            and assign_codes(block.distance_bits, DISTANCE_SYMBOLS, distances)):
        return False
    for index in range(block.tokens):
        length, distance = tokens[index].length, tokens[index].distance
        if distance:
            symbol = length_symbol(length)
            put_code(&writer, literals[symbol], block.literal_bits[symbol], length - MIN_MATCH,
                     length_extra_bits(length))
            symbol = distance_symbol(distance)
            put_code(&writer, distances[symbol], block.distance_bits[symbol], distance - 1,
                     distance_extra_bits(distance))
        else:
            put_lsb(&writer, literals[plain[0]], block.literal_bits[plain[0]])
        plain += length
    put_lsb(&writer, literals[<int>END_OF_BLOCK], block.literal_bits[<int>END_OF_BLOCK])
    shared[0] = writer
    return True


cdef inline bint write_block(BitWriter* writer, const Block* block, const Token* tokens,
                             const uint8_t* plain) noexcept nogil:
    """`plain` points at the block's own bytes."""
    cdef int index
    put_lsb(writer, block.final | block.kind << 1, 3)
    if block.kind == STORED:
        if block.padding >> bits_to_boundary(writer):
            return False
        put_lsb(writer, block.padding, bits_to_boundary(writer))
        put_lsb(writer, block.tokens, 16)
        put_lsb(writer, block.tokens ^ MAX_STORED, 16)
        for index in range(block.tokens):
            put_byte(writer, plain[index])
        return True
    if block.kind == DYNAMIC and not write_header(writer, block):
        return False
    return write_tokens(writer, block, tokens, plain)
