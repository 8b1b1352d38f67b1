"""What each of a scheme's contexts costs, and each symbol."""

import math
from collections import Counter
from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from cabaccli.bench.study._replay import Replay
from cabaccli.codec.schemes import Coder
from cabaccli.codec.schemes.base import fresh_contexts
from cabaccli.codec.schemes.bins import BYPASS_CONTEXT
from cabaccli.errors import CabacError

BYPASS_LABEL = "bypass"
# From a label to its bins, ones, bits and excess_bits.
Contexts = dict[str, dict[str, float]]


class Account(NamedTuple):
    contexts: Contexts
    symbol_bits: np.ndarray


def account_for(coder: Coder, symbols: np.ndarray) -> Account:
    """The contexts share the stream's ending by their bits, so that they add up to the payload."""
    stream = coder.encode(symbols)
    out = np.empty(len(stream.payload), np.uint8)
    replay, states, symbol_bits = Replay(out), fresh_contexts(1), np.zeros(symbols.size)
    totals = np.zeros((3, 2))  # bins, ones and bits, by 1 + context
    for steps, owners in coder.spell(symbols) if stream.bins else ():
        rows, bits = 1 + (steps >> 1), np.zeros(len(steps))
        more = max(int(rows.max(initial=0)) - len(states), 0)
        states, totals = np.pad(states, (0, more)), np.pad(totals, ((0, 0), (0, more)))
        replay.code(steps, states, bits)
        totals += [np.bincount(rows, weights, totals.shape[1]) for weights in (None, steps & 1, bits)]
        np.add.at(symbol_bits, owners, bits)
    if replay.finish() != stream.bits or out.tobytes() != stream.payload:
        raise CabacError("the bins that were accounted for are not those that were coded, which is a bug")
    sharing = slice(1, None) if totals[2, 1:].any() else slice(0, 1)
    if totals[2].any():
        totals[2, sharing] *= 1 + (stream.bits - totals[2].sum()) / totals[2, sharing].sum()
    used = [row - 1 for row in (*range(1, totals.shape[1]), 0) if totals[0, row]]
    labels = labels_of(coder, used)
    return Account(
        {labels[context]: _entry(*totals[:, 1 + context].tolist()) for context in used}, symbol_bits
    )


def _entry(bins: float, ones: float, bits: float) -> dict[str, float]:
    entropy = sum(count * math.log2(bins / count) for count in (ones, bins - ones) if count)
    return {"bins": int(bins), "ones": int(ones), "bits": bits, "excess_bits": bits - entropy}


def labels_of(coder: Coder, contexts: Iterable[int]) -> dict[int, str]:
    """As text. Labels that would read the same, such as 1 and "1", are written as in Python."""
    labels = {context: coder.label(context) for context in contexts if context != BYPASS_CONTEXT}
    uses = Counter([BYPASS_LABEL, *map(str, labels.values())])
    texts = {
        context: repr(label) if uses[str(label)] > 1 else str(label) for context, label in labels.items()
    }
    return texts | {BYPASS_CONTEXT: BYPASS_LABEL}


def added(total: Contexts, more: Contexts) -> Contexts:
    sums = {label: dict(entry) for label, entry in total.items()}
    for label, entry in more.items():
        sums[label] = {name: value + sums.get(label, {}).get(name, 0) for name, value in entry.items()}
    return dict(sorted(sums.items(), key=lambda item: item[0] == BYPASS_LABEL))


def codeword(coder: Coder, symbol: int) -> str:
    """As the first of a stream. Bypassed bins are in brackets."""
    steps = [step for run in coder.spell(np.array([symbol], np.int32)) for step in run.steps.tolist()]
    return "".join(f"({step & 1})" if step < 0 else str(step & 1) for step in steps).replace(")(", "")
