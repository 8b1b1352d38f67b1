"""docs/format/swath.md"""

from collections import defaultdict
from itertools import count, takewhile
from types import SimpleNamespace

import numpy as np

from reference.container import Reader, require
from reference.learned import clamp, limit, log128, read_model, reference_planes
from reference.wavefront import Rans, high, wrap

NETWORKS = ["tiny", "small", "medium", "large"]
# [frequency] of (jump, bend): at the border before a block, and at the one after it.
BEFORE = np.array(
    [
        [-8192, -11363, -10703, -9633, -8192, -6436, -4433, -2260],
        [0, -1730, -6270, -11893, -16384, -17799, -15137, -8697],
    ]
).T
AFTER = BEFORE * np.array([[-1], [1]] * 4)
CROSS = [(-1, 0), (1, 0), (0, -1), (0, 1)]


def zeros(*shape):
    return np.zeros(shape, np.int64)


OUTSIDE = SimpleNamespace(
    **{name: zeros(8, 8) for name in ("values", "history")},
    **{name: zeros(9, 2) for name in ("bottom", "right")},
    **{name: zeros(2) for name in ("reference_dcs", "covariance", "variance")},
    nonzeros=0,
    total=0,
)


def rounded(a, b):
    return (a * b + 16384) >> 15


def quot(a, b):
    return -(-a // b) if a < 0 else a // b


def size(x):
    return abs(wrap(x) >> 1)


def decayed(total, shift, latest):
    return wrap(total + latest + (wrap(-total) >> shift))


def compand(x, knee):
    return 16 * (log128(max(int(wrap(x + knee)), knee)) - log128(knee))


def near(spectrum, u, v, offsets):
    return sum(spectrum[v + j, u + i] for i, j in offsets if 0 <= u + i < 8 and 0 <= v + j < 8)


def decode(payload, planes, model, network):
    """`planes` holds (block rows, block columns, steps, (h, v)). Returns [row, column, 64] levels of each."""
    require(network < len(NETWORKS), "unknown network")
    segment, coded, results = Segment(payload, read_model("swath", model), NETWORKS[network]), [], []
    for rows, columns, steps, sampling in planes:
        plane = Plane(segment, rows, columns, steps, sampling, reference_planes(coded))
        if rows and columns:
            plane.read()
            coded.append(plane)
        results.append(plane.levels.reshape(rows, columns, 64))
    segment.close_chunk()
    segment.reader.done()
    return results


class Segment:
    def __init__(self, payload, model, name):
        self.reader, self.model, self.rans, self.count = Reader(payload), model, None, 0
        self.own = {
            key.partition(".")[2]: value for key, value in model.items() if key.startswith(f"{name}.")
        }

    def residual(self, row, tail, phase):
        """Also returns its token's three scores."""
        self.rans, self.count = self.rans or Rans(self.reader, self.model), self.count + 1
        r = self.rans.residual(row, self.model["frequencies"][row, tail, phase])
        token = (np.count_nonzero(self.model["starts"][row] <= wrap(r)) - 1) % 32
        return r, self.model["scores"][:, row, tail, phase, token]

    def close_chunk(self):
        require(not self.rans or self.rans.states == [2**31] * 4, "wrong ending")
        self.rans, self.count = None, 0


class Plane:
    def __init__(self, segment, rows, columns, steps, sampling, references):
        self.segment, self.sampling, self.references = segment, sampling, references
        self.levels, self.blocks = zeros(rows, columns, 8, 8), {}
        self.steps = np.clip(steps, 16, 4080).reshape(8, 8)
        self.weights = segment.model["predictors"][len(references)].reshape(8, 8, 11) * 32
        self.offsets = zeros(8, 8, 2)

    def read(self):
        rows, columns = self.levels.shape[:2]
        times, last_diagonal, spread = defaultdict(list), 0, 512
        for row, column in np.ndindex(rows, columns):
            times[row // 16 * max(columns + 1, 32) + 2 * (row % 16) + column].append((row, column))
        for time, places in sorted(times.items()):
            change, _ = self.segment.residual((log128(spread + 8) >> 5) - 12, 2, 0)
            last_diagonal, spread = last_diagonal + wrap(change), spread + 16 * abs(change) + (-spread >> 4)
            require(0 <= last_diagonal <= 14, "impossible diagonal")
            places.sort(key=lambda place: -(place[0] % 16))
            blocks = [Block(self, *place, last_diagonal) for place in places]
            for diagonal in range(last_diagonal, -1, -1):
                for block in blocks:
                    block.solve_fits()
                for u in range(max(diagonal - 7, 0), min(diagonal, 7) + 1):
                    gradient = sum(block.read(u, diagonal - u) for block in blocks)
                    self.learn(time, u, diagonal - u, gradient)
            self.blocks.update(zip(places, blocks, strict=True))
            if self.segment.count >= 2**19:
                self.segment.close_chunk()

    def learn(self, time, u, v, gradient):
        period, *rates = self.segment.own["learning"].tolist()
        if time < 64 or time % period == 0:
            rates = np.array(rates) * (16 + 3072 // (64 + time)) >> 4
            change = (((gradient[:11] + 2048) >> 12) * rates[0] + 512) >> 10
            self.weights[v, u] = np.clip(self.weights[v, u] + change, -32767, 32767)
            change = (gradient[11:] * rates[1:] + 512) >> 10
            self.offsets[v, u] = np.clip(self.offsets[v, u] + change, -4096, 4096)

    def step_features(self, u, v):
        def log(u, v):
            return log128(int(self.steps[min(v, 7), min(u, 7)]))

        others = [(log(u + 1, v) + log(u, v + 1)) >> 1, log(0, 0), log(2, 2)]
        return 8 * np.array([log(u, v) - 768, *(other - log(u, v) for other in others)])

    def spectrum_for(self, later, row, column):
        """This plane's values over the area of a later plane's block."""
        across, down = (
            {2 * own: 2, 4 * own: 4}.get(factor, 1)
            for factor, own in zip(self.sampling, later.sampling, strict=True)
        )
        top, left = (
            row * self.sampling[1] // later.sampling[1],
            column * self.sampling[0] // later.sampling[0],
        )
        wide, tall, values = 8 // across, 8 // down, zeros(8, 8)
        for y, x in np.ndindex(down, across):
            block = self.levels[min(top + y, len(self.levels) - 1), min(left + x, self.levels.shape[1] - 1)]
            values[y * tall :, x * wide :][:tall, :wide] = wrap(block * self.steps)[:tall, :wide]
        return merged(merged(values, across).T, down).T


def merged(values, blocks):
    """Along each row."""
    if blocks == 1:
        return values

    def dct(n):
        k, i = np.ogrid[:n, :n]
        return np.sqrt((1 + (k > 0)) / n) * np.cos((2 * i + 1) * k * np.pi / (2 * n))

    matrix = np.rint(32768 * dct(8) @ np.kron(np.eye(blocks), dct(8 // blocks).T) / np.sqrt(blocks))
    return wrap(rounded(values[:, None, :], matrix.astype(np.int64)).sum(axis=2))


class Block:
    def __init__(self, plane, row, column, last_diagonal):
        self.plane, self.last_diagonal, self.levels = plane, last_diagonal, plane.levels[row, column]
        self.above, self.left, above_left, above_right = (
            plane.blocks.get((row + down, column + right), OUTSIDE)
            for right, down in [(0, -1), (-1, 0), (-1, -1), (1, -1)]
        )
        above, left = self.above, self.left
        self.references = [each.spectrum_for(plane, row, column) for each in plane.references]
        self.reference_dcs, self.covariance, self.variance = zeros(2), zeros(2), zeros(2)
        for i, spectrum in enumerate(self.references):
            self.reference_dcs[i] = spectrum[0, 0]
            spectrum[0, 0] = wrap(spectrum[0, 0] - self.mean(above.reference_dcs[i], left.reference_dcs[i]))
            self.covariance[i] = (above.covariance[i] >> 3) + (left.covariance[i] >> 3)
            self.variance[i] = (above.variance[i] >> 3) + (left.variance[i] >> 3)
        hints = self.references or [above_left.values, above_right.values]
        self.hints, self.neighbours = size(hints[0]) + size(hints[-1]), size(above.values) + size(left.values)
        self.far = wrap(left.history + above.history + above_right.history) >> 2
        self.history, self.values, self.magnitudes = self.far.copy(), zeros(8, 8), zeros(8, 8)
        self.columns, self.rows = zeros(8), zeros(8)
        self.nonzeros = self.total = self.recent = self.recent_far = self.recent_residual = 0
        self.top, self.side, self.bottom, self.right = above.bottom.copy(), left.right.copy(), *zeros(2, 9, 2)
        self.bottom[0, 0] = self.right[0, 0] = self.flat = self.mean(self.top[0, 0], self.side[0, 0])
        for border in self.top, self.side:
            border[0, 0] = wrap(border[0, 0] - self.flat)
        knee = int(plane.steps[2, 2]) >> 2
        self.shared = [
            *(compand(each.nonzeros, 1) for each in (above, left)),
            *(compand(each.total, knee) for each in (above, left)),
            512 * last_diagonal,
            4096 * (above is OUTSIDE or left is OUTSIDE),
        ]

    def mean(self, above, left):
        return above + left if self.above is OUTSIDE or self.left is OUTSIDE else (above >> 1) + (left >> 1)

    def solve_fits(self):
        knee = int(self.plane.steps[0, 0]) >> 2
        variances = np.maximum(wrap(self.variance + knee), knee).tolist()
        self.slopes = [
            127 * quot(256 * limit(int(c), n), n) for c, n in zip(self.covariance, variances, strict=True)
        ]

    def predict(self, u, v):
        right, below, across, second_right, second_below = (
            near(self.values, u, v, [offset]) for offset in [(1, 0), (0, 1), (1, 1), (2, 0), (0, 2)]
        )
        least = min(wrap(abs(each)) for each in (right, below, across))
        corner = wrap(-least) if right ^ below ^ across < 0 else least
        self.regressors = [each[v, u] for each in self.references] + [right, below][len(self.references) :]
        self.terms = np.array(
            [
                *(*self.top[u] * (self.above is not OUTSIDE), self.above.values[v, u]),
                *(*self.side[v] * (self.left is not OUTSIDE), self.left.values[v, u]),
                *(corner, second_right, second_below, *map(rounded, self.regressors, self.slopes)),
            ]
        )
        products = rounded(self.terms, self.plane.weights[v, u])
        self.parts = wrap(np.array([products[:3].sum(), products[3:6].sum(), products[6:].sum()]))
        self.prediction = wrap(self.parts.sum())

    def features(self, u, v, knee):
        def own(*offsets):
            return near(self.magnitudes, u, v, offsets)

        (top, left, rest), terms = self.parts, self.terms
        sizes = [
            *(own((1, 0), (0, 1)), self.columns[u], self.rows[v], self.total),
            *(near(self.neighbours, u, v, CROSS), self.far[v, u], self.recent_far),
            *(near(self.hints, u, v, CROSS), own((1, 1), (-1, 1), (2, 0), (0, 2)), 0, self.recent_residual),
            size(self.references[-1][v, u]) if self.references else self.hints[v, u],
            *map(abs, (top, left, self.top[u + 1, 0], self.side[v + 1, 0])),
            *(own((2, 1), (1, 2), (2, -1), (-1, 2)), self.recent, 0, self.neighbours[v, u]),
            near(self.neighbours, u, v, [(1, 1), (-1, 1), (1, -1), (-1, -1)]),
            *map(abs, (terms[0], terms[1], terms[3], terms[4], rest, self.prediction, wrap(top - left))),
        ]
        features = [compand(each, knee) for each in sizes]
        features[9], features[18] = compand(self.nonzeros, 1), 1024 * min(self.last_diagonal - u - v, 3)
        return np.array(features)

    def evaluate(self, u, v, knee):
        own, weights = self.plane.segment.own, self.plane.segment.own["0.weights"]
        sums = wrap(
            own["0.biases"][0]
            + own["frequency_biases"][len(self.references), 8 * v + u]
            + high(self.plane.step_features(u, v), own["step_weights"]).sum(axis=1)
            + high(np.array(self.shared), own["shared_weights"]).sum(axis=1)
            + high(self.features(u, v, knee)[: weights.shape[1]], weights).sum(axis=1)
        )
        for depth in takewhile(lambda depth: f"{depth}.weights" in own, count(1)):
            products = high(8 * np.clip(sums, 0, 4095), own[f"{depth}.weights"])
            sums = wrap(own[f"{depth}.biases"][0] + products.sum(axis=1))
        return sums

    def read(self, u, v):
        """Returns the level's share of the gradient."""
        step = int(self.plane.steps[v, u])
        self.predict(u, v)
        outputs, flat = self.evaluate(u, v, step >> 2), self.flat if u + v == 0 else 0
        mean = wrap(self.prediction + flat + rounded(self.parts, 64 * np.clip(outputs[:3], -511, 511)).sum())
        mean = rounded(mean, min(2**19 // step, 32767))
        centre = wrap(mean + 8) >> 4
        phase = wrap(mean - 16 * centre)
        wider, tail = wrap(outputs[3:] + (self.plane.offsets[v, u] >> 2)) >> 7
        r, scores = self.plane.segment.residual(
            clamp(wider + 20, 0, 47), clamp(tail, 0, 3), min(abs(phase), 7)
        )
        sign = -1 if phase < 0 else 1
        self.levels[v, u] = wrap(centre + sign * r)
        self.take(u, v, wrap(self.levels[v, u] * step - flat))
        norm = max(wrap((step >> 2) + np.abs(self.terms >> 2).sum()), 1)
        return np.array([*wrap(self.terms * (8191 // norm)) * sign * scores[0], *scores[1:]])

    def take(self, u, v, value):
        for border, at, shares in [
            *((self.top, u, BEFORE[v]), (self.bottom, u, AFTER[v])),
            *((self.side, v, BEFORE[u]), (self.right, v, AFTER[u])),
        ]:
            border[at] = wrap(border[at] + 4 * rounded(value, shares))
        m = size(value)
        self.values[v, u], self.history[v, u] = value, wrap(self.history[v, u] + m)
        if u + v == 0:
            return
        self.magnitudes[v, u] = m
        self.columns[u], self.rows[v] = decayed(self.columns[u], 2, m), decayed(self.rows[v], 2, m)
        self.recent = decayed(self.recent, 3, m)
        self.recent_far = decayed(self.recent_far, 3, self.far[v, u] >> 1)
        self.recent_residual = decayed(self.recent_residual, 2, size(value - self.prediction))
        self.nonzeros, self.total = self.nonzeros + (m > 0), wrap(self.total + (m >> 1))
        weights = 32 * np.clip(self.regressors, -255, 255)
        self.covariance = wrap(self.covariance + rounded(value, weights))
        self.variance = wrap(self.variance + rounded(np.array(self.regressors), weights))
