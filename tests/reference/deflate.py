"""docs/format/deflate.md"""

import zlib
from collections import Counter, defaultdict
from itertools import groupby, pairwise
from types import SimpleNamespace

from reference.container import require
from reference.learned import RangeDecoder, clamp, top

SETTINGS = (
    "deferral multiplier hash_bits first reach shortest far good lazy nice chain longest_entered entered_tail"
)
LITERAL = (1, 0)
# RFC 1951 3.2.5 and 3.2.7.
LENGTH_BASES = [*range(3, 11), *(3 + ((4 + i % 4) << (i // 4 + 1)) for i in range(20)), 258]
LENGTH_EXTRA = [0] * 8 + [i // 4 + 1 for i in range(20)] + [0]
DISTANCE_BASES = [1, 2, *(1 + ((2 + i % 2) << (i // 2)) for i in range(28))]
DISTANCE_EXTRA = [0, 0, *(i // 2 for i in range(28))]
HEADER_ORDER = [16, 17, 18, 0, 8, 7, 9, 6, 10, 5, 11, 4, 12, 3, 13, 2, 14, 1, 15]
RUNS = {16: (3, 2), 17: (3, 3), 18: (11, 7)}  # the least count, and the extra bits
FIXED_SIZES = [8] * 144 + [9] * 112 + [7] * 24 + [8] * 8, [5] * 32


class Contexts(RangeDecoder):
    def __init__(self, payload):
        super().__init__(payload)
        self.counts = defaultdict(lambda: [0, 0])

    def flag(self, *name):
        counts = self.counts[name]
        result = self.bit(65536 * (3 * counts[1] + 1) // (3 * sum(counts) + 2))
        counts[result] += 1
        if sum(counts) == 1023:
            counts[:] = counts[0] // 2, counts[1] // 2
        return result

    def number(self, *name):
        exponent, value = 0, 1
        while exponent < 30 and self.flag(*name, "exponent", exponent):
            exponent += 1
        for _ in range(exponent):
            value = 2 * value + (self.flag(*name, "mantissa", exponent, value) if value < 8 else self.bit())
        return value - 1

    def expected(self, name, bits, value):
        return sum(self.bit() << place for place in reversed(range(bits))) if self.flag(name) else value


class Matcher:
    def __init__(self, settings, plain):
        self.settings, self.plain = settings, plain
        self.entered, self.newest, self.earlier = settings.first, {}, {}
        self.here, self.ahead = [], (-1, [])

    def hashes(self, position):
        s, word = self.settings, self.plain[position : position + 4]
        if s.multiplier and len(word) == 4:
            yield "main", int.from_bytes(word, "little") * s.multiplier % 2**32 >> 32 - s.hash_bits
            if s.shortest == 3:
                yield "triples", int.from_bytes(word[:3], "little") * s.multiplier % 2**32 >> 33 - s.hash_bits
        elif not s.multiplier and len(word) >= 3:
            shift = (s.hash_bits + 2) // 3
            yield "main", (word[0] << 2 * shift ^ word[1] << shift ^ word[2]) % 2**s.hash_bits

    def enter(self, end):
        for position in range(self.entered, end):
            for table, value in self.hashes(position):
                self.earlier[table, position] = self.newest.get((table, value))
                self.newest[table, value] = position
        self.entered = max(self.entered, end)

    def chain(self, table, position):
        """Distances, nearest first."""
        self.enter(position + 1)
        at = position
        while (at := self.earlier.get((table, at))) is not None and position - at <= 32768:
            yield position - at

    def common(self, position, distance):
        length, limit = 0, min(258, len(self.plain) - position)
        while length < limit and self.plain[position + length] == self.plain[position + length - distance]:
            length += 1
        return length

    def pass_match(self, position, length):
        if length > self.settings.longest_entered:
            self.enter(position + 1)
            self.entered = max(self.entered, position + length - self.settings.entered_tail)

    def search(self, position, steps):
        s, found, best = self.settings, [], 2
        nice = min(s.nice, len(self.plain) - position)
        if nice < 3 or not steps:
            return found
        distance = next(self.chain("triples", position), None)
        if distance and distance <= s.reach and self.common(position, distance) >= 3:
            best = self.common(position, distance)
            found.append((best, distance))
        for step, distance in enumerate(self.chain("main", position)):
            if best >= nice or step == steps or distance > s.reach - (step > 0):
                break
            if self.common(position, distance) > best:
                best = self.common(position, distance)
                found.append((best, distance))
        return found

    def best(self, found):
        length, distance = found[-1] if found else LITERAL
        is_usable = length >= self.settings.shortest and (length > 3 or distance <= self.settings.far)
        return (length, distance) if is_usable else LITERAL

    def look_ahead(self, position, steps):
        self.ahead = position, self.search(position, steps)
        return self.best(self.ahead[1])

    def predict(self, position):
        s = self.settings
        self.here = self.ahead[1] if self.ahead[0] == position else self.search(position, s.chain)
        length, distance = best = self.best(self.here)
        if best == LITERAL or length >= s.lazy:
            return best
        if s.deferral == 0:
            later, _ = self.look_ahead(position + 1, s.chain >> 2 if length >= s.good else s.chain)
            return LITERAL if later > length else best
        if s.deferral == 1:
            later, back = self.look_ahead(position + 1, s.chain >> 1)
            defers = later >= length and 4 * (later - length) + top(distance) - top(back) > 2
            return LITERAL if defers else best
        while True:
            start = position + best[0]
            self.pass_match(position, best[0])
            later, back = self.look_ahead(start, s.chain)
            if not back:
                return best
            while (
                start > max(position, back)
                and later < 256
                and self.plain[start - 1] == self.plain[start - 1 - back]
            ):
                start, later = start - 1, later + 1
            if start > position + 1:
                return best
            if start > position:
                self.ahead = start, [(later, back)]
                return LITERAL
            best = later, back
            self.here = [*self.here, best]


def symbol_of(value, bases):
    return max(index for index, base in enumerate(bases) if base <= value)


def log128(x):
    return 128 * (top(x) - 1) + ((128 * x) >> top(x))


def length_class(length):
    return sum(length >= edge for edge in (4, 5, 6, 10, 18, 34, 258))


def saving_class(saving):
    return clamp((saving + 1280) // 256, 0, 11)


class Tokens:
    def __init__(self, contexts, matcher):
        self.contexts, self.matcher, self.plain = contexts, matcher, matcher.plain
        self.literals, self.distances = Counter(), Counter()
        self.streak, self.after_match, self.last_distance = 1024, False, 0

    def cost(self, symbol):
        return log128(self.literals.total() + 288) - log128(self.literals[symbol] + 1)

    def match_cost(self, length, distance):
        ours, theirs = symbol_of(length, LENGTH_BASES), symbol_of(distance, DISTANCE_BASES)
        codes = (
            self.cost(257 + ours) + log128(self.distances.total() + 32) - log128(self.distances[theirs] + 1)
        )
        return codes + 128 * (LENGTH_EXTRA[ours] + DISTANCE_EXTRA[theirs])

    def read(self, position):
        token = predicted = self.matcher.predict(position)
        if self.streak < 1024 or not self.contexts.bit(65535):
            if not self.is_match(position, predicted):
                token = LITERAL
            elif self.matcher.here and not self.contexts.flag(
                "is_unlisted", length_class(predicted[0]), self.streak == 0
            ):
                token = self.listed()
            else:
                token = self.unlisted(position)
            self.streak = self.streak + 1 if token == predicted else 0
        self.after_match = token != LITERAL
        if self.after_match:
            self.literals[257 + symbol_of(token[0], LENGTH_BASES)] += 1
            self.distances[symbol_of(token[1], DISTANCE_BASES)] += 1
            self.last_distance = token[1]
            self.matcher.pass_match(position, token[0])
        else:
            self.literals[self.plain[position]] += 1
        return token

    def is_match(self, position, predicted):
        if not self.matcher.here:
            return self.contexts.flag("is_unlisted_match", self.after_match)
        length, distance = self.matcher.here[-1]
        saving = sum(map(self.cost, self.plain[position : position + length])) - self.match_cost(
            length, distance
        )
        at, found = self.matcher.ahead
        rival = clamp(found[-1][0] - length + 3, 1, 5) if at == position + 1 and found else 0
        expected = predicted != LITERAL
        context = expected, length_class(length), 11 if length > 8 else saving_class(saving), rival
        return self.contexts.flag("kind_differs", *context) != expected

    def listed(self):
        chosen, is_longest = self.matcher.here[-1], True
        for longer, shorter in pairwise(reversed(self.matcher.here)):
            saving = saving_class(self.match_cost(*longer) - self.match_cost(*shorter))
            if not self.contexts.flag(
                "is_passed_over", is_longest, min(top(longer[0] - shorter[0]), 3), saving
            ):
                break
            chosen, is_longest = shorter, False
        length, distance = chosen
        if length > 3 and self.contexts.flag("is_cut", is_longest, length_class(length)):
            length -= 1 + self.contexts.number("cut", length_class(length))
        return length, distance

    def unlisted(self, position):
        contexts, matcher = self.contexts, self.matcher
        length = matcher.common(position, self.last_distance) if self.last_distance else 0
        if length >= 3 and contexts.flag("repeats_distance", self.after_match):
            return length - contexts.number("repeat_cut"), self.last_distance
        length = matcher.here[-1][0] if matcher.here else 2
        if length == 2 or contexts.flag("is_longer", length_class(length)):
            length += 1 + contexts.number("longer")
        else:
            length -= contexts.number("shorter")
        rank = contexts.number("rank", length_class(length))
        if not rank:
            return length, 1 + contexts.number("distance")
        chain = list(matcher.chain("main", position))[:4096]
        return length, [each for each in chain if matcher.common(position, each) >= length][rank - 1]


def huffman_sizes(counts, symbols, limit):
    keys = {symbol: (counts[symbol], 0) for symbol in range(symbols) if counts[symbol]}
    while len(keys) < 2:
        highest = max(keys, default=-1)
        keys[highest + 1 if highest < 2 else 0] = (1, 0)
    heap, removed, parents = [None, *keys], [], {}

    def sift(place):
        while (child := 2 * place) < len(heap):
            child += child + 1 < len(heap) and keys[heap[child + 1]] <= keys[heap[child]]
            if keys[heap[place]] <= keys[heap[child]]:
                return
            heap[place], heap[child], place = heap[child], heap[place], child

    for place in range((len(heap) - 1) // 2, 0, -1):
        sift(place)
    while len(heap) > 2:
        one, heap[1] = heap[1], heap.pop()
        sift(1)
        other, root = heap[1], symbols + len(removed)
        keys[root] = keys[one][0] + keys[other][0], max(keys[one][1], keys[other][1]) + 1
        parents[one] = parents[other] = heap[1] = root
        removed += [one, other]
        sift(1)
    depths = {root: 0}
    for node in reversed(removed):
        depths[node] = depths[parents[node]] + 1
    leaves = [node for node in removed if node < symbols]
    sizes = [min(depths[leaf], limit) for leaf in leaves]
    if excess := sum(depth > limit for depth in depths.values()):
        for _ in range((excess + 1) // 2):
            size = max(each for each in sizes if each < limit)
            sizes.remove(size)
            sizes += [size + 1, size + 1]
            sizes.remove(limit)
        sizes.sort(reverse=True)
    by_symbol = dict(zip(leaves, sizes, strict=True))
    return [by_symbol.get(symbol, 0) for symbol in range(symbols)]


def read_sizes(contexts, counts, symbols, limit):
    sizes, differed, last = huffman_sizes(counts, symbols, limit), 0, 0
    if contexts.flag("tree_differs", limit == 7):
        for symbol, size in enumerate(sizes):
            differed = contexts.flag("code_size_differs", differed, counts[symbol] > 0, size == last)
            if differed and size != last and contexts.flag("repeats_size"):
                size = last
            elif differed:
                sign = 1 if contexts.flag("is_larger", size == 0) else -1
                size += sign * (1 + contexts.number("size_error", size == 0))
            sizes[symbol] = last = size
    return sizes


def listed_sizes(contexts, sizes, least, bits):
    used = max([least, *(index + 1 for index, size in enumerate(sizes) if size)])
    return sizes[: least + contexts.expected("count_differs", bits, used - least)]


def read_runs(contexts, sizes, literal_count):
    def equal(at, stop, symbol):
        least, extra = RUNS[symbol]
        return len(list(next(groupby(sizes[at : min(stop, at + least + 2**extra - 1)]))[1]))

    any_differs, runs, at = contexts.flag("runs_differ"), [], 0
    while at < len(sizes):
        stop = literal_count if at < literal_count else len(sizes)
        symbol, count = sizes[at], 1
        if equal(at, stop, 18) >= 3 and not sizes[at]:
            count = equal(at, stop, 18)
            symbol = 18 if count >= 11 else 17
        elif equal(at, stop, 18) >= 3 and at not in (0, literal_count) and sizes[at - 1] == sizes[at]:
            symbol, count = 16, equal(at, stop, 16)
        kind = max(symbol - 15, 0)
        if any_differs and contexts.flag("run_differs", kind):
            symbol, count = sizes[at], 1
            if kind := contexts.number("run_symbol", kind):
                symbol = 15 + kind
                least, extra = RUNS[symbol]
                count = least + contexts.expected(
                    "run_count_differs", extra, max(equal(at, len(sizes), symbol) - least, 0)
                )
        runs.append((symbol, count))
        at += count
    return runs


def field(value, bits):
    return "".join(str(value >> place & 1) for place in range(bits))


def codes_of(sizes):
    codes, code, last = {}, 0, 0
    for size, symbol in sorted((size, symbol) for symbol, size in enumerate(sizes) if size):
        code <<= size - last
        codes[symbol], code, last = f"{code:0{size}b}", code + 1, size
    return codes


def read_header(contexts, literals, distances):
    """The header's bits, and the sizes of both codes."""
    sizes = read_sizes(contexts, literals, 288, 15), read_sizes(contexts, distances, 32, 15)
    first, second = listed_sizes(contexts, sizes[0], 257, 5), listed_sizes(contexts, sizes[1], 1, 5)
    runs = read_runs(contexts, first + second, len(first))
    own = read_sizes(contexts, Counter(symbol for symbol, _ in runs), 19, 7)
    third, codes = listed_sizes(contexts, [own[symbol] for symbol in HEADER_ORDER], 4, 4), codes_of(own)
    bits = field(len(first) - 257, 5) + field(len(second) - 1, 5) + field(len(third) - 4, 4)
    bits += "".join(field(size, 3) for size in third)
    for symbol, count in runs:
        least, extra = RUNS.get(symbol, (1, 0))
        bits += codes[symbol] + field(count - least, extra)
    return bits, sizes


def token_bits(block, sizes):
    literals, distances = map(codes_of, sizes)
    bits = []
    for byte, (length, distance) in block:
        if distance:
            ours, theirs = symbol_of(length, LENGTH_BASES), symbol_of(distance, DISTANCE_BASES)
            bits += [literals[257 + ours], field(length - LENGTH_BASES[ours], LENGTH_EXTRA[ours])]
            bits += [distances[theirs], field(distance - DISTANCE_BASES[theirs], DISTANCE_EXTRA[theirs])]
        else:
            bits.append(literals[byte])
    return "".join(bits) + literals[256]


def deflate(plan, raster):
    settings = SimpleNamespace(**{name: plan.varint() for name in SETTINGS.split()})
    lead_bits, lead, history, surplus = plan.varints(4)
    contexts = Contexts(plan.coded())

    def apply(data, size):
        plain, position, bits = data[: len(data) - surplus], history, field(lead, lead_bits)
        tokens, last_sizes = Tokens(contexts, Matcher(settings, plain)), [0, 0]
        while position < len(plain):
            kind = 1 - contexts.flag("is_stored") if contexts.flag("is_not_dynamic") else 2
            is_last = contexts.flag("is_last")
            bits += field(is_last and contexts.flag("is_final", kind == 0), 1) + field(kind, 2)
            if not is_last and contexts.flag("size_differs", kind == 0):
                last_sizes[kind == 0] = contexts.number("size")
            count = len(plain) - position if is_last else last_sizes[kind == 0]
            if kind == 0:
                bits += field(contexts.expected("is_padded", 7, 0), -len(bits) % 8)
                bits += field(count, 16) + field(~count, 16)
                bits += "".join(field(byte, 8) for byte in plain[position : position + count])
                position += count
                continue
            before, block = (tokens.literals.copy(), tokens.distances.copy()), []
            while len(block) < count and position < len(plain):
                block.append((plain[position], tokens.read(position)))
                position += block[-1][1][0]
            header, sizes = "", FIXED_SIZES
            if kind == 2:
                literals = tokens.literals - before[0] + Counter([256])
                header, sizes = read_header(contexts, literals, tokens.distances - before[1])
            bits += header + token_bits(block, sizes)
        contexts.done()
        stream = bytes(int(bits[at : at + 8][::-1], 2) for at in range(0, len(bits), 8))
        require(size >= len(bits) // 8, "the region ends inside its blocks")
        return (stream + zlib.adler32(plain[history:]).to_bytes(4, "big"))[:size]

    return apply
