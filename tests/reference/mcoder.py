"""H.264's M-coder, one bit at a time, as in docs/format/schemes.md. The encoder is the tests' oracle."""

import math
from collections import defaultdict

BYPASS = "bypass"

# H.264 Tables 9-44 and 9-45, a state an entry: four LPS ranges, then the state after an LPS.
TABLE = """
128,176,208,240,0 128,167,197,227,0 128,158,187,216,1 123,150,178,205,2 116,142,169,195,2
111,135,160,185,4 105,128,152,175,4 100,122,144,166,5 95,116,137,158,6 90,110,130,150,7
85,104,123,142,8 81,99,117,135,9 77,94,111,128,9 73,89,105,122,11 69,85,100,116,11
66,80,95,110,12 62,76,90,104,13 59,72,86,99,13 56,69,81,94,15 53,65,77,89,15
51,62,73,85,16 48,59,69,80,16 46,56,66,76,18 43,53,63,72,18 41,50,59,69,19
39,48,56,65,19 37,45,54,62,21 35,43,51,59,21 33,41,48,56,22 32,39,46,53,22
30,37,43,50,23 29,35,41,48,24 27,33,39,45,24 26,31,37,43,25 24,30,35,41,26
23,28,33,39,26 22,27,32,37,27 21,26,30,35,27 20,24,29,33,28 19,23,27,31,29
18,22,26,30,29 17,21,25,28,30 16,20,23,27,30 15,19,22,25,30 14,18,21,24,31
14,17,20,23,32 13,16,19,22,32 12,15,18,21,33 12,14,17,20,33 11,14,16,19,33
11,13,15,18,34 10,12,15,17,34 10,12,14,16,35 9,11,13,15,35 9,11,12,14,35
8,10,12,14,36 8,9,11,13,36 7,9,11,12,36 7,9,10,12,37 7,8,10,11,37
6,8,9,11,37 6,7,9,10,38 6,7,8,9,38
"""
STATES = [[int(number) for number in entry.split(",")] for entry in TABLE.split()]


class Context:
    def __init__(self):
        self.state = self.mps = 0

    def lps_range(self, width):
        return STATES[self.state][width >> 6 & 3]

    def update(self, bin):
        if bin == self.mps:
            self.state = min(self.state + 1, 62)
            return
        if self.state == 0:
            self.mps = 1 - self.mps
        self.state = STATES[self.state][4]


class Decoder:
    """Raises ValueError on a stream that the specification refuses."""

    def __init__(self, payload):
        self.payload, self.position = payload, 0
        self.contexts = defaultdict(Context)
        self.range, self.offset = 510, 0
        for _ in range(9):
            self.shift()
        if self.offset >= 510:
            raise ValueError("the offset is outside the range")

    def shift(self):
        if self.position == 8 * len(self.payload):
            raise ValueError("the stream is cut")
        self.offset = 2 * self.offset + (self.payload[self.position // 8] >> 7 - self.position % 8 & 1)
        self.position += 1

    def bin(self, label):
        if label == BYPASS:
            return self.bypass()
        context = self.contexts[label]
        lps_range = context.lps_range(self.range)
        self.range -= lps_range
        bin = context.mps
        if self.offset >= self.range:
            bin, self.offset, self.range = 1 - bin, self.offset - self.range, lps_range
        context.update(bin)
        while self.range < 256:
            self.range *= 2
            self.shift()
        return bin

    def bypass(self):
        self.shift()
        bin, self.offset = divmod(self.offset, self.range)
        return bin

    def bits(self, count):
        return sum(self.bypass() << place for place in reversed(range(count)))

    def finish(self):
        if self.offset < self.range - 2:
            raise ValueError("the terminate bin is 0")
        padding = 8 * len(self.payload) - self.position
        if padding > 7 or self.payload[-1] % (2 << padding) != 1 << padding:
            raise ValueError("the stream does not end with a stop bit and padding")


class Recorder(Decoder):
    """Lists each bin with its label, and what it cost by how far the interval shrank."""

    def __init__(self, payload):
        super().__init__(payload)
        self.read, self.costs = [], []

    def bin(self, label):
        before = self.position - math.log2(self.range)
        self.read.append((super().bypass() if label == BYPASS else super().bin(label), label))
        self.costs.append(self.position - math.log2(self.range) - before)
        return self.read[-1][0]

    def bypass(self):
        return self.bin(BYPASS)


class Encoder:
    """The flowcharts of H.264 clause 9.3.4, with outstanding bits where the package propagates a carry."""

    def __init__(self):
        self.contexts = defaultdict(Context)
        self.low, self.range, self.outstanding, self.written = 0, 510, 0, []

    def put(self, bit):
        self.written += [bit] + [1 - bit] * self.outstanding
        self.outstanding = 0

    def settle(self, half):
        if self.low < half:
            self.put(0)
        elif self.low >= 2 * half:
            self.low -= 2 * half
            self.put(1)
        else:
            self.low -= half
            self.outstanding += 1

    def renormalize(self):
        while self.range < 256:
            self.settle(256)
            self.low, self.range = 2 * self.low, 2 * self.range

    def bin(self, bin, label):
        if label == BYPASS:
            self.low = 2 * self.low + bin * self.range
            self.settle(512)
            return
        context = self.contexts[label]
        lps_range = context.lps_range(self.range)
        self.range -= lps_range
        if bin != context.mps:
            self.low, self.range = self.low + self.range, lps_range
        context.update(bin)
        self.renormalize()

    def finish(self):
        """Returns the payload, and its bits before the padding."""
        self.low, self.range = self.low + self.range - 2, 2
        self.renormalize()
        self.put(self.low >> 9 & 1)
        bits = "".join(map(str, [*self.written[1:], self.low >> 8 & 1, 1]))
        return bytes(int(bits[at : at + 8].ljust(8, "0"), 2) for at in range(0, len(bits), 8)), len(bits)
