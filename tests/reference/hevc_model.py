"""The model of docs/format/hevc-model.md, but for its levels."""

from collections import defaultdict
from dataclasses import replace
from types import SimpleNamespace

import numpy as np

from reference import hevc, hevc_samples
from reference.container import require
from reference.hevc_coder import Element
from reference.hevc_model_levels import Levels, follow
from reference.hevc_samples import LEVEL_SCALE
from reference.learned import Heads, Network, RangeDecoder, clamp, limit, log128, read_model

EDGE = 32  # the window's rows above, and columns to the left
MODES = range(Element.PREV_INTRA_LUMA_PRED_FLAG, Element.INTRA_CHROMA_PRED_MODE + 1)


def read_band(plan):
    """The HEVC source of docs/format/recipes.md."""
    _, _, parameters = plan.varint(), plan.varint(), plan.blob()
    configurations = [plan.blob() for _ in range(plan.varint())]
    items = [(plan.varint(), plan.blob()) for _ in range(plan.varint())]
    model, parts = Model(parameters, plan.coded()), []
    for number, data in items:
        model.picture = None
        parts.append(hevc.restore_item(configurations[number - 1], data, model) if number else data)
    model.coder.done()
    return b"".join(parts)


def value_input(value):
    return 2 * log128(1 + value)


def direction(mode):
    return [32 * (abs((mode + turn) % 32 - 16) - 8) * (mode > 1) for turn in (-2, 6)]


