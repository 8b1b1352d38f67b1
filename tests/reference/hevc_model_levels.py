"""The levels of docs/format/hevc-model.md."""

from collections import defaultdict
from types import SimpleNamespace

import numpy as np

from reference import hevc_samples
from reference.container import require
from reference.hevc_scans import scan
from reference.learned import Heads, compand, limit, limit_each, log128, sign

ZONES = [0, 1, 2, 3, 3, 4, 4, 4, 4] + [5] * 23


def follow(mean, value, shift):
    return mean + (64 * value - mean >> shift)


def rounded(a, b):
    return a * b + 2**14 >> 15


def companded(values, knee):
    """`compand`, of many at once."""
    values = np.array(values)
    raised = np.minimum(abs(values), 2**23) + knee
    tops = np.frexp(raised)[1].astype(int) - 1
    return np.sign(values) * (128 * (tops - 1) + (128 * raised >> tops) - log128(knee))


def hiding_state(found, position):
    """`found` are the scan positions and levels of a sub-block, without the zeros."""
    if not found:
        return 0
    first, level = min(found)
    is_wrong = (sum(level for _, level in found) + (level < 0)) % 2
    return (2 * is_wrong - 1) * (1 + (max(max(found)[0], position) - first >= 4))


class Levels:
    """What lasts from block to block."""

    def __init__(self, network, filters):
        self.network, self.filters, self.count = network, filters * 2**16, 0
        self.frequencies = defaultdict(lambda: SimpleNamespace(quick=0, slow=0, usual=0))
        self.lengths = defaultdict(lambda: (0, 0))  # the last and the usual
        self.fits, self.usual_qps, self.nonzeros = np.zeros((3, 16), np.int64), [0] * 3, [0] * 3

    def read(self, picture, block, sources, borders):
        reader, size, component = Block(self, block, sources, borders), 1 << block.log2_size, block.component
        x, y = (
            block.x << (component and picture.chroma_shift_x),
            block.y << (component and picture.chroma_shift_y),
        )
        left, above = picture.cells[y >> 2][max(x - 1, 0) >> 2], picture.cells[max(y - 1, 0) >> 2][x >> 2]
        last, usual = self.lengths[reader.kind]
        features = [
            *reader.units(abs(sources).sum((1, 2)) << 8 - block.log2_size),
            *(
                block.qp - 6 * (picture.bit_depths[component] - 8) - 20,
                block.qp - left.qp,
                block.qp - above.qp,
            ),
            block.qp - (self.usual_qps[component] >> 6),
            *(
                2 * (each - block.log2_size)
                for each in (block.cu_log2_size, left.tu_log2_size, above.tu_log2_size)
            ),
            *(4 * (component == 2), 4 * block.may_hide_signs),
            2 * (2 - picture.chroma_shift_x - picture.chroma_shift_y) * (component > 0),
            *(last, usual >> 6, self.nonzeros[(0, 2, 1)[component]], self.nonzeros[(1, 0, 0)[component]]),
            *(abs(reader.lines[:, 0]).sum(1) >> block.log2_size + 2),
        ]
        self.network.set_shared(features, 35 * (component > 0) + block.intra_mode)
        levels = [0] * size**2
        for length, (u, v) in enumerate(scan(size), 1):
            levels[v * size + u] = level = reader.level(u, v)
            if level and length < size**2 and reader.is_settled() and reader.ends(level):
                break
        self.count += length
        self.lengths[reader.kind] = length, follow(usual, length, 4)
        self.usual_qps[component] = follow(self.usual_qps[component], block.qp, 5)
        self.nonzeros[component] = reader.nonzeros
        return levels


