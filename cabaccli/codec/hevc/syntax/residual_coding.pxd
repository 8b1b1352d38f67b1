# A transform block's levels, in either direction (H.265 7.3.8.11 and 9.3.4.2.3 to 9.3.4.2.7).

from libc.stdint cimport int16_t, uint8_t, uint64_t
from libc.stdlib cimport abs
from libc.string cimport memcpy, memset

from cabaccli.codec.engines.mcoder._mcoder cimport Context, Encoder, Meter, charge
from cabaccli.codec.hevc.syntax.bins cimport (
    Engine, code_bin, code_bits, code_bypassed_unary, code_exp_golomb, code_unary,
)
from cabaccli.codec.hevc.syntax.coder cimport (
    DIAGONAL_SCAN, ELEMENTS, HIDING_SPAN, VERTICAL_SCAN, TransformBlock,
)
from cabaccli.codec.hevc.syntax.contexts cimport Contexts
from cabaccli.codec.hevc.syntax.scans cimport Place, Scans, index_in


cdef extern from *:
    """
    static const uint8_t HEVC_SIGNIFICANCE_CONTEXTS[5][4][4] = {
        {{2, 1, 1, 0}, {1, 1, 0, 0}, {1, 0, 0, 0}, {0, 0, 0, 0}},
        {{2, 2, 2, 2}, {1, 1, 1, 1}, {0, 0, 0, 0}, {0, 0, 0, 0}},
        {{2, 1, 0, 0}, {2, 1, 0, 0}, {2, 1, 0, 0}, {2, 1, 0, 0}},
        {{2, 2, 2, 2}, {2, 2, 2, 2}, {2, 2, 2, 2}, {2, 2, 2, 2}},
        {{0, 1, 4, 5}, {2, 3, 4, 5}, {6, 6, 8, 8}, {7, 7, 8, 8}}};
    """
    const uint8_t SIGNIFICANCE_CONTEXTS "HEVC_SIGNIFICANCE_CONTEXTS"[5][4][4]  # by prevCsbf, then ctxIdxMap


cdef enum:
    # A meter's accounts, after those of the other elements.
    LAST_POSITION = ELEMENTS
    CODED_SUB_BLOCK_FLAG, SIG_COEFF_FLAG, GREATER1_FLAG, GREATER2_FLAG, SIGN_FLAG, REMAINING
    END_OF_SUBSTREAM
    ACCOUNTS

cdef enum:
    GREATER1_FLAGS = 8
    RICE_PREFIX = 4
    MAX_RICE = 4


cdef struct Residual:
    # What lasts from block to block.
    Contexts contexts
    Scans scans
    Meter meter


cdef struct SubBlock:
    int16_t* levels  # at its corner
    int count
    uint8_t positions[16]  # of the levels that are not 0, from the last in the scan
    int offsets[16]  # of those in `levels`


cdef inline void settle(Engine* engine, Residual* state, int account) noexcept nogil:
    if Engine is Encoder:
        charge(&state.meter, engine, account)


cdef inline bint has_levels(const int16_t* corner, int size) noexcept nogil:
    cdef uint64_t row, rows = 0
    cdef int y
    for y in range(4):
        memcpy(&row, corner + y * size, sizeof(row))
        rows |= row
    return rows != 0


