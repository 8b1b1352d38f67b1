"""docs/format/grid.md"""

from collections import defaultdict
from types import SimpleNamespace

import numpy as np

from reference import learned
from reference.learned import Heads, Network, limit, limit_each

M = 2**18
# [frequency] of (jump, bend): at the border before a block, and at the one after it.
BEFORE = np.array(
    [
        [-1024, -1420, -1338, -1204, -1024, -805, -554, -283],
        [0, -216, -784, -1487, -2048, -2225, -1892, -1087],
    ]
).T
AFTER = BEFORE * np.array([[-1], [1]] * 4)


def zeros(*shape):
    return np.zeros(shape, np.int64)


OUTSIDE = SimpleNamespace(
    summary=[0] * 6,
    spectrum=zeros(8, 8),
    history=zeros(8, 8),
    bottom=zeros(8, 2),
    right=zeros(8, 2),
    reference_dc=[0, 0],
)


def decode(payload, planes, model):
    """`planes` holds (block rows, block columns, steps, (h, v)). Returns [row, column, 64] levels of each."""
    arrays, coder = learned.read_model("grid", model), learned.RangeDecoder(payload)
    segment = SimpleNamespace(
        layout=Network(coder, arrays, "layout"),
        coefficients=Network(coder, arrays, "coefficients"),
        predictors=(arrays["predictors"] * 64).tolist(),
    )
    coded, results = [], []
    for rows, columns, steps, sampling in planes:
        plane = Plane(rows, columns, steps, sampling, learned.reference_planes(coded))
        for row, column in np.ndindex(rows, columns):
            plane.blocks[row, column] = Block(segment, plane, row, column)
        if rows and columns:
            coded.append(plane)
        results.append(plane.levels.reshape(rows, columns, 64))
    coder.done()
    return results


class Plane:
    def __init__(self, rows, columns, steps, sampling, reference_planes):
        self.steps = np.clip(np.array(steps, np.int64), 1, M).reshape(8, 8)
        self.sampling, self.reference_planes, self.reference_count = (
            sampling,
            reference_planes,
            len(reference_planes),
        )
        self.levels = zeros(rows, columns, 8, 8)
        self.blocks = defaultdict(lambda: OUTSIDE)
        self.covariances, self.variances, self.slopes = [0, 0], [0, 0], [0, 0]


def dct(n):
    frequency, position = np.ogrid[:n, :n]
    return np.cos(np.pi * frequency * (2 * position + 1) / (2 * n)) * np.sqrt((1 + (frequency > 0)) / n)