class Block:
    def __init__(self, lasting, block, sources, borders):
        self.lasting, self.block, size = lasting, block, 1 << block.log2_size
        untransformed = block.transform_skip or block.transquant_bypass
        self.kind = 5 * (block.component > 0) + (4 if untransformed else block.log2_size - 2)
        diagonal = np.eye(size, dtype=np.int64) * (128, 181, 256, 362)[block.log2_size - 2]
        self.basis = diagonal if untransformed else hevc_samples.basis(block)
        spectra = self.units((self.basis @ sources + 8 >> 4) @ self.basis.T)
        self.spectra = np.pad(spectra, ((0, 0), (0, 1), (0, 1)))  # an index of -1 finds a zero too
        self.lines = np.pad(
            self.units(borders @ self.basis.T << 2 + block.log2_size), [(0, 0), (0, 1), (0, 1)]
        )
        self.values, self.wide, self.line_sizes = defaultdict(int), defaultdict(int), np.zeros((2, size), int)
        self.subblocks, self.fits, self.recent_spectra = (
            defaultdict(list),
            np.zeros(16, int),
            np.zeros(8, int),
        )
        self.recent = self.recent_slow = self.total = self.nonzeros = self.zero_run = self.agreement = 0

    def units(self, totals):
        qp = 4 if self.block.transquant_bypass else self.block.qp
        scaled = limit_each(totals >> self.block.log2_size + 2 + qp // 6, 2**18)
        return scaled * (16384 // hevc_samples.LEVEL_SCALE[qp % 6]) >> 8

    def is_settled(self):
        return not self.block.may_hide_signs or all(
            hiding_state(each, 0) != 2 for each in self.subblocks.values()
        )

    def ends(self, level):
        heads = Heads(self.lasting.network, self.hidden, 32 + self.kind, self.edge, ("end", self.place))
        return heads.bin(min(abs(level), 3) - 1)

    def terms(self, u, v, near):
        terms = [*self.spectra[:, v, u], *near[:6]]
        terms += [near[6] + near[7], near[8] + near[9]]
        for line, at, (x, y) in zip(self.lines, (u, v), ((0, 1), (1, 0)), strict=True):
            after, before = self.spectra[0, v + y, u + x], self.spectra[0, v - y, u - x]
            terms += [*line[:, at], line[0, at + 1] - line[0, at - 1], after + before, after - before]
        return terms

    def level(self, u, v):
        lasting, block, size = self.lasting, self.block, len(self.basis)
        self.edge, self.place = (u == 0) + 2 * (v == 0), 36 * self.kind + 6 * ZONES[v] + ZONES[u]
        step = 4 * block.scaling[v * size + u] if block.scaling else 64
        frequency, found = lasting.frequencies[self.kind, v * size + u], self.subblocks[u >> 2, v >> 2]
        position = scan(4, block.scan_idx).index((u % 4, v % 4))
        parity = hiding_state(found, position) * block.may_hide_signs
        steps = [(-1, 0), (0, -1), (-2, 0), (0, -2), (-1, -1), (-1, 1), (-1, -2), (1, -2), (-2, -1), (-2, 1)]
        near = [self.values[u + x, v + y] for x, y in steps]
        own = abs(self.spectra[:, v, u])
        around = [(0, 0), (0, 0), (-1, 0), (1, 0), (0, -1), (0, 1), (-1, 1), (1, -1)]
        smoothed = sum(abs(self.spectra[:, v + y, u + x]) for x, y in around) >> 3
        wide = (
            self.wide[u - 1, v] + self.wide[u, v - 1] >> (self.edge == 0) if u or v else smoothed[3:5].sum()
        )
        knee = int(step + 2 * wide + 1)

        has_mean = 4 * wide >= step or self.edge > 0
        terms = companded(self.terms(u, v, near), knee) if has_mean else np.zeros(32, int)
        fitted = 8 * limit_each(terms[:16], 511)
        mode = block.intra_mode if block.intra_mode < 2 else block.intra_mode + 3 >> 1
        filters = {
            self.place: terms,
            360 + 4 * (19 * self.kind + mode) + self.edge: terms,
            1120 + 4 * self.kind + self.edge: rounded(
                np.concatenate([self.fits, lasting.fits[block.component]]), np.tile(fitted, 2)
            ),
        }
        sums = [int((lasting.filters[number] >> 16) @ each) + 2048 >> 12 for number, each in filters.items()]
        turn, mean = sign(sum(sums)), min(8 * abs(sum(sums)), 2047)

        recent, sizes = self.recent_spectra, list(map(abs, near))
        magnitudes = [
            *(*own, *smoothed, *(sizes[at] for at in (0, 1, 4, 5, 2, 3)), sum(sizes[6:]) >> 2, wide),
            *(self.line_sizes[0, u], self.line_sizes[1, v], self.recent, self.total >> 4),
            *(
                frequency.quick >> 6,
                frequency.slow >> 6,
                turn * self.lines[0, 0, u],
                turn * self.lines[1, 0, v],
            ),
            *(recent[0], recent[3] + recent[4], recent[5] + recent[6], self.recent_slow),
            *(abs(self.lines[0, 3, u]), abs(self.lines[1, 3, v]), 4 * self.nonzeros),
            16 * sum(abs(level) for _, level in found),
        ]
        plain = [mean, limit(8 * turn * sums[2], 2047), min(frequency.usual >> 4, 2047), self.agreement]
        plain += [
            16 * (u + v),
            log128(1 + self.zero_run),
            32 * (15 - scan(4).index((u % 4, v % 4))),
            128 * parity,
        ]
        self.hidden = lasting.network.weigh(
            np.append(companded(magnitudes, step // 4 + 1), plain), self.place
        )
        head_set, context = 3 * self.kind + int(2 * wide > step) + int(wide > 2 * step), self.place
        if position == 15 and abs(parity) == 2:
            head_set, context = 30 + (parity > 0), ("parity", parity)
        level = turn * Heads(lasting.network, self.hidden, head_set, self.edge, context).signed()
        require(-32768 <= level < 32768, "a level is too large")

        self.values[u, v] = value = limit(level * step, 2**19)
        actual, error = compand(value, knee), 64 * limit(compand(value, knee) - sums[0] - sums[1], 255)
        for fits, term, decay in ((self.fits, 4 * fitted, 512), (lasting.fits[block.component], fitted, 128)):
            fits[:] = (fits - has_mean * rounded(fits, decay) + rounded(term, error)).clip(-32768, 32767)
        change = limit(actual - sum(sums), 255) * lasting.rate + 8 >> 4
        for number, each in filters.items():
            lasting.filters[number] = limit_each(lasting.filters[number] + each * change, 2**29 - 1)
        self.agreement += limit(turn * actual * mean >> 4, 2047) - self.agreement + 4 >> 3
        self.wide[u, v] = 5 * wide + 3 * abs(value) >> 3
        self.recent_spectra = recent + (own - recent + 8 >> 4)
        self.remember(u, v, value, frequency)
        frequency.usual = follow(frequency.usual, abs(actual), 6)
        found += [(position, level)] * (level != 0)
        return level

    def remember(self, u, v, value, frequency):
        for side, (at, other) in enumerate([(u, v), (v, u)]):
            basis, line, sizes = self.basis[other], self.lines[side, :, at], self.line_sizes[side]
            line[0] -= value * basis[0] >> 6
            line[2] += value * (basis[1] - basis[0]) >> 6
            line[4] += value * basis[-1] >> 6
            sizes[at] = 3 * sizes[at] + abs(value) >> 2 if other else abs(value)
        self.recent += abs(value) - self.recent + 8 >> 4
        self.recent_slow += (frequency.slow >> 6) - self.recent_slow + 8 >> 4
        self.total, self.nonzeros = self.total + abs(value), self.nonzeros + (value != 0)
        self.zero_run = 0 if value else self.zero_run + 1
        frequency.quick, frequency.slow = (
            follow(frequency.quick, abs(value), 3),
            follow(frequency.slow, abs(value), 6),
        )
