"""docs/format/pixels.md, the section on graphics."""

from collections import defaultdict
from dataclasses import dataclass

from reference.learned import Heads, Network, clamp


def hash_of(items):
    h = 0
    for item in items:
        h = (h + item + 1) * 0x9E3779B1 % 2**32
        h ^= h >> 15
    return h


@dataclass
class HitCount:
    hits: int = 0
    misses: int = 0

    def strength(self):
        return 1 + 32 * (2 * self.hits + 1) // (2 * self.misses + 1)

    def score(self, hit):
        self.hits, self.misses = self.hits + hit, self.misses + (not hit)
        if self.hits > 4000 or self.misses > 100:
            self.hits, self.misses = self.hits >> 1, self.misses >> 1


@dataclass
class HashEntry:
    target: int = 0
    check: int = 0
    hits: int = 0
    misses: int = 0

    def is_known(self, key):
        return self.target != 0 and self.check == key % 2**16

    def confidence(self):
        return 4 * min(self.hits, 2 + (self.hits > 6)) + self.misses

    def update(self, key, target, hit):
        if not self.is_known(key):
            self.target, self.check, self.hits, self.misses = target, key % 2**16, 0, 0
        elif hit:
            self.target, self.hits = target, min(self.hits + 1, 15)
        else:
            self.misses, self.hits = min(self.misses + 1, 3), self.hits >> 1
            if self.hits == 0:
                self.target = target


class LikelyValues:
    """`find` sets up one sample's likely values, which the other methods then use."""

    def __init__(self, key_shift):
        self.key_shift = key_shift
        self.table, self.all_counts = defaultdict(HashEntry), defaultdict(HitCount)

    def find(self, earlier, w, n, nw, base, largest):
        c = len(earlier)
        self.key = hash_of([c, *earlier] if c else [0, w, n - nw])
        self.entry = self.table[self.key >> self.key_shift]
        seen = self.entry.target - 1 if self.entry.is_known(self.key) else None
        median = clamp(sorted([w, n, w + n - nw])[1] + base, 0, largest)
        self.values = [seen, median]
        self.counts = [
            self.all_counts[c, self.entry.confidence()],
            self.all_counts[c, seen == median, w == n, w == nw, n == nw],
        ]

    def features(self, centre, s):
        features = [0] * 6 + [8 * (self.values[0] == self.values[1])]
        for i, value in enumerate(self.values):
            if value is not None:
                distance = 16 * s * (value - centre)
                features[i:6:2] = distance, abs(distance), self.counts[i].strength()
        return features

    def read(self, heads):
        for i, value in enumerate(self.values):
            if value is not None and value not in self.values[:i] and heads.bin(i):
                return value
        return None

    def learn(self, value):
        for likely, count in zip(self.values, self.counts, strict=True):
            if likely is not None:
                count.score(likely == value)
        self.entry.update(self.key, value + 1, self.values[0] == value)


@dataclass
class Candidate:
    position: int
    count: HitCount
    likeness: int = 0

    def strength(self):
        return self.count.strength()


