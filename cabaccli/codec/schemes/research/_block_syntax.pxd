# What HEVC's and VVC's residual_coding() share for an 8×8 luma block.
# Each code_* function serves both directions: it takes the value when encoding, and returns the value coded.

from libc.stdint cimport int32_t, int64_t, uint8_t

from cabaccli.codec.engines.mcoder cimport _mcoder as m

cdef enum:
    SIDE = 8
    AREA = 64
    SUB_BLOCK_SIDE = 4
    SUB_BLOCK_AREA = 16
    SUB_BLOCKS_ACROSS = 2
    LOG2_TRANSFORM_RANGE = 15  # without extended precision
    MAX_LAST_PREFIX = 5  # 2 * log2(SIDE) - 1
    FIRST_PREFIX_WITH_SUFFIX = 4
    CONTEXTS_PER_ELEMENT = 24  # above the largest ctxInc of luma in either standard

# Each syntax element's contexts, by ctxInc.
cdef struct Contexts:
    m.Context coded_block
    m.Context last_prefix[2][CONTEXTS_PER_ELEMENT]  # x, then y
    m.Context coded_sub_block[2]
    m.Context significant[CONTEXTS_PER_ELEMENT]
    m.Context greater1[CONTEXTS_PER_ELEMENT]
    m.Context greater2[CONTEXTS_PER_ELEMENT]  # HEVC only
    m.Context parity[CONTEXTS_PER_ELEMENT]  # VVC only
    m.Context greater3[CONTEXTS_PER_ELEMENT]  # VVC only

cdef enum Direction:
    ENCODING, DECODING, SPELLING

cdef struct Syntax:
    Direction direction
    m.Encoder encoder
    m.Decoder decoder
    int64_t bins
    # For spelling: the scan position that the next bins belong to, and where each one's step and position go.
    int position
    int32_t* spelled
    Contexts contexts
    uint8_t x[AREA]  # by scan position
    uint8_t y[AREA]
    uint8_t scan_position[SIDE][SIDE]  # by y and x

# Levels are by scan position. All of it starts at zero, except `source` in an encoder.
cdef struct Block:
    int32_t source[AREA]
    int32_t magnitude[AREA]  # as far as it is coded
    uint8_t negative[AREA]
    uint8_t sub_block_coded[SUB_BLOCKS_ACROSS + 1][SUB_BLOCKS_ACROSS + 1]  # by y and x, with a zero border
    int last  # the scan position of the last significant level


cdef inline void spell(Syntax* syntax, int context, bint flag) noexcept nogil:
    syntax.spelled[0], syntax.spelled[1] = 2 * context + flag, syntax.position
    syntax.spelled += 2


cdef inline int code_flag(Syntax* syntax, m.Context* context, bint flag) noexcept nogil:
    syntax.bins += 1
    if syntax.direction == DECODING:
        return m.decode_bin(&syntax.decoder, context)
    if syntax.direction == ENCODING:
        m.encode_bin(&syntax.encoder, context, flag)
    else:
        spell(syntax, context - <m.Context*>&syntax.contexts, flag)
    return flag


cdef inline int code_bypass(Syntax* syntax, bint flag) noexcept nogil:
    syntax.bins += 1
    if syntax.direction == DECODING:
        return m.decode_bypass(&syntax.decoder)
    if syntax.direction == ENCODING:
        m.encode_bypass(&syntax.encoder, flag)
    else:
        spell(syntax, -1, flag)
    return flag


cdef inline int code_fixed_length(Syntax* syntax, int value, int length) noexcept nogil:
    cdef int coded = 0
    while length:
        length -= 1
        coded = 2 * coded + code_bypass(syntax, (value >> length) & 1)
    return coded


cdef inline int code_remainder(
    Syntax* syntax, int value, int rice, int max_prefix, int max_extension, int escape_length
) noexcept nogil:
    """A truncated Rice prefix, then Exp-Golomb of order rice + 1, which `max_extension` ones cut short."""
    cdef int ones = 0, base = 0, length = rice
    while ones < max_prefix + max_extension and code_bypass(syntax, value >= base + (1 << length)):
        base += 1 << length
        ones += 1
        length += ones >= max_prefix
    if ones == max_prefix + max_extension:
        length = escape_length
    return base + code_fixed_length(syntax, value - base, length)


cdef inline void code_last_position(Syntax* syntax, Block* block) noexcept nogil:
    """Both prefixes, then both suffixes. At this size, prefix 4 stands for 4 or 5, and 5 for 6 or 7."""
    cdef int axis, prefix
    cdef int wanted[2]
    cdef int coded[2]
    syntax.position = block.last
    wanted[0], wanted[1] = syntax.x[block.last], syntax.y[block.last]
    for axis in range(2):
        prefix = 0
        while prefix < MAX_LAST_PREFIX and code_flag(
            syntax, &syntax.contexts.last_prefix[axis][prefix >> 1], wanted[axis] >= group_start(prefix + 1)
        ):
            prefix += 1
        coded[axis] = group_start(prefix)
    for axis in range(2):
        if coded[axis] >= FIRST_PREFIX_WITH_SUFFIX:
            coded[axis] += code_bypass(syntax, wanted[axis] & 1)
    block.last = syntax.scan_position[coded[1]][coded[0]]


cdef inline int group_start(int prefix) noexcept nogil:
    return prefix + (prefix > FIRST_PREFIX_WITH_SUFFIX)


cdef inline int coded_neighbours(const Syntax* syntax, const Block* block, int first) noexcept nogil:
    """HEVC's prevCsbf: 1 for a coded sub-block to the right of the one at `first`, plus 2 for one below."""
    cdef int x = syntax.x[first] // SUB_BLOCK_SIDE, y = syntax.y[first] // SUB_BLOCK_SIDE
    return block.sub_block_coded[y][x + 1] + 2 * block.sub_block_coded[y + 1][x]


cdef inline bint has_sub_block_flag(const Block* block, int first) noexcept nogil:
    """The sub-blocks of the DC level and of the last level count as coded."""
    return first > 0 and first + SUB_BLOCK_AREA <= block.last


cdef inline bint code_sub_block_flag(Syntax* syntax, Block* block, int first) noexcept nogil:
    cdef int position, any_level = 0
    cdef bint coded = True
    if has_sub_block_flag(block, first):
        for position in range(first, first + SUB_BLOCK_AREA):
            any_level |= block.source[position]
        syntax.position = first
        coded = code_flag(
            syntax,
            &syntax.contexts.coded_sub_block[coded_neighbours(syntax, block, first) != 0],
            any_level != 0,
        )
    block.sub_block_coded[syntax.y[first] // SUB_BLOCK_SIDE][syntax.x[first] // SUB_BLOCK_SIDE] = coded
    return coded


cdef inline void code_signs(Syntax* syntax, Block* block, int first) noexcept nogil:
    cdef int position
    for position in range(first + SUB_BLOCK_AREA - 1, first - 1, -1):
        if block.magnitude[position]:
            syntax.position = position
            block.negative[position] = code_bypass(syntax, block.source[position] < 0)
