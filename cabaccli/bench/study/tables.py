"""The study's cells as tables: a row for each source and step, a column for each scheme."""

from collections.abc import Callable
from statistics import fmean

from cabaccli.bench.report import ABSENT, Record, Table, grouped, mark_lowest, mean, number, percent_over
from cabaccli.bench.study.primer import ETA_FORMULA

MISMATCH = "(!)"


def row_label(record: Record) -> list[str]:
    return [record["source"], "" if record["q"] is None else f"{record['q']:g}"]


def ranks(row: list[Record], key: str) -> dict[str, float | None]:
    """A row's values by scheme. One that refused or failed some trials has none, so it cannot be the best."""
    trials = max(cell["trials"] for cell in row)
    return {cell["scheme"]: cell[key] if cell["passed"] == trials else None for cell in row}


def main_tables(cells: list[Record], mismatches: list[Record]) -> list[Table]:
    times = _by_scheme(
        "Encode / decode time, ms a trial",
        cells,
        None,
        lambda cell: f"{cell['encode_ms']:.2f} / {cell['decode_ms']:.2f}",
    )
    return [_eta_table(cells, mismatches), times] if cells else []


def own_coding_table(trials: list[Record]) -> Table | None:
    """For HEIC files' levels, beside the schemes' η."""
    lines = []
    for source, own in grouped([trial for trial in trials if "own_bits" in trial], "source").items():
        files = list({trial["input"]: trial for trial in own}.values())
        rate, entropy = fmean(each["own_bits"] / each["symbols"] for each in files), mean(files, "entropy")
        lines.append([source, f"{entropy:.3f}", f"{rate:.3f}", number(percent_over(rate, entropy), ".2f")])
    title = "HEVC's own binarization and contexts on the same levels, as the files have them"
    return Table(title, ["source", "H", "bits per symbol", "η"], lines) if lines else None


def detail_tables(cells: list[Record], mismatches: list[Record]) -> list[Table]:
    def plain(title: str, key: str) -> Table:
        return _by_scheme(title, cells, key, lambda cell: number(cell[key], ".2f"))

    tables = [
        _by_scheme(
            "Published η (and ours minus it)",
            [cell for cell in cells if cell["eta_difference"] is not None],
            "published_eta_percent",
            lambda cell: (
                _mark(cell, mismatches)
                + f"{cell['published_eta_percent']:.2f} ({cell['eta_difference']:+z.2f})"
            ),
        ),
        plain("η with the serialized codebook, %", "eta_codebook_percent"),
        plain(
            "η against the Miller–Madow entropy, which corrects H for a finite sample, %",
            "eta_miller_madow_percent",
        ),
        _by_scheme(
            "Bits per symbol ± standard deviation",
            cells,
            "bps_mean",
            lambda cell: f"{cell['bps_mean']:.4f} ± {cell['bps_std']:.4f}",
        ),
        plain("Bins per symbol", "bins_per_symbol"),
    ]
    return [table for table in tables if table.rows]


def _mark(cell: Record, mismatches: list[Record]) -> str:
    return f"{MISMATCH} " * (cell in mismatches)


def _eta_table(cells: list[Record], mismatches: list[Record]) -> Table:
    table = _by_scheme(
        "Coding overhead η, % above the entropy H",
        cells,
        "eta_percent",
        lambda cell: _mark(cell, mismatches) + number(cell["eta_percent"], ".2f"),
    )
    table.columns[2:2] = ["alphabet", "H"]
    table.columns.append("passed")
    for line, row in zip(table.rows, grouped(cells, "source", "q").values(), strict=True):
        fullest = max(row, key=lambda cell: cell["trials"])
        line[2:2] = [f"{fullest['alphabet']:.0f}", f"{fullest['entropy']:.3f}"]
        line.append(f"{sum(cell['passed'] for cell in row)}/{sum(cell['trials'] for cell in row)}")
    table.note = (
        f"{ETA_FORMULA}, for the mean rate R and the mean entropy H in bits per symbol; lower is better. "
        "Q is the quantization step. The codebook is not counted."
    )
    if mismatches:
        table.note += f" {MISMATCH} differs from the published η."
    return table


def _by_scheme(title: str, cells: list[Record], key: str | None, text: Callable[[Record], str]) -> Table:
    """Marks the lowest `key` of each row."""
    schemes = list(grouped(cells, "scheme"))
    lines = []
    for row in grouped(cells, "source", "q").values():
        texts, values = {cell["scheme"]: text(cell) for cell in row}, ranks(row, key) if key else {}
        entries = mark_lowest(
            [values.get(name) for name in schemes], [texts.get(name, ABSENT) for name in schemes]
        )
        lines.append(row_label(row[0]) + entries)
    return Table(title, ["source", "Q", *schemes], lines)
