"""A scheme of one's own: cabac bench --scheme examples/golomb_scheme.py:ContextGolomb --scheme ueg"""

from cabaccli import BYPASS, TreeScheme


class ContextGolomb(TreeScheme):
    """Exp-Golomb whose prefix and first suffix bin have contexts, where H.264 bypasses them."""

    def codes(self, counts):
        signed = min(counts) < 0
        return {symbol: list(self.bins(symbol, signed)) for symbol in counts}

    def bins(self, symbol, signed):
        suffix = [int(digit) for digit in f"{abs(symbol) + 1:b}"[1:]]
        for position in range(len(suffix) + 1):
            yield int(position < len(suffix)), ("prefix", position)
        for position, digit in enumerate(suffix):
            yield digit, ("suffix", len(suffix)) if position == 0 else BYPASS
        if signed and symbol != 0:
            yield int(symbol < 0), BYPASS
