"""Codes one file with one codec, and judges the result."""

import time
from typing import Any

import numpy as np

from cabaccli.bench.codecs.contestants import Contestant
from cabaccli.bench.codecs.metrics import Metric
from cabaccli.bench.report import Record
from cabaccli.errors import CabacError


class RefusedError(CabacError):
    """A codec does not take a file."""


def round_trip(
    contestant: Contestant, original: Any, setting: float | None, metric: Metric | None = None
) -> Record:
    """Size, CPU times, whether the original came back `identical`, and if not its `quality`."""
    try:
        start = time.process_time()
        data = contestant.encode(original, setting)
        middle = time.process_time()
        decoded = contestant.decode(data)
        end = time.process_time()
    except Exception as error:  # each peer has exceptions of its own
        if contestant.ours and not isinstance(error, CabacError):
            raise
        raise RefusedError(str(error).strip().partition("\n")[0] or type(error).__name__) from error
    identical = original == decoded if isinstance(original, bytes) else np.array_equal(original, decoded)
    return {
        "codec": contestant.name,
        "setting": setting,
        "bytes": len(data),
        "bpp": None
        if isinstance(original, bytes)
        else 8 * len(data) / (original.shape[0] * original.shape[1]),
        "identical": identical,
        "quality": metric.score(original, decoded) if metric and not identical else None,
        "encode_ms": 1000 * (middle - start),
        "decode_ms": 1000 * (end - middle),
    }


def climb(contestant: Contestant, pixels: np.ndarray, metric: Metric, every_rung: bool) -> list[Record]:
    """Trials outward from the usual rung, until they enclose the metric's range or the ladder ends."""
    low, high = metric.range
    start = contestant.ladder.index(contestant.usual)
    trials = [round_trip(contestant, pixels, contestant.usual, metric)]

    def qualities() -> list[float]:
        return [np.inf if trial["identical"] else trial["quality"] for trial in trials]

    for setting in reversed(contestant.ladder[:start]):
        if every_rung or min(qualities()) > low:
            trials.append(round_trip(contestant, pixels, setting, metric))
    for setting in contestant.ladder[start + 1 :]:
        if every_rung or max(qualities()) < high:
            trials.append(round_trip(contestant, pixels, setting, metric))
    return trials