def merge(n):
    return np.rint(2**15 * dct(8) @ np.kron(np.eye(n), dct(8 // n).T) / n**0.5).astype(np.int64)


def covering(index, theirs, ours, available):
    n = theirs // ours if theirs in (2 * ours, 4 * ours) else 1
    return [min(index * theirs // ours + i, available - 1) for i in range(n)]


def read_reference(reference_plane, plane, row, column):
    """The reference plane's spectrum, with its plain DC, and its summary."""
    columns = covering(
        column, reference_plane.sampling[0], plane.sampling[0], reference_plane.levels.shape[1]
    )
    rows = covering(row, reference_plane.sampling[1], plane.sampling[1], reference_plane.levels.shape[0])

    def lowest(y, x):
        values = limit_each(reference_plane.levels[y, x], M // reference_plane.steps) * reference_plane.steps
        return values[: 8 // len(rows), : 8 // len(columns)]

    tiled = np.block([[lowest(y, x) for x in columns] for y in rows])
    tiled = (tiled @ merge(len(columns)).T + 2**14) >> 15
    tiled = (merge(len(rows)) @ tiled + 2**14) >> 15
    summaries = np.array([reference_plane.blocks[y, x].summary for y in rows for x in columns])
    return limit_each(tiled, M), (summaries.sum(axis=0) // len(summaries)).tolist()


def around(a, b):
    magnitudes = np.pad(abs(a) + abs(b), 1)
    magnitudes[1, 1] = 0
    return magnitudes[:-2, 1:-1] + magnitudes[2:, 1:-1] + magnitudes[1:-1, :-2] + magnitudes[1:-1, 2:]


class Block:
    """Decodes itself, and keeps element later blocks need."""

    def __init__(self, segment, plane, row, column):
        self.segment, self.plane, self.row, self.column = segment, plane, row, column
        self.later = int(plane.reference_count > 0)
        self.above, self.left = plane.blocks[row - 1, column], plane.blocks[row, column - 1]
        self.corners = [plane.blocks[row - 1, column - 1], plane.blocks[row - 1, column + 1]]
        segment.layout.learning = segment.coefficients.learning = (row + column) % 4 == 0

        summaries = self.read_references() + [
            block.summary for block in self.corners[plane.reference_count :]
        ]
        shared = self.above.summary + self.left.summary + summaries[0] + summaries[1]
        shared += [int(plane.steps[i, i]) >> 2 for i in (0, 2, 6)] + [8 * (row == 0 or column == 0)]
        segment.layout.set_shared([*shared, 0, 0, 0, 0], plane.reference_count)
        d, u, v = self.extent = self.read_extent()
        segment.coefficients.set_shared(
            [*shared, 2 * d, 2 * u, 2 * v, 2 * (u + v - d)], plane.reference_count
        )

        self.gather_surroundings()
        for diagonal in range(d, -1, -1):
            self.read_diagonal(diagonal)

        ac = abs(plane.levels[row, column]).ravel()[1:]
        self.summary = [2 * d, 2 * u, 2 * v, 2 * int(np.count_nonzero(ac)), min(int(ac.sum()), 2**16)]
        self.summary.append(2 * min(abs(self.last_coded), 2**16))
        self.spectrum = self.values[:8, :8]
        self.spectrum[0, 0] = limit(self.spectrum[0, 0] - self.flat, M)
        self.history = abs(self.spectrum) + self.far

    def mean(self, above, left):
        return int(above + left) >> (1 if self.row and self.column else 0)

    def read_references(self):
        self.reference_planes, self.reference_dc, summaries = [zeros(8, 8), zeros(8, 8)], [0, 0], []
        for i, reference_plane in enumerate(self.plane.reference_planes):
            spectrum, summary = read_reference(reference_plane, self.plane, self.row, self.column)
            self.reference_dc[i] = int(spectrum[0, 0])
            mean = self.mean(self.above.reference_dc[i], self.left.reference_dc[i])
            spectrum[0, 0] = limit(self.reference_dc[i] - mean, M)
            self.reference_planes[i] = spectrum
            summaries.append(summary)
        return summaries

    def read_extent(self):
        def heads(element, d, most):
            hidden = self.segment.layout.evaluate([], 2, (15 * element + d) * 8 + most)
            return Heads(
                self.segment.layout,
                hidden,
                2 * element + self.later,
                0,
                (element, d, self.plane.reference_count),
            )

        first, node, d = heads(0, 0, 0), 1, 0
        if first.bin(0):
            for _ in range(4):
                node = 2 * node + first.bin(node)
            d = min(node - 15, 14)
        m = min(d, 7)
        most = m - max(d - 7, 0)
        u = m - heads(1, d, most).unary(most)
        most = m - (d - u)
        return d, u, m - heads(2, d, most).unary(most)

    def gather_surroundings(self):
        plane, above, left = self.plane, self.above, self.left
        self.far = (left.history + above.history + self.corners[1].history) >> 2
        self.maps = [above.spectrum, left.spectrum, around(above.spectrum, left.spectrum), self.far]
        if self.later:
            last = self.reference_planes[plane.reference_count - 1]
            self.maps += [last, around(self.reference_planes[0], last)]
        else:
            self.maps += [block.spectrum for block in self.corners]

        self.top, self.side = above.bottom.copy(), left.right.copy()
        self.flat = limit(self.mean(self.top[0, 0], self.side[0, 0]), M)
        self.top[0, 0] -= self.flat * (self.row > 0)
        self.side[0, 0] -= self.flat * (self.column > 0)
        self.bottom, self.right = zeros(8, 2), zeros(8, 2)
        self.bottom[0, 0] = self.right[0, 0] = self.flat

        plane.covariances = [x >> 2 for x in plane.covariances]
        plane.variances = [x >> 2 for x in plane.variances]
        self.values, self.column_magnitudes, self.row_magnitudes, self.recent = (
            zeros(10, 10),
            [0] * 8,
            [0] * 8,
            0,
        )

    def prepare(self, u, v):
        plane, values, (d, last_u, last_v) = self.plane, self.values, self.extent
        step, weights = int(plane.steps[v, u]), self.segment.predictors[plane.reference_count][8 * v + u]
        beyond = [int(values[v, u + 1]), int(values[v + 1, u]), int(values[v + 1, u + 1])]
        maps = [int(each[v, u]) for each in self.maps]
        terms = self.top[u].tolist() + self.side[v].tolist()
        terms += [learned.corner(*beyond), maps[0] if v < u else maps[1]]
        if self.later:
            terms += [(plane.slopes[i] * int(self.reference_planes[i][v, u])) >> 10 for i in range(2)]
        else:
            terms += [int(values[v, u + 2]), int(values[v + 2, u])]
        from_top, from_left, from_rest = (
            sum(weights[i] * terms[i] for i in part) >> 16 for part in ((0, 1), (2, 3), (4, 5, 6, 7))
        )
        prediction = limit(from_top + from_left + from_rest, M)
        s, target = learned.sign(prediction), prediction + self.flat * (u == v == 0)
        centre = learned.centre_of(target, step, u == v == 0)

        magnitudes = (
            terms[:4] + beyond + [self.column_magnitudes[u], self.row_magnitudes[v], self.recent] + maps
        )
        features = [abs(x) for x in magnitudes]
        features += [4 * s * (target - centre * step), s * prediction]
        features += [2 * s * (from_top - from_left), 4 * s * from_rest]
        features += [step * (d - u - v), step * (last_u - u), step * (last_v - v)]
        features.append(int(plane.steps[v, min(u + 1, 7)] + plane.steps[min(v + 1, 7), u]))
        hidden = self.segment.coefficients.evaluate(features, (step + 1) >> 1, 64 * self.later + 8 * v + u)
        return SimpleNamespace(
            u=u, v=v, weights=weights, terms=terms, prediction=prediction, s=s, centre=centre, hidden=hidden
        )

    def read_diagonal(self, diagonal):
        plane, (d, last_u, last_v) = self.plane, self.extent
        prepared = [self.prepare(u, diagonal - u) for u in range(last_u + 1) if 0 <= diagonal - u <= last_v]
        head_bias, is_empty = 0, diagonal == d
        for one in prepared:
            if is_empty:
                head_bias = 4 if one is prepared[-1] else 3
            level = self.read_level(one, head_bias)
            head_bias, is_empty = min(abs(level), 2), is_empty and level == 0
        if diagonal:
            total = sum(abs(int(self.values[one.v, one.u])) for one in prepared)
            self.recent = (self.recent >> 1) + 4 * total // len(prepared)
            for i in range(plane.reference_count):
                step = int(plane.steps[0, 0])
                plane.slopes[i] = learned.slope(plane.covariances[i], plane.variances[i], step)

    def read_level(self, one, head_bias):
        plane, network, u, v = self.plane, self.segment.coefficients, one.u, one.v
        its_class, is_dc = learned.level_class(u, v, one.centre), u == v == 0
        heads = Heads(
            network,
            one.hidden,
            4 * self.later + its_class,
            head_bias,
            (plane.reference_count, u, v, its_class >= 2),
        )
        self.last_coded = heads.signed()
        plane.levels[self.row, self.column, v, u] = level = limit(one.s * self.last_coded + one.centre, 2**22)
        self.values[v, u] = value = limit(level * int(plane.steps[v, u]), M)
        x = value - self.flat * is_dc

        self.top[u] += (x * BEFORE[v]) >> 10
        self.bottom[u] += (x * AFTER[v]) >> 10
        self.side[v] += (x * BEFORE[u]) >> 10
        self.right[v] += (x * AFTER[u]) >> 10
        if network.learning and (is_dc or level):
            learned.nlms_update(one.weights, one.terms, x, one.prediction, 16)
        if not is_dc:
            self.column_magnitudes[u] += abs(value) - (self.column_magnitudes[u] >> 2)
            self.row_magnitudes[v] += abs(value) - (self.row_magnitudes[v] >> 2)
            for i in range(plane.reference_count):
                plane.covariances[i] += value * int(self.reference_planes[i][v, u])
                plane.variances[i] += int(self.reference_planes[i][v, u]) ** 2
        return level
