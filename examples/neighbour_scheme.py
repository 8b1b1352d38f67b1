"""Try it: cabac bench --scheme examples/neighbour_scheme.py:Unary:cap=3 --scheme ueg"""

from cabaccli import BYPASS, Neighbours, NeighbourScheme, Offset


class Unary(NeighbourScheme):
    """H.264's binarization, with contexts that follow the frequency and the levels nearby."""

    def __init__(self, cap=6, cutoff=14):
        self.cutoff = cutoff
        self.neighbours = [
            Neighbours(Offset(x=-1), Offset(y=-1), cap=cap),  # two lower frequencies of this block
            Neighbours(Offset(block_x=-1), Offset(block_y=-1), cap=cap),  # this frequency in two blocks
        ]

    def classify(self, position, inside, outside):
        return min(position.x + position.y, 3), inside, outside

    def codes(self, counts):
        signed = min(counts) < 0
        return {symbol: list(self.bins(symbol, signed)) for symbol in counts}

    def bins(self, symbol, signed):
        for index in range(min(abs(symbol) + 1, self.cutoff)):
            yield int(index < abs(symbol)), min(index, 3)
        if abs(symbol) >= self.cutoff:
            suffix = f"{abs(symbol) - self.cutoff + 1:b}"[1:]
            yield from ((int(digit), BYPASS) for digit in "1" * len(suffix) + "0" + suffix)
        if signed and symbol != 0:
            yield int(symbol < 0), BYPASS
