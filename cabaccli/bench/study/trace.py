"""A few symbols bin by bin, through the M-coder as H.264 9.3.4 draws it: with outstanding bits."""

from collections import defaultdict

import numpy as np

from cabaccli.bench.report import Record, Table
from cabaccli.bench.study.accounts import labels_of
from cabaccli.codec.engines.mcoder._mcoder import LAST_ADAPTIVE_STATE, LPS_RANGES, STATES_AFTER_LPS
from cabaccli.codec.schemes import Coder
from cabaccli.codec.schemes.bins import BYPASS_CONTEXT

FULL_RANGE, QUARTER, HALF = 510, 256, 512
COLUMNS = {
    "symbol": "symbol",
    "value": "value",
    "context": "context",
    "bin": "bin",
    "state": "state",
    "mps": "MPS",
    "range": "range",
    "lps_range": "LPS range",
    "low": "low",
    "outstanding": "outstanding",
    "written": "written",
}
NOTE = (
    "State, MPS (the most probable bin), range and low are as the bin finds them. State 0 is a probability "
    "of ½, and 62 the surest. The range is then doubled until it is 256 or more, and each doubling writes a "
    "bit, or leaves one outstanding until the next is known. The very first bit is dropped."
)


class _Encoder:
    def __init__(self) -> None:
        self.low, self.range, self.outstanding, self._is_first = 0, FULL_RANGE, 0, True
        self._contexts: dict[int, tuple[int, int]] = defaultdict(lambda: (0, 0))

    def code(self, context: int, bin: int) -> Record:
        row: Record = {"bin": bin, "state": None, "mps": None, "range": self.range, "lps_range": None}
        row["low"], written = self.low, ""
        if context == BYPASS_CONTEXT:
            self.low = 2 * self.low + bin * self.range
            written = self._settle(HALF)
        else:
            state, mps = self._contexts[context]
            lps_range = LPS_RANGES[state][self.range >> 6 & 3]
            row |= {"state": state, "mps": mps, "lps_range": lps_range}
            self.range -= lps_range
            if bin == mps:
                self._contexts[context] = min(state + 1, LAST_ADAPTIVE_STATE), mps
            else:
                self.low, self.range = self.low + self.range, lps_range
                self._contexts[context] = STATES_AFTER_LPS[state], mps ^ (state == 0)
        while self.range < QUARTER:
            written += self._settle(QUARTER)
            self.low, self.range = 2 * self.low, 2 * self.range
        return row | {"outstanding": self.outstanding, "written": written}

    def _settle(self, middle: int) -> str:
        if middle <= self.low < 2 * middle:
            self.low, self.outstanding = self.low - middle, self.outstanding + 1
            return ""
        bit, self.low = divmod(self.low, 2 * middle)
        written = str(bit) * (not self._is_first) + str(1 - bit) * self.outstanding
        self.outstanding, self._is_first = 0, False
        return written


def trace_of(coder: Coder, symbols: np.ndarray) -> list[Record]:
    """Of these symbols as a stream of their own."""
    bins = [
        pair for run in coder.spell(symbols) for pair in zip(*(each.tolist() for each in run), strict=True)
    ]
    labels, encoder = labels_of(coder, {step >> 1 for step, _ in bins}), _Encoder()
    return [
        {"symbol": owner, "value": int(symbols[owner]), "context": labels[step >> 1]}
        | encoder.code(step >> 1, step & 1)
        for step, owner in bins
    ]


def trace_table(title: str, trace: list[Record]) -> Table:
    rows = [["" if row[key] is None else str(row[key]) for key in COLUMNS] for row in trace]
    return Table(title, list(COLUMNS.values()), rows, labels=3, note=NOTE)
