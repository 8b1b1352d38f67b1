"""residual_coding() of H.265 and H.266 for an 8×8 luma block, as plain parsers in the standards' terms.

They share nothing with the kernels. `coder.bin(label)` reads a bin, and a label is (element, ctxInc).
Each returns TransCoeffLevel as a dict by (x, y).
"""

from collections import defaultdict

from reference.mcoder import BYPASS

LOG2_SIZE = 3
RICE_BY_LOC_SUM_ABS = [0] * 7 + [1] * 7 + [2] * 14 + [3] * 4


def diagonal_scan(size):
    scan, x, y = [], 0, 0
    while len(scan) < size * size:
        while y >= 0:
            if x < size and y < size:
                scan.append((x, y))
            x, y = x + 1, y - 1
        x, y = 0, x
    return scan


SUB_BLOCKS, POSITIONS = diagonal_scan(2), diagonal_scan(4)


def coordinates(i, n):
    return (SUB_BLOCKS[i][0] << 2) + POSITIONS[n][0], (SUB_BLOCKS[i][1] << 2) + POSITIONS[n][1]


def fixed_length(coder, length):
    return sum(coder.bin(BYPASS) << place for place in reversed(range(length)))


def truncated_rice(coder, c_max, rice):
    prefix = 0
    while prefix < c_max >> rice and coder.bin(BYPASS):
        prefix += 1
    return c_max if prefix == c_max >> rice else (prefix << rice) + fixed_length(coder, rice)


def exp_golomb(coder, k):
    value = 0
    while coder.bin(BYPASS):
        value, k = value + (1 << k), k + 1
    return value + fixed_length(coder, k)


def limited_exp_golomb(coder, k, max_pre_ext_len=11, trunc_suffix_len=15):
    pre_ext_len = 0
    while pre_ext_len < max_pre_ext_len and coder.bin(BYPASS):
        pre_ext_len += 1
    escape_length = trunc_suffix_len if pre_ext_len == max_pre_ext_len else pre_ext_len + k
    return (((1 << pre_ext_len) - 1) << k) + fixed_length(coder, escape_length)


def last_position(coder):
    """lastSubBlock and lastScanPos. ctxOffset and ctxShift are the same in both standards at this size."""
    offset, shift = 3 * (LOG2_SIZE - 2) + ((LOG2_SIZE - 1) >> 2), (LOG2_SIZE + 1) >> 2
    prefixes = []
    for element in "last_x", "last_y":
        prefix = 0
        while prefix < (LOG2_SIZE << 1) - 1 and coder.bin((element, offset + (prefix >> shift))):
            prefix += 1
        prefixes.append(prefix)
    last = tuple(
        (1 << ((p >> 1) - 1)) * (2 + (p & 1)) + fixed_length(coder, (p >> 1) - 1) if p > 3 else p
        for p in prefixes
    )
    return next((i, n) for i in range(4) for n in range(16) if coordinates(i, n) == last)


def hevc_sig_ctx(x, y, csbf):
    if x + y == 0:
        return 0
    xs, ys, xp, yp = x >> 2, y >> 2, x & 3, y & 3
    prev_csbf = csbf[xs + 1, ys] + (csbf[xs, ys + 1] << 1)
    sig_ctx = [
        2 if xp + yp == 0 else 1 if xp + yp < 3 else 0,
        2 if yp == 0 else 1 if yp == 1 else 0,
        2 if xp == 0 else 1 if xp == 1 else 0,
        2,
    ][prev_csbf]
    return sig_ctx + (3 if xs + ys > 0 else 0) + 9


