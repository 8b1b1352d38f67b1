"""docs/format/wavefront.md"""

from collections import defaultdict
from itertools import count, takewhile

import numpy as np

from reference.container import require
from reference.learned import clamp, limit, log128, read_model

NETWORKS = ["tiny", "small", "medium", "large"]
OWN = [(-1, 0), (0, -1), (1, -1), (-1, -1), (-2, 0), (0, -2), (-2, -1), (-1, -2), (1, -2), (2, -2), (-2, -2)]
OWN += [(-3, 0), (0, -3), (3, -2), (-3, -1), (1, -3), (-1, -3), (2, -3)]
OTHER = [
    (0, 0),
    (-1, 0),
    (0, -1),
    (1, -1),
    (-1, -1),
    (1, 0),
    (0, 1),
    (-1, 1),
    (1, 1),
    (-2, 0),
    (0, -2),
    (2, 0),
]
W, N, NE, NW, WW, NN = OWN[:6]
HERE, E, S, SW, SE = (0, 0), (1, 0), (0, 1), (-1, 1), (1, 1)


def wrap(x, bits=16):
    return (x + 2 ** (bits - 1)) % 2**bits - 2 ** (bits - 1)


def sat(x):
    return clamp(x, -32768, 32767)


def high(a, b):
    return (a * b) >> 16


def mean(a, b):
    return (a + b + 1) >> 1


def size(a, b):
    return mean(abs(a), abs(b))


def apart(a, b):
    return sat(abs(a - b))


