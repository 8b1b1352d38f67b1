"""Runs trials: each is encoded, decoded and compared, one at a time so that none slows another."""

import time

import numpy as np

from cabaccli.bench.report import Record, Report
from cabaccli.bench.study.entrants import Entrant, describe_fault
from cabaccli.bench.study.samples import Sample
from cabaccli.errors import CabacError, CorruptError, LimitError


class Trials:
    """A scheme that refuses a sample is reported, and the run goes on without that trial."""

    def __init__(self, report: Report) -> None:
        self.report = report
        self._warm: set[str] = set()
        self._broken: set[tuple[str, str]] = set()

    def run(self, entrants: list[Entrant], sample: Sample) -> list[Record]:
        trials = (self._attempt(entrant, sample) for entrant in entrants)
        return [trial for trial in trials if trial]

    def _attempt(self, entrant: Entrant, sample: Sample) -> Record | None:
        if (entrant.name, sample.source) in self._broken or (entrant.needs_image and not sample.is_grid):
            return None
        where = sample.name if sample.step is None else f"{sample.name} at Q={sample.step:g}"
        try:
            if entrant.name not in self._warm:
                self._warm.add(entrant.name)
                _trial(entrant, sample)
            trial = _trial(entrant, sample)
        except LimitError as error:
            self.report.fail(f"{sample.source}, {where}", error)
            return None
        except Exception as error:
            if isinstance(error, CabacError):
                cause = str(error)
            elif entrant.file:
                cause = describe_fault(error, entrant.file)
            else:
                raise
            if not any(name == entrant.name for name, _ in self._broken):
                self.report.fail(f"{sample.source}, {where}", cause)
            self._broken.add((entrant.name, sample.source))
            return None
        if not trial["passed"]:
            cause = f"{entrant.name} did not decode to the symbols it was given; its rates cannot be trusted"
            self.report.fail(f"{sample.source}, {where}", cause)
        return trial


def _trial(entrant: Entrant, sample: Sample) -> Record:
    start = time.perf_counter()
    coded = entrant.encode(sample)
    middle = time.perf_counter()
    try:
        decoded = entrant.decode(coded)
    except CorruptError:
        decoded = None
    end = time.perf_counter()
    return sample.facts | {
        "scheme": entrant.name,
        "bits": int(coded.bits),
        "bins": None if coded.bins is None else int(coded.bins),
        "codebook_bytes": len(coded.codebook),
        "encode_ms": 1000 * (middle - start),
        "decode_ms": 1000 * (end - middle),
        "passed": decoded is not None and np.array_equal(decoded, sample.values),
    }