def hevc(coder):
    levels, csbf = {}, defaultdict(int)
    if not coder.bin(("cbf", 0)):
        return levels
    last_sub_block, last_scan_pos = last_position(coder)
    previous = None  # greater1Ctx and the flag, of the latest coeff_abs_level_greater1_flag
    for i in range(last_sub_block, -1, -1):
        xs, ys = SUB_BLOCKS[i]
        infer_dc = 0 < i < last_sub_block
        csbf[xs, ys] = coder.bin(("csbf", min(csbf[xs + 1, ys] + csbf[xs, ys + 1], 1))) if infer_dc else 1
        sig = {last_scan_pos: 1} if i == last_sub_block else {}
        for n in range(last_scan_pos - 1 if i == last_sub_block else 15, -1, -1):
            if csbf[xs, ys] and (n > 0 or not infer_dc):
                sig[n] = coder.bin(("sig", hevc_sig_ctx(*coordinates(i, n), csbf)))
                infer_dc = infer_dc and not sig[n]
            else:
                sig[n] = csbf[xs, ys]
        significant = [n for n in range(15, -1, -1) if sig.get(n)]

        greater1, greater2, last_greater1_scan_pos = defaultdict(int), defaultdict(int), -1
        for n in significant[:8]:
            if n == significant[0]:
                ctx_set, greater1_ctx = 0 if i == 0 else 2, 1
                if previous and (previous[0] == 0 or previous[1]):
                    ctx_set += 1
            elif greater1_ctx > 0:
                greater1_ctx = 0 if previous[1] else greater1_ctx + 1
            greater1[n] = coder.bin(("gt1", ctx_set * 4 + min(3, greater1_ctx)))
            previous = greater1_ctx, greater1[n]
            if greater1[n] and last_greater1_scan_pos == -1:
                last_greater1_scan_pos = n
        if last_greater1_scan_pos != -1:
            greater2[last_greater1_scan_pos] = coder.bin(("gt2", ctx_set))
        signs = {n: coder.bin(BYPASS) for n in significant}

        last_abs_level = rice = 0
        for num_sig_coeff, n in enumerate(significant):
            level = 1 + greater1[n] + greater2[n]
            if level == ((3 if n == last_greater1_scan_pos else 2) if num_sig_coeff < 8 else 1):
                rice = min(rice + (last_abs_level > 3 * (1 << rice)), 4)
                prefix = truncated_rice(coder, 4 << rice, rice)
                level += prefix + (exp_golomb(coder, rice + 1) if prefix == 4 << rice else 0)
                last_abs_level = level
            levels[coordinates(i, n)] = level * (1 - 2 * signs[n])
    return levels


def template(array, x, y):
    return [array.get(at, 0) for at in ((x + 1, y), (x + 2, y), (x + 1, y + 1), (x, y + 1), (x, y + 2))]


def vvc_remainder(coder, abs_level, at, base_level):
    rice = RICE_BY_LOC_SUM_ABS[max(0, min(31, sum(template(abs_level, *at)) - 5 * base_level))]
    prefix = truncated_rice(coder, 6 << rice, rice)
    return prefix + (limited_exp_golomb(coder, rice + 1) if prefix == 6 << rice else 0), rice


def vvc(coder):
    levels, sb_coded, pass1, abs_level = {}, defaultdict(int), {}, {}
    if not coder.bin(("cbf", 0)):
        return levels
    last_sub_block, last_scan_pos = last_position(coder)
    last = coordinates(last_sub_block, last_scan_pos)
    rem_bins_pass1 = ((1 << 2 * LOG2_SIZE) * 7) >> 2
    for i in range(last_sub_block, -1, -1):
        xs, ys = SUB_BLOCKS[i]
        infer_dc = 0 < i < last_sub_block
        neighbours = sb_coded[xs + 1, ys] + sb_coded[xs, ys + 1]
        sb_coded[xs, ys] = coder.bin(("csbf", min(neighbours, 1))) if infer_dc else 1
        first_pos_mode0 = first_pos_mode1 = last_scan_pos if i == last_sub_block else 15
        greater3 = defaultdict(int)
        for n in range(first_pos_mode0, -1, -1):
            if rem_bins_pass1 < 4:
                break
            at = coordinates(i, n)
            d, around = sum(at), template(pass1, *at)
            if sb_coded[xs, ys] and (n > 0 or not infer_dc) and at != last:
                sig = coder.bin(("sig", min((sum(around) + 1) >> 1, 3) + (8 if d < 2 else 4 if d < 5 else 0)))
                rem_bins_pass1 -= 1
                infer_dc = infer_dc and not sig
            else:
                sig = sb_coded[xs, ys]
            greater1 = parity = 0
            if sig:
                ctx_offset = min(sum(around) - sum(map(bool, around)), 4)
                ctx = 1 + ctx_offset + (15 if d == 0 else 10 if d < 3 else 5 if d < 10 else 0)
                ctx = 0 if at == last else ctx
                greater1 = coder.bin(("gtx", ctx))
                rem_bins_pass1 -= 1
                if greater1:
                    parity = coder.bin(("par", ctx))
                    greater3[n] = coder.bin(("gtx", ctx + 32))
                    rem_bins_pass1 -= 2
            pass1[at] = sig + parity + greater1 + 2 * greater3[n]
            first_pos_mode1 = n - 1
        for n in range(first_pos_mode0, first_pos_mode1, -1):
            at = coordinates(i, n)
            abs_level[at] = pass1[at] + 2 * (vvc_remainder(coder, abs_level, at, 4)[0] if greater3[n] else 0)
        for n in range(first_pos_mode1, -1, -1):
            if sb_coded[xs, ys]:
                value, rice = vvc_remainder(coder, abs_level, coordinates(i, n), 0)
                zero_pos = 1 << rice
                abs_level[coordinates(i, n)] = (
                    0 if value == zero_pos else value + 1 if value < zero_pos else value
                )
        for at in (coordinates(i, n) for n in range(15, -1, -1)):
            if abs_level.get(at):
                levels[at] = abs_level[at] * (1 - 2 * coder.bin(BYPASS))
    return levels
