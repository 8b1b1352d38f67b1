# A coded 4×4 sub-block in H.266's residual_coding(), clause 7.3.11.11, with QState 0 throughout.
# `first` is its first scan position.

from libc.stdint cimport int32_t
from libc.stdlib cimport abs

from cabaccli.codec.schemes.research._block_syntax cimport (
    AREA,
    LOG2_TRANSFORM_RANGE,
    SIDE,
    SUB_BLOCK_AREA,
    Block,
    Syntax,
    code_flag,
    code_remainder,
    code_signs,
    has_sub_block_flag,
)

cdef enum:
    REGULAR_BIN_BUDGET = AREA * 7 // 4  # remBinsPass1 at the start of a block
    MAX_FLAGS_PER_LEVEL = 4
    REMAINDER_BASE = 4  # the least level with an abs_remainder
    TEMPLATE_SIZE = 5
    RICE_PREFIX = 6
    MAX_PREFIX_EXTENSION = 26 - LOG2_TRANSFORM_RANGE
    STRIDE = SIDE + 2  # a border of zeros keeps the template inside the arrays

# By row and column. It starts at zero for each block.
cdef struct Neighbourhood:
    int32_t first_pass[STRIDE * STRIDE]  # AbsLevelPass1
    int32_t significant[STRIDE * STRIDE]
    int32_t magnitude[STRIDE * STRIDE]  # AbsLevel
    int regular_bins


cdef inline int cell_of(const Syntax* syntax, int position) noexcept nogil:
    return STRIDE * syntax.y[position] + syntax.x[position]


cdef inline int template_sum(const int32_t* here) noexcept nogil:
    """Two to the right, two below, and one between them."""
    return here[1] + here[2] + here[STRIDE] + here[2 * STRIDE] + here[STRIDE + 1]


cdef inline int significance_context(int first_pass_sum, int diagonal) noexcept nogil:
    return min((first_pass_sum + 1) >> 1, 3) + (8 if diagonal < 2 else 4 if diagonal < 5 else 0)


cdef inline int level_context(int sum_above_one, int diagonal) noexcept nogil:
    """For both greater-than flags and the parity. The last significant level has context 0."""
    cdef int zone = 3 if diagonal == 0 else 2 if diagonal < 3 else 1 if diagonal < 10 else 0
    return 1 + min(sum_above_one, 4) + 5 * zone


cdef inline int rice_parameter(const Neighbourhood* near, int cell, int base_level) noexcept nogil:
    """The steps of the table of cRiceParam by locSumAbs."""
    cdef int total = template_sum(&near.magnitude[cell]) - TEMPLATE_SIZE * base_level
    return (total >= 7) + (total >= 14) + (total >= 28)


cdef inline int code_rice(Syntax* syntax, int value, int rice) noexcept nogil:
    return code_remainder(syntax, value, rice, RICE_PREFIX, MAX_PREFIX_EXTENSION, LOG2_TRANSFORM_RANGE)


cdef inline int code_flags(Syntax* syntax, Block* block, Neighbourhood* near, int first) noexcept nogil:
    """The first pass, until the budget is spent. Returns the position below the last that it coded."""
    cdef int position = min(block.last, first + SUB_BLOCK_AREA - 1)
    cdef bint infer_first = has_sub_block_flag(block, first)
    cdef int cell, diagonal, total, wanted, level, context
    while position >= first and near.regular_bins + MAX_FLAGS_PER_LEVEL <= REGULAR_BIN_BUDGET:
        syntax.position = position
        cell, diagonal = cell_of(syntax, position), syntax.x[position] + syntax.y[position]
        total, wanted, level = template_sum(&near.first_pass[cell]), abs(block.source[position]), 1
        if position != block.last and not (position == first and infer_first):
            context = significance_context(total, diagonal)
            level = code_flag(syntax, &syntax.contexts.significant[context], wanted > 0)
            near.regular_bins += 1
        if level:
            infer_first = False
            total -= template_sum(&near.significant[cell])
            context = 0 if position == block.last else level_context(total, diagonal)
            near.regular_bins += 1
            if code_flag(syntax, &syntax.contexts.greater1[context], wanted > 1):
                level = 2 + code_flag(syntax, &syntax.contexts.parity[context], wanted & 1)
                level += 2 * code_flag(syntax, &syntax.contexts.greater3[context], wanted > 3)
                near.regular_bins += 2
            near.significant[cell], near.first_pass[cell] = 1, level
        position -= 1
    return position


cdef inline void code_sub_block(Syntax* syntax, Block* block, Neighbourhood* near, int first) noexcept nogil:
    cdef int first_bypassed = code_flags(syntax, block, near, first)
    cdef int position, cell, wanted, level, rice, zero
    for position in range(min(block.last, first + SUB_BLOCK_AREA - 1), first - 1, -1):
        syntax.position = position
        cell, wanted = cell_of(syntax, position), abs(block.source[position])
        level = near.first_pass[cell]
        if position <= first_bypassed:
            # dec_abs_level moves zero up the code, to ZeroPos, as it is rare among large neighbours.
            rice = rice_parameter(near, cell, 0)
            zero = 1 << rice
            level = code_rice(syntax, zero if wanted == 0 else wanted - (wanted <= zero), rice)
            level = 0 if level == zero else level + (level < zero)
        elif level >= REMAINDER_BASE:
            level += 2 * code_rice(syntax, (wanted - level) >> 1, rice_parameter(near, cell, REMAINDER_BASE))
        near.magnitude[cell] = block.magnitude[position] = level
    code_signs(syntax, block, first)
