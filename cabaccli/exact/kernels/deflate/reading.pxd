# Reads a block. It refuses whatever writing.pxd could not write again.

from libc.stdint cimport uint8_t, uint16_t, uint32_t
from libc.string cimport memcpy, memset

from cabaccli.exact.kernels.bits cimport BitReader, get_lsb, is_overrun, peek_lsb
from cabaccli.exact.kernels.deflate.syntax cimport (
    DISTANCE_SYMBOLS, DYNAMIC, END_OF_BLOCK, FIRST_LENGTH, FIXED, HEADER_SYMBOLS, LAST_DISTANCE, LAST_LENGTH,
    LITERAL_SYMBOLS, MAX_CODE_BITS, MAX_MATCH, MAX_STORED, MIN_HEADER_SYMBOLS, MIN_MATCH, REPEAT_LAST, STORED,
    Block, Run, Token, assign_codes, header_order, run_extra_bits, shortest_run, use_fixed_codes,
)


cdef enum:
    QUICK_BITS = 11  # longer codes are rare, and are searched for
    SIZE_BITS = 4


cdef struct Table:
    uint16_t quick[1 << QUICK_BITS]  # symbol << SIZE_BITS | size, or 0
    uint16_t codes[LITERAL_SYMBOLS]
    uint16_t slow[LITERAL_SYMBOLS]  # like `quick`, shortest first
    int slow_count


cdef struct Inflater:
    BitReader reader
    Table literals, distances
    uint8_t* plain  # NULL if the bytes are not wanted
    Token* tokens  # NULL if the block's tokens are not wanted
    int position, stop  # in the plain bytes
    int max_tokens  # a block is given up here, as if it had ended


cdef inline bint build_table(Table* table, const uint8_t* bits, int symbols) noexcept nogil:
    cdef int symbol, size, index
    if not assign_codes(bits, symbols, table.codes):
        return False
    memset(table.quick, 0, sizeof(table.quick))
    table.slow_count = 0
    for size in range(1, MAX_CODE_BITS + 1):
        for symbol in range(symbols):
            if bits[symbol] != size:
                continue
            if size > QUICK_BITS:
                table.slow[table.slow_count] = symbol << SIZE_BITS | size
                table.slow_count += 1
            else:
                for index in range(1 << (QUICK_BITS - size)):
                    table.quick[index << size | table.codes[symbol]] = symbol << SIZE_BITS | size
    return True


cdef inline int read_symbol(BitReader* reader, const Table* table) noexcept nogil:
    """LITERAL_SYMBOLS, which no alphabet has, if no code fits."""
    cdef uint32_t ahead = peek_lsb(reader)
    cdef int entry = table.quick[ahead & ((1 << QUICK_BITS) - 1)], index
    if not entry:
        for index in range(table.slow_count):
            entry = table.slow[index]
            if ahead & ((1 << (entry & MAX_CODE_BITS)) - 1) == table.codes[entry >> SIZE_BITS]:
                break
        else:
            return LITERAL_SYMBOLS
    reader.position += entry & MAX_CODE_BITS
    return entry >> SIZE_BITS


cdef inline bint read_header(BitReader* reader, Block* block, Table* table) noexcept nogil:
    cdef uint8_t bits[LITERAL_SYMBOLS + DISTANCE_SYMBOLS]
    cdef int index, symbol, count, total, filled = 0
    block.literal_count = FIRST_LENGTH + get_lsb(reader, 5)
    block.distance_count = 1 + get_lsb(reader, 5)
    block.header_count = MIN_HEADER_SYMBOLS + get_lsb(reader, 4)
    for index in range(HEADER_SYMBOLS):
        block.header_bits[header_order(index)] = get_lsb(reader, 3) if index < block.header_count else 0
    if not build_table(table, block.header_bits, HEADER_SYMBOLS):
        return False
    total = block.literal_count + block.distance_count
    block.run_count = 0
    while filled < total:
        symbol = read_symbol(reader, table)
        if symbol >= HEADER_SYMBOLS:
            return False
        count = shortest_run(symbol) + get_lsb(reader, run_extra_bits(symbol))
        if filled + count > total or (symbol == REPEAT_LAST and not filled):
            return False
        block.runs[block.run_count] = Run(symbol, count)
        block.run_count += 1
        memset(&bits[filled],
               symbol if symbol < REPEAT_LAST else bits[filled - 1] if symbol == REPEAT_LAST else 0, count)
        filled += count
    memset(block.literal_bits, 0, LITERAL_SYMBOLS)
    memset(block.distance_bits, 0, DISTANCE_SYMBOLS)
    memcpy(block.literal_bits, bits, block.literal_count)
    memcpy(block.distance_bits, &bits[block.literal_count], block.distance_count)
    return True


cdef inline bint read_stored(Inflater* inflater, Block* block) noexcept nogil:
    cdef BitReader* reader = &inflater.reader
    cdef int size
    block.padding = get_lsb(reader, -reader.position & 7)
    size = block.tokens = get_lsb(reader, 16)
    if get_lsb(reader, 16) != size ^ MAX_STORED or size > inflater.stop - inflater.position:
        return False
    reader.position += 8 * size
    if is_overrun(reader):
        return False
    if inflater.plain != NULL:
        memcpy(inflater.plain + inflater.position, reader.data + (reader.position >> 3) - size, size)
    inflater.position += size
    return True


cdef inline bint read_tokens(Inflater* inflater, Block* block) noexcept nogil:
    cdef BitReader reader = inflater.reader
    cdef uint8_t* plain = inflater.plain
    cdef int position = inflater.position, count = 0, symbol, extra, length, distance, at
    while count < inflater.max_tokens:
        symbol = read_symbol(&reader, &inflater.literals)
        if symbol > LAST_LENGTH or is_overrun(&reader):
            return False
        if symbol == END_OF_BLOCK:
            break
        length, distance = 1, 0
        if symbol > END_OF_BLOCK:
            length = MAX_MATCH
            if symbol < LAST_LENGTH:
                extra = max((symbol - FIRST_LENGTH) >> 2, 1) - 1
                length = MIN_MATCH + ((symbol - FIRST_LENGTH - 4 * extra) << extra) + get_lsb(&reader, extra)
                if length == MAX_MATCH:  # which has a symbol of its own
                    return False
            symbol = read_symbol(&reader, &inflater.distances)
            if symbol > LAST_DISTANCE:
                return False
            extra = max(symbol >> 1, 1) - 1
            distance = 1 + ((symbol - 2 * extra) << extra) + get_lsb(&reader, extra)
        if distance > position or length > inflater.stop - position:
            return False
        if plain != NULL and distance:
            for at in range(position, position + length):
                plain[at] = plain[at - distance]
        elif plain != NULL:
            plain[position] = symbol
        if inflater.tokens != NULL:
            inflater.tokens[count] = Token(length, distance)
        count += 1
        position += length
    inflater.reader, inflater.position, block.tokens = reader, position, count
    return True


cdef inline bint read_block(Inflater* inflater, Block* block) noexcept nogil:
    block.final = get_lsb(&inflater.reader, 1)
    block.kind = get_lsb(&inflater.reader, 2)
    if block.kind == STORED:
        return read_stored(inflater, block)
    if block.kind == FIXED:
        use_fixed_codes(block)
    elif block.kind != DYNAMIC or not read_header(&inflater.reader, block, &inflater.literals):
        return False
    return (
        build_table(&inflater.literals, block.literal_bits, LITERAL_SYMBOLS)
        and build_table(&inflater.distances, block.distance_bits, DISTANCE_SYMBOLS)
        and read_tokens(inflater, block)
    )
