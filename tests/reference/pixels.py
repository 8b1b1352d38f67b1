"""docs/format/pixels.md. Its section on graphics is in graphics.py."""

import zlib
from collections import defaultdict

import numpy as np

from reference import graphics, learned
from reference.container import Reader, bands, require
from reference.learned import Heads, Network, clamp, limit, limit_each, quot

MAX_FITS = 2048
# Of each neighbour.
RIGHT = [-1, 0, 1, -1, -2, 0, -2, -1, 1, 2, -2, 2, -3, 0, -3, -1, 1, 3, -3, -2, 2, 3, -4, 0]
RIGHT += [-4, -1, 1, 4, -3, 3, -4]
UP = [0, 1, 1, 1, 0, 2, 1, 2, 2, 1, 2, 2, 0, 3, 1, 3, 3, 1, 2, 3, 3, 2, 0, 4, 1, 4, 4, 1, 3, 3, 2]


def decode(streams, header):
    parameters = Reader(streams.parameters)
    model = learned.read_model("pixels", parameters.byte())
    alphabets = read_alphabets(parameters.rest(), header.channels, header.max_value + 1)
    require(not streams.codebooks, "unexpected codebooks")
    is_rgb = header.colour == "rgb"
    order = [1, 0, 2, 3][: header.channels] if is_rgb else range(header.channels)
    largest = [len(alphabets[channel]) - 1 for channel in order]
    out = np.zeros((header.height, header.width, header.channels), np.int64)
    edges = bands(header.height, 1, len(streams.segments))
    for (top, bottom), segment in zip(edges, streams.segments, strict=True):
        require((bottom - top) * header.width <= 2**23, "band too large")
        reader = Reader(segment)
        style = reader.one_of([0, 1, 2])
        band = Band(learned.RangeDecoder(reader.rest()), model, header.width, largest, is_rgb, style)
        stored = np.array([band.read_row(y) for y in range(bottom - top)], np.int64)
        band.coder.done()
        for c, channel in enumerate(order):
            values = stored[..., c] + stored[..., 0] * (is_rgb and c in (1, 2))
            out[top:bottom, :, channel] = alphabets[channel][np.minimum(values, largest[c])]
    return out


def read_alphabets(data, channels, size):
    if not data:
        return [np.arange(size)] * channels
    inflater = zlib.decompressobj(-15)
    try:
        bits = np.unpackbits(np.frombuffer(inflater.decompress(data), np.uint8))
    except zlib.error as error:
        raise ValueError("not DEFLATE") from error
    require(inflater.eof and not inflater.unused_data, "wrong DEFLATE length")
    require(0 <= len(bits) - channels * size < 8 and not bits[channels * size :].any(), "wrong bitmap")
    alphabets = [np.flatnonzero(row) for row in bits[: channels * size].reshape(channels, size)]
    require(all(map(len, alphabets)), "empty alphabet")
    return alphabets


