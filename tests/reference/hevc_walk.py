"""docs/format/hevc.md, "The walk": H.265 7.3.8.2 to 7.3.8.10, 8.4.2, 8.4.3 and 8.6.1."""

from dataclasses import replace
from itertools import product

from reference.container import require
from reference.hevc_coder import Cell, Element, Picture, Site, TransformBlock
from reference.hevc_scans import DIAGONAL, HORIZONTAL, VERTICAL

MODES_422 = [0, 1, 2, 2, 2, 2, 3, 5, 7, 8, 10, 12, 13, 15, 17, 18, 19, 20]
MODES_422 += [21, 22, 23, 23, 24, 24, 25, 25, 26, 27, 27, 28, 28, 29, 29, 30, 31]
CHROMA_QPS = [*range(30), 29, 30, 31, 32, 33, 33, 34, 34, 35, 35, 36, 36, 37, 37, *range(38, 99)]


def quarters(x, y, log2_size):
    half = 1 << log2_size - 1
    return [(x, y), (x + half, y), (x, y + half), (x + half, y + half)]


class Walk:
    def __init__(self, sps, pps, coder):
        self.sps, self.pps, self.coder = sps, pps, coder
        self.picture = Picture(
            sps.width,
            sps.height,
            3 if sps.chroma_format else 1,
            int(sps.chroma_format < 3),
            int(sps.chroma_format < 2),
            [sps.luma_depth, sps.chroma_depth, sps.chroma_depth],
            sps.ctb,
            sps.strong_smoothing,
            [[Cell() for _ in range(sps.width // 4)] for _ in range(sps.height // 4)],
        )
        self.regions = {}  # the slice and tile of each CTB so far
        self.qp_offset, self.cu_offsets = 6 * (sps.luma_depth - 8), [0, 0]

    def site(self, x, y, log2_size, **others):
        return Site(x, y, log2_size, qp=self.qp, **others)

    def ask(self, element, site, limit=1, **changes):
        value = self.coder.element(self.picture, element, replace(site, limit=limit, qp=self.qp, **changes))
        require(0 <= value <= limit, "an element is out of range")
        return value

    def cell(self, x, y):
        return self.picture.cells[y >> 2][x >> 2]

    def mark(self, x, y, log2_size, **fields):
        for down, across in product(range(0, 1 << log2_size, 4), repeat=2):
            vars(self.cell(x + across, y + down)).update(fields)

    def shares_region(self, x, y):
        inside = 0 <= x < self.sps.width and 0 <= y < self.sps.height
        return inside and self.regions.get((x >> self.sps.ctb, y >> self.sps.ctb)) == self.region

    def is_decoded(self, x, y):
        return self.shares_region(x, y) and self.cell(x, y).tu_log2_size > 0

    def enter(self, column, row, header, tile):
        self.header, self.region = header, (header.address, tile)
        self.regions[column, row] = self.region

    def coding_tree_unit(self, x, y, starts_afresh):
        if starts_afresh:
            self.qp = self.header.qp + self.qp_offset
        if self.header.sao_luma or self.header.sao_chroma:
            self.sao(self.site(x, y, self.sps.ctb))
        self.quadtree(x, y, self.sps.ctb)

    def sao(self, site):
        if self.shares_region(site.x - 1, site.y) and self.ask(Element.SAO_MERGE_LEFT_FLAG, site):
            return
        if self.shares_region(site.x, site.y - 1) and self.ask(Element.SAO_MERGE_UP_FLAG, site):
            return
        for site.component in [0] * self.header.sao_luma + [1, 2] * self.header.sao_chroma:
            if site.component < 2:
                kind = self.ask(Element.SAO_TYPE_IDX, site, 2)
            most = (1 << min(self.picture.bit_depths[site.component], 10) - 5) - 1
            sizes = [self.ask(Element.SAO_OFFSET_ABS, site, most, index=i) for i in range(4 if kind else 0)]
            if kind == 1:
                for index in (i for i in range(4) if sizes[i]):
                    self.ask(Element.SAO_OFFSET_SIGN, site, index=index)
                self.ask(Element.SAO_BAND_POSITION, site, 31)
            elif kind == 2 and site.component < 2:
                self.ask(Element.SAO_EO_CLASS, site, 3)

    def quadtree(self, x, y, log2_size):
        sps, size = self.sps, 1 << log2_size
        site, splits = self.site(x, y, log2_size, depth=sps.ctb - log2_size), log2_size > sps.min_cb
        if splits and x + size <= sps.width and y + size <= sps.height:
            beside = [self.cell(*at) for at in ((x - 1, y), (x, y - 1)) if self.shares_region(*at)]
            deeper = sum(cell.cu_log2_size < log2_size for cell in beside)
            splits = self.ask(Element.SPLIT_CU_FLAG, site, context=deeper)
        if site.depth <= self.pps.qp_depth:
            self.awaits_delta, self.awaits_prediction = self.pps.qp_delta, True
        if site.depth <= self.pps.offset_depth:
            self.awaits_offsets = self.header.cu_offsets
        if not splits:
            self.coding_unit(site)
        for left, top in quarters(x, y, log2_size) if splits else []:
            if left < sps.width and top < sps.height:
                self.quadtree(left, top, log2_size - 1)

    def coding_unit(self, site):
        x, y, log2_size, ctb_size = site.x, site.y, site.log2_size, 1 << self.sps.ctb
        if self.awaits_prediction:
            left = self.cell(x - 1, y).qp if x % ctb_size else self.qp
            above = self.cell(x, y - 1).qp if y % ctb_size else self.qp
            self.qp, self.awaits_prediction = (left + above + 1) >> 1, False
        self.unit = x, y, log2_size
        self.mark(*self.unit, cu_log2_size=log2_size, qp=self.qp)
        self.bypass = self.pps.bypass and self.ask(Element.CU_TRANSQUANT_BYPASS_FLAG, site)
        self.is_split = log2_size == self.sps.min_cb and self.ask(Element.PART_MODE, site)
        if not self.is_split and log2_size in self.sps.pcm_sizes:
            self.ask(Element.PCM_FLAG, site, 0)
        parts = [
            self.site(*at, log2_size - self.is_split, depth=int(self.is_split), index=index)
            for index, at in enumerate(quarters(*self.unit) if self.is_split else [(x, y)])
        ]
        self.luma_modes(parts)
        if self.sps.chroma_format:
            parts = parts if self.sps.chroma_format == 3 else [replace(parts[0], log2_size=log2_size)]
            self.chroma_modes = [(part.x, part.y, self.chroma_mode(part)) for part in parts]
        self.transform_tree(x, y, log2_size, 0, {})

    def candidates(self, site):
        left = self.cell(site.x - 1, site.y).intra_mode if self.shares_region(site.x - 1, site.y) else 1
        above = self.cell(site.x, site.y - 1).intra_mode if site.y % (1 << self.sps.ctb) else 1
        if left != above:
            return left, above, next(mode for mode in (0, 1, 26) if mode not in (left, above))
        return (0, 1, 26) if left < 2 else (left, 2 + (left + 29) % 32, 2 + (left - 2 + 1) % 32)

    def luma_modes(self, parts):
        flag = Element.PREV_INTRA_LUMA_PRED_FLAG
        flags = [self.ask(flag, part, candidates=self.candidates(part)) for part in parts]
        for part, is_candidate in zip(parts, flags, strict=True):
            part.candidates = self.candidates(part)
            if is_candidate:
                mode = part.candidates[self.ask(Element.MPM_IDX, part, 2)]
            else:
                others = [mode for mode in range(35) if mode not in part.candidates]
                mode = others[self.ask(Element.REM_INTRA_LUMA_PRED_MODE, part, 31)]
            self.mark(part.x, part.y, part.log2_size, intra_mode=mode)

    def chroma_mode(self, site):
        luma = self.cell(site.x, site.y).intra_mode
        choices = [34 if mode == luma else mode for mode in (0, 26, 10, 1)] + [luma]
        mode = choices[
            self.ask(Element.INTRA_CHROMA_PRED_MODE, site, 4, component=1, candidates=(luma, 0, 0))
        ]
        return MODES_422[mode] if self.sps.chroma_format == 2 else mode

    def transform_tree(self, x, y, log2_size, depth, parents):
        """`parents` are chroma's coded block flags, by component and half."""
        sps, site = self.sps, self.site(x, y, log2_size, depth=depth)
        splits = log2_size > sps.max_tb or (self.is_split and depth == 0)
        if not splits and log2_size > sps.min_tb and depth < sps.max_depth + self.is_split:
            splits = self.ask(Element.SPLIT_TRANSFORM_FLAG, site, context=5 - log2_size)
        has_flags = sps.chroma_format == 3 or (sps.chroma_format and log2_size > 2)
        has_chroma = has_flags and (not splits or (log2_size == 3 and sps.chroma_format < 3))
        halves = range(2 if sps.chroma_format == 2 and has_chroma else 1)
        flags = parents
        if has_flags:
            flags = {
                (component, half): (depth == 0 or parents[component, 0])
                and self.ask(element, site, component=component, index=half, context=depth)
                for component, element in ((1, Element.CBF_CB), (2, Element.CBF_CR))
                for half in halves
            }
        for left, top in quarters(x, y, log2_size) if splits else []:
            self.transform_tree(left, top, log2_size - 1, depth + 1, flags)
        if not splits:
            self.mark(x, y, log2_size, tu_log2_size=log2_size)
            has_levels = self.ask(Element.CBF_LUMA, site, context=int(depth == 0))
            self.quantization(site, has_levels, any(flags.values()))
            self.block(site, has_levels)
        for (component, half), has_levels in flags.items() if has_chroma else []:
            self.block(replace(site, component=component, index=half), has_levels)

    def quantization(self, site, has_luma, has_chroma):
        if self.awaits_delta and (has_luma or has_chroma):
            delta = self.ask(Element.CU_QP_DELTA_ABS, site, 26 + self.qp_offset // 2)
            if delta and self.ask(Element.CU_QP_DELTA_SIGN_FLAG, site):
                delta = -delta
            self.qp, self.awaits_delta = (self.qp + delta) % (52 + self.qp_offset), False
            self.mark(*self.unit, qp=self.qp)
        if self.awaits_offsets and has_chroma and not self.bypass:
            self.cu_offsets, self.awaits_offsets, last = [0, 0], False, len(self.pps.offset_list) - 1
            if self.ask(Element.CU_CHROMA_QP_OFFSET_FLAG, site):
                index = last and self.ask(Element.CU_CHROMA_QP_OFFSET_IDX, site, last)
                self.cu_offsets = self.pps.offset_list[index]

    def chroma_qp(self, component):
        offset = 6 * (self.sps.chroma_depth - 8)
        qp = self.qp - self.qp_offset + self.header.qp_offsets[component - 1]
        qp = min(max(qp + self.header.cu_offsets * self.cu_offsets[component - 1], -offset), 57)
        return offset + (CHROMA_QPS[qp] if self.sps.chroma_format == 1 and qp >= 0 else min(qp, 51))

    def block(self, site, has_levels):
        component, mode, qp = site.component, self.cell(site.x, site.y).intra_mode, self.qp
        shift_x = shift_y = 0
        if component:
            shift_x, shift_y, qp = (
                self.picture.chroma_shift_x,
                self.picture.chroma_shift_y,
                self.chroma_qp(component),
            )
            mode = [mode for left, top, mode in self.chroma_modes if left <= site.x and top <= site.y][-1]
        log2_size = site.log2_size - shift_x
        x, y = site.x >> shift_x, (site.y >> shift_y) + (site.index << log2_size)
        scan_idx = DIAGONAL
        if log2_size == 2 or (log2_size == 3 and not shift_x):
            scan_idx = VERTICAL if 6 <= mode <= 14 else HORIZONTAL if 22 <= mode <= 30 else DIAGONAL
        is_scaled = has_levels and not self.bypass
        skips = is_scaled and log2_size <= self.pps.max_skip
        skips = skips and self.ask(Element.TRANSFORM_SKIP_FLAG, site, context=int(component > 0))
        factors = is_scaled and not (skips and log2_size > 2) and self.sps.scaling
        factors = factors and (self.pps.scaling or self.sps.scaling)[log2_size, component]

        def decoded(across, down):
            return self.is_decoded((x + across) << shift_x, (y + down) << shift_y)

        units = range(1 << log2_size - 1)
        block = TransformBlock(
            *(component, x, y, log2_size, self.unit[2], mode, scan_idx, qp, has_levels, skips, self.bypass),
            may_hide_signs=self.pps.sign_hiding and not self.bypass,
            scaling=factors or None,
            left=sum(decoded(-1, 4 * unit) << unit for unit in units),
            above=sum(decoded(4 * unit, -1) << unit for unit in units),
            corner=decoded(-1, -1),
        )
        self.coder.block(self.picture, block)
