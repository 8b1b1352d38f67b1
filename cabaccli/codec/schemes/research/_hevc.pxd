# A coded 4×4 sub-block in H.265's residual_coding(), clause 7.3.8.11. `first` is its first scan position.

from libc.stdlib cimport abs

from cabaccli.codec.schemes.research._block_syntax cimport (
    LOG2_TRANSFORM_RANGE,
    SUB_BLOCK_AREA,
    SUB_BLOCK_SIDE,
    Block,
    Syntax,
    code_flag,
    code_remainder,
    code_signs,
    coded_neighbours,
    has_sub_block_flag,
)

cdef enum:
    MAX_GREATER1_FLAGS = 8  # in a sub-block
    MAX_GREATER1_CONTEXT = 3
    MAX_RICE = 4
    RICE_PREFIX = 4
    # The sigCtx offsets of luma.
    DIAGONAL_8X8 = 9
    NOT_FIRST_SUB_BLOCK = 3

cdef enum:
    NONE_CODED, RIGHT_CODED, BELOW_CODED


cdef inline int significance_context(const Syntax* syntax, int position, int neighbours) noexcept nogil:
    cdef int x = syntax.x[position] % SUB_BLOCK_SIDE, y = syntax.y[position] % SUB_BLOCK_SIDE
    cdef int nearness = 2
    if position == 0:
        return 0
    if neighbours == NONE_CODED:
        nearness = (x + y == 0) + (x + y < 3)
    elif neighbours == RIGHT_CODED:
        nearness = max(2 - y, 0)
    elif neighbours == BELOW_CODED:
        nearness = max(2 - x, 0)
    return DIAGONAL_8X8 + NOT_FIRST_SUB_BLOCK * (position >= SUB_BLOCK_AREA) + nearness


cdef inline int code_significance(Syntax* syntax, Block* block, int first, int* significant) noexcept nogil:
    """Lists the significant positions in coding order, and returns their count."""
    cdef int neighbours = coded_neighbours(syntax, block, first)
    cdef int position, count = 0
    cdef bint inferred
    for position in range(min(block.last, first + SUB_BLOCK_AREA - 1), first - 1, -1):
        syntax.position = position
        inferred = position == block.last or (
            position == first and count == 0 and has_sub_block_flag(block, first)
        )
        if inferred or code_flag(
            syntax,
            &syntax.contexts.significant[significance_context(syntax, position, neighbours)],
            block.source[position] != 0,
        ):
            block.magnitude[position] = 1
            significant[count] = position
            count += 1
    return count


cdef inline bint code_sub_block(Syntax* syntax, Block* block, int first, bint after_greater1) noexcept nogil:
    """Tells whether a greater-than-1 flag was set, which is the next coded sub-block's `after_greater1`."""
    cdef int significant[SUB_BLOCK_AREA]
    cdef int count = code_significance(syntax, block, first, significant)
    cdef int context_set = 2 * (first > 0) + after_greater1
    cdef int index, position, escape, context = 1, first_greater1 = -1, rice = 0

    for index in range(min(count, <int>MAX_GREATER1_FLAGS)):
        syntax.position = position = significant[index]
        if code_flag(
            syntax,
            &syntax.contexts.greater1[(MAX_GREATER1_CONTEXT + 1) * context_set + context],
            abs(block.source[position]) > 1,
        ):
            block.magnitude[position] = 2
            if context:
                first_greater1, context = position, 0
        elif 0 < context < MAX_GREATER1_CONTEXT:
            context += 1
    if first_greater1 >= 0:
        syntax.position = first_greater1
        block.magnitude[first_greater1] += code_flag(
            syntax, &syntax.contexts.greater2[context_set], abs(block.source[first_greater1]) > 2
        )
    code_signs(syntax, block, first)

    for index in range(count):
        syntax.position = position = significant[index]
        escape = 1 if index >= MAX_GREATER1_FLAGS else 3 if position == first_greater1 else 2
        if block.magnitude[position] == escape:
            # HEVC's Exp-Golomb code has no limit. No 16-bit level reaches this one, which stops nonsense.
            block.magnitude[position] += code_remainder(
                syntax, abs(block.source[position]) - escape, rice, RICE_PREFIX, LOG2_TRANSFORM_RANGE, 0
            )
            rice += rice < MAX_RICE and block.magnitude[position] > 3 << rice
    return first_greater1 >= 0
