"""What the paper leaves open: interleaved ECB, UEG's parameters, and the entropy-conservation identity."""

import math

from cabaccli.bench.report import Record, Table, grouped, mean, number, percent_over
from cabaccli.bench.study.samples import Sample
from cabaccli.bench.study.tables import row_label

# H.264's own cutoff 14 and order 0 are the plain `ueg`.
UEG_SEARCH = tuple(
    f"ueg:cutoff={cutoff},order={order}"
    for cutoff in (4, 8, 14, 32, 64, 128, 255)
    for order in (0, 2, 4, 6)
    if (cutoff, order) != (14, 0)
)
# Relative to N·H. Rounding in a sum of doubles stays far below it.
IDENTITY_TOLERANCE = 1e-9


def check_conservation(sample: Sample, coded_bins: int) -> Record:
    """Builds ECB's binary strings from the symbols, and compares Σ Nᵢ·H(Yᵢ) with N·H(X)."""
    histogram = sample.histogram
    remaining = sample.values
    string_bits, bins = [], 0
    for symbol in histogram.values[histogram.ranking()[:-1]]:
        length = remaining.size
        remaining = remaining[remaining != symbol]
        string_bits += [
            count * math.log2(length / count) for count in (remaining.size, length - remaining.size)
        ]
        bins += length
    source_bits = sample.facts["entropy"] * sample.facts["symbols"]
    error = abs(math.fsum(string_bits) - source_bits) / max(source_bits, 1)
    return {"identity_error": error, "identity_holds": error < IDENTITY_TOLERANCE and bins == coded_bins}


def extended_tables(cells: list[Record], trials: list[Record]) -> list[Table]:
    rows = [{cell["scheme"]: cell for cell in row} for row in grouped(cells, "source", "q").values()]
    tables = [_interleaving(rows), _ueg_search(rows), _conservation(trials)]
    return [table for table in tables if table.rows]


def _interleaving(rows: list[dict[str, Record]]) -> Table:
    lines = []
    for row in rows:
        if "ecb" in row and "ecb-interleaved" in row:
            passes, single = row["ecb"], row["ecb-interleaved"]
            changes = [
                number(percent_over(single[key], passes[key]), spec)
                for key, spec in (("bps_mean", "+z.3f"), ("encode_ms", "+z.0f"), ("decode_ms", "+z.0f"))
            ]
            lines.append(row_label(passes) + changes)
    return Table(
        "ecb-interleaved against ecb, % more", ["source", "Q", "rate", "encode time", "decode time"], lines
    )


def _ueg_search(rows: list[dict[str, Record]]) -> Table:
    lines = []
    for row in rows:
        searched = [row[name] for name in UEG_SEARCH if name in row]
        if searched:
            best = min([row["ueg"], *searched], key=lambda cell: cell["bps_mean"])
            etas = [number(cell["eta_percent"], "z.2f") for cell in (row["ueg"], best)]
            lines.append([*row_label(best), best["scheme"], *etas])
    note = f"The best of {len(UEG_SEARCH) + 1} settings for each row as a whole; results.csv has them all."
    columns = ["source", "Q", "best setting", "η of ueg", "η of the best"]
    return Table("Search over UEG's cutoff and order", columns, lines, labels=3, note=note)


def _conservation(trials: list[Record]) -> Table:
    lines = []
    for members in grouped([trial for trial in trials if "identity_error" in trial], "source", "q").values():
        worst = max(trial["identity_error"] for trial in members)
        held = sum(trial["identity_holds"] for trial in members)
        lines.append(
            [
                *row_label(members[0]),
                f"{mean(members, 'entropy'):.6f}",
                f"{worst:.1e}",
                f"{held}/{len(members)}",
            ]
        )
    note = "It holds if the two sides agree and the strings have as many bins as ecb coded."
    columns = ["source", "Q", "H", "largest relative error", "holds"]
    return Table("Entropy conservation: N·H(X) against the sum over ECB's strings", columns, lines, note=note)