cdef inline bint find_last(Place* last, const Place* outer, const Place* inner, const int16_t* levels,
                           int size) noexcept nogil:
    cdef int i, n
    for i in range(size * size // 16 - 1, -1, -1):
        if has_levels(levels + 4 * (outer[i].y * size + outer[i].x), size):
            for n in range(15, -1, -1):
                last[0] = Place(4 * outer[i].x + inner[n].x, 4 * outer[i].y + inner[n].y)
                if levels[last.y * size + last.x]:
                    return True
    return False


cdef inline Place code_last(Engine* engine, Contexts* contexts, const TransformBlock* block,
                            Place last) noexcept nogil:
    cdef int log2_size = block.log2_size, axis, bits
    cdef int first = 15 if block.component else 3 * (log2_size - 2) + ((log2_size - 1) >> 2)
    cdef int shift = log2_size - 2 if block.component else (log2_size + 1) >> 2
    cdef bint swapped = block.scan_idx == VERTICAL_SCAN
    cdef int[2] values, prefixes
    values[swapped], values[not swapped] = last.x, last.y
    for axis in range(2):
        bits = (values[axis] >= 4) + (values[axis] >= 8) + (values[axis] >= 16)
        prefixes[axis] = code_unary(engine, &contexts.last_prefixes[axis][first], shift,
                                    2 * bits + (values[axis] >> bits), 2 * log2_size - 1)
    for axis in range(2):
        bits = max((prefixes[axis] >> 1) - 1, 0)
        values[axis] = ((prefixes[axis] - 2 * bits) << bits) + code_bits(engine, values[axis], bits)
    return Place(values[swapped], values[not swapped])


cdef inline void code_significance(Engine* engine, Contexts* contexts, const TransformBlock* block,
                                   SubBlock* sub_block, const Place* inner, int index, int neighbours,
                                   int first_known, bint may_infer) noexcept nogil:
    """Of the scan positions below `first_known`. `neighbours` is prevCsbf."""
    cdef Context* corner = &contexts.significance[27 if block.component else 0]
    cdef Context* group = corner
    cdef int n, offset, count = sub_block.count
    cdef Context* context
    if block.log2_size == 2:
        neighbours = 4
    elif block.component:
        group += 9 if block.log2_size == 3 else 12
    else:
        group += 21 if block.log2_size > 3 else 9 if block.scan_idx == DIAGONAL_SCAN else 15
        group += 3 * (index > 0)
    for n in range(first_known - 1, -1, -1):
        offset = (inner[n].y << block.log2_size) + inner[n].x
        context = group + SIGNIFICANCE_CONTEXTS[neighbours][inner[n].y][inner[n].x] if n or index else corner
        sub_block.positions[count], sub_block.offsets[count] = n, offset
        if n == 0 and count == 0 and may_infer:
            count = 1
        else:
            count += code_bin(engine, context, sub_block.levels[offset] != 0)
    sub_block.count = count


cdef inline int code_remaining(Engine* engine, int value, int rice) noexcept nogil:
    cdef int prefix = code_bypassed_unary(engine, value >> rice, RICE_PREFIX)
    if prefix < RICE_PREFIX:
        return (prefix << rice) + code_bits(engine, value, rice)
    return (prefix << rice) + code_exp_golomb(engine, value - (prefix << rice), rice + 1)


cdef inline int code_values(Engine* engine, Residual* state, const TransformBlock* block, SubBlock* sub_block,
                            int context_set) noexcept nogil:
    """Returns whether a greater1 flag was 1, or -1 for levels that cannot be."""
    cdef int[16] given, sizes
    cdef int i, level, count = sub_block.count, context = 1, first_large = -1, signs = 0, rice = 0, total = 0
    cdef bint is_large, fits = True
    for i in range(count):
        level = sub_block.levels[sub_block.offsets[i]]
        given[i], sizes[i], signs = abs(level), 1, 2 * signs + (level < 0)
    for i in range(min(count, <int>GREATER1_FLAGS)):
        is_large = code_bin(engine, &state.contexts.greater1[4 * context_set + context], given[i] > 1)
        sizes[i] += is_large
        first_large = i if is_large and context else first_large
        context = 0 if is_large or not context else min(context + 1, 3)
    settle(engine, state, GREATER1_FLAG)
    if first_large >= 0:
        sizes[first_large] += code_bin(engine, &state.contexts.greater2[context_set], given[first_large] > 2)
        settle(engine, state, GREATER2_FLAG)
    cdef int span = sub_block.positions[0] - sub_block.positions[count - 1]
    cdef bint hides = block.may_hide_signs and span >= HIDING_SPAN
    signs = code_bits(engine, signs >> hides, count - hides) << hides
    settle(engine, state, SIGN_FLAG)
    for i in range(count):
        if sizes[i] == (1 if i >= GREATER1_FLAGS else 3 if i == first_large else 2):
            sizes[i] += code_remaining(engine, given[i] - sizes[i], rice)
            rice = min(rice + (sizes[i] > 3 << rice), <int>MAX_RICE)
        total += sizes[i]
    settle(engine, state, REMAINING)
    signs |= hides & total
    for i in range(count):
        level = -sizes[i] if signs >> (count - 1 - i) & 1 else sizes[i]
        if Engine is not Encoder:
            sub_block.levels[sub_block.offsets[i]] = <int16_t>level
        fits &= level == sub_block.levels[sub_block.offsets[i]]
    return first_large >= 0 if fits else -1


cdef inline bint code_residual(Engine* engine, Residual* state, const TransformBlock* block,
                               int16_t* levels) noexcept nogil:
    """Returns False for levels that the syntax cannot hold."""
    cdef int size = 1 << block.log2_size, index, neighbours, first_known, had_large = 0
    cdef const Place* outer = state.scans.places[block.log2_size - 2][block.scan_idx]
    cdef const Place* inner = state.scans.places[2][block.scan_idx]
    cdef Place place, last = Place(0, 0)
    cdef uint8_t[9] coded  # a bit for each sub-block
    cdef SubBlock sub_block
    cdef bint has_flag
    memset(coded, 0, sizeof(coded))
    if Engine is not Encoder:
        memset(levels, 0, size * size * sizeof(int16_t))
    elif not find_last(&last, outer, inner, levels, size):
        return False
    last = code_last(engine, &state.contexts, block, last)
    settle(engine, state, LAST_POSITION)
    cdef int last_index = index_in(outer, last.x >> 2, last.y >> 2)
    for index in range(last_index, -1, -1):
        place, has_flag = outer[index], 0 < index < last_index
        sub_block.levels, sub_block.count, first_known = levels + 4 * (place.y * size + place.x), 0, 16
        neighbours = (coded[place.y] >> (place.x + 1) & 1) + 2 * (coded[place.y + 1] >> place.x & 1)
        if index == last_index:
            sub_block.positions[0] = first_known = index_in(inner, last.x & 3, last.y & 3)
            sub_block.offsets[0], sub_block.count = (last.y & 3) * size + (last.x & 3), 1
        elif has_flag:
            has_flag = code_bin(engine,
                                &state.contexts.coded_sub_block[2 * (block.component > 0) + (neighbours > 0)],
                                has_levels(sub_block.levels, size))
            settle(engine, state, CODED_SUB_BLOCK_FLAG)
            if not has_flag:
                continue
        coded[place.y] |= 1 << place.x
        code_significance(engine, &state.contexts, block, &sub_block, inner, index, neighbours, first_known,
                          has_flag)
        settle(engine, state, SIG_COEFF_FLAG)
        if sub_block.count:
            had_large = code_values(engine, state, block, &sub_block,
                                    (4 if block.component else 2 if index else 0) + had_large)
            if had_large < 0:
                return False
    return True