class Predictor:
    """One channel's taps, fits and NLMS weights."""

    def __init__(self, c, n, near, width, quick):
        self.columns, self.sweep_step = (32, 4) if quick else (8, 1)
        self.taps = [(c, offset) for offset in near[:4]]
        for k in [(c - 1) % n, (c - 2) % n][: n - 1]:
            self.taps += [(k, offset) for offset in ([0, *near[:7]] if k < c else near[:4])]
        self.taps = (self.taps + [(c, offset) for offset in near[4:]])[:31]
        self.count = min((width + self.columns - 1) // self.columns, MAX_FITS)
        self.weights = np.zeros((self.count, 31), np.int64)
        self.moments = np.zeros((self.count, 31, 32), np.int64)
        self.nlms_weights, self.run = np.zeros(31, np.int64), []

    def weights_at(self, x, y):
        fit = x // self.columns % self.count
        if not self.run:
            left, right = max(fit - 1, 0), min(fit + 1, self.count - 1)
            w = self.weights[left] if y == 0 else (self.weights[[left, fit, fit, right]].sum(axis=0) + 2) >> 2
            w, m = np.append(w, -(2**14)), self.moments[[left, fit, right]].sum(axis=0)
            for i in range(y % self.sweep_step, 31, self.sweep_step):
                w[i] = limit(int(w[i]) - quot(int(256 * w[i] + m[i] @ w), int(m[i, i]) + 4096), 2**16)
            self.weights[fit] = w[:31]
        return self.weights[fit]

    def observe(self, t, gain, error):
        z = limit_each((t * gain + 2048) >> 12, 1023)
        change = limit(quot(8 * error * gain, 4096 + int(z @ z)), 2**20)
        self.nlms_weights = limit_each(
            self.nlms_weights - ((self.nlms_weights + 16) >> 5) + ((z[:31] * change + 128) >> 8), 2**16
        )
        self.run.append(z)

    def close_run(self, x):
        if self.run:
            moments = self.moments[x // self.columns % self.count]
            moments += sum(np.outer(z[:31], z) for z in self.run) - (moments >> 4)
            self.run = []


class Band:
    def __init__(self, coder, model, width, largest, is_rgb, style):
        self.coder, self.network = coder, Network(coder, model, "samples")
        self.width, self.largest, self.is_rgb, self.graphic = width, largest, is_rgb, style > 0
        self.quick = style == 2
        self.n, self.stride = len(largest), width + 8
        self.near = [right - up * self.stride for right, up in zip(RIGHT, UP, strict=True)]
        self.predictors = [Predictor(c, self.n, self.near, width, self.quick) for c in range(self.n)]
        # These three are by position.
        self.samples, self.residuals = defaultdict(lambda: [0] * self.n), defaultdict(lambda: [0] * self.n)
        self.hashes = defaultdict(int)
        self.spreads, self.key_shift = defaultdict(int), 16 if self.quick else 14
        self.repeats, self.likely = graphics.Repeats(self, model), graphics.LikelyValues(self.key_shift)

    def copy(self, source, target):
        self.samples[target], self.hashes[target] = self.samples[source], self.hashes[source]

    def read_row(self, y):
        start = (y + 4) * self.stride + 4
        for i in range(1, 5):
            self.copy(start - self.stride, start - i)
        for x in range(self.width):
            if self.graphic:
                self.repeats.read_pixel(start + x, x, y)
            else:
                self.read_samples(start + x, x, y)
            if x % 8 == 7 or x == self.width - 1:
                for predictor in self.predictors:
                    predictor.close_run(x)
            if y == 0:
                for up, right in np.ndindex(4, 5):
                    self.copy(start + x, start + x + right - (up + 1) * self.stride)
        for i in range(4):
            self.copy(start + self.width - 1, start + self.width + i)
        return [self.samples[start + x] for x in range(self.width)]

    def read_samples(self, at, x, y):
        for c in range(self.n):
            self.read_sample(at, x, y, c)
        self.hashes[at] = graphics.hash_of(self.samples[at])

    def describe(self, at, x, c, p, s):
        """Features 0 to 31."""

        def activity_of(k):
            return sum(abs(self.residuals[at + offset][k]) for offset in self.near[:4])

        e = [self.residuals[at + offset][c] for offset in self.near[:18]]
        nearby = [self.samples[at + offset][c] for offset in self.near[:6]]
        w, n, ne, nw = nearby[:4]
        earlier = [s * self.residuals[at][k] if k >= 0 else 0 for k in (c - 1, c - 2)]
        first = [self.samples[at + offset][0] for offset in (0, *self.near[:2])]
        return [
            *(s * error for error in e[:6]),
            *map(abs, e[:6]),
            *(s * (16 * sample - p) for sample in nearby),
            *(16 * abs(difference) for difference in (w - nw, n - nw, n - ne)),
            s * (16 * (w + n - nw) - p),
            activity_of(c),
            sum(map(abs, [*e[6:13], e[17]])),
            *earlier,
            *map(abs, earlier),
            *(activity_of((c - back) % self.n) if self.n > back else 0 for back in (1, 2)),
            16 * (abs(first[0] - first[1]) + abs(first[0] - first[2])) if c else 0,
            sum(self.spreads[c, x + right] for right in range(-1, 3)),
        ]

    def read_sample(self, at, x, y, c):
        pixel, predictor, largest, r = self.samples[at], self.predictors[c], self.largest[c], min(c, 2)
        base = pixel[0] if self.is_rgb and c in (1, 2) else 0
        mean = [self.samples[at - 1][k] + self.samples[at - self.stride][k] for k in range(self.n)]
        taps = np.array(
            [2 * self.samples[at + offset][k] - mean[k] for k, offset in predictor.taps], np.int64
        )
        fitted = 8 * mean[c] + 16 * base + limit((int(predictor.weights_at(x, y) @ taps) + 1024) >> 11, 2**20)
        correction = limit(int(predictor.nlms_weights @ taps) >> 11, 2**20)
        prediction = clamp(fitted, 0, 16 * largest)
        centre = (prediction + 8) >> 4
        s = learned.sign(prediction - 16 * centre)

        features = self.describe(at, x, c, prediction - 16 * base, s)
        activity = (features[31] >> 5) + (features[22] >> 3)
        raw = max(learned.top(activity) - 8, 0) if largest > 255 else 0
        features += [4 * s * correction, 4 * s * (fitted - 16 * centre)]
        features += [min(16 * room, 512 * 2**raw) for room in [largest - centre, centre][::s]]
        if self.graphic:
            w, n, _, nw = (self.samples[at + offset][c] for offset in self.near[:4])
            self.likely.find(pixel[:c], w, n, nw, base, largest)
        features += self.likely.features(centre, s) if self.graphic else [0] * 7
        features += [64 * centre // (largest + 1), 64 * (largest - centre) // (largest + 1)]
        features.append(64 * pixel[0] // (self.largest[0] + 1) if c else 0)
        features += [8 * (x == 0 or y == 0), 8 * (raw > 0)]
        hidden = self.network.evaluate(features, 8 * 2**raw, 6 * self.graphic + 2 * r + (s < 0))

        value = self.likely.read(Heads(self.network, hidden, 6 + r, 0, c)) if self.graphic else None
        if value is None:
            heads = Heads(self.network, hidden, 3 * self.graphic + r, 0, (c, centre * (largest < 256), s))
            d = limit(heads.signed(), 2 ** (17 - raw))
            for _ in range(raw):
                d = 2 * d + self.coder.bit()
            value = clamp(centre + s * (d - (2**raw >> 1)), 0, largest)
        if self.graphic:
            self.likely.learn(value)

        pixel[c] = value - base
        self.residuals[at][c] = e = 16 * value - prediction
        self.spreads[c, x] = abs(e) + ((3 * (self.spreads[c, x - 1] + self.spreads[c, x])) >> 3)
        t = np.append(taps, 2 * pixel[c] - mean[c])
        predictor.observe(t, 2**21 // (activity + 32), 16 * value - fitted - correction)
