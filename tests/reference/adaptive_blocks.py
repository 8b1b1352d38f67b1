"""docs/format/adaptive-blocks.md

Arrays are [y, x] or [v, u]. A pair holds something of the top border, then of the left.
"""

import math
from collections import defaultdict
from functools import cache

import numpy as np

from reference.learned import (
    Heads,
    Network,
    RangeDecoder,
    centre_of,
    corner,
    level_class,
    limit,
    limit_each,
    nlms_update,
    quot,
    sign,
    slope,
    top,
)

ROOT = {4: 512, 8: 724, 16: 1024, 32: 1448, 64: 2048}
DIAGONAL, COLUMNS, ROWS, SPLIT = range(4)
TAPS = [(1, 0), (0, 1), (1, 1), (2, 0), (0, 2), (2, -1), (-1, 2)]
FAR = [(2, -1), (-1, 2), (2, 1), (1, 2), (3, 0), (0, 3)]


@cache
def basis(n):
    def entry(k, i):
        return round(2**15 * math.sqrt((2 if k else 1) / n) * math.cos((2 * i + 1) * k * math.pi / (2 * n)))

    return np.array([[entry(k, i) for i in range(n)] for k in range(n)], np.int64)


def product(a, b):
    return (a @ b + 2**14) >> 15


def dot(a, b):
    return sum(int(x) * int(y) for x, y in zip(a, b, strict=True))