class Model:
    def __init__(self, parameters, payload):
        require(len(parameters) == 2 and parameters[1] < 2, "wrong parameters")
        arrays, self.coder = read_model("hevc", parameters[0]), RangeDecoder(payload)
        self.network = Network(self.coder, arrays, "elements")
        self.levels = Levels(
            Network(self.coder, arrays, ("small", "large")[parameters[1]]), arrays["filters"]
        )
        self.rates = arrays["rates"].tolist()
        self.values = defaultdict(lambda: SimpleNamespace(last=0, second_last=0, usual=0))
        self.usual_qp = self.previous = 0
        self.set_rates()

    def set_rates(self):
        *rates, haste, patience = self.rates
        haste = 16 + haste * patience // (patience + self.levels.count)
        self.network.rates[0], self.levels.network.rates[0], self.levels.rate = (
            r * haste >> 4 for r in rates
        )

    def ctb_height(self, component):
        return 1 << self.picture.log2_ctb_size - (component and self.picture.chroma_shift_y)

    def slide(self, picture, y):
        if self.picture is None:
            self.picture, self.row, self.described = picture, 0, None
            self.samples, self.residuals = np.zeros((2, 3, 96, picture.width + 96), np.int64)
        if y >> picture.log2_ctb_size != self.row:
            self.row = y >> picture.log2_ctb_size
            for component in range(3):
                end, kept = EDGE + self.ctb_height(component), min(self.ctb_height(component), EDGE)
                for planes in (self.samples, self.residuals):
                    planes[component, EDGE - kept : EDGE] = planes[component, end - kept : end]

    def surroundings(self, site):
        picture, log2_size = self.picture, clamp(site.log2_size, 2, 5)
        count, x, y = 1 << log2_size, site.x, site.y % self.ctb_height(0)

        def lines(plane, side, component=0):
            """The two lines beside the site, each with one sample before its start."""
            left = EDGE + (x >> (component and picture.chroma_shift_x))
            top = EDGE + (y >> (component and picture.chroma_shift_y))
            plane, top, left = (plane.T, left, top) if side else (plane, top, left)
            return plane[top - 2 : top, left - 1 : left + (count >> (component > 0))]

        sums = []
        for side in range(2):
            far, near = lines(self.samples[0], side)
            pairs = (near[1:], near[:-1]), (near[1:], far[1:]), (near[1:], far[:-1]), (near[:-1], far[1:])
            sums += [abs(a - b).sum() for a, b in pairs]
        for component, side in np.ndindex(3, 2):
            sums.append(
                abs(lines(self.residuals[component], side, component)[:, 1:]).sum() << (component > 0)
            )
        corner = self.residuals[0, EDGE + y - 2 : EDGE + y, EDGE + x - 4 : EDGE + x]
        sums.append(abs(corner).sum() << log2_size - 2)
        factor, shift = 2048 // LEVEL_SCALE[site.qp % 6], log2_size + site.qp // 6
        level = max(self.samples[0, EDGE + y, EDGE + x - 1], self.samples[0, EDGE + y - 1, EDGE + x])
        return [each * factor >> shift for each in sums] + [level >> picture.bit_depths[0] - 6]

    def element(self, picture, element, site):
        if site.limit == 0:
            return 0
        shape, values = site.log2_size - 2, self.values[element, site.component, site.index]
        self.slide(picture, site.y)
        if self.described != (site.x, site.y, site.log2_size):
            self.described = site.x, site.y, site.log2_size
            self.network.set_shared(self.surroundings(site), shape)
            self.usual_qp = follow(self.usual_qp, site.qp, 6)

        def cell(across, down):
            y, x = clamp(site.y + down, 0, picture.height - 1), clamp(site.x + across, 0, picture.width - 1)
            return picture.cells[y >> 2][x >> 2]

        left, above, own, nonzeros = cell(-1, 0), cell(0, -1), cell(0, 0).intra_mode, self.levels.nonzeros
        beside = [left, above, cell(1 << site.log2_size, -1), cell(-1, -1)]
        qps = [limit(each.qp - site.qp, 16) * (each.tu_log2_size > 0) for each in beside]
        qp_over_usual = limit(64 * site.qp - self.usual_qp, 1024)
        inputs = [
            *(128 * (each.cu_log2_size - 4) for each in (left, above)),
            *(128 * (each.tu_log2_size - 3) for each in (left, above)),
            *(64 * qp for qp in qps),
            32 * (site.qp - 6 * (picture.bit_depths[0] - 8) - 20),
            *(128 * site.depth, 128 * site.index, 128 * site.context),
            *(value_input(values.last), value_input(values.second_last), values.usual >> 6),
            value_input(self.previous),
            *(each for mode in site.candidates for each in direction(mode)),
            *(256 * (site.candidates[0] == mode) for mode in (0, 1)),
            *(*direction(own), 128 * min(own, 2)),
            *(log128(1 + nonzeros[0]), log128(1 + nonzeros[1] + nonzeros[2])),
            *(128 * site.component, qp_over_usual, 256 * (picture.chroma_shift_y == 0)),
        ]
        if element == Element.CU_QP_DELTA_ABS:
            context = min(abs(qps[0]), 7), min(abs(qps[1]), 7)
        elif element == Element.CU_QP_DELTA_SIGN_FLAG:
            context = min(self.previous, 7), limit(qp_over_usual >> 6, 3)
        elif element in MODES:
            context = site.candidates[0]
        elif element <= Element.SAO_EO_CLASS:
            context = site.component > 0, values.last
        else:
            context = shape, self.previous > 0, site.context
        hidden = self.network.weigh(np.array(inputs), 5 * element + shape)
        heads = Heads(self.network, hidden, element, shape, (element, context))
        if element in (Element.REM_INTRA_LUMA_PRED_MODE, Element.SAO_BAND_POSITION):
            value = 1
            while value < 32:
                value = 2 * value + heads.bin(value)
            value -= 32
        else:
            value = heads.unary(site.limit)
        values.last, values.second_last, self.previous = value, values.last, value
        values.usual = follow(values.usual, value_input(value), 4)
        return value

    def block(self, picture, block):
        self.slide(picture, block.y << (block.component and picture.chroma_shift_y))
        placed = replace(block, x=EDGE + block.x, y=EDGE + block.y % self.ctb_height(block.component))
        plane, levels = self.samples[block.component], None
        hevc_samples.predict_block(picture, placed, plane)
        prediction = hevc_samples.place_of(placed, plane).copy()
        self.levels.nonzeros[block.component] *= bool(block.has_levels)
        if block.has_levels:
            levels = self.levels.read(picture, block, self.sources(placed), self.borders(placed))
            hevc_samples.add_residual(picture, placed, levels, plane)
            self.set_rates()
        residual = hevc_samples.place_of(placed, plane) - prediction
        hevc_samples.place_of(placed, self.residuals[block.component])[:] = residual
        return levels

    def sources(self, block):
        size, picture = 1 << block.log2_size, self.picture
        samples, residuals = self.samples[block.component], self.residuals[block.component]

        def square(plane, across=0, down=0):
            return hevc_samples.place_of(
                replace(block, x=block.x + across * size, y=block.y + down * size), plane
            )

        def shrunk(luma):
            shift_x, shift_y = picture.chroma_shift_x, picture.chroma_shift_y
            area = luma[EDGE + (block.y - EDGE << shift_y) :, EDGE + (block.x - EDGE << shift_x) :]
            corners = [area[y :: 1 + shift_y, x :: 1 + shift_x] for y in (0, shift_y) for x in (0, shift_x)]
            return (sum(each[:size, :size] for each in corners) + 2) >> 2

        middle, sources = square(samples)[size // 2, size // 2], np.zeros((8, size, size), np.int64)
        sources[0] = square(samples) - middle
        if block.above & 1:
            sources[1], sources[3] = square(samples, 0, -1)[::-1] - middle, square(residuals, 0, -1)[::-1]
        if block.left & 1:
            sources[2], sources[4] = (
                square(samples, -1, 0)[:, ::-1] - middle,
                square(residuals, -1, 0)[:, ::-1],
            )
        if block.component:
            luma = shrunk(self.samples[0])
            sources[5], sources[7] = shrunk(self.residuals[0]), luma - luma[size // 2, size // 2]
            sources[6] = square(self.residuals[1]) * (block.component == 2)
        else:
            sources[5] = square(residuals, 1, -1) * (block.above >> size // 2 - 1 & 1)
            sources[6] = square(residuals, -1, -1) * block.corner
        return sources

    def borders(self, block):
        """[side, field, place along it]"""
        size, plane = 1 << block.log2_size, self.samples[block.component]
        middle, borders = plane[block.y + size // 2, block.x + size // 2], np.zeros((2, 4, size), np.int64)
        area = plane[block.y - 2 : block.y + size, block.x - 2 : block.x + size]
        for side, (lines, available) in enumerate([(area, block.above), (area.T, block.left)]):
            far, outside, inside, deeper = lines[:4, 2:] * (available & 1)
            borders[side] = (
                outside - inside,
                outside - far,
                deeper - inside,
                outside - middle * (available & 1),
            )
        return borders