class Repeats:
    def __init__(self, band, model):
        self.band, self.hashes, self.network = band, band.hashes, Network(band.coder, model, "repeats")
        self.displacements, self.outcomes = defaultdict(int), defaultdict(int)
        self.tables, self.counts = defaultdict(HashEntry), defaultdict(HitCount)
        self.flat_states = defaultdict(lambda: 2**24)
        self.match_states = defaultdict(lambda: 2**26)

    def alike(self, a, b):
        return self.hashes[a] == self.hashes[b]

    def follow(self, at, x):
        """The candidates of sources 4 and 5."""
        steps = {4: self.displacements[x - 1], 5: self.displacements[x]}
        return {source: at - d for source, d in steps.items() if d and at - d >= 3 * self.band.stride}

    def read_pixel(self, at, x, y):
        band = self.band
        around = [at + offset for offset in band.near[:12]]
        flat = all(self.alike(other, at - 1) for other in [*around, *self.follow(at, x).values()])
        if flat and not self.read_change(at):
            band.copy(at - 1, at)
            self.outcomes[x] = 0
            return
        match = self.follow(at, x).get(4) if band.quick and not flat else None
        if match is None or not all(self.alike(match + offset, at + offset) for offset in band.near[:12]):
            self.read_unforeseen(at, x, y, at - 1 if flat else None)
            return
        which = self.match_context(at, x, match)
        m = self.match_states[which]
        if m >= 2**26:
            self.read_unforeseen(at, x, y, None)
            changes = not self.alike(match, at)
        elif changes := band.coder.bit(max(m >> 16, 1)):
            self.read_unforeseen(at, x, y, match)
        else:
            band.copy(match, at)
            self.outcomes[x], self.displacements[x] = 0, at - match
        self.match_states[which] = m + ((2**32 - 1 - m) >> 9) if changes else m - (m >> 9)

    def match_context(self, at, x, match):
        up, other = self.band.stride, self.follow(at, x).get(5, 0)
        return (
            self.alike(match, at - 1),
            self.alike(match, at - up),
            self.alike(at - 1, at - up - 1),
            other == match,
            self.alike(other, match),
            all(self.alike(match + offset, at + offset) for offset in (3 - up, 4 - up)),
            all(self.alike(match + offset, at + offset) for offset in (-3 * up, -3)),
            not any(self.outcomes[x + right] for right in (-1, 0, 1)),
        )

    def read_unforeseen(self, at, x, y, refused):
        band = self.band
        around = [at + offset for offset in band.near[:24]]
        w, n, ne, nw, ww, nn = around[:6]
        pairs = [(w, n), (w, nw), (n, nw), (n, ne), (w, ww), (n, nn)]
        pattern = sum(self.alike(*pair) << bit for bit, pair in enumerate(pairs))
        keys = [hash_of(self.hashes[other] for other in around[:order]) for order in (2, 4, 12, 24)]
        entries = [self.tables[source, key >> band.key_shift] for source, key in enumerate(keys)]
        candidates = self.gather(at, x, pattern, keys, entries)
        outcome = self.attempt(at, x, pattern, refused, candidates)
        if outcome == 5:
            band.read_samples(at, x, y)

        self.outcomes[x] = outcome
        hits = [source for source, candidate in candidates.items() if self.alike(candidate.position, at)]
        for source, candidate in candidates.items():
            candidate.count.score(source in hits)
        for source in range(4):
            entries[source].update(keys[source], at, source in hits)
        best = max(((candidates[source].likeness, source) for source in hits if source < 6), default=None)
        self.displacements[x] = at - candidates[best[1]].position if best else self.displacements[x - 1]

    def read_change(self, at):
        which = tuple(self.alike(at + right - self.band.stride, at - 1) for right in (3, 4))
        f = self.flat_states[which]
        changes = self.band.coder.bit(max(f >> 16, 1))
        self.flat_states[which] = f + ((2**32 - 1 - f) >> 11) if changes else f - (f >> 11)
        return changes

    def gather(self, at, x, pattern, keys, entries):
        """The candidates, by source."""
        near, before, above = self.band.near, self.outcomes[x - 1], self.outcomes[x]
        candidates = {}

        def add(source, position, *context):
            likeness = sum(self.alike(position + offset, at + offset) for offset in near[:2] + near[:12])
            candidates[source] = Candidate(position, self.counts[source, *context, likeness], likeness)

        for source, entry in enumerate(entries):
            if entry.is_known(keys[source]):
                add(source, entry.target, entry.confidence())
        for source, position in self.follow(at, x).items():
            equal = self.displacements[x - 1] == self.displacements[x]
            add(source, position, equal, pattern == 63, before == 0, above == 0)
        for source, offset in enumerate(near[:4], 6):
            candidates[source] = Candidate(at + offset, self.counts[source, pattern, before == 5, above == 5])
        return candidates

    def attempt(self, at, x, pattern, refused, candidates):
        """Copies the pixel from a candidate if one is right, and returns the outcome."""
        band = self.band
        w, n, _, nw = (band.samples[at + offset][0] for offset in band.near[:4])
        left = [
            source
            for source in candidates
            if not (refused and self.alike(candidates[source].position, refused))
        ]
        for attempt in range(5):
            if not left:
                break
            strength, best = max((candidates[source].strength(), source) for source in left)
            position = candidates[best].position
            others = [source for source in left if not self.alike(candidates[source].position, position)]
            features, g = [0] * 20, band.samples[position][0]
            for source in left:
                features[2 * source + (source in others)] = candidates[source].strength()
            features += [strength, 2 * (len(left) - len(others)), 2 * len(others)]
            features += [4 * self.outcomes[x + right] for right in (-1, 0, 1)] + [
                4 * attempt,
                8 * bool(refused),
            ]
            features += [4 * abs(difference) for difference in (w - nw, n - nw, g - w - n + nw)]
            features.append(4 * min(abs(g - w), abs(g - n)))
            hidden = self.network.evaluate(features, 1, pattern)
            if Heads(self.network, hidden, 0, 0, (pattern, best)).bin(attempt):
                band.copy(position, at)
                return attempt
            left = others
        return 5