def decode(reader, shape, sample_bytes):
    """The samples, before they wrap to their size."""
    slices, height, width, channels = shape
    require(height <= 256 and width <= 4096 and slices * channels <= 4096, "tile too large")
    model, network = read_model("wavefront", reader.varint()), reader.varint()
    require(network < len(NETWORKS), "unknown network")
    alphabets = [Alphabet(reader, sample_bytes) for _ in range(channels)]
    keys = [(index % channels, *distances(index, channels)) for index in range(slices * channels)]
    predictors = {key: Predictor(reader, len(key) - 1) for key in dict.fromkeys(keys)}
    rans, planes, out = Rans(reader, model), [], np.zeros(shape, np.int64)
    for index, key in enumerate(keys):
        alphabet = alphabets[key[0]]
        plane = Plane(height, width, alphabet, predictors[key], [planes[-back] for back in key[1:]])
        for diagonal in range(width + 2 * height):
            for y in reversed(range(height)):
                if 0 <= (x := diagonal - 2 * y) < width:
                    proxy = Sample(plane, x, y).read(model, NETWORKS[network], rans) + 32768
                    out[index // channels, y, x, key[0]] = alphabet.sample(proxy)
        planes.append(plane)
    rans.done()
    return out


def distances(index, channels):
    c = index % channels
    if channels == 1:
        return [back for back in (1, 2) if back <= index]
    if index < channels or channels > 5:
        return [1, 2, 3][:c]
    return [channels] if c == 0 else [1, channels] if c == 1 else [1, channels, 2]


class Alphabet:
    def __init__(self, reader, sample_bytes):
        self.low, self.largest, self.start = reader.signed_varint() % 2**16, reader.varint(), reader.varint()
        require(self.start <= self.largest < 256**sample_bytes, "impossible alphabet")
        self.gaps = None
        if packed := reader.blob():
            both = reader.inflated(packed, 2 * self.largest)
            self.gaps = [both[i] + 256 * both[self.largest + i] for i in range(self.largest)]

    def sample(self, proxy):
        return self.low + (proxy if self.gaps is None else sum(self.gaps[:proxy]))


class Predictor:
    def __init__(self, reader, references):
        own, other, self.p, self.followed, bits = reader.take(5)
        require(1 <= own <= 18 and 1 <= other <= 12 and self.p <= 4 and bits <= 12, "impossible predictor")
        require(self.followed <= references, "no such reference")
        self.taps = []
        for plane, taps in enumerate([OWN[:own]] + [OTHER[:other]] * references):
            weights = [reader.signed_varint() * 2 ** (12 - bits) for _ in taps[1:]]
            weights.insert(0, 4096 * (plane == 0) - sum(weights))
            self.taps += [(plane, tap, wrap(weight)) for tap, weight in zip(taps, weights, strict=True)]


class Rans:
    def __init__(self, reader, model):
        self.reader, self.model = reader, model
        self.states = [reader.u32() * 2**32 + reader.u32() for _ in range(4)]

    def residual(self, row, table):
        state = self.states.pop(0)
        slot, sums = state % 2**15, np.cumsum(table).tolist()
        token = next(token for token, total in enumerate(sums) if total > slot)
        frequency, n = int(table[token]), int(self.model["raw_bits"][row, token])
        r = int(self.model["starts"][row, token]) + (state >> 15) % 2**n
        state = frequency * (state >> (15 + n)) + slot - (sums[token] - frequency)
        self.states.append(state * 2**32 + self.reader.u32() if state < 2**31 else state)
        return r

    def done(self):
        require(self.states == [2**31] * 4, "wrong ending")
        self.reader.done()


class Plane:
    def __init__(self, height, width, alphabet, predictor, references):
        self.height, self.width, self.alphabet = height, width, alphabet
        self.predictor, self.references = predictor, references
        self.fields, self.weights = defaultdict(dict), {}

    def get(self, field, x, y):
        if 0 <= x < self.width and 0 <= y < self.height:
            return self.fields[field][x, y]
        if field == "z":
            return 0
        if x + 2 * y < 0:
            return self.alphabet.start - 32768 if field == "value" else 0
        if y < 0:
            return self.get(field, x + 2 * y, 0)
        if y >= self.height:
            return self.get(field, x, y - 1)
        return self.get(field, x + 1, y - 1) if x < 0 else self.get(field, self.width - 1, y)


class Sample:
    def __init__(self, plane, x, y):
        self.plane, self.x, self.y = plane, x, y
        self.planes, self.p = [plane, *plane.references], plane.predictor.p
        p, e = self.p, self.e
        total = 2 ** (11 - p) + sum(
            w * self.at("value", tap, index) for index, tap, w in plane.predictor.taps
        )
        total, self.top = wrap(total, 32), plane.alphabet.largest - 32768
        self.base = min(sat(total >> 12), self.top)
        self.fraction = total % 4096 >> (12 - p) if self.base < self.top else 0
        self.sizes = [size(e(W), e(N)), size(e(NE), e(NW)), size(e(WW), e(NN))]
        self.around = mean(self.at("spread", W), self.at("spread", NE))
        self.scale = min(mean(mean(self.sizes[0], mean(*self.sizes[1:])), self.around) + 4, 2047)
        self.log, self.gain, self.reach = log128(self.scale) - 128 * p, 4096 // self.scale, 8 * self.scale - 1

    def at(self, field, neighbour, index=0):
        if index >= len(self.planes):
            return 0
        return self.planes[index].get(field, self.x + neighbour[0], self.y + neighbour[1])

    def e(self, neighbour):
        return self.at("e", neighbour)

    def v(self, neighbour):
        followed = self.plane.predictor.followed
        moved = self.at("value", HERE, followed) - self.at("value", neighbour, followed) if followed else 0
        return wrap(self.at("value", neighbour) + moved)

    def scaled(self, r):
        return limit(r, self.reach) * self.gain

    def unscaled(self, t):
        return (high(16 * clamp(t, -2048, 2047), 16 * self.scale) + 1) >> 1

    def features(self):
        base, e, v, scaled = self.base, self.e, self.v, self.scaled
        gain, reach = self.gain * 2**self.p, self.reach >> self.p

        def step(a, b):
            return limit(sat(a - b), reach) * gain

        def slope(g):
            return min(sat(g), 8 * min(reach, 4095)) * (gain >> 3)

        def close(a, b):
            return (reach - min(sat(a - b), reach)) * gain

        def off(neighbour):
            return sat(step(v(neighbour), base) - self.fraction * self.gain)

        def z(neighbour, index=1):
            return self.at("z", neighbour, index)

        def a(neighbour):
            return self.at("value", neighbour, 1)

        def busy(i):
            return mean(size(z(E, i), z(S, i)), mean(size(z(SW, i), z(SE, i)), size(z(W, i), z(N, i))))

        return [
            16 * self.log,
            *map(scaled, [*self.sizes, self.around]),
            slope(apart(v(W), v(NW)) + apart(v(N), v(NW)) + apart(v(N), v(NE))),
            *(abs(z(HERE)), busy(1), abs(z(HERE, 2))),
            *(None, close(self.top, base), close(base, -32768)),
            *(busy(2), slope(apart(a(HERE), a(E)) + apart(a(HERE), a(S)))),
            (((base >> 1) + 16384) * (32767 // (self.plane.alphabet.largest // 2 + 1))) >> 2,
            self.fraction * self.gain,
            *(scaled(e(neighbour)) for neighbour in (W, N, NE, NW)),
            *(z(HERE), z(HERE, 2), off(W), off(N)),
            *(off(NE), off(NW), off(WW) >> 1, off(NN) >> 1),
            *(z(W), z(N), step(a(HERE), a(W)) >> 1, step(a(HERE), a(N)) >> 1),
            *(abs(scaled(e(W))), abs(scaled(e(N)))),
            scaled(mean(size(e((-2, -1)), e((-1, -2))), size(e((1, -2)), e((2, -2))))),
            size(z(NE), z(NW)),
            *(scaled(e(WW)), scaled(e(NN)), z(E), z(S)),
        ]

    def nlms_weights(self, n):
        known, x, y = self.plane.weights, self.x, self.y
        west, north_east = known.get((x - 1, y)), known.get((x + 1, y - 1))
        if x == self.plane.width - 1:
            north_east = west
        north_east = north_east or [0] * n
        return [high(sat(a + b), 32512) for a, b in zip(west or north_east, north_east, strict=True)]

    def read(self, model, name, rans):
        p, base, features = self.p, self.base, self.features()
        taps = features[16 : 16 + int(model[f"{name}.nlms_taps"][0])]
        weights = self.nlms_weights(len(taps))
        correction = clamp(wrap(len(taps) // 2 + sum(map(high, weights, taps))), -2048, 2047)
        energy = sat(8192 + sum(map(high, taps, taps)))
        features[9] = 8 * correction
        shift, wider, tail = evaluate(model, name, features, len(self.plane.references))

        offset = self.fraction + self.unscaled(wrap(correction + shift)) + (2**p >> 1)
        centre, phase = base + (offset >> p), offset * 2 ** (4 - p) % 16 - 8 if p else 0
        row = clamp((self.log + (wider >> 2) + 512) >> 5, 0, 71)
        r = rans.residual(row, model["frequencies"][row, clamp(tail >> 7, 0, 3), min(abs(phase) >> 1, 3)])

        value = wrap(centre - r if phase < 0 else centre + r)
        e = limit(
            limit(sat(value - base), 16383 >> p) * 2**p - self.fraction - self.unscaled(correction), 16383
        )
        z, spread = self.scaled(e), self.around + ((abs(e) - self.around + 1) >> 2)
        for field, result in {"value": value, "e": e, "z": z, "spread": spread}.items():
            self.plane.fields[field][self.x, self.y] = result
        change = wrap(2 * high(z, 15 * 2**20 // (energy >> 4)))
        self.plane.weights[self.x, self.y] = [
            wrap(w + high(t, change)) for w, t in zip(weights, taps, strict=True)
        ]
        return value


def evaluate(model, name, features, references):
    values = np.array(features, np.int64)
    for depth in takewhile(lambda depth: f"{name}.{depth}.weights" in model, count()):
        weights, biases = model[f"{name}.{depth}.weights"], model[f"{name}.{depth}.biases"]
        inputs = 8 * np.clip(values, 0, 4095) if depth else values[: weights.shape[1]]
        values = wrap(biases[0 if depth else min(references, 2)] + high(inputs, weights).sum(axis=1))
    return values.tolist()
