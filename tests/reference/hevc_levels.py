"""docs/format/hevc.md, "Writing the item": a block's levels, as residual_coding (H.265 7.3.8.11)."""

from reference.container import require
from reference.hevc_cabac import truncated_unary
from reference.hevc_scans import DIAGONAL, VERTICAL, scan

CTX_IDX_MAP = [0, 1, 4, 5, 2, 3, 4, 5, 6, 6, 8, 8, 7, 7, 8]


def write_levels(stream, block, levels):
    size = 1 << block.log2_size
    inner, outer = scan(4, block.scan_idx), scan(size // 4, block.scan_idx)
    places = [(4 * left + x, 4 * top + y) for left, top in outer for x, y in inner]
    scanned = [int(levels[y * size + x]) for x, y in places]
    require(any(scanned), "a coded block has no level")
    last = max(at for at, level in enumerate(scanned) if level)
    write_last_position(stream, block, *places[last])

    coded, had_greater1 = set(), False
    for index in reversed(range(last // 16 + 1)):
        (left, top), start = outer[index], 16 * index
        group = scanned[start : start + 16]
        right, below = (left + 1, top) in coded, (left, top + 1) in coded
        has_flag = 0 < index < last // 16
        if has_flag:
            context = (right or below) + (2 if block.component else 0)
            stream.bin(int(any(group)), ("coded_sub_block_flag", context))
            if not any(group):
                continue
        coded.add((left, top))
        first_is_inferred = has_flag and not any(group[1:])
        for at in reversed(range(start + first_is_inferred, min(start + 16, last))):
            context = significance_context(block, *places[at], right, below)
            stream.bin(int(scanned[at] != 0), ("sig_coeff_flag", context))
        if any(group):
            context_set = (2 if index and not block.component else 0) + had_greater1
            had_greater1 = write_values(stream, block, group, context_set)


def write_last_position(stream, block, x, y):
    log2_size = block.log2_size
    offset, shift = 3 * (log2_size - 2) + (log2_size - 1 >> 2), log2_size + 1 >> 2
    if block.component:
        offset, shift = 15, log2_size - 2
    suffixes = []
    for axis, value in zip("xy", (y, x) if block.scan_idx == VERTICAL else (x, y), strict=True):
        suffix_length = max(value.bit_length() - 2, 0)
        prefix = 2 * suffix_length + (value >> suffix_length)
        for place, bin in enumerate(truncated_unary(prefix, 2 * log2_size - 1)):
            stream.bin(bin, (f"last_sig_coeff_{axis}_prefix", offset + (place >> shift)))
        suffixes.append((value, suffix_length))
    for suffix in suffixes:
        stream.fixed_length(*suffix)


def significance_context(block, x, y, right, below):
    """9.3.4.2.5"""
    base = 27 if block.component else 0
    if block.log2_size == 2:
        return base + CTX_IDX_MAP[4 * y + x]
    if x + y == 0:
        return base
    if right and below:
        context = 2
    elif right or below:
        context = max(2 - (y if right else x) % 4, 0)
    else:
        context = (x % 4 + y % 4 == 0) + (x % 4 + y % 4 < 3)
    if block.component:
        return base + context + (9 if block.log2_size == 3 else 12)
    context += 3 if x > 3 or y > 3 else 0
    return context + (21 if block.log2_size > 3 else 9 if block.scan_idx == DIAGONAL else 15)


def write_values(stream, block, group, context_set):
    """A sub-block's magnitudes and signs. Returns whether a greater1 flag was 1."""
    places = [at for at in reversed(range(16)) if group[at]]
    magnitudes = [abs(group[at]) for at in places]
    context_set += 4 if block.component else 0
    context, first_large = 1, None
    for at, magnitude in enumerate(magnitudes[:8]):
        stream.bin(int(magnitude > 1), ("coeff_abs_level_greater1_flag", 4 * context_set + context))
        if magnitude > 1 and first_large is None:
            first_large = at
        context = min(context + 1, 3) if first_large is None else 0
    if first_large is not None:
        stream.bin(int(magnitudes[first_large] > 2), ("coeff_abs_level_greater2_flag", context_set))

    signs = [int(group[at] < 0) for at in places]
    if block.may_hide_signs and places[0] - places[-1] > 3:
        require(signs.pop() == sum(magnitudes) % 2, "a hidden sign is wrong")
    stream.bypass(signs)

    rice = 0
    for at, magnitude in enumerate(magnitudes):
        base = 1 if at >= 8 else 3 if at == first_large else 2
        if magnitude < base:
            continue
        remaining = magnitude - base
        stream.bypass(truncated_unary(min(remaining >> rice, 4), 4))
        if remaining < 4 << rice:
            stream.fixed_length(remaining, rice)
        else:
            stream.exp_golomb(remaining - (4 << rice), rice + 1)
        rice = min(rice + (magnitude > 3 << rice), 4)
    return first_large is not None
