"""Statistics of a cell: the trials of one source, step and scheme."""

import statistics
from collections.abc import Sequence

from cabaccli.bench.report import Record, grouped, mean, percent_over
from cabaccli.bench.study.published import published_eta


def summarize(trials: list[Record], published_as: dict[str, str]) -> list[Record]:
    cells = grouped(trials, "source", "q", "scheme")
    return [_cell(members, published_as.get(source, "")) for (source, _, _), members in cells.items()]


def _deviation(values: Sequence[float | None]) -> float:
    known = [value for value in values if value is not None]
    return statistics.stdev(known) if len(known) > 1 else 0.0


def _cell(trials: list[Record], published_source: str) -> Record:
    source, step, scheme = (trials[0][key] for key in ("source", "q", "scheme"))
    rates = [trial["bits"] / trial["symbols"] for trial in trials]
    rate, entropy = statistics.fmean(rates), mean(trials, "entropy")
    codebook_rate = statistics.fmean(8 * trial["codebook_bytes"] / trial["symbols"] for trial in trials)
    bins = [trial["bins"] / trial["symbols"] for trial in trials if trial["bins"] is not None]
    eta = percent_over(rate, entropy)  # a ratio of means, as in the paper
    etas = [percent_over(rate, trial["entropy"]) for rate, trial in zip(rates, trials, strict=True)]
    published = published_eta(published_source, step, scheme)
    return {
        "source": source,
        "q": step,
        "scheme": scheme,
        "entropy": entropy,
        "bps_mean": rate,
        "bps_std": _deviation(rates),
        "eta_percent": eta,
        "encode_ms": mean(trials, "encode_ms"),
        "decode_ms": mean(trials, "decode_ms"),
        "trials": len(trials),
        "passed": sum(trial["passed"] for trial in trials),
        "alphabet": mean(trials, "alphabet"),
        "bins_per_symbol": statistics.fmean(bins) if bins else None,
        "eta_codebook_percent": percent_over(rate + codebook_rate, entropy),
        "eta_miller_madow_percent": percent_over(rate, mean(trials, "entropy_miller_madow")),
        "published_eta_percent": published,
        "eta_difference": None if published is None or eta is None else eta - published,
        "eta_std_percent": _deviation(etas),
        "excess_bps_std": _deviation(
            [rate - trial["entropy"] for rate, trial in zip(rates, trials, strict=True)]
        ),
    }