class Plane:
    def __init__(self, scales, zone_steps, reference_planes):
        """`scales` is by sample."""
        self.scales, self.zone_steps, self.reference_planes, self.reference_count = (
            scales,
            zone_steps,
            reference_planes,
            len(reference_planes),
        )
        self.height, self.width = scales.shape
        self.samples = np.zeros(scales.shape, np.int64)
        self.decoded = np.zeros(scales.shape, bool)
        self.cells = np.zeros((self.height // 4, self.width // 4, 8), np.int64)
        self.zone_magnitudes = [0] * 64

    def cell(self, x, y):
        return self.cells[y >> 2, x >> 2]


class Area:
    def __init__(self, plane, x, y, w, h):
        self.plane, self.x, self.y, self.w, self.h = plane, x, y, w, h
        self.scale = int(self.window(plane.scales).sum()) // (w * h)
        self.shared_bias = 25 * plane.reference_count + 5 * (top(h) - 2) + top(w) - 2
        self.has_above_right = y > 0 and x + 2 * w <= plane.width and plane.decoded[y - 1, x + 2 * w - 1]

    def window(self, samples, right=0, down=0):
        x, y = self.x + right * self.w, self.y + down * self.h
        return samples[y : y + self.h, x : x + self.w]

    def step(self, zone=0):
        return min(max((self.plane.zone_steps[zone] * self.scale) >> 8, 1), 2**21)

    def lines(self, plane):
        """For each border, its two lines with the nearest first, or None."""
        x, y = self.x, self.y
        return (
            plane.samples[[y - 1, y - 2], x : x + self.w] if y else None,
            plane.samples[y : y + self.h, [x - 1, x - 2]].T if x else None,
        )

    def shared_features(self):
        """Features 0 to 41."""
        plane, x, y, w, h = self.plane, self.x, self.y, self.w, self.h
        columns, rows = (x + w // 4, x + 3 * w // 4), (y + h // 4, y + 3 * h // 4)
        cells = np.zeros((4, 8), np.int64)
        if y:
            cells[0] = sum(plane.cell(column, y - 1) for column in columns)
        if x:
            cells[1] = sum(plane.cell(x - 1, row) for row in rows)
        if x and y:
            cells[2] = 2 * plane.cell(x - 1, y - 1)
        if self.has_above_right:
            cells[3] = 2 * plane.cell(x + w, y - 1)
        for i, reference_plane in enumerate(plane.reference_planes):
            cells[2 + i] = sum(reference_plane.cell(column, row) for column in columns for row in rows)
        features = cells.ravel().tolist()
        for lines in self.lines(plane):
            if lines is None:
                features += [0, 0]
            else:
                for changes in np.diff(lines[0]), (lines[0] - lines[1])[1:]:
                    features.append(64 * int(np.abs(changes).sum()) // len(lines[0]) // self.step())
        ratios = [16 * plane.zone_steps[zone] // plane.zone_steps[0] for zone in (18, 54)]
        return [*features, self.step() >> 2, *ratios, self.scale >> 3, w, h]

    def outline(self, plane):
        """The samples next to the area less their mean, and the DC of that mean."""
        outline = [sample for lines in self.lines(plane) if lines is not None for sample in lines[0].tolist()]
        mean = quot(sum(outline), max(len(outline), 1))
        return [sample - mean for sample in outline], (mean * ROOT[self.w] * ROOT[self.h]) >> 16


class Surroundings:
    def __init__(self, area):
        plane, self.area = area.plane, area
        outline, self.flat = area.outline(plane)
        self.outer = [
            self.transformed(*pair) for pair in zip(area.lines(plane), (area.h, area.w), strict=True)
        ]
        self.inner = [np.zeros((2, length), np.int64) for length in (area.w, area.h)]
        self.spectra = np.zeros((4, area.h, area.w), np.int64)
        present = area.y, area.x, area.x and area.y, area.has_above_right
        for i, offset in enumerate([(0, -1), (-1, 0), (-1, -1), (1, -1)]):
            if present[i]:
                self.refer(i, area.window(plane.samples, *offset), self.flat)
        self.border_slopes = [0, 0]
        for i, reference_plane in enumerate(plane.reference_planes):
            reference_outline, reference_flat = area.outline(reference_plane)
            self.refer(2 + i, area.window(reference_plane.samples), reference_flat)
            self.border_slopes[i] = slope(
                dot(reference_outline, outline), dot(reference_outline, reference_outline), area.step()
            )

    def transformed(self, lines, depth):
        if lines is None:
            return None
        outer = product((lines * ROOT[depth]) >> 8, basis(lines.shape[1]).T)
        outer[:, 0] -= self.flat
        return outer

    def refer(self, i, samples, flat):
        self.spectra[i] = product(product(basis(self.area.h), samples), basis(self.area.w).T)
        self.spectra[i, 0, 0] = limit(self.spectra[i, 0, 0] - flat, 2**23)

    def border_terms(self, side, at):
        if self.outer[side] is None:
            return [0, 0, 0]
        outer, inner = self.outer[side][:, at].tolist(), self.inner[side][:, at].tolist()
        return [outer[0] - inner[0], outer[0] - outer[1], inner[1] - inner[0]]

    def absorb(self, u, v, value):
        for side, at, frequency, depth in (0, u, v, self.area.h), (1, v, u, self.area.w):
            self.inner[side][:, at] += (value * basis(depth)[frequency, :2] * ROOT[depth]) >> 23


class Coefficient:
    """The prediction and the network's verdict, made before any of its diagonal is read."""

    def __init__(self, block, u, v):
        self.block, self.u, self.v, self.is_dc = block, u, v, u + v == 0
        area = block.area
        self.zone = 8 * (8 * v // area.h) + 8 * u // area.w
        self.step = (11 * area.step() + 15) >> 4 if self.is_dc else area.step(self.zone)
        self.spectra = block.near.spectra[:, v, u].tolist()
        self.predict()
        input_bias = 64 * min(area.plane.reference_count, 1) + 8 * min(v, 7) + min(u, 7)
        self.hidden = block.decoder.network.evaluate(self.features(), (self.step + 1) >> 1, input_bias)

    def neighbours(self, offsets):
        return [self.block.values.get((self.u + du, self.v + dv), 0) for du, dv in offsets]

    def predict(self):
        area, near, decoder, u, v = self.block.area, self.block.near, self.block.decoder, self.u, self.v
        taps = self.neighbours(TAPS)
        self.taps = [*taps, corner(*taps[:3])]
        self.tap_prediction = dot(decoder.tap_weights, self.taps) >> 16
        above, left, *reference_planes = self.spectra
        terms = [*near.border_terms(0, u), above, *near.border_terms(1, v), left]
        terms += [
            (slopes[i] * reference_planes[i]) >> 10
            for slopes in (decoder.slopes, near.border_slopes)
            for i in (0, 1)
        ]
        terms += [self.tap_prediction, self.taps[7], taps[3], taps[4]]
        self.terms = [limit(term, 2**21) for term in terms]
        sides = [min(max(top(side) - 3, 0), 2) for side in (area.h, area.w)]
        frequencies = [min(f, 2 + f // 2, 5) for f in (v, u)]
        weights = decoder.predictors[(area.plane.reference_count, *sides, *frequencies)]
        self.parts = [dot(weights[i : i + 4], self.terms[i : i + 4]) >> 16 for i in (0, 4, 8, 12)]
        self.prediction = limit(sum(self.parts), 2**21)
        self.sign = sign(self.prediction)
        self.target = self.prediction + (near.flat if self.is_dc else 0)
        self.centre = centre_of(self.target, self.step, self.is_dc)

    def around(self, i):
        u, v, (_, last_u, last_v) = self.u, self.v, self.block.extent
        total = 0
        for du, dv in (-1, 0), (1, 0), (0, -1), (0, 1):
            if 0 <= u + du <= last_u and 0 <= v + dv <= last_v and u + du + v + dv > 0:
                total += abs(int(self.block.near.spectra[i, v + dv, u + du]))
            elif not self.is_dc:
                total += abs(self.spectra[i])
        return total

    def features(self):
        block, u, v = self.block, self.u, self.v
        diagonal, last_u, last_v = block.extent
        return [
            *map(abs, self.taps[:5]),
            sum(map(abs, self.neighbours(FAR))),
            block.column_magnitudes[u],
            block.row_magnitudes[v],
            block.column_residuals[u] + block.row_residuals[v],
            block.recent,
            *map(abs, self.spectra),
            *(4 * self.sign * part for part in self.parts),
            self.around(0) + self.around(1),
            self.around(2),
            4 * self.sign * (self.target - self.centre * self.step),
            abs(self.terms[0]),
            abs(self.terms[4]),
            block.area.plane.zone_magnitudes[self.zone] >> 2,
            u,
            v,
            2 * (diagonal - u - v),
            2 * (last_u - u),
            2 * (last_v - v),
            abs(self.prediction) // self.step if self.centre else 0,
            block.agreement >> 2,
            self.step >> 2,
        ]


class Block:
    def __init__(self, decoder, area, extent):
        self.decoder, self.area, self.extent, self.near = decoder, area, extent, Surroundings(area)
        self.values = {}
        self.column_magnitudes, self.row_magnitudes = defaultdict(int), defaultdict(int)
        self.column_residuals, self.row_residuals = defaultdict(int), defaultdict(int)
        self.state = self.recent = self.agreement = self.nonzeros = self.level_total = self.dc_residual = 0

    def read(self):
        decoder = self.decoder
        decoder.tap_weights = [weight >> 2 for weight in decoder.tap_weights]
        decoder.covariances = [total >> 3 for total in decoder.covariances]
        decoder.variances = [total >> 3 for total in decoder.variances]
        for diagonal in range(self.extent[0], -1, -1):
            area = self.area
            decoder.network.learning = (area.x // area.w + area.y // area.h + diagonal) % 3 == 0
            self.read_diagonal(diagonal)
        self.store()

    def read_diagonal(self, diagonal):
        decoder, (first_diagonal, last_u, last_v) = self.decoder, self.extent
        columns = range(max(0, diagonal - last_v), min(diagonal, last_u) + 1)
        coefficients = [Coefficient(self, u, diagonal - u) for u in columns]
        head_bias, total, nonzeros = 0, 0, self.nonzeros
        for one in coefficients:
            if diagonal == first_diagonal and not self.nonzeros:
                head_bias = 4 if one is coefficients[-1] else 3
            level, value = self.read_level(one, head_bias)
            if one.is_dc:
                return
            head_bias = min(abs(level), 2)
            if level:
                self.learn(one, level, value)
            total += self.tally(one, value)
        self.recent = (self.recent >> 1) + 4 * total // len(coefficients)
        if self.nonzeros > nonzeros:
            sums = zip(decoder.covariances, decoder.variances, strict=True)
            decoder.slopes = [slope(*pair, coefficients[0].step) for pair in sums]

    def read_level(self, one, head_bias):
        reference_count, its_class = self.area.plane.reference_count, level_class(one.u, one.v, one.centre)
        quantizer = 0 if one.is_dc else self.state % 2
        offset_context = reference_count, quantizer, one.zone, its_class >= 2
        residual = Heads(
            self.decoder.network,
            one.hidden,
            8 * quantizer + 4 * min(reference_count, 1) + its_class,
            head_bias,
            offset_context,
        ).signed()
        level = limit(one.sign * residual + one.centre, 2**22)
        value = sign(level) * min(((2 * abs(level) - quantizer) * one.step) >> 1, 2**23) if level else 0
        self.values[one.u, one.v] = value
        self.state = (self.state ^ (19 * (self.state % 2)) ^ (4 * (level % 2))) >> 1
        if one.is_dc:
            self.dc_residual = abs(residual)
        return level, value

    def learn(self, one, level, value):
        decoder = self.decoder
        self.nonzeros += 1
        self.level_total += min(abs(level), 4096)
        self.near.absorb(one.u, one.v, value)
        for i, reference_plane in enumerate(one.spectra[2:]):
            decoder.covariances[i] += value * reference_plane
            decoder.variances[i] += reference_plane * reference_plane
        self.agreement += 64 * sign(value) * one.sign - (self.agreement >> 3)
        nlms_update(decoder.tap_weights, one.taps, value, one.tap_prediction, 64)

    def tally(self, one, value):
        magnitude, residual, zone_magnitudes = (
            min(abs(value), 2**21),
            abs(value - one.prediction),
            self.area.plane.zone_magnitudes,
        )
        self.column_magnitudes[one.u] += magnitude - (self.column_magnitudes[one.u] >> 2)
        self.row_magnitudes[one.v] += magnitude - (self.row_magnitudes[one.v] >> 2)
        zone_magnitudes[one.zone] += magnitude - (zone_magnitudes[one.zone] >> 4)
        self.column_residuals[one.u] = residual + (self.column_residuals[one.u] >> 1)
        self.row_residuals[one.v] = residual + (self.row_residuals[one.v] >> 1)
        return magnitude

    def store(self):
        area, (diagonal, last_u, last_v) = self.area, self.extent
        plane, x, y, w, h = area.plane, area.x, area.y, area.w, area.h
        spectrum = np.zeros((h, w), np.int64)
        for (u, v), value in self.values.items():
            spectrum[v, u] = value
        area.window(plane.samples)[:] = limit_each(product(basis(h).T, product(spectrum, basis(w))), 2**17)
        area.window(plane.decoded)[:] = True
        plane.cells[y // 4 : (y + h) // 4, x // 4 : (x + w) // 4] = [
            32 * last_u // w,
            32 * last_v // h,
            64 * diagonal // (w + h),
            256 * self.nonzeros // (w * h),
            min(256 * self.level_total // (w * h), 32767),
            w,
            h,
            min(self.dc_residual, 32767),
        ]


class BlockDecoder:
    """What lasts for a whole segment."""

    def __init__(self, payload, model):
        self.coder = RangeDecoder(payload)
        self.layout, self.network = (Network(self.coder, model, name) for name in ("layout", "coefficients"))
        self.predictors = model["predictors"] * 64
        self.tap_weights, self.covariances, self.variances, self.slopes = [0] * 8, [0, 0], [0, 0], [0, 0]

    def read_plane(self, plane):
        for y in range(0, plane.height, 64):
            for x in range(0, plane.width, 64):
                self.read_area(plane, x, y, 64, 64)

    def read_area(self, plane, x, y, w, h):
        if x >= plane.width or y >= plane.height:
            return
        if y + h > plane.height or x + w > plane.width:
            by_height = y + h > plane.height
        else:
            area = Area(plane, x, y, w, h)
            self.layout.set_shared(area.shared_features() + [0] * 6, area.shared_bias)
            split = self.count(area, SPLIT, (w > 4) + (h > 4))
            if not split:
                self.read_block(area)
                return
            by_height = split == 1 and h > 4
        for i in 0, 1:
            if by_height:
                self.read_area(plane, x, y + i * h // 2, w, h // 2)
            else:
                self.read_area(plane, x + i * w // 2, y, w // 2, h)

    def count(self, area, element, most, a=0, b=0, c=0):
        hidden = self.layout.evaluate([2 * most, 2 * a, 2 * b, 2 * c, 0, 0, 0, 0], 1, element)
        head_set = 2 * element + min(area.plane.reference_count, 1)
        return Heads(self.layout, hidden, head_set, 0, (element, area.shared_bias)).unary(most)

    def read_block(self, area):
        w, h = area.w, area.h
        d = self.count(area, DIAGONAL, w + h - 2)
        most = min(d, w - 1)
        u = most - self.count(area, COLUMNS, most - max(d - h + 1, 0), d, most)
        most = min(d, h - 1)
        v = most - self.count(area, ROWS, most - (d - u), d, most, u)
        reach = [2 * d, 2 * u, 2 * v, 2 * (u + v - d), 16 * (u + 1) // w, 16 * (v + 1) // h]
        self.network.set_shared(area.shared_features() + reach, area.shared_bias)
        Block(self, area, (d, u, v)).read()
